"""Recipes as networks: what loading accepts and refuses, and the step column of users' files."""

import pickle
import random
import shutil
import tomllib

import jsonschema
import pandas as pd
import pytest
from support.paths import ROOT
from support.small import best_plan, line, network

import brothline as bl
from brothline.optimizer.instance.features import CHAIN_RULES, NETWORK_RULES, features
from brothline.optimizer.methods import METHODS
from brothline.scenario.editor_schema import editor_schema

GROW = {"process": 10}
TWICE = {
    "grow": GROW,
    "capture": {"stage": "column", "process": 4, "after": "grow"},
    "polish": {"stage": "column", "process": 2, "continues": "capture"},
}


def after(**flow):
    return {"grow": GROW, "spin": {"process": 4, "after": {"step": "grow", **flow}}}


BAD_RECIPES = {
    "spin is adrift, with no link to grow, dry.*Add an `after`": {
        "grow": GROW,
        "spin": {"process": 4},
        "dry": {"process": 1, "after": "grow"},
    },
    "form a circle: (grow -> spin -> grow|spin -> grow -> spin). Remove": {
        "grow": GROW | {"lags": [{"step": "spin"}]},
        "spin": {"process": 4, "after": "grow"},
    },
    "form a circle: grow -> grow": {"grow": GROW | {"after": "grow"}},
    'step "gorw" is not defined. Did you mean "grow"': after(step="gorw"),
    "P.spin: the flow from grow reaches 5 into the processing, which takes only 4. Shorten": after(
        offset=3, duration=2
    ),
    "the flow from grow reaches 6 into": {"grow": GROW, "spin": {"process": 4, "fill": 6}},
    "`fill` is how long its flows take, but none enters it": {"grow": GROW | {"fill": 1}},
    r"has a `min_wait` \(3\) above its `max_wait` \(2\)": after(min_wait=3, max_wait=2),
    'A flow lasts a time, or "process"': after(duration="all"),
    'unknown key "form". Did you mean "from"': {
        "grow": GROW,
        "spin": {"process": 4, "lags": [{"step": "grow", "form": "start"}]},
    },
    "never starts before the one that it lags behind": {
        "grow": GROW,
        "spin": {"process": 4, "lags": [{"step": "grow", "from": "start", "min": -1}]},
    },
    r"has a `min` \(3\) above its `max` \(1\)": {
        "grow": GROW,
        "spin": {"process": 4, "lags": [{"step": "grow", "min": 3, "max": 1}]},
    },
    "could not run even in an empty plant: the links between grow, spin, dry contradict": {
        "prep": {"process": 1},
        "grow": GROW | {"after": "prep"},
        "spin": {"process": 4, "after": "grow"},
        "dry": {"process": 1, "after": "spin", "lags": [{"step": "grow", "max": 3}]},
    },
    "the links between capture, polish contradict": TWICE
    | {"polish": TWICE["polish"] | {"after": "capture", "fill": 1}},
    'needs the same `stage`, "grow"': {"grow": GROW, "spin": {"process": 4, "continues": "grow"}},
    "it continues capture, as polish does": TWICE | {"rinse": TWICE["polish"]},
    "every step is `support`": {"grow": GROW | {"support": True}},
    "201 steps. The limit is 200": {
        f"t{n}": {"stage": "s", "process": 1, "after": [f"t{n - 1}"][:n]} for n in range(201)
    },
    "1,001 flows and lags. The limit is 1,000": {
        "grow": GROW,
        "spin": {"process": 4, "after": ["grow"] * 1001},
    },
}


@pytest.mark.parametrize(("words", "steps"), BAD_RECIPES.items(), ids=range(len(BAD_RECIPES)))
def test_a_bad_recipe_is_refused_with_its_steps_and_the_way_out(words, steps):
    with pytest.raises(bl.InputError, match=words):
        network(steps)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"connections": {"grow-1": ["column-9"]}}, 'unit "column-9" is not defined'),
        ({"stages.column.capacity": 2}, "takes no `continues`"),
        ({"recipes.P.capture.stage": "colum"}, 'Did you mean "column"'),
        ({"uncertainty.contamination": [{"probability": 0.1}]}, "Name a `stage` or a `step`"),
        (
            {"uncertainty.contamination": [{"stage": "polish", "probability": 0.1}]},
            "It is a step: name it with `step`",
        ),
        (
            {"uncertainty.contamination": [{"stage": "grow", "step": "polish", "probability": 0}]},
            'grow step "polish" is not defined',
        ),
        ({"disruptions": [{"kind": "delay", "order": "A", "step": "x", "by": 1}]}, 'step "x" is'),
    ],
)
def test_names_around_a_network_are_checked(changes, words):
    with pytest.raises(bl.InputError, match=words):
        network(TWICE).vary(changes)


IMPOSSIBLE = {
    "its steps grow, feed need more units of tank at once": {
        "grow": {"stage": "tank", "process": 10},
        "feed": {
            "stage": "tank",
            "process": 2,
            "lags": [{"step": "grow", "from": "start", "max": 5}],
        },
        "spin": {"process": 4, "after": "grow"},
    },
    'its steps grow, feed need more of the crew "team" at once': {
        "grow": GROW | {"crew": [{"name": "team", "phase": "process"}]},
        "feed": {
            "process": 2,
            "crew": [{"name": "team", "phase": "process"}],
            "lags": [{"step": "grow", "from": "start", "max": 5}],
        },
    },
    "its steps grow, hold leave no time for the changeover from P to P": {
        "grow": {"stage": "tank", "process": 10},
        "hold": {"stage": "tank", "process": 2, "lags": [{"step": "grow", "max": 1}]},
    },
}


@pytest.mark.parametrize(("words", "steps"), IMPOSSIBLE.items(), ids=range(len(IMPOSSIBLE)))
def test_a_recipe_that_fits_no_empty_plant_exits_1_from_check_and_solve(cli, words, steps):
    changeovers = {"tank": {"P": {"P": 2}}} if "changeover" in words else {}
    scenario = network(steps, crews={"team": 1}, changeovers=changeovers)
    scenario.save("s.toml")
    for command in ("check", "solve"):
        code, output, _ = cli(command, "s.toml")
        assert code == 1
        assert words in " ".join(output.split())
    scenario.vary({"orders": []}).save("unordered.toml")
    code, _, messages = cli("check", "unordered.toml")
    assert code == 0
    assert "no order needs it, but recipe P could not run" in messages


def test_units_that_are_not_piped_to_each_other_are_named_as_the_cause():
    steps = after() | {"spin": {"process": {"spin-2": 4}, "after": "grow"}}
    solution = bl.solve(network(steps, units={"spin": 2}, connections={"grow-1": ["spin-1"]}))
    assert solution.status == "infeasible"
    assert "grow, spin have no units that are piped to each other" in solution.explanation


def test_written_links_that_spell_out_a_chain_give_the_same_plant():
    assert line(filter={"after": "grow"}).plant == line().plant
    assert line().plant.is_flow_shop
    assert not line(filter={"fill": 1}).plant.is_flow_shop


def test_a_flow_takes_its_waits_from_itself_then_its_source_then_the_stage():
    flows = [{"step": "grow", "max_wait": 1, "storage": "unlimited"}, "grow"]
    scenario = line(
        stage={"min_wait": 1, "max_wait": 9}, grow={"max_wait": 5}, filter={"after": flows}
    )
    found = [(f.min_wait, f.max_wait, f.holds) for f in scenario.plant.recipes["P"][1].flows]
    assert found == [(1, 1, False), (1, 5, True)]


def test_a_network_is_saved_varied_and_described_by_the_schema(tmp_path):
    scenario = bl.load("antibody-suite")
    for name in ("s.toml", "s.json"):
        assert bl.load(scenario.save(tmp_path / name)).plant == scenario.plant
    varied = scenario.vary({"recipes.MabA.polish.after.buffer-b.offset": 5})
    assert varied.plant.step("MabA", "polish").flows[1].offset == 5
    written = (ROOT / "scenarios" / "antibody-suite.toml").read_text()
    jsonschema.validate(tomllib.loads(written), editor_schema())


def test_every_rule_has_a_name_and_a_papers_method_refuses_a_network():
    assert features(bl.load("antibody-suite").problem) <= CHAIN_RULES | NETWORK_RULES
    taking = [name for name, method in METHODS.items() if method.takes & NETWORK_RULES]
    assert {"auto", "search", "milp", "cp"} <= set(taking)
    assert not [name for name in taking if ".papers." in METHODS[name].function]
    with pytest.raises(
        bl.UnsupportedError, match="networks, steps that continue others. These can"
    ):
        bl.solve(network(TWICE), method="castro-milp")


def test_an_operation_still_unpacks_into_nine_and_keeps_its_step():
    operation = best_plan(network(TWICE)).routes["A"][2]
    assert tuple(operation) == ("A", "P", "column", ("column-1",), 14, 14, 16, 16, 16)
    copies = operation._replace(start=15), pickle.loads(pickle.dumps(operation))
    assert [copy.step for copy in copies] == ["polish", "polish"]
    assert bl.Operation(*operation).step == "column"


def test_a_plan_folder_keeps_steps_and_launches(tmp_path):
    steps = {"media": {"process": 3, "support": True}, "grow": GROW | {"after": "media"}} | {
        name: TWICE[name] for name in ("capture", "polish")
    }
    solution = bl.solve(network(steps), work_limit=1)
    opened = bl.open_plan(solution.save(tmp_path))
    assert opened.schedule["step"].tolist() == ["media", "grow", "capture", "polish"]
    assert opened.plan.launch("A") == 3
    assert bl.check(opened.scenario, tmp_path / "schedule.csv") == ([], 19)


def test_a_file_needs_a_step_column_only_where_the_stage_does_not_tell(tmp_path):
    once = network({name: TWICE[name] for name in ("grow", "capture")})
    for scenario in (once, network(TWICE)):
        frame = bl.solve(scenario, work_limit=1).schedule
        frame.drop(columns="stage").to_csv(tmp_path / "steps.csv", index=False)
        frame.drop(columns="step").to_csv(tmp_path / "stages.csv", index=False)
        assert bl.check(scenario, tmp_path / "steps.csv")
        for source in (tmp_path / "stages.csv", frame.drop(columns="step")):
            if scenario is once:
                assert bl.check(scenario, source)
            else:
                with pytest.raises(bl.InputError, match="column .?step"):
                    bl.check(scenario, source)


def test_a_step_column_that_held_numbers_is_still_passed_over_in_a_chain(tmp_path):
    (path := tmp_path / "p.csv").write_text("order,stage,step,unit,start\nA,grow,10,grow-1,1\n")
    with pytest.warns(bl.BrothlineWarning, match="the column step is not used"):
        assert bl.replan(line("A"), path, 2, work_limit=1).plan.launch("A") == 1


@pytest.mark.slow
def test_a_run_without_step_columns_can_grow(tmp_path):
    bl.run(line(), "static", 1, workers=1, out=tmp_path / "run")
    shutil.copytree(tmp_path / "run", old := tmp_path / "old")
    for name in ("operations", "plans"):
        pd.read_parquet(old / f"{name}.parquet").drop(columns="step").to_parquet(
            old / f"{name}.parquet"
        )
    assert bl.gantt(bl.open_run(old), follow="A").data
    grown = bl.run(line(), "static", 2, workers=1, out=old)
    assert grown.operations["step"].tolist() == ["grow", "filter"] * 4


def test_fit_sets_a_step_apart_that_differs_from_the_rest_of_its_stage(tmp_path):
    draw = random.Random(1)
    rows = [
        f"P,{step},{length * draw.gauss(1, cv):.3f}"
        for step, length, cv in (("grow", 10, 0.1), ("capture", 4, 0.01), ("polish", 2, 0.2))
        for _ in range(200)
    ]
    (path := tmp_path / "history.csv").write_text("\n".join(["recipe,step,duration", *rows]))
    fitted = network(TWICE).vary({"uncertainty": bl.fit(network(TWICE), path).uncertainty})
    spreads = [
        fitted.uncertainty.spread("column", "P", "process", s) for s in ("capture", "polish")
    ]
    assert [spread.table.std() for spread in spreads] == pytest.approx([0.01, 0.2], rel=0.15)
