"""A plan's folder that also has the edited scenario, and the progress file that it is for."""

import os
from collections.abc import Sequence
from pathlib import Path

from brothline.formats.plan_folder import FILES, Layout, require_usable, write_files
from brothline.formats.plant_log import COPIES, PlantLog
from brothline.inputs import arguments
from brothline.inputs.faults import first_few
from brothline.io.disk.output import OVERWRITE, unused, write_file
from brothline.io.disk.replacing import alone_in, replacing
from brothline.plantmodel.errors import InputError
from brothline.results.plan_result import PlanResult

SCENARIO = "scenario.toml"
_NAMES = (*FILES, SCENARIO)
EVERY_NAME = (*_NAMES, *COPIES)  # that a save may write
_NAMES_SHOWN = 3


class FilesInTheWay(InputError):
    """Saving would replace files, and that was not asked for."""

    names: tuple[str, ...] = ()


def require_room(folder: Path, overwrite: bool, names: Sequence[str] = _NAMES) -> list[str]:
    """Returns those of the names that are there, and may be replaced."""
    require_usable(arguments.folder("folder", folder))
    taken = [name for name in names if os.path.lexists(folder / name)]
    if taken and not overwrite:
        holds = first_few(taken, _NAMES_SHOWN)
        error = FilesInTheWay(f"{folder}: holds {holds}. Choose another folder, or {OVERWRITE}.")
        error.names = tuple(taken)
        raise error
    return taken


def write_draft(
    result: PlanResult, log: PlantLog | None, folder: Path, overwrite: bool, layout: Layout
) -> None:
    """Files that are replaced are kept, since a `scenario.toml` may be the user's only copy."""
    names = [*_NAMES, *([log.copy_name] if log else [])]
    with alone_in(folder):
        taken = require_room(folder, overwrite, names)
        with replacing(folder, names, unused(folder / "earlier") if taken else None) as new:
            write_files(result, new, layout, log)
            result.scenario.save(new / SCENARIO)
            if log is not None:
                write_file(new / log.copy_name, log.file.content)
