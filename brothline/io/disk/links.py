"""What a new file takes over from the old one of its name: its links and its permissions."""

import errno
import os
import shutil
import stat
import sys
from contextlib import suppress
from pathlib import Path


def set_aside(path: Path) -> Path:
    """Where an old file waits for the new one. It is beside it, so a relative link stays right."""
    return path.with_name(f".{path.name}.replaced")


def predecessor(path: Path) -> Path | None:
    """The old file of this name, in its place or set aside."""
    return next((old for old in (path, set_aside(path)) if os.path.lexists(old)), None)


def is_linked(path: Path) -> bool:
    """Whether it is a symbolic link, or a file that has other names too."""
    return path.is_symlink() or (path.is_file() and path.stat().st_nlink > 1)


def require_file(path: Path) -> None:
    """A link may lead to a folder or a device, and no file must take the place of those."""
    if path.exists() and not path.is_file():
        raise OSError(errno.EINVAL, "it is a folder" if path.is_dir() else "it is no plain file")


def same_permissions(one: Path, other: Path) -> bool:
    first, second = one.stat(), other.stat()
    return (first.st_mode, first.st_gid) == (second.st_mode, second.st_gid)


def take_permissions(new: Path, old: Path) -> None:
    """The owner, group, mode and access list, as far as this user and this drive allow."""
    was, written = old.stat(), new.stat()
    if sys.platform != "win32":
        for owner, group in ((-1, was.st_gid), (was.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new, ns=(written.st_atime_ns, written.st_mtime_ns))


def write_through(content: Path, link: Path) -> None:
    """Put the content in the file that a link stands for, so that all its names show it."""
    real = Path(os.path.realpath(link))
    if is_linked(real):
        # Hard links last only if the file itself is written, which cannot be done in one step.
        _copy(content, real)
        return
    draft = real.with_name(f".{real.name}.{os.getpid()}.linked.part")
    try:
        draft.touch(stat.S_IRUSR | stat.S_IWUSR)
        _copy(content, draft)
        take_permissions(draft, real if real.exists() else content)
        draft.replace(real)
    finally:
        draft.unlink(missing_ok=True)


def _copy(source: Path, target: Path) -> None:
    with source.open("rb") as content, target.open("rb+") as file:
        shutil.copyfileobj(content, file)
        file.truncate()
        os.fsync(file.fileno())
