"""One HTML page that needs no network."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib import util
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from brothline.io.disk.output import write_file
from brothline.reporting.charts.style import Chart
from brothline.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment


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
    alerts: Sequence[str] = (),
) -> Path:
    """`basis` says what the `finding` rests on. `alerts` come before it, and `notes` after it."""
    plotly = util.find_spec("plotly")
    assert plotly is not None
    script = (Path(str(plotly.origin)).parent / "package_data" / "plotly.min.js").read_text("utf-8")
    content = {
        "title": title,
        "finding": finding,
        "basis": basis,
        "notes": notes,
        "alerts": alerts,
        "sections": sections,
        "plotly": script,
    }
    write_file(path, render("report.html", content).encode())
    return path


def render(template: str, content: Mapping[str, Any]) -> str:
    """All text in the content is escaped, since names come from users' files."""
    return _templates().get_template(template).render(content, version=__version__)


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader

    return Environment(loader=PackageLoader("brothline"), autoescape=True)
