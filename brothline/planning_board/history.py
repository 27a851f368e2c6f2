"""The plans that the board has shown: for undo, redo and the kept alternative."""

from dataclasses import dataclass, replace

from brothline.api.questions.draft import Draft
from brothline.planning_board.calls import Version

MOST_VERSIONS = 100  # beyond them, undo skips from the oldest to the first plan


@dataclass(frozen=True)
class History:
    versions: tuple[Version, ...]
    position: int = 0
    kept: Version | None = None
    before: Version | None = None  # what was shown before the current one
    saved: Draft | None = None

    @property
    def current(self) -> Version:
        return self.versions[self.position]

    @property
    def can_undo(self) -> bool:
        return self.position > 0

    @property
    def can_redo(self) -> bool:
        return self.position < len(self.versions) - 1

    @property
    def has_edits(self) -> bool:
        return len(self.versions) > 1 or self.kept is not None

    @property
    def is_saved(self) -> bool:
        return self.saved is self.current.draft

    def with_version(self, version: Version) -> "History":
        first, *later = (*self.versions[: self.position + 1], version)
        versions = (first, *later[1 - MOST_VERSIONS :])
        return replace(self, versions=versions, position=len(versions) - 1, before=self.current)

    def stepped(self, steps: int) -> "History":
        """One step back or forth. Across a swap, the two plans change places again."""
        position = self.position + steps
        is_swap = self.versions[max(position, self.position)].is_swap
        # The planner may have kept another plan since the swap. That one stays kept.
        is_kept = self.kept is not None and self.kept.draft is self.versions[position].draft
        kept = self.current if is_swap and is_kept else self.kept
        return replace(self, position=position, kept=kept, before=self.current)

    def swapped(self) -> "History":
        """The kept plan becomes the current one, which is kept in its place."""
        assert self.kept is not None
        swapped = self.with_version(replace(self.kept, notes=(), is_swap=True))
        return replace(swapped, kept=self.current)

    def holds(self, packed: bytes) -> bool:
        return any(own and own.packed == packed for own in (*self.versions, self.kept))
