"""What a release has offered, every later one must. The fixtures are never regenerated."""

import inspect
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from support.paths import FIXTURES

import brothline as bl
from brothline.cli import app
from brothline.optimizer.methods import METHODS
from brothline.planning_board.calls import unpacked
from brothline.planning_board.edit_journal import EditJournal
from brothline.results.run_tables import COLUMNS
from brothline.scenario.tables.policy_table import POLICY_KINDS

FORMAT_1 = FIXTURES / "format-1"
# By the release that brought the board. It has shifts, a network, and a split order with a penalty.
WITH_BOARD = FIXTURES / "format-1-board"


def surface():
    """Each public name with what it takes, in order. An argument without a default is marked."""

    def arguments(function):
        parameters = inspect.signature(function).parameters.values()
        parameters = [p for p in parameters if p.kind != p.VAR_KEYWORD]
        return [
            p.name + "!" * (p.default is p.empty) + "*" * (p.kind == p.KEYWORD_ONLY)
            for p in parameters
        ]

    found = {"methods": list(METHODS), "policies": list(POLICY_KINDS)}
    found |= {f"{name} settings": sorted(kind.keys) for name, kind in POLICY_KINDS.items()}
    found |= {f"{name} columns": list(columns) for name, columns in COLUMNS.items()}
    solution, study = bl.open_plan(FORMAT_1 / "plan"), bl.open_run(FORMAT_1 / "run")
    for thing in (solution, study, study.scenario):
        found[f"{type(thing).__name__} values"] = [n for n in vars(thing) if n[0] != "_"]
    found["--json keys"] = list(solution.outcome())
    for name in bl.__all__:
        thing = getattr(bl, name)
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        # Only Brothline makes these: they take a solver's own result or model.
        is_made = thing in (bl.Solution, bl.MilpModel, bl.Board, bl.Draft, bl.Risk)
        found[name] = [] if is_error or is_made else arguments(thing)
        bases = [base for base in getattr(thing, "__mro__", ()) if base.__module__ != "builtins"]
        for member, value in (item for base in bases for item in vars(base).items()):
            if not member.startswith("_"):
                found[f"{name}.{member}"] = arguments(value) if inspect.isfunction(value) else []
    for name, command in typer.main.get_command(app).commands.items():
        found[f"brothline {name}"] = [p.opts[0] + "!" * p.required for p in command.params]
    return found


def test_the_public_names_arguments_and_flags_only_grow():
    today = surface()
    for name, released in json.loads((FIXTURES / "surface.json").read_text()).items():
        assert set(released) <= set(today[name]), name
        added = set(today[name]) - set(released)
        assert not [argument for argument in added if "!" in argument], name
        if name not in ("methods", "policies") and " " not in name:
            positional = [argument for argument in released if "*" not in argument]
            assert today[name][: len(positional)] == positional, name


def test_a_format_1_scenario_loads_whole():
    scenario = bl.load(FORMAT_1 / "scenario.toml")
    assert scenario.to_dict() == json.loads((FORMAT_1 / "run" / "run.json").read_text())["scenario"]
    assert [order.due for order in scenario.orders] == [24, 18, None]
    assert len(scenario.disruptions) == 7


def test_disruptions_show_their_defaults():
    events = [
        {"kind": "breakdown", "at": 1, "unit": "F1", "duration": 5},
        {"kind": "crew_shortage", "at": 1, "crew": "staff", "duration": 5},
        {"kind": "rush_order", "at": 1, "order": {"id": "R", "recipe": "A", "due": 9}},
    ]
    plant = {"stages": [{"name": "s", "units": ["F1"]}], "recipes": {"A": {"s": {"process": 1}}}}
    data = plant | {"orders": [], "crews": {"staff": 3}, "disruptions": events}
    breakdown, shortage, rush = bl.Scenario(data).disruptions
    assert (breakdown.estimate, shortage.size, rush.order) == (5, 3, bl.Order("R", "A", 9))


@pytest.mark.slow
def test_a_format_1_run_opens_whole(tmp_path):
    study = bl.open_run(FORMAT_1 / "run")
    recorded = json.loads((FORMAT_1 / "expected.json").read_text())
    assert {name: list(study.table(name).shape) for name in recorded["shapes"]} == recorded[
        "shapes"
    ]
    assert study.summary()["mean"].tolist() == pytest.approx(recorded["means"])
    assert bl.check(study.scenario, study.plan)
    assert "Orders at risk" in bl.report(study, tmp_path / "report.html").read_text("utf-8")


def test_a_format_1_plan_opens_whole():
    solution = bl.open_plan(FORMAT_1 / "plan")
    assert bl.check(solution.scenario, FORMAT_1 / "plan" / "schedule.csv") == (
        [],
        solution.objective,
    )


@pytest.mark.parametrize("name", ["plan", "replan", "draft"])
def test_a_plan_with_shifts_opens_whole(name):
    solution = bl.open_plan(WITH_BOARD / name)
    saved = json.loads((WITH_BOARD / name / "plan.json").read_text())
    assert solution.scenario.to_dict() == saved["scenario"]
    assert len(list(solution.plan)) == len(saved["operations"]) == 12
    state = {"progress": WITH_BOARD / "progress.csv", "now": 12} if name == "replan" else {}
    assert bl.check(solution.scenario, WITH_BOARD / name, **state) == ([], solution.objective)


def test_a_plan_that_paid_only_a_share_of_a_penalty_is_priced_anew():
    recorded = json.loads((WITH_BOARD / "expected.json").read_text())
    assert (recorded["statuses"]["plan"], recorded["objectives"]["plan"]) == ("optimal", 6 + 30)
    solution = bl.open_plan(WITH_BOARD / "plan")
    assert (solution.status, solution.objective, solution.bound) == ("feasible", 6 + 90, 36)


def test_a_saved_draft_opens_with_its_edits():
    draft = bl.draft(WITH_BOARD / "draft" / "scenario.toml", plan=WITH_BOARD / "draft")
    last = draft.scenario.orders[-1]
    assert (draft.solution.now, last.due, last.pins[0].units) == (12, 200, ("F1",))
    assert draft.solution.plan == bl.open_plan(WITH_BOARD / "draft").plan


def test_a_journal_of_the_board_brings_back_its_edits(tmp_path):
    journal = EditJournal(Path(shutil.copy(WITH_BOARD / "journal.sqlite", tmp_path)))
    found = journal.read()
    journal.close()
    dues = [version.draft.scenario.orders[-1].due for version in unpacked(found.entries)]
    assert (dues, found.position, found.has_kept) == ([239, 210, 220, 210], 2, True)


@pytest.mark.slow
def test_a_run_with_shifts_opens_whole(tmp_path):
    study = bl.open_run(WITH_BOARD / "run")
    recorded = json.loads((WITH_BOARD / "expected.json").read_text())
    shapes = {name: list(study.table(name).shape) for name in recorded["shapes"]}
    assert shapes == recorded["shapes"]
    assert study.kpis.groupby("policy")["cost"].mean().to_dict() == pytest.approx(recorded["means"])
    assert "Orders at risk" in bl.report(study, tmp_path / "report.html").read_text("utf-8")


def test_a_newer_run_folder_is_refused(tmp_path):
    (tmp_path / "run.json").write_text('{"format": 2}')
    with pytest.raises(bl.InputError, match="needs a newer Brothline"):
        bl.open_run(tmp_path)


@pytest.mark.slow
def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    """Files stand where the cache folders would go, which stops even the superuser."""
    source = "from brothline.optimizer.search.compiling.jit import kernel\n"
    source += "@kernel\ndef twice(x):\n    return 2 * x\nprint(twice(21))"
    (tmp_path / "example.py").write_text(source)
    (tmp_path / "__pycache__").touch()
    blocked = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "__pycache__")
    )
    ran = subprocess.run(
        [sys.executable, "example.py"],
        cwd=tmp_path,
        env=os.environ | blocked,
        capture_output=True,
        text=True,
    )
    assert (ran.stdout, ran.stderr) == ("42\n", "")


def test_nothing_is_offered_without_being_pinned():
    pinned = json.loads((FIXTURES / "surface.json").read_text())
    new = {name: set(own) - set(pinned.get(name, ())) for name, own in surface().items()}
    assert not {name: own for name, own in new.items() if own or name not in pinned}
