"""Each notebook runs, with fewer replications, and what it concludes is true of its own results."""

import re

import nbformat
import pytest
from nbclient import NotebookClient
from support.paths import ROOT

pytestmark = pytest.mark.slow

# Run as a last cell, on the notebook's own variables.
CLAIMS = {
    "1-first-plan": """
assert (plan.status, plan.objective) == ("optimal", 216)
assert plan.objective < means["objective"]["milp"] < means["objective"]["static"]
assert means["lost_batches"]["milp"] < means["lost_batches"]["static"]
""",
    "2-tardiness-under-uncertainty": """
assert (study.summary()["objective"] > study.plan.objective).all()
assert len(at_risk) and (at_risk["p80"] > at_risk["due"]).all()
tardiness = study.orders.query("policy == 'search'")["tardiness"].sum()
assert abs(causes["time"].sum() - tardiness) < 1e-6
""",
    "3-your-own-policy": """
assert study.policies == ["keep_order", "search", "least_slack", "only_if_it_pays"]
assert not study.kpis["fallbacks"].any()
means = study.summary().set_index("policy")
assert means["nervousness"]["only_if_it_pays"] < means["nervousness"]["least_slack"]
assert means["mean"]["search"] < means["mean"]["least_slack"]
""",
    "4-how-often-how-far": """
assert len(timing) == 4 and best["mean"] < worst
assert len(saved) == REPLICATIONS and saved.mean() > 0
""",
    "5-the-papers-methods": """
assert len(results) == 9
for table in (gicquel, castro, cheng, bellanger):
    assert table["objective"].iloc[-1] > 0
    assert table["bound"].max() <= table["objective"].min() + 1e-6
""",
}

# Run as a first cell. Starting workers, and proving a run's first plan, take most of the time.
ONE_PROCESS = "import brothline.inputs.arguments as arguments; arguments.cores = lambda: 1"
QUICK_PLAN = "import brothline.studies.nominal as nominal; nominal._work_for = lambda orders: 0.5"
ON_WORKERS = "3-your-own-policy"  # its policies must reach them from a notebook


def test_every_notebook_has_its_claims_checked():
    assert sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb")) == list(CLAIMS)


@pytest.mark.parametrize("name", CLAIMS)
def test_a_notebook_bears_out_its_conclusion(name, tmp_path):
    book = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    for cell in book.cells:
        cell.source = re.sub(r"REPLICATIONS = \d+", "REPLICATIONS = 2", cell.source)
        cell.source = re.sub(r"SECONDS = \d+", "SECONDS = 0.5", cell.source)
    setup = [QUICK_PLAN] if name == ON_WORKERS else [QUICK_PLAN, ONE_PROCESS]
    book.cells.insert(0, nbformat.v4.new_code_cell("\n".join(setup)))
    heading, conclusion = book.cells[-2:]
    book.cells.append(nbformat.v4.new_code_cell(CLAIMS[name]))
    NotebookClient(book, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert heading.source.startswith("## Conclusion")
    assert conclusion.outputs
    assert not re.search(r"\bnan\b", "".join(out.get("text", "") for out in conclusion.outputs))
