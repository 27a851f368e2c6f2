"""One HTML page that needs no network."""

from collections.abc import Sequence
from importlib import util
from pathlib import Path
from typing import NamedTuple

from brothline.io.disk.output import write_file
from brothline.reporting.charts.style import Chart
from brothline.version import __version__


class Grid(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    figures: range = range(0)  # the columns that are set right


class Section(NamedTuple):
    title: str
    text: str = ""
    grid: Grid | None = None
    charts: Sequence[Chart] = ()


def write_page(
    path: Path,
    title: str,
    finding: str,
    notes: Sequence[str],
    sections: Sequence[Section],
    basis: str = "",
) -> Path:
    """`basis` says what the `finding` rests on."""
    from jinja2 import Environment, PackageLoader

    plotly = util.find_spec("plotly")
    assert plotly is not None
    script = (Path(str(plotly.origin)).parent / "package_data" / "plotly.min.js").read_text("utf-8")
    templates = Environment(loader=PackageLoader("brothline"), autoescape=True)
    content = {
        "title": title,
        "finding": finding,
        "basis": basis,
        "notes": notes,
        "sections": sections,
    }
    page = templates.get_template("report.html").render(content, plotly=script, version=__version__)
    write_file(path, page.encode())
    return path
