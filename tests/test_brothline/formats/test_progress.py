"""What a planner's log may say: statuses, pauses, estimates, gaps, past orders and units down."""

import json
import warnings

import pytest
from support.notes import recorded_notes
from support.small import line, network

import brothline as bl

HEADER = "order,stage,unit,start,end,status"


@pytest.fixture
def replan(tmp_path):
    """The solution, with all notes as one text in `notes`."""

    def replan(rows, now, scenario=None, header=HEADER, **more):
        (tmp_path / "p.csv").write_text("\n".join([header, *rows.split(" | ")]))
        with recorded_notes() as notes:
            solution = bl.replan(scenario or line(), tmp_path / "p.csv", now, work_limit=2, **more)
        solution.notes = " ".join(notes)
        return solution

    return replan


def grow(solution, order="A"):
    return solution.plan.routes[order][0][5:7]


def simulated_end(tmp_path, scenario, now, **more):
    """Of A's first step, in a run from the file that was last replanned."""
    with warnings.catch_warnings(action="ignore"):
        study = bl.run(
            scenario,
            ["static", "search"],
            1,
            workers=1,
            progress=tmp_path / "p.csv",
            now=now,
            **more,
        )
    assert not study.kpis["fallbacks"].any()
    [end] = set(study.operations.query("order == 'A' and stage == 'grow'")["end"])
    return end


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "rows", "span", "note"),
    [
        (HEADER, "A,grow,grow-1,1,,In Process", (1, 11), ""),
        (HEADER, "A,grow,grow-1,1,20,running", (1, 20), "expected end"),
        (HEADER, "A,grow,grow-1,1,11,Scheduled", (8, 18), "its times are a plan"),
        (HEADER, "A,grow,grow-1,9,19,Released", (8, 18), "they are a plan"),
        (HEADER, "A,grow,grow-1,1,,done", (1, 8), "done but has no end"),
        (HEADER, "A,grow,grow-1,,7,done", (-3, 7), "no start"),
        (HEADER, "A,grow,grow-1,1,7,running", (1, 7), "has an end, and that counts"),
        (HEADER, "A,grow,grow-1,0,3,paused", (0, 15), "stood still since its end"),
        (HEADER, "A,grow,grow-1,0,,on hold", (0, 10), "nothing says since when"),
        (HEADER, "A,grow,grow-1,0,3,paused | A,grow,grow-1,5,,running", (0, 12), ""),
        (HEADER, "A,grow,grow-1,6,, | A,grow,grow-1,0,3, | A,grow,grow-1,4,5,", (0, 12), "a pause"),
        (HEADER, "A,grow,grow-1,0,3,scrapped | A,grow,grow-1,5,,", (5, 15), ""),
        (HEADER + ",paused,resumed", "A,grow,grow-1,0,,,3,5", (0, 12), ""),
        (HEADER + ",paused,resumed", "A,grow,grow-1,0,,paused,3,", (0, 15), ""),
        (HEADER + ",expected_end", "A,grow,grow-1,0,,,17", (0, 17), ""),
        (HEADER + ",End (expected)", "A,grow,grow-1,0,,,9", (0, 9), ""),
        (HEADER + ",Est. end", "A,grow,grow-1,0,,,9", (0, 9), ""),
        ("order,stage,unit,Soll-Start,Ist-Start", "A,grow,grow-1,0,2", (2, 12), "Soll-Start"),
        (HEADER + ",ETA", "A,grow,grow-1,0,,,7", (0, 10), "has passed"),
        (HEADER + ",Time left (min)", "A,grow,grow-1,0,,,300", (0, 13), ""),
        (HEADER + ",remaining", "A,grow,grow-1,,,running,4", (2, 12), "no start"),
        (HEADER + ",Remaining (kg)", "A,grow,grow-1,0,,,400", (0, 10), "an amount"),
        (HEADER + ",Result", "A,grow,grow-1,0,5,Closed,contaminated", (8, 18), ""),
        (
            "order,stage,unit,Start (planned),Start (actual)",
            "A,grow,grow-1,0,2",
            (2, 12),
            "not used",
        ),
        ("order,stage,unit,start,end,Actual start", "A,grow,grow-1,0,7,2", (2, 12), "start, end"),
        ("order,stage,unit,Actual start,End", "A,grow,grow-1,2,7", (2, 7), ""),
        ("order,stage,unit,Act. start,Sched. end", "A,grow,grow-1,2,7", (2, 12), "Sched. end"),
    ],
)
def test_status_and_times_give_the_same_step_to_a_replan_and_a_run(
    replan, tmp_path, header, rows, span, note
):
    solution = replan(rows, 8, line("A"), header)
    assert grow(solution) == span
    assert note in solution.notes if note else not solution.notes
    if "contaminated" not in rows and "scrapped" not in rows:
        assert simulated_end(tmp_path, line("A"), 8) == span[1]


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        (HEADER, "A,grow,grow-1,,,running", "is running, but has no start"),
        (HEADER, "A,grow,grow-1,,,done", "is done, but has no start or end"),
        (HEADER, "A,grow,grow-1,0,30,done", "end lies after now"),
        (HEADER, "A,grow,grow-1,0,10, | A,filter,filter-1,10,14,running", "would finish the order"),
        (HEADER, "A,grow,grow-1,0,10,Lots", r'"Lots" is not defined. Under \[files.statuses\]'),
        (HEADER, "Z,grow,grow-1,0,,", 'order "Z" is not defined.*Only finished rows'),
        (HEADER, "a-,grow,grow-1,0,10,done", 'order "a-" is not defined'),
        (HEADER + ",paused,resumed", "A,grow,grow-1,0,,,5,3", "in that order"),
        (HEADER + ",paused,resumed", "A,grow,grow-1,0,,,,3", "paused is empty"),
        ("order,stage,unit,Actual start,status", "A,grow,grow-1,0,planned", "has actual times"),
        ("order,stage,unit,Planned start", "A,grow,grow-1,0", "do not say what happened"),
    ],
)
def test_a_clash_that_nothing_settles_is_refused(replan, header, rows, words):
    with pytest.raises(bl.InputError, match=words):
        replan(rows, 20, header=header)


def test_one_date_serves_the_times_of_its_row(replan):
    rows = "2027-03-01,A,grow,grow-1,01:00,11:30 | 2027-03-01,B,grow,grow-2,12:00,"
    header = "Date,order,stage,unit,start,end"
    solution = replan(rows, 13, line(start="2027-03-01", units=(2, 1)), header)
    assert (grow(solution), grow(solution, "B"), solution.notes) == ((1, 11.5), (12, 22), "")
    solution = replan("2027-03-01,A,grow,grow-1,1,", 2, line(start="2027-03-01"), header)
    assert (grow(solution), "not used: Date" in solution.notes) == ((1, 11), True)
    solution = replan("2027-03-01,A,grow,grow-1,1:00,", 2, line(start="2027-03-01"), header)
    assert (grow(solution), solution.notes) == ((1, 11), "")


def test_the_past_of_an_order_that_has_shipped_is_no_change(replan):
    rows = "A,grow,grow-1,0,10, | A,filter,filter-1,10,14, | B,grow,grow-1,10,,"
    assert replan(rows, 15, line("B"), plan=bl.solve(line())).changes.empty


def test_a_status_of_the_whole_order_on_each_row_is_no_clash(replan):
    solution = replan("A,grow,grow-1,0,10,In progress | A,filter,filter-1,10,,In progress", 12)
    assert (solution.plan.completion("A"), solution.notes) == (14, "")


def test_the_actual_unit_wins_where_it_is_given(replan):
    header = "order,stage,unit,Actual unit,start"
    plan = replan("A,grow,grow-1,grow-3,0 | B,grow,grow-2,,0", 1, line(units=(3, 1)), header).plan
    assert [plan.routes[order][0].units for order in "AB"] == [("grow-3",), ("grow-2",)]


def test_one_batchs_estimate_holds_for_its_whole_load(replan):
    scenario = line(stage={"capacity": 2}, units=(1, 2))
    solution = replan("A,grow,grow-1,0,,,17 | B,grow,grow-1,0,,,", 5, scenario, HEADER + ",eta")
    assert (grow(solution), grow(solution, "B")) == ((0, 17), (0, 17))


def test_the_rows_of_a_load_may_differ_in_their_times(replan):
    rows = "A,grow,grow-1,1,11,,0 | B,grow,grow-1,1,11.5,,0.5"
    scenario = line(grow={"setup": 1}, stage={"capacity": 2}, units=(1, 2))
    solution = replan(rows, 12, scenario, HEADER + ",setup_start")
    assert (grow(solution), grow(solution, "B"), solution.notes) == ((1, 11), (1, 11.5), "")


def test_a_batch_lost_from_a_load_does_not_free_its_unit(tmp_path):
    path = tmp_path / "p.csv"
    rows = ["A,grow,grow-1,0,2,2,2,lost", "B,grow,grow-1,0,10,10,10,", "B,filter,filter-1,10,,,,"]
    path.write_text("\n".join(["order,stage,unit,start,end,transfer,free,status", *rows]))
    study = bl.run(line(stage={"capacity": 2}), "static", 1, workers=1, progress=path, now=11)
    assert study.operations.query("stage == 'grow' and attempt == 1")["free"].tolist() == [10, 10]


def test_the_rest_of_an_estimated_step_still_varies_in_a_run(replan, tmp_path):
    spread = {"stage": "grow", "distribution": "uniform", "low": 0.5, "high": 1.5}
    scenario = line("A", uncertainty={"durations": [spread]})
    replan("A,grow,grow-1,0,,,28", 8, scenario, HEADER + ",expected_end")
    study = bl.run(scenario, "static", 100, workers=1, progress=tmp_path / "p.csv", now=8)
    ends = study.operations.query("stage == 'grow'")["end"]
    assert (ends.min(), ends.mean(), ends.max()) == pytest.approx((18, 28, 38), abs=1.5)


def test_a_pause_delays_the_flows_that_count_worked_time(replan):
    steps = {
        "feed": {"process": 1},
        "grow": {"process": 10, "after": {"step": "feed", "offset": 4}},
    }
    rows = "A,feed,feed-1,0,1, | A,grow,grow-1,0,2,paused | A,grow,grow-1,5,,"
    plan = replan(rows, 6, network(steps)).plan
    assert [op.transfer for op in plan.routes["A"]] == [7, 13]


def test_a_list_of_what_is_in_each_unit_is_enough(replan, tmp_path):
    scenario = line("ABC", grow={"removal": 3}, units=(2, 1))
    solution = replan("A,filter,filter-1,12,, | B,grow,grow-1,5,,", 13, scenario)
    # A can only have come from the other fermenter, which is then still being cleaned.
    assert solution.plan.routes["A"][0][3:] == (("grow-2",), 2, 2, 12, 12, 15)
    assert (solution.plan.completion("A"), grow(solution, "C")) == (16, (15, 25))
    assert simulated_end(tmp_path, scenario, 13) == 12


def test_an_earlier_step_that_is_only_marked_done_gives_its_unit(replan):
    solution = replan("A,grow,grow-2,,,done | A,filter,filter-1,12,,", 13, line(units=(2, 1)))
    assert solution.plan.routes["A"][0].units == ("grow-2",)


def test_an_implied_step_never_clashes_with_a_recorded_one(replan):
    solution = replan(
        "A,filter,filter-1,12,, | B,grow,grow-1,6,,", 13, line(stage={"storage": "unlimited"})
    )
    assert (solution.plan.completion("A"), solution.plan.completion("B")) == (16, 20)


def test_a_step_without_a_row_that_still_holds_one_of_several_units_is_asked_for(replan):
    steps = {"seed": {"process": 5}, "grow": {"process": 10, "after": "seed", "fill": 3}}
    plan = replan("A,grow,grow-1,5,,", 6, network(steps, "AB")).plan
    assert plan.launch("B") == 8
    with pytest.raises(bl.InputError, match="no row for seed, though that still holds a unit"):
        replan("A,grow,grow-1,5,,", 6, network(steps, units={"seed": 2}))


def two_products(**more):
    data = line("A", grow={"removal": 2}).to_dict()
    data["recipes"]["Q"] = data["recipes"]["P"]
    return bl.Scenario(data | {"changeovers": {"grow": {"Q": {"P": 6}}}} | more)


@pytest.mark.parametrize(
    ("recipe", "launch", "note"),
    [("Q", 20, "passed over: Z"), ("P", 14, ""), ("", 20, "not known")],
)
def test_an_order_that_has_shipped_still_leaves_its_removal_and_changeover(
    replan, tmp_path, recipe, launch, note
):
    rows = f"Z,grow,grow-1,0,10,,{recipe} | Z,filter,filter-1,12,13,,{recipe}"
    solution = replan(rows, 13, two_products(), HEADER + ",recipe")
    assert (list(solution.plan.routes), solution.plan.launch("A")) == (["A"], launch)
    assert note in solution.notes
    assert simulated_end(tmp_path, two_products(), 13) == launch + 10


def test_the_order_list_and_the_log_are_held_against_each_other(replan, tmp_path):
    (tmp_path / "o.csv").write_text("id,recipe,due,status\nA,P,9,In progress\nZ,P,9,Closed\n")
    with pytest.warns(bl.BrothlineWarning):
        scenario = two_products(orders=str(tmp_path / "o.csv"))
    solution = replan("Z,grow,grow-1,0,10, | Z,filter,filter-1,10,14,", 15, scenario)
    assert solution.plan.launch("A") == 15
    assert "planned anew: A" in solution.notes
    with pytest.warns(bl.BrothlineWarning, match="has A in progress"):
        bl.solve(scenario)
    with pytest.raises(bl.InputError, match='says "Closed", but Z is still in the plant'):
        replan("Z,grow,grow-1,0,,", 5, scenario)


def test_a_run_leaves_out_an_order_that_is_done_at_no_known_time(replan, tmp_path):
    replan("B,grow,,,,done | B,filter,,,,done", 3)
    assert simulated_end(tmp_path, line(), 3) == 13


@pytest.mark.slow
@pytest.mark.parametrize(
    ("down", "end"),
    [("3..12", 19), ((3, 12), 19), ("3 to 5", 12), ("-2..12", 22), (("3 h", 8), 15)],
)
def test_the_time_that_a_unit_stood_still_is_no_work(replan, tmp_path, down, end):
    solution = replan("A,grow,grow-1,0,,", 8, down={"grow-1": down})
    assert (grow(solution), solution.notes) == ((0, end), "")
    assert simulated_end(tmp_path, line(), 8, down={"grow-1": down}) == end


def test_nor_is_it_any_removal(replan):
    rows = "A,grow,grow-1,0,10, | A,filter,filter-1,10,14,"
    solution = replan(rows, 18, line(grow={"removal": 4}), down={"grow-1": (11, 20)})
    assert solution.plan.launch("B") == 23


@pytest.mark.parametrize(
    ("down", "words"),
    [
        ((9, 12), "after now"),
        ((5, 4), "not after its failure"),
        (7, "not after now"),
        ((1, 2, 3), "give when"),
    ],
)
def test_times_of_a_failure_that_make_no_sense_are_refused(replan, down, words):
    with pytest.raises(bl.InputError, match=words):
        replan("A,grow,grow-1,0,,", 8, down={"grow-1": down})


@pytest.mark.parametrize("down", [None, "?", "2..", "until further notice"])
def test_a_unit_that_is_out_until_further_notice_is_never_used(replan, tmp_path, down):
    scenario = line("ABC", units=(2, 1))
    solution = replan("A,grow,grow-1,0,,", 3, scenario, down={"grow-2": down})
    assert (solution.status, solution.plan.completion("C")) == ("optimal", 34)
    study = bl.run(
        scenario,
        "dispatch",
        1,
        workers=1,
        progress=tmp_path / "p.csv",
        now=3,
        down={"grow-2": down},
    )
    assert set(study.operations["unit"]) == {"grow-1", "filter-1"}


@pytest.mark.slow
def test_a_batch_that_has_stopped_in_such_a_unit_is_listed_and_the_rest_planned(replan):
    solution = replan("A,grow,grow-1,0,,", 3, line(units=(2, 1)), down={"grow-1": None})
    assert (solution.status, solution.plan, solution.objective) == ("infeasible", None, None)
    assert "has stopped in grow-1" in solution.unplannable["A"]
    assert [op.units for op in solution.rest.plan] == [("grow-2",), ("filter-1",)]


def test_a_batch_that_has_finished_in_such_a_unit_moves_on(replan):
    solution = replan("A,grow,grow-1,0,10,", 11, line(units=(2, 1)), down={"grow-1": None})
    assert (solution.plan.completion("A"), solution.plan.routes["B"][0].units) == (15, ("grow-2",))


def test_a_batch_that_cannot_go_on_keeps_its_unit_from_the_others(replan):
    data = line(units=(2, 1)).to_dict()
    data["recipes"]["Q"] = {"grow": {"process": {"grow-1": 5}}}
    data["recipes"]["R"] = {"grow": {"process": 5}}
    data["orders"] += [{"id": "Q1", "recipe": "Q"}, {"id": "R1", "recipe": "R"}]
    solution = replan("A,grow,grow-1,0,,", 3, bl.Scenario(data), down={"filter-1": None})
    assert list(solution.unplannable) == ["A", "B", "Q1"]
    assert [(op.order, op.units) for op in solution.rest.plan] == [("R1", ("grow-2",))]


@pytest.mark.slow
def test_only_the_orders_released_too_late_for_a_unit_are_left_out(cli, tmp_path):
    orders = [{"id": name, "release": at} for name, at in zip("ABC", (0, 25, 40), strict=True)]
    out = {"unit": "grow-1", "start": 30, "end": "further notice"}
    line(orders, downtime=[out]).save(tmp_path / "s.toml")
    code, output, messages = cli("solve", "s.toml", "--json", "--out", "plan")
    outcome = json.loads(output)
    assert (code, outcome["status"], list(outcome["unplannable"])) == (1, "infeasible", ["B", "C"])
    assert (outcome["rest"]["objective"], list(bl.open_plan("plan").plan.routes)) == (0, ["A"])
    assert "Order C (recipe P) cannot be made" in messages


def test_the_flag_for_a_unit_alone_means_until_further_notice(cli, tmp_path):
    line(units=(2, 1)).save(tmp_path / "s.toml")
    (tmp_path / "p.csv").write_text(HEADER)
    cli("replan", "s.toml", "--progress", "p.csv", "--now", 1, "--down", "grow-1", "--out", "plan")
    assert {op.units for op in bl.open_plan("plan").plan} == {("grow-2",), ("filter-1",)}


def test_a_batch_given_up_at_no_known_time_does_not_restart_its_removal(replan):
    scenario = line("A", grow={"removal": 8})
    launches = [replan("A,grow,grow-1,0,,lost", now, scenario).plan.launch("A") for now in (11, 15)]
    assert launches == [18, 18]


def test_without_a_column_for_setups_the_old_plans_are_taken_to_have_begun(replan):
    scenario = line(grow={"setup": 6})
    old = bl.solve(scenario)
    rows = "A,grow,grow-1,6,16, | A,filter,filter-1,16,,"
    kept = replan(rows, 19, scenario, plan=old)
    assert (kept.plan.launch("B"), kept.changes.empty) == (22, True)
    assert "B in grow-1" in kept.notes
    assert replan(rows, 19, scenario, HEADER + ",setup_start", plan=old).plan.launch("B") == 25
    late = replan("A,grow,grow-1,6,18, | A,filter,filter-1,18,,", 19, scenario, plan=old)
    assert late.plan.launch("B") == 24
