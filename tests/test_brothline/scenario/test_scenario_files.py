import json
import math
import tomllib
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.small import line

import brothline as bl
from brothline.scenario.editor_schema import editor_schema
from brothline.scenario.layers import bundled

BASE = """
stages = [{ name = "grow", units = 2, max_wait = 4 }, { name = "filter", units = ["F"] }]
orders = [{ id = "A", recipe = "P", due = 20 }]
crews = { team = 1 }
[recipes.P]
grow = { process = 10, setup = 2 }
filter = { process = 4 }
"""


def extend(text, base=BASE):
    Path("base.toml").write_text(base)
    Path("top.toml").write_text(f'extends = "base.toml"\n{text}')
    return "top.toml"


def test_tables_merge_and_lists_replace(cli):
    scenario = bl.load(
        extend('orders = [{ id = "B", recipe = "P" }]\nrecipes.P.grow.process = "0.5 d"')
    )
    grow = scenario.plant.recipes["P"][0]
    assert ([o.id for o in scenario.orders], grow.process["grow-1"], grow.setup, scenario.name) == (
        ["B"],
        12,
        2,
        "top",
    )


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("name", bundled())
def test_a_saved_scenario_reads_back_the_same(tmp_path, name, suffix):
    scenario = bl.load(name)
    assert bl.load(scenario.save(tmp_path / f"copy{suffix}")).to_dict() == scenario.to_dict()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_scenario_may_be_saved_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(
        f'name = "Gärtank"\n{BASE}'.replace("\n", "\r\n").encode(encoding)
    )
    assert bl.load(tmp_path / "s.toml").name == "Gärtank"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("objectiv = 1", 'top.toml, objectiv: unknown key "objectiv". Did you mean "objective"?'),
        (
            "recipes.P.grow.setpu = 1",
            'top.toml, recipes.P.grow.setpu: unknown key "setpu". Did you mean "setup"?',
        ),
        ("recipes.P.grow.process = -1", "top.toml, recipes.P.grow.process: -1 must be above 0."),
        ("recipes.P.grow.setup = nan", "NaN must be a finite time"),
        ("recipes.P.grow.setup = inf", "Infinity must be a finite time"),
        ("recipes.P.grow.setup = true", "true is not a time"),
        ('recipes.P.grow.setup = "3 weeks"', '"3 weeks" is not a time'),
        ("recipes.P.grow.units = 3", "needs 3 unit(s) at once, but may use 2"),
        ("recipes.P.grow.min_wait = 5", "`min_wait` (5) is above `max_wait` (4)"),
        ("recipes.P.grow.process_max = 12", "only to a stage with a capacity"),
        ("recipes.P.grow.process = { F = 1 }", 'grow unit "F" is not defined'),
        ("recipes.P.gorw.process = 1", 'stage "gorw" is not defined. Did you mean "grow"?'),
        ('recipes.P.grow.crew = [{ name = "team", size = 2 }]', '`size` is 2, but "team" has 1'),
        ('recipes.P.filter.crew = [{ name = "team" }]', "does not fit in the setup, which takes 0"),
        (
            'orders = [{ id = "A", recipe = "P9" }]',
            'top.toml, orders[1] (A): recipe "P9" is not defined',
        ),
        (
            'orders = [{ id = "A", recipe = "P" }, { id = "A", recipe = "P" }]',
            'order "A" is given twice',
        ),
        ('orders = [{ recipe = "P" }]', 'orders[1]: the key "id" is missing'),
        (
            'orders = [{ id = "A", recipe = "P", weight = -1 }]',
            "weight: -1 should be greater than or equal to 0",
        ),
        (
            'orders = [{ id = "A", recipe = "P", due = 2027-01-01 }]',
            "so the scenario needs a `start`",
        ),
        ('orders = [{ id = "A\\u001b", recipe = "P" }]', "control character"),
        ('orders = "missing.csv"', "missing.csv: cannot be read"),
        (
            'stages = [{ name = "grow", units = 2 }]',
            'base.toml, recipes.P.filter: stage "filter" is not defined',
        ),
        ('stages = [{ name = "grow", units = 100000 }]', "must be a count from 1 to 500"),
        ('downtime = [{ unit = "F", start = 5, end = 5 }]', "`end` must come after `start`"),
        ('downtime = [{ crew = "nobody", start = 1, end = 5 }]', 'crew "nobody" is not defined'),
        ('disruptions = [{ kind = "breakdwn" }]', 'Did you mean "breakdown"?'),
        (
            'disruptions = [{ kind = "cancel", at = 1, order = "A", wen = 2 }]',
            'disruptions[1].wen: unknown key "wen"',
        ),
        ('disruptions = [{ kind = "cancel", at = -1, order = "A" }]', "must not be negative"),
        (
            'disruptions = [{ kind = "delay", order = "Z", stage = "grow", by = 1 }]',
            'order "Z" is not defined',
        ),
        (
            'uncertainty.durations = [{ stage = "grow", distribution = "uniform", cv = 1 }]',
            "uniform takes exactly: high, low",
        ),
        (
            'uncertainty.contamination = [{ stage = "grow", probability = 2 }]',
            "less than or equal to 1",
        ),
        ('policies.mine = { kind = "static", every = 3 }', "static has no use for `every`"),
        ('policies.mine = { kind = "os:getcwd" }', "policies.mine.kind"),
        ('time_zone = "Mars/Olympus"', "is not a time zone"),
        ("format = 2", "format 2 needs a newer Brothline"),
        ("period = [", "top.toml: not valid TOML"),
        ("period = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:40],
)
def test_a_mistake_exits_2_with_its_place_and_cause(cli, text, message):
    code, _, messages = cli("check", extend(text))
    assert code == 2
    assert message in messages
    with pytest.raises(bl.InputError) as raised:
        bl.load("top.toml")
    assert str(raised.value).replace("\x1b", "\\x1b") in messages


def test_a_stage_with_loads_takes_no_crews_or_changeovers():
    with pytest.raises(bl.InputError, match="(?s)takes no crews.*takes no changeovers"):
        line(
            stage={"capacity": 2},
            grow={"crew": [{"name": "t", "phase": "process"}]},
            crews={"t": 1},
            changeovers={"grow": {}},
        )


def test_a_cycle_of_extends_is_named(cli):
    with pytest.raises(bl.InputError, match="cycle: top.toml -> base.toml -> top.toml"):
        bl.load(extend("", base='extends = "top.toml"'))


def test_json_may_not_repeat_a_key(tmp_path):
    (tmp_path / "s.json").write_text('{"period": 1, "period": 2}')
    with pytest.raises(bl.InputError, match='"period" is given twice'):
        bl.load(tmp_path / "s.json")


def due_at(due, **more):
    return line([{"id": "A", "due": due}], start="2027-03-27 06:00", **more).orders[0].due


def test_a_due_date_without_a_time_is_the_end_of_that_day_and_a_release_its_start():
    order = line(
        [{"id": "A", "due": "2027-03-28", "release": "2027-03-28"}], start="2027-03-27 06:00"
    ).orders[0]
    assert (order.release, order.due) == (18, 42)


def test_clock_changes_count_only_with_a_time_zone():
    berlin = {"time_zone": "Europe/Berlin"}
    assert (due_at("2027-03-28 06:00"), due_at("2027-03-28 06:00", **berlin)) == (24, 23)
    assert due_at("2027-03-28T06:00Z", **berlin) == 25
    for due, words in (("2027-03-28 02:30", "does not exist"), ("2027-10-31 02:30", "comes twice")):
        with pytest.raises(bl.InputError, match=words):
            due_at(due, **berlin)
    with pytest.raises(bl.InputError, match="needs a `time_zone`"):
        due_at("2027-03-28T06:00Z")


@pytest.mark.slow
@pytest.mark.parametrize("path", bundled().values(), ids=lambda path: path.stem)
def test_the_editor_schema_accepts_the_bundled_files_and_catches_a_typo(path):
    data = tomllib.loads(path.read_text())
    jsonschema.validate(data, editor_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(data | {"ordres": []}, editor_schema())


def places(node):
    for key in node if isinstance(node, dict) else range(min(2, len(node))):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6)
SCALARS |= st.sampled_from(["2027-13-01", "9999-12-31", "4 h", "ferment", "P1", 0, math.inf])
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=3,
)
FULL = json.dumps(
    bl.load("bad-month").vary({"start": "2027-01-04", "policies.milp.every": 12}).to_dict()
)


@pytest.mark.slow
@settings(max_examples=500, deadline=None, derandomize=True)
@given(st.integers(min_value=0), VALUES)
def test_any_value_in_any_place_is_accepted_or_refused_cleanly(place, value):
    data = json.loads(FULL)
    options = list(places(data))
    node, key = options[place % len(options)]
    node[key] = value
    try:
        scenario = bl.Scenario(data)
    except bl.InputError:
        return
    assert bl.Scenario(scenario.to_dict()).plant == scenario.plant


def test_a_bundled_scenario_is_found_by_name_beside_a_folder_of_that_name(cli):
    Path("pharma").mkdir()
    Path("mine.toml").write_text('extends = "pharma"')
    assert bl.load("mine.toml").orders == bl.load("pharma").orders != ()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"crews": {"team": 1, "team ": 2}}, 'crews: "team" is given twice'),
        ({"grow": {"process": {"grow-1": 1, " grow-1": 2}}}, 'process: "grow-1" is given twice'),
        ({"policies": {"p": {"kind": "search", "method": "mlip"}}}, 'Did you mean "milp"'),
    ],
)
def test_a_mistake_that_would_only_show_later_is_refused_on_loading(changes, message):
    with pytest.raises(bl.InputError, match=message):
        line(**changes)


def test_a_scenario_cannot_name_code_to_run(cli):
    Path("mine.py").write_text("open('ran', 'w').close()")
    line(policies={"mine:rule": {"kind": "static"}}).save("s.toml")
    assert cli("run", "s.toml", "--replications", 1, "--workers", 1)[0] == 0
    for table in ({"kind": "mine:rule"}, {"kind": "search", "method": "mine:rule"}):
        with pytest.raises(bl.InputError, match="mine:rule"):
            line(policies={"p": table})
    assert not Path("ran").exists()


def test_a_path_in_a_scenario_may_begin_at_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    bl.load("plant").save(tmp_path / "base.toml")
    (tmp_path / "orders.csv").write_text("id,recipe,due\nX,P1,9\n")
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "own.toml").write_text('extends = "~/base.toml"\norders = "~/orders.csv"')
    assert [order.id for order in bl.load(tmp_path / "site" / "own.toml").orders] == ["X"]
