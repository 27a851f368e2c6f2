"""The one folder in which the board may write."""

import os
import re
from pathlib import Path

from brothline.formats.draft_folder import EVERY_NAME
from brothline.inputs import arguments
from brothline.io.disk.links import predecessor
from brothline.plantmodel.errors import InputError

JOURNALS = ".brothline-board"
_LONGEST_STEM = 40


class BoardFolder:
    def __init__(self, folder: str | Path) -> None:
        self.root = Path(os.path.realpath(arguments.folder("folder", folder)))

    def inside(self, name: str) -> Path:
        """Links are followed first, so that none leads out."""
        try:
            path = Path(os.path.realpath(self.root / os.path.expanduser(name)))
        except (OSError, ValueError):
            raise InputError(f"{name!r} cannot be the name of a folder.") from None
        if not path.is_relative_to(self.root):
            raise InputError(f"{name} is outside {self.root}, and the board writes only there.")
        return path

    def for_plan(self, name: str) -> Path:
        if not name.strip():
            raise InputError("Name a folder to save in.")
        path = self.inside(name.strip())
        if JOURNALS in path.relative_to(self.root).parts:
            raise InputError(f"{JOURNALS} holds the board's own files. Choose another folder.")
        for file in (path / own for own in EVERY_NAME):
            # Saving writes through a link, to keep it.
            if (old := predecessor(file)) and not Path(os.path.realpath(old)).is_relative_to(
                self.root
            ):
                raise InputError(
                    f"{old} is a link to a file outside {self.root}, and the board writes only "
                    "there. Remove the link, or choose another folder."
                )
        return path


def file_stem(name: str) -> str:
    """A scenario's name, made safe as that of a file."""
    return re.sub(r"[\W_]+", "-", name.lower())[:_LONGEST_STEM].strip("-") or "plan"
