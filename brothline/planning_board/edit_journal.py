"""The board's history on disk, written at each change so that a crash loses no edit."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from brothline.planning_board.calls import Edit, Method, Version
from brothline.planning_board.history import History
from brothline.plantmodel.errors import BrothlineError, InputError, OutputError

SUFFIX = ".sqlite"
DIGEST_LENGTH = 16  # of what the board was opened on, in a journal's name

_FORMAT = 1
_TABLES = """
    PRAGMA locking_mode = EXCLUSIVE;
    BEGIN EXCLUSIVE;
    CREATE TABLE IF NOT EXISTS version (digest TEXT PRIMARY KEY, packed BLOB);
    CREATE TABLE IF NOT EXISTS board (outline TEXT, upload BLOB);
    COMMIT;
"""


class _Pending(BaseModel):
    words: str
    method: Method
    arguments: dict[str, Any]
    file_name: str | None


class _Stamp(BaseModel):
    format: int = _FORMAT


class _Outline(_Stamp):
    entries: list[tuple[str, str]]  # words and digest of each version, and last of a kept one
    has_kept: bool
    position: int
    is_saved: bool
    pending: _Pending | None
    swaps: list[int] = []  # the positions of the versions that came by a swap


class Journalled(NamedTuple):
    entries: list[tuple[str, bytes]]  # words and packed draft, as in `_Outline`
    has_kept: bool
    position: int
    is_saved: bool
    pending: Edit | None  # it was under way
    swaps: list[int]

    def history(self, unpacked: list[Version]) -> History:
        shown = enumerate(unpacked[: len(unpacked) - self.has_kept])
        versions = tuple(replace(own, is_swap=at in self.swaps) for at, own in shown)
        return History(
            versions,
            self.position,
            kept=unpacked[-1] if self.has_kept else None,
            before=versions[self.position - 1] if self.position else None,
            saved=versions[self.position].draft if self.is_saved else None,
        )


class EditJournal:
    """Holding it open keeps a second board from the same edits."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._guard("opened"):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=0, check_same_thread=False)
            try:
                self._db.executescript(_TABLES)
            except sqlite3.Error:
                self._db.close()
                raise

    @contextmanager
    def _guard(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if "locked" in str(error):
                advice = "Use its page, end it, or give this one another folder"
                raise InputError(f"another board is open on these files. {advice}.") from None
            cause = f"the journal of edits cannot be {verb}: {error}"
            raise OutputError(f"{self.path}: {cause}. {self.way_out}") from None

    @property
    def way_out(self) -> str:
        return "Move that file away, or give the board another folder."

    def read(self) -> Journalled | None:
        with self._guard("read"):
            row = self._db.execute("SELECT outline, upload FROM board").fetchone()
            packed = dict(self._db.execute("SELECT digest, packed FROM version"))
        if row is None:
            return None
        try:
            if _Stamp.model_validate_json(row[0]).format > _FORMAT:
                cause = "a later release of Brothline wrote this journal of edits"
                raise InputError(f"{self.path}: {cause}. {self.way_out}")
            outline = _Outline.model_validate_json(row[0])
            entries = [(words, packed[digest]) for words, digest in outline.entries]
        except (ValidationError, KeyError):
            outline = None
        if not outline or not 0 <= outline.position < len(entries) - outline.has_kept:
            raise InputError(f"{self.path}: the journal of edits is damaged. {self.way_out}")
        pending = None
        if own := outline.pending:
            upload = None if own.file_name is None else (own.file_name, row[1])
            pending = Edit(own.words, own.method, own.arguments, upload)
        return Journalled(
            entries, outline.has_kept, outline.position, outline.is_saved, pending, outline.swaps
        )

    def write(self, history: History, pending: Edit | None) -> None:
        versions = [*history.versions, *filter(None, [history.kept])]
        digests = [hashlib.sha256(version.packed).hexdigest() for version in versions]
        file_name, upload = (pending and pending.upload) or (None, None)
        outline = _Outline(
            entries=[(own.words, digest) for own, digest in zip(versions, digests, strict=True)],
            has_kept=history.kept is not None,
            position=history.position,
            is_saved=history.is_saved,
            pending=_Pending(**pending._asdict(), file_name=file_name) if pending else None,
            swaps=[at for at, own in enumerate(history.versions) if own.is_swap],
        )
        with self._guard("written"), self._db:
            self._db.execute("DELETE FROM board")
            if history.has_edits or pending:
                rows = zip(digests, (version.packed for version in versions), strict=True)
                self._db.executemany("INSERT OR IGNORE INTO version VALUES (?, ?)", rows)
                self._db.execute(
                    "INSERT INTO board VALUES (?, ?)", (outline.model_dump_json(), upload)
                )
            marks = ",".join("?" * len(digests))
            self._db.execute(f"DELETE FROM version WHERE digest NOT IN ({marks})", digests)

    def moved_to(self, path: Path, history: History) -> "EditJournal":
        """A journal there with this history, in place of this one. Edits that are there stay."""
        with ExitStack() as unless_moved:
            other = EditJournal(path)
            unless_moved.callback(other.close)
            if other.read() is not None:
                return self
            other.write(history, None)
            with self._guard("written"), self._db:
                self._db.execute("DELETE FROM board")
            unless_moved.pop_all()
        self.close()
        return other

    def unsaved_elsewhere(self) -> tuple[str, bytes] | None:
        """The last plan of the latest board on other files of this scenario, if it is unsaved."""
        stem = self.path.stem[:-DIGEST_LENGTH]
        with suppress(BrothlineError, OSError):
            alike = self.path.parent.glob(f"{stem}{'?' * DIGEST_LENGTH}{SUFFIX}")
            others = [path for path in alike if path != self.path and not path.is_symlink()]
            for path in sorted(others, key=lambda path: path.stat().st_mtime, reverse=True):
                other = EditJournal(path)
                try:
                    found = other.read()
                finally:
                    other.close()
                if found is not None:
                    is_unsaved = found.position and not found.is_saved
                    return found.entries[found.position] if is_unsaved else None
        return None

    def close(self) -> None:
        """One without edits is removed."""
        is_empty = False
        with suppress(sqlite3.Error):
            is_empty = self._db.execute("SELECT 1 FROM board").fetchone() is None
        self._db.close()
        if is_empty:
            with suppress(OSError):
                self.path.unlink()
                self.path.parent.rmdir()
