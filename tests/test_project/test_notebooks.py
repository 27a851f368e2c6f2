"""Each notebook runs, at a smaller size, and its answer is true of its own results."""

import re

import nbformat
import pytest
from nbclient import NotebookClient
from support.paths import ROOT

# Run as a last cell, on the notebook's own variables. `ANSWER` is what its last cell has printed.
CLAIMS = {
    "1-first-plan": """
assert (plan.status, plan.objective) == ("optimal", 216)
assert sum(order.weight * late.get(order.id, 0) for order in scenario.orders) == 216
assert "216 h of weighted tardiness, and no plan has less" in ANSWER
assert all(f"{order} by {hours:g} h" in ANSWER for order, hours in late.items())
""",
    "2-risk": """
assert (study.summary()["objective"] > study.plan.objective).all()
runs = study.table("orders", policy=study.best_policy).query("planned_completion <= due")
often_late = (runs["tardiness"] > 0).groupby(runs["order"]).mean() > 0.2
assert often_late.any() and all((order in ANSWER) == late for order, late in often_late.items())
""",
    "3-your-own-policy": """
assert simulation.now == 100 and trials["search"] != trials["right_shift"]
assert not study.kpis["fallbacks"].any() and policies["after 8 h"].dates == {}
costs = study.kpis.groupby("policy")["cost"].mean()
assert costs["after 48 h"] > costs["search"]
assert f"48 h of slip changes the cost by {costs['after 48 h'] - costs['search']:+.0f} h" in ANSWER
""",
    "4-your-own-constraint": """
import numpy as np
least_gap = lambda plan: np.diff(sorted(map(plan.launch, plan.routes))).min()
assert least_gap(free) < 24 <= least_gap(limited) and bl.check(scenario, limited)
assert before == ("optimal", bl.solve(scenario, work_limit=5).objective) and after[0] == "optimal"
assert added > 0 and f"adds {model.objective - before[1]:g} h" in ANSWER
""",
    "5-how-often-how-far": """
assert not study.kpis[["fallbacks", "unfinished_orders"]].any(axis=None)
costs = study.kpis.groupby("policy")["cost"].mean()
assert costs.nunique() > 1 and ANSWER.startswith(f"Replanning {costs.idxmin()} costs the least")
assert f"{costs.idxmax()}: {costs.max() / costs.min() - 1:+.0%}" in ANSWER
""",
    "6-the-papers-methods": """
for table in (gicquel, castro, cheng, bellanger):
    assert table["objective"].iloc[-1] > 0
    assert table["bound"].astype(float).fillna(0).max() <= table["objective"].min() + 1e-6
assert "bellanger" in level and f"{len(level)} of 9 methods" in ANSWER
assert all((f" {method}:" in ANSWER) != (method in level) for method in above)
""",
}
SMALLER = {"REPLICATIONS": 2, "SECONDS": 0.5, "DAYS": 20}

# Run as a first cell. Starting workers, and proving a run's first plan, take most of the time.
ONE_PROCESS = "import brothline.inputs.arguments as arguments; arguments.cores = lambda: 1"
QUICK_PLAN = "import brothline.studies.nominal as nominal; nominal._work_for = lambda orders: 0.5"
ON_WORKERS = "3-your-own-policy"  # its policies must reach them from a notebook
MOST_BYTES = 250_000


def path_of(name):
    return ROOT / "notebooks" / f"{name}.ipynb"


def printed(cell):
    return "".join(output.get("text", "") for output in cell.outputs)


def test_every_notebook_has_its_claims_checked():
    assert sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb")) == list(CLAIMS)


@pytest.mark.parametrize("name", CLAIMS)
def test_a_notebook_can_be_read_without_running_it(name):
    """`make notebooks` saves them so."""
    book = nbformat.read(path_of(name), as_version=4)
    assert book.cells[0].source.partition("\n")[0].endswith("?")
    assert book.cells[-2].source.endswith("## Answer") and printed(book.cells[-1])
    code = [cell for cell in book.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    kinds = {kind for output in outputs for kind in output.get("data", ())}
    assert kinds <= {"text/plain", "text/html", "image/png"}
    assert path_of(name).stat().st_size < MOST_BYTES


def test_the_saved_answer_on_replanning_agrees_with_its_study():
    book = nbformat.read(path_of("5-how-often-how-far"), as_version=4)
    shown = [
        o.get("data", {}).get("text/html", "") for c in book.cells for o in c.get("outputs", ())
    ]
    [finding] = [html for html in shown if "has the lowest mean cost" in html]
    assert ("no clear difference" in finding) != ("clearly more" in printed(book.cells[-1]))


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("name", CLAIMS)
def test_a_notebook_bears_out_its_answer(name, tmp_path):
    book = nbformat.read(path_of(name), as_version=4)
    for cell in book.cells:
        for constant, value in SMALLER.items():
            cell.source = re.sub(rf"{constant} = \d+", f"{constant} = {value}", cell.source)
    setup = [QUICK_PLAN] if name == ON_WORKERS else [QUICK_PLAN, ONE_PROCESS]
    book.cells.insert(0, nbformat.v4.new_code_cell("\n".join(setup)))
    book.cells[-1].source = f"%%capture captured\n{book.cells[-1].source}"
    claims = f"ANSWER = captured.stdout\nassert 'nan' not in ANSWER.split()\n{CLAIMS[name]}"
    book.cells.append(nbformat.v4.new_code_cell(claims))
    NotebookClient(book, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
