"""`report`: the page for a solution, a study, or the folder of either."""

from __future__ import annotations

import os
from contextlib import nullcontext
from pathlib import Path

from brothline.api.solution import Solution, open_plan
from brothline.api.study import Study
from brothline.formats import plan_folder
from brothline.inputs import arguments
from brothline.io.disk.replacing import alone_in, recover
from brothline.plantmodel.errors import InputError
from brothline.reporting.pages.plan_page import write_plan_report
from brothline.reporting.pages.study_page import write_study_report


def report(source: Solution | Study | str | Path, path: str | Path | None = None) -> Path:
    """Write one HTML page that needs no network, and return its path.

    Args:
        source: A solution that has a plan, a study, or the folder of either.
        path: The page to write. Default: for a folder, `report.html` inside it.
    """
    if isinstance(source, str | os.PathLike):
        folder = arguments.path("folder", source)
        if path is None:
            # A plan that was saved meanwhile would be left with the page of the one before it.
            with alone_in(folder) if folder.is_dir() else nullcontext():
                return report(folder, folder / "report.html")
        recover(folder)
        source = open_plan(folder) if (folder / plan_folder.MANIFEST).exists() else Study(folder)
    if path is None:
        raise InputError("report: give the path of the page to write.")
    if isinstance(source, Study):
        return write_study_report(source, arguments.path("path", path))
    if not isinstance(source, Solution) or source.plan is None:
        raise InputError(
            "report takes a study, a solution that has a plan, or the folder of either."
        )
    return write_plan_report(source, arguments.path("path", path))
