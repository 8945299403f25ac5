"""Writing files so that a failure leaves the old one whole."""

import contextlib
import os
import re
import secrets
import shutil
import signal
import stat
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from bayescens.common.types import FilePath
from bayescens.errors import InputError

_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}


class WriteError(InputError):
    """The place for a file failed, though its contents may be sound."""


@contextlib.contextmanager
def writing_to(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from error


def descriptor(path: FilePath) -> int | None:
    """The open file that a path such as /dev/stdout stands for, through any links."""
    name = os.path.abspath(Path(path).expanduser())
    for _ in range(40):
        if match := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", name):
            return int(match[1])
        if name in _STREAMS or not os.path.islink(name):
            break
        name = os.path.normpath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return _STREAMS.get(name)


def writable(path: FilePath) -> Path:
    """Refuse a path that cannot take a file, before any long work is done for it."""
    target = Path(path).expanduser()
    if descriptor(path) is not None:
        return target
    with writing_to(path):
        if target.is_dir():
            raise WriteError(f"cannot write {path}: it is a folder; give a file name")
        if not target.parent.is_dir():
            raise WriteError(f"cannot write {path}: create the folder {target.parent} first")
        if target.exists() and not target.is_file():
            raise WriteError(f"cannot write {path}: it is not an ordinary file; give a file name")
        return Path(os.path.realpath(target))


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` once it is complete.

    A stream is written to where it stands, since a shell may have opened it to append.
    """
    target, stream = writable(path), descriptor(path)
    folder = target.parent if stream is None else Path(tempfile.gettempdir())
    scratch = folder / f".{secrets.token_hex(8)}.tmp"
    try:
        with writing_to(path):
            old = target.stat() if stream is None and target.exists() else None
            scratch.touch(0o666 if old is None and stream is None else 0o600, exist_ok=False)
            with _never_losing_an_interrupt():
                yield scratch
            if stream is None:
                _install(scratch, target, old)
            else:
                sys.stdout.flush()
                with scratch.open("rb") as written, open(stream, "wb", closefd=False) as out:
                    shutil.copyfileobj(written, out)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


@contextlib.contextmanager
def _never_losing_an_interrupt() -> Iterator[None]:
    """Python drops a Ctrl-C that lands in a finaliser, and HDF5 runs many. It is raised again."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    heard = []

    def interrupt(*_: object) -> None:
        heard.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if heard:
            raise KeyboardInterrupt


def _install(scratch: Path, target: Path, old: os.stat_result | None) -> None:
    with scratch.open("rb+") as written:
        os.fsync(written.fileno())
    if old is not None:
        with contextlib.suppress(OSError, AttributeError):  # only root may give a file away
            os.chown(scratch, old.st_uid, old.st_gid)
        scratch.chmod(stat.S_IMODE(old.st_mode))
    os.replace(scratch, target)


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
