"""The disk cache of differentiated formulas and of machine code.

An entry is named by a hash of what it was made from, so a changed formula cannot meet a stale one.
It has a checksum, and is written atomically. Any failure only costs the time to work it out.
"""

import contextlib
import hashlib
import os
from pathlib import Path

import platformdirs

from bayescens._version import __version__
from bayescens.common.files import replacing
from bayescens.engine.tape import Tape
from bayescens.errors import InputError


def fetch(key: str) -> Tape | None:
    with contextlib.suppress(ValueError):
        if content := _read(key, ".tape", private=False):
            return Tape.from_json(content.decode("ascii"))
    return None


def keep(key: str, tape: Tape) -> None:
    _write(key, ".tape", tape.to_json().encode("ascii"), private=False)


def fetch_code(key: str) -> bytes | None:
    """The folder may be shared, so only code that this user wrote is ever run."""
    return _read(f"{_user()} {key}", ".code", private=True)


def keep_code(key: str, code: bytes) -> None:
    _write(f"{_user()} {key}", ".code", code, private=True)


def _user() -> int:
    return os.geteuid() if hasattr(os, "geteuid") else 0  # as Windows gives for every file


def _path(key: str, suffix: str) -> Path:
    folder = os.environ.get("BAYESCENS_CACHE") or platformdirs.user_cache_dir("bayescens")
    return Path(folder, _checksum(key, __version__.encode())[:40].decode() + suffix)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(f"{key}\n".encode() + content).hexdigest().encode()


def _read(key: str, suffix: str, *, private: bool) -> bytes | None:
    with contextlib.suppress(OSError), _path(key, suffix).open("rb") as file:
        if private and os.fstat(file.fileno()).st_uid != _user():
            return None
        checksum, _, content = file.read().partition(b"\n")
        if checksum == _checksum(key, content):
            return content
    return None


def _write(key: str, suffix: str, content: bytes, *, private: bool) -> None:
    path = _path(key, suffix)
    with contextlib.suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            if private:
                scratch.chmod(0o600)
            scratch.write_bytes(_checksum(key, content) + b"\n" + content)
