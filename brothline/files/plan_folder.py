"""The folder that `solve` and `replan` write."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from brothline.files.output import numbered, write_file
from brothline.files.schedule import plan_to_data, schedule_rows, write_csv
from plantmodel.errors import InputError, OutputError

if TYPE_CHECKING:
    from brothline.solving import Solution

FORMAT = 1
MANIFEST = "plan.json"
FILES = ("schedule.csv", "schedule.xlsx", "changes.csv", "report.html", MANIFEST)


def require_usable(folder: Path) -> None:
    if blocking := [
        path for path in (folder, *folder.parents) if path.exists() and not path.is_dir()
    ]:
        raise InputError(f"{blocking[0]}: is a file. Results need a folder.")
    if (folder / "run.json").exists():
        raise InputError(f"{folder}: holds a run. Choose another folder for the plan.")


def set_aside(folder: Path) -> Path | None:
    """Move an earlier plan into a subfolder, and return that."""
    earlier = [folder / name for name in FILES if (folder / name).exists()]
    if not earlier:
        return None
    target = next(path for path in numbered(folder / "earlier") if not path.exists())
    try:
        target.mkdir()
        for path in earlier:
            path.rename(target / path.name)
    except OSError as error:
        raise OutputError(f"{target}: cannot be written: {error.strerror}.") from None
    return target


def write_plan(solution: "Solution", folder: Path, overwrite: bool) -> None:
    if solution.plan is None:
        raise InputError("there is no plan to save.")
    require_usable(folder)
    if not overwrite and any((folder / name).exists() for name in FILES):
        raise InputError(
            f"{folder}: holds another plan. Choose another folder, or pass overwrite=True."
        )
    write_csv(folder / "schedule.csv", *schedule_rows(solution.plan, solution.scenario.calendar))
    manifest = {"format": FORMAT, **solution.outcome(), "scenario": solution.scenario.to_dict()}
    manifest["operations"] = plan_to_data(solution.plan)
    write_file(folder / MANIFEST, json.dumps(manifest).encode())
