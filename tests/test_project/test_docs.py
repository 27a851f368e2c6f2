"""The examples in the docs are run."""

import re
import shlex
from pathlib import Path

import pytest
from support.paths import ROOT

import brothline as bl
from brothline.optimizer.methods import METHODS
from brothline.results.run_tables import COLUMNS

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(python|toml|console|csv)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M
    )


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem
)
def test_the_examples_run(cli, page, monkeypatch):
    """With two replications, and in this process, since starting workers takes seconds."""
    monkeypatch.setattr("brothline.inputs.arguments.cores", lambda: 1)
    monkeypatch.setattr("brothline.studies.request.DEFAULT_REPLICATIONS", 2)
    for language, text in blocks(page):
        if language == "python":
            text = re.sub(r"replications=\d+", "replications=2", text)
            exec(re.sub(r"time_limit=\d+", "time_limit=1", text), {"__name__": "example"})
        elif language == "toml":
            Path("example.toml").write_text(text)
            assert bl.load("example.toml").orders
        elif language == "csv":
            Path("progress.csv").write_text(text)
        else:
            for command in re.findall(r"^\$ brothline (.*)", text, re.M):
                code, _, messages = cli(*shlex.split(command))
                assert (code, messages) == (0, ""), command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_method_and_table_is_documented():
    methods, studies = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("methods.md", "studies.md")
    )
    assert not [name for name in METHODS if f"`{name}`" not in methods]
    columns = {column for table in COLUMNS.values() for column in table} - set(COLUMNS["plans"])
    assert not [name for name in [*COLUMNS, *columns] if f"`{name}`" not in studies]
