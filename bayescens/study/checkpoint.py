"""A checkpoint: an SQLite file that holds a study's description and its finished chunks."""

import pickle
import sqlite3
import warnings
from collections import UserDict
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from bayescens.common.files import writable
from bayescens.common.types import FilePath
from bayescens.common.versions import stamp
from bayescens.errors import InputError
from bayescens.study.tally import Tally

FORMAT = 4
_APPLICATION = 0x42434E53  # "BCNS"
_FORMAT_1_VERSIONS = "bayescens 0.1.0"
_SUPERSEDED = "CREATE TABLE superseded (key TEXT, tally TEXT, versions TEXT)"


class _Packed(UserDict[str, Any]):
    """Tallies by their keys, held as bytes, which take far less memory than their counters."""

    def __setitem__(self, key: str, tally: Tally) -> None:
        self.data[key] = pickle.dumps(tally)

    def __getitem__(self, key: str) -> Tally:
        return pickle.loads(self.data[key])  # only ever this process's own bytes


class Checkpoint:
    """The finished chunks, and the versions that made each."""

    def __init__(self, store: sqlite3.Connection) -> None:
        self._store, self._failed = store, False
        rows = store.execute("SELECT key, tally, versions FROM chunks").fetchall()
        try:
            self.tallies = _Packed((key, Tally.from_json(text)) for key, text, _ in rows)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise sqlite3.DatabaseError("a chunk is damaged") from error
        self.foreign = {key: versions for key, _, versions in rows if versions != stamp()}

    def record(self, key: str, tally: Tally) -> None:
        self.tallies[key] = tally
        row = key, tally.to_json(), stamp()
        try:
            self._store.execute("INSERT OR IGNORE INTO chunks VALUES (?, ?, ?)", row)
        except sqlite3.Error as error:
            if not self._failed:
                warnings.warn(
                    f"the checkpoint cannot be written ({error}). The study goes on, but may not "
                    "resume from here if it is stopped",
                    stacklevel=3,
                )
            self._failed = True

    def set_foreign_aside(self) -> None:
        """Other versions' chunks stay in the file, and are no longer counted."""
        self._store.execute("BEGIN IMMEDIATE")
        for action in ("INSERT INTO superseded SELECT *", "DELETE"):
            self._store.execute(f"{action} FROM chunks WHERE versions != ?", (stamp(),))
        self._store.execute("COMMIT")
        for key in self.foreign:
            del self.tallies[key]
        self.foreign = {}


@contextmanager
def checkpointed(path: FilePath | None, description: dict[str, str]) -> Iterator[Checkpoint]:
    """With no path, it is a temporary database of SQLite's own, which spills to disk if large."""
    target = "" if path is None else writable(path)
    try:
        with closing(sqlite3.connect(target, isolation_level=None, timeout=60)) as store:
            _claim(store, description, path)
            yield Checkpoint(store)
    except sqlite3.Error as error:
        raise InputError(
            f"cannot use {path} as a checkpoint ({error}); give another path"
        ) from None


def is_older(path: FilePath, description: dict[str, str]) -> bool:
    """Whether the file is a checkpoint of format 1 or 2, of a study with this description."""
    if not (target := writable(path)).is_file():
        return False
    # Whatever is wrong with the file, `checkpointed` says so.
    with suppress(sqlite3.Error), closing(sqlite3.connect(target, timeout=60)) as store:
        (found,) = store.execute("PRAGMA user_version").fetchone()
        return found < 3 and dict(store.execute("SELECT part, value FROM study")) == description
    return False


def _claim(store: sqlite3.Connection, description: dict[str, str], path: FilePath | None) -> None:
    """Start a new file, or make sure that an old one belongs to this study; then migrate it."""

    def ask(query: str) -> int:
        return int(store.execute(query).fetchone()[0])

    store.execute("BEGIN IMMEDIATE")
    if not ask("SELECT count(*) FROM sqlite_master"):
        store.execute(f"PRAGMA application_id = {_APPLICATION}")
        store.execute(f"PRAGMA user_version = {FORMAT}")
        store.execute("CREATE TABLE study (part TEXT PRIMARY KEY, value TEXT)")
        store.execute("CREATE TABLE chunks (key TEXT PRIMARY KEY, tally TEXT, versions TEXT)")
        store.execute(_SUPERSEDED)
        store.executemany("INSERT INTO study VALUES (?, ?)", description.items())
    if ask("PRAGMA application_id") != _APPLICATION:
        raise sqlite3.DatabaseError("it is another program's database")
    if (found := ask("PRAGMA user_version")) > FORMAT:
        raise InputError(f"{path} has format {found}; upgrade bayescens to open it")
    stored = dict(store.execute("SELECT part, value FROM study"))
    if differing := [
        part for part in description | stored if stored.get(part) != description.get(part)
    ]:
        raise InputError(
            f"{path} is the checkpoint of a different study (it differs in "
            f"{', '.join(differing)}); give another path, or delete that file to start again"
        )
    if found < 2:
        store.execute(f"ALTER TABLE chunks ADD versions TEXT DEFAULT '{_FORMAT_1_VERSIONS}'")
        store.execute(_SUPERSEDED)
        store.execute("PRAGMA user_version = 2")
    store.execute("COMMIT")
