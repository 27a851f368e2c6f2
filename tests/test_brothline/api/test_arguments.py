"""Whatever is passed to the API or a command, the answer is a result or a clear error."""

import functools
import inspect
import math
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import typer.main
from support.small import line

import brothline as bl
from brothline.cli import app

JUNK = [object(), None, -1, 1.5, math.nan, 10**400, "", "nonsense", "\0", "x" * 5000, b"x"]
JUNK += [[], [[1]], {1: 2}, np.arange(2), pd.DataFrame({"a": [1]})]
SMALL = line("A")
QUICK = {"method": "search", "work_limit": 0.001}


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """Each function with arguments that work."""
    folder = tmp_path_factory.mktemp("arguments")
    solution, study = bl.solve(SMALL), bl.run(SMALL, "static", 1)
    progress, history = folder / "progress.csv", folder / "history.csv"
    progress.write_text("order,stage,unit,start\nA,grow,grow-1,0\n")
    history.write_text("recipe,stage,duration\n" + "P,grow,10\n" * 30)
    few = {"scenario": SMALL, "policies": "static", "replications": 1, "workers": 1}
    model, simulation = bl.milp_model(SMALL), bl.Simulation(SMALL)
    snapshot = {"snapshot": SMALL.snapshot}
    draft, planned = bl.draft(SMALL, plan=solution), {"scenario": SMALL, "plan": solution}
    once = {"replications": 1, "workers": 1}
    risk, pinned = draft.risk(**once), draft.move("A", "grow", 1)

    @functools.wraps(bl.board)
    def board(**given):
        with mock.patch("brothline.planning_board.state.State.open"):  # which starts processes
            bl.board(**given).stop()

    return {
        "board": (board, planned),
        "draft": (bl.draft, planned),
        "promise": (bl.promise, planned | once | {"recipe": "P", "confidence": 0.5}),
        "bottlenecks": (bl.bottlenecks, once | {"scenario": line([]), "policy": "static"}),
        "move": (draft.move, {"order": "A", "step": "grow", "start": 1}),
        "unpin": (pinned.unpin, {"order": "A"}),
        "take_down": (draft.take_down, {"unit": "grow-1", "until": 30, "since": 20}),
        "bring_back": (draft.take_down("grow-1", 5).bring_back, {"unit": "grow-1"}),
        "add_order": (draft.add_order, {"recipe": "P"}),
        "set_due": (draft.set_due, {"order": "A", "due": 20}),
        "with_progress": (draft.with_progress, {"progress": progress, "now": 1}),
        "with_orders": (draft.with_orders, {"orders": ("o.csv", b"id,recipe\nA,P\n")}),
        "improve": (draft.improve, {}),
        "changes_from": (draft.changes_from, {"other": pinned}),
        "why_late": (draft.why_late, {"order": "A"}),
        "risk": (draft.risk, once),
        "difference": (risk.difference, {"other": risk}),
        "Draft.save": (draft.save, {"folder": "draft", "overwrite": True}),
        "from_dict": (bl.Draft.from_dict, {"data": draft.to_dict()}),
        "work_list": (solution.work_list, {}),
        "load": (bl.load, {"path": SMALL.save(folder / "small.toml")}),
        "Scenario": (bl.Scenario, {"data": SMALL.to_dict()}),
        "vary": (SMALL.vary, {"changes": {}}),
        "Scenario.save": (SMALL.save, {"path": "saved.toml", "overwrite": True}),
        "solve": (bl.solve, {"scenario": SMALL, **QUICK}),
        "check": (bl.check, {"scenario": SMALL, "schedule": solution}),
        "replan": (bl.replan, {"scenario": SMALL, "progress": progress, "now": 1, **QUICK}),
        "fit": (bl.fit, {"scenario": SMALL, "history": history}),
        "generate": (bl.generate, {"family": "cheng"}),
        "run": (bl.run, few),
        "sweep": (bl.sweep, few | {"values": {"period": [1]}}),
        "Policy": (bl.Policy, {"base": "static"}),
        "open_plan": (bl.open_plan, {"folder": solution.save(folder / "plan")}),
        "open_run": (bl.open_run, {"folder": study.folder}),
        "Solution.save": (solution.save, {"folder": "plan", "overwrite": True}),
        "Study.save": (study.save, {"folder": "copy"}),
        "table": (study.table, {"name": "kpis", "policy": "static"}),
        "summary": (study.summary, {}),
        "compare": (study.compare, {}),
        "on_time": (study.on_time, {}),
        "forecast": (study.forecast, {}),
        "gantt": (bl.gantt, {"source": solution}),
        "crew_chart": (bl.crew_chart, {"source": bl.solve(line("A", crews={"staff": 1}))}),
        "plot": (bl.plot, {"study": study}),
        "report": (bl.report, {"source": solution, "path": "page.html"}),
        "plan_in_order": (bl.plan_in_order, snapshot | {"orders": ["A"]}),
        "plan_with": (bl.plan_with, snapshot | {"kind": "search", "method": "search"}),
        "expected_cost": (bl.expected_cost, snapshot | {"plan": solution.plan}),
        "milp_model": (bl.milp_model, {"source": SMALL}),
        "MilpModel.solve": (model.solve, {}),
        "write": (model.write, {"path": "model.lp", "overwrite": True}),
        "period_at": (model.period_at, {"time": 1}),
        "time_of": (model.time_of, {"period": 1}),
        "Simulation": (bl.Simulation, {"scenario": SMALL}),
        "from a snapshot": (bl.Simulation, {"scenario": SMALL.snapshot}),
        "step": (lambda plan: bl.Simulation(SMALL).step(plan), {"plan": None}),
        "copy": (simulation.copy, {}),
        "Simulation.table": (simulation.table, {"name": "kpis"}),
        "gym_env": (bl.gym_env, {"scenario": SMALL, "every": 5}),
    }


@pytest.mark.slow
def test_every_public_function_is_tried(calls):
    functions = {name for name in bl.__all__ if inspect.isfunction(getattr(bl, name))}
    assert functions <= calls.keys()


@pytest.mark.slow
def test_a_wrong_argument_raises_an_input_error_and_nothing_else(calls, tmp_path, monkeypatch):
    warnings.simplefilter("ignore", bl.BrothlineWarning)
    wrong = []
    for label, (function, good) in calls.items():
        (tmp_path / label).mkdir(exist_ok=True)
        monkeypatch.chdir(tmp_path / label)
        function(**good)
        parameters = inspect.signature(function).parameters.values()
        names = {p.name for p in parameters if p.kind != p.VAR_KEYWORD} | good.keys()
        for name in sorted(names - {"cluster"}):  # text there would be taken for an address
            for value in JUNK:
                if value is None and name in ("workers", "policies"):
                    continue  # their defaults work, but slowly
                try:
                    function(**good | {name: value})
                    if type(value) is object:
                        wrong.append(f"{label}: {name} takes anything")
                except bl.InputError:
                    pass
                except Exception as error:
                    wrong.append(f"{label}({name}={value!r:.20}): {error!r:.100}")
    assert not wrong, "\n".join(wrong)


def test_only_true_overwrites(tmp_path):
    path = SMALL.save(tmp_path / "small.toml")
    with pytest.raises(bl.InputError, match="overwrite: 'no' should be True or False"):
        line("AB").save(path, overwrite="no")
    assert len(bl.load(path).orders) == 1


def test_no_message_suggests_what_was_typed():
    with pytest.raises(bl.InputError, match='should be the text "cp"'):
        bl.solve(line(), method=Path("cp"))


@pytest.mark.slow
def test_policy_files_of_one_name_stay_apart(tmp_path):
    """Their name is also that of one of our own packages."""
    for folder, step in (("one", 1), ("two", -1)):
        (tmp_path / folder).mkdir()
        Path(tmp_path, folder, "optimizer.py").write_text(
            "import brothline as bl\n"
            f"def rule(s): return bl.plan_in_order(s, s.unlaunched[::{step}])\n"
        )
    policies = [f"{tmp_path / folder / 'optimizer.py'}:rule" for folder in ("one", "two")]
    assert bl.run(line(), policies, 1, workers=2).kpis["objective"].tolist() == [10, 20]


COMMANDS = {
    "solve": "s.toml --method search --work-limit 0.001",
    "replan": "s.toml --progress p.csv --now 1 --method search --work-limit 0.001",
    "check": "s.toml",
    "run": "s.toml --replications 1 --workers 1 --policy static",
    "sweep": "s.toml --vary period=1 --replications 1 --workers 1 --policy static",
    "promise": "s.toml --recipe P --workers 1",
    "fit": "s.toml h.csv",
    "generate": "cheng",
    "new": "",
    "report": "",
}
TYPED = ["-1", "nan", "1e999", "9" * 30, "=", "mon:10", "s.toml/inside", "x" * 5000, "\udcff"]


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_a_wrong_flag_exits_2_and_never_raises(cli, name):
    SMALL.save("s.toml")
    Path("p.csv").write_text("order,stage,unit,start\nA,grow,grow-1,0\n")
    Path("h.csv").write_text("recipe,stage,duration\n" + "P,grow,10\n" * 30)
    parameters = typer.main.get_command(app).commands[name].params
    flags = [p.opts[0] for p in parameters if p.opts[0][0] == "-" and not p.is_flag]
    flags = [[flag] for flag in flags if flag not in ("--cluster", "--work-limit")] or [[]]
    for flag in flags:
        for text in TYPED:
            code, _, messages = cli(name, *COMMANDS[name].split(), *flag, text)
            assert code == 0 or (code == 2 and messages), (flag, text[:20], messages[:200])
