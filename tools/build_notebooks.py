"""Runs the notebooks and saves their outputs, each chart as a picture. `make notebooks` runs this.

It takes the names of notebooks to build, by default all. It needs Chromium on the path.
"""

import base64
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import plotly.io
from nbclient import NotebookClient
from playwright.sync_api import Page, sync_playwright

FOLDER = Path(__file__).parent.parent / "notebooks"
CHART = "application/vnd.plotly.v1+json"
_WIDTH = 900
_USUAL_HEIGHT = 420
_MOST_SECONDS = 1800  # for one cell


def picture(page: Page, chart: dict[str, Any]) -> str:
    """A PNG in base 64, without the controls, which would do nothing there."""
    layout = chart.get("layout", {})
    layout.pop("updatemenus", None)
    size = {"default_width": _WIDTH, "default_height": layout.get("height", _USUAL_HEIGHT)}
    page.set_content(plotly.io.to_html(chart, {"staticPlot": True}, validate=False, **size))
    page.wait_for_selector(".main-svg")
    return base64.b64encode(page.locator(".plotly-graph-div").screenshot()).decode()


def execute(path: Path) -> Any:
    book = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(
            book, timeout=_MOST_SECONDS, record_timing=False, resources=resources
        ).execute()
    book.metadata.language_info = {"name": "python"}
    return book


def main() -> None:
    os.environ["PLOTLY_RENDERER"] = "plotly_mimetype"
    for path in [FOLDER / name for name in sys.argv[1:]] or sorted(FOLDER.glob("*.ipynb")):
        book = execute(path)
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            for output in (own for cell in book.cells for own in cell.get("outputs", ())):
                if CHART in output.get("data", {}):
                    output.data = {"image/png": picture(page, output.data[CHART])}
        nbformat.write(book, path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB", flush=True)


if __name__ == "__main__":
    main()
