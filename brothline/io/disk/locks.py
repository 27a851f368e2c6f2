"""Keeping two writers out of one folder, be they processes or threads.

The operating system holds each lock, so it ends with a process that is killed. Its file is in the
folder only while it is held.
"""

import errno
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from brothline.plantmodel.errors import InputError, OutputError

_SAVING = ".saving.lock"
_RUNNING = ".running.lock"
_LONGEST_WAIT = 120  # seconds; saving the largest plan takes a fraction of that
_BETWEEN_TRIES = 0.02  # seconds
_FOR_EVERYONE = 0o666  # in a shared folder, the next writer may be another user
_NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS)  # as some network drives answer


class _Held(threading.local):
    def __init__(self) -> None:
        self.folders: set[str] = set()


_held = _Held()


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """For the moment of saving: other writers wait their turn.

    A thread may nest these. It yields whether this is the outermost.
    """
    name = os.path.realpath(folder)
    if name in _held.folders:
        yield False
        return
    busy = OutputError(f"{folder}: cannot be written: another command is still saving here.")
    with _holding(folder / _SAVING, _LONGEST_WAIT, busy):
        _held.folders.add(name)
        try:
            yield True
        finally:
            _held.folders.remove(name)


@contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """For the length of a run or a sweep: a second one is refused, as it could wait for hours."""
    with _holding(folder / _RUNNING, 0, InputError(f"{folder}: another run is writing here.")):
        yield


@contextmanager
def _holding(path: Path, seconds: float, busy: Exception) -> Iterator[None]:
    """The folder is made if it is missing, and goes again if nothing was put in it."""
    is_new = not os.path.lexists(path.parent)
    deadline = time.monotonic() + seconds
    try:
        while (file := _try_lock(path)) is None:
            if time.monotonic() >= deadline:
                raise busy
            time.sleep(_BETWEEN_TRIES)
    except OSError as error:
        cause = error.strerror or error
        raise OutputError(f"{path.parent}: cannot be written: {cause}.") from None
    try:
        yield
    finally:
        _release(file, path)
        if is_new:
            with suppress(OSError):
                path.parent.rmdir()


def _try_lock(path: Path) -> int | None:
    """The open lock file, or None if another writer has it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0))
    except FileNotFoundError:
        if path.parent.is_dir():
            raise
        return None  # the last holder has just removed the empty folder
    is_ours = False
    try:
        # The last holder may have removed the file after we opened it, and then it locks nothing.
        with suppress(FileNotFoundError):
            is_ours = _lock(file) and os.path.samestat(os.fstat(file), path.stat())
    finally:
        if not is_ours:
            os.close(file)
    return file if is_ours else None


if sys.platform == "win32":
    import msvcrt

    def _lock(file: int) -> bool:
        try:
            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

    def _release(file: int, path: Path) -> None:
        """Windows removes no file that is open, so the next holder's file stays."""
        os.close(file)
        with suppress(OSError):
            path.unlink()

else:
    import fcntl

    def _lock(file: int) -> bool:
        with suppress(OSError):
            os.fchmod(file, _FOR_EVERYONE)
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
        return True

    def _release(file: int, path: Path) -> None:
        """The file goes first, so that it is never removed under the next holder."""
        with suppress(OSError):
            path.unlink()
        os.close(file)
