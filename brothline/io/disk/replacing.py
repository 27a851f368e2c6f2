"""Replacing the result files of a folder: all of them, or none.

Windows neither moves nor deletes a file that Excel has open, so any one of them may refuse. And a
writer may be killed at any point, so whoever comes to the folder next clears up after it.
"""

import json
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from brothline.io.disk import links
from brothline.io.disk.locks import locked
from brothline.io.disk.output import move, not_written, unused
from brothline.plantmodel.errors import OutputError

_WORK_FOLDER = re.compile(r"\.new-\d+(-\d+)?")
# What a work folder holds.
_NEW = "new"  # the files that have yet to arrive
_OLD = "old"  # copies of the files that they replace
_RECORD = "swap.json"  # it is there from just before the first file moves


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Other writers wait meanwhile, so what is seen in the folder still holds when it is saved."""
    with locked(folder) as is_outermost:
        for work in _work_folders(folder) if is_outermost else ():
            _clear_up(work)
        yield


def recover(folder: Path) -> None:
    """Before reading: wait for a save that is under way, or clear up one that was killed."""
    if _work_folders(folder):
        with suppress(OutputError), alone_in(folder):  # a folder may be read-only
            pass


@contextmanager
def replacing(folder: Path, names: Sequence[str], keep_in: Path | None = None) -> Iterator[Path]:
    """Yields an empty draft folder. Its files then take the place of all those with these names.

    The old files go to `keep_in`, a subfolder that the caller has chosen within `alone_in`, or else
    are deleted. The first name is the manifest's, which leaves first and arrives last, so that not
    even a kill can make a mix pass for a whole.
    """
    with alone_in(folder):
        work = unused(folder / f".new-{os.getpid()}")
        try:
            with _blaming(folder):
                (work / _NEW).mkdir(parents=True)
            yield work / _NEW
            old = [name for name in names if os.path.lexists(folder / name)]
            new = [name for name in reversed(names) if (work / _NEW / name).exists()]
            _Swap(work, old, new, keep_in.name if keep_in else None).carry_out()
        finally:
            if not (work / _RECORD).exists():  # else the next writer needs it, to clear up
                shutil.rmtree(work, ignore_errors=True)


def discard(folder: Path, names: Sequence[str], keep_in: Path | None = None) -> None:
    with replacing(folder, names, keep_in):
        pass


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise not_written(path, error) from None


def _work_folders(folder: Path) -> list[Path]:
    return [path for path in folder.glob(".new-*") if _WORK_FOLDER.fullmatch(path.name)]


def _clear_up(work: Path) -> None:
    """After a writer that was killed: its save stands if it was whole, and else is taken back."""
    with _blaming(work):
        if swap := _Swap.recorded_in(work):
            (swap.finish if swap.is_whole else swap.undo)()
    shutil.rmtree(work, ignore_errors=True)


class _Swap(NamedTuple):
    """The old files of a folder against the new ones."""

    work: Path
    old: list[str]
    new: list[str]
    keep_in: str | None

    @classmethod
    def recorded_in(cls, work: Path) -> "_Swap | None":
        try:
            swap = cls(work, *json.loads((work / _RECORD).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None  # no file had moved yet
        # A folder may have come from anywhere, and must not make us touch files outside it.
        names = [*swap.old, *swap.new, swap.keep_in or _OLD]
        return swap if all(Path(name).name == name != ".." for name in names) else None

    @property
    def folder(self) -> Path:
        return self.work.parent

    @property
    def is_whole(self) -> bool:
        there = {name for name in (*self.old, *self.new) if os.path.lexists(self.folder / name)}
        waiting = [name for name in self.new if (self.work / _NEW / name).exists()]
        return there == set(self.new) and not waiting

    def carry_out(self) -> None:
        for name in {*self.old, *self.new}:
            with _blaming(self.folder / name):
                self._copy_old(name)
        try:
            with _blaming(self.folder):
                (self.work / _RECORD).write_text(json.dumps([self.old, self.new, self.keep_in]))
            for name in self.old:
                with _blaming(path := self.folder / name):
                    move(path, links.set_aside(path))
            for name in self.new:
                with _blaming(self.folder / name):
                    self._bring_in(name)
        except BaseException:  # Ctrl-C too
            with suppress(OSError):
                self.undo()
            raise
        with _blaming(self.folder):
            self.finish()

    def _copy_old(self, name: str) -> None:
        """A copy is what is kept, and what a linked file gets back if the save fails."""
        if (old := links.predecessor(self.folder / name)) is None:
            return
        links.require_file(old)
        if old.exists() and (self._keeps(name) or (name in self.new and links.is_linked(old))):
            (self.work / _OLD).mkdir(exist_ok=True)
            links.take_permissions(Path(shutil.copy2(old, self.work / _OLD / name)), old)

    def _keeps(self, name: str) -> bool:
        return self.keep_in is not None and name in self.old

    def _bring_in(self, name: str) -> None:
        draft, path = self.work / _NEW / name, self.folder / name
        old = links.set_aside(path)
        if links.is_linked(old):
            links.write_through(draft, old)
            draft.unlink()
            move(old, path)
            return
        if old.exists():
            links.take_permissions(draft, old)
        move(draft, path)

    def undo(self) -> None:
        """The new manifest leaves first, and the old one comes back last."""
        for name in reversed(self.new):
            self._take_out(name)
        for name in reversed(self.old):
            if not os.path.lexists(path := self.folder / name):
                move(links.set_aside(path), path)
        (self.work / _RECORD).unlink(missing_ok=True)

    def _take_out(self, name: str) -> None:
        draft, path = self.work / _NEW / name, self.folder / name
        old = links.set_aside(path)
        if not draft.exists() and links.is_linked(path):
            move(path, old)
        if links.is_linked(old):
            draft.touch()  # a kill from here on must not find the save whole
            if (copy := self.work / _OLD / name).exists() and copy.read_bytes() != old.read_bytes():
                links.write_through(copy, old)
        elif not draft.exists():
            move(path, draft)

    def finish(self) -> None:
        if self.keep_in and self.old and (self.work / _OLD).exists():
            for name in set(self.new).difference(self.old):
                (self.work / _OLD / name).unlink(missing_ok=True)
            move(self.work / _OLD, unused(self.folder / self.keep_in))
        for name in {*self.old, *self.new}:
            with suppress(OSError):
                self._drop_old(name)
        (self.work / _RECORD).unlink()

    def _drop_old(self, name: str) -> None:
        """A file without a successor stays aside if it has links or permissions to hand on.

        So it is with a run's tables, which are removed when it begins and written when it ends.
        """
        old = links.set_aside(self.folder / name)
        is_ordinary = not links.is_linked(old) and links.same_permissions(old, self.work / _RECORD)
        if name in self.new or is_ordinary:
            old.unlink()
        elif not links.is_linked(old):
            old.write_bytes(b"")
