"""Why an order is late or at risk, and why a move is refused, in a planner's words."""

import pytest
from support.small import line

import brothline as bl
from brothline.plantmodel.in_progress.records import Records
from brothline.reporting.pages.reasons import reasons
from brothline.results.plan_causes import plan_causes

MONDAY = {"start": "2027-03-01 00:00", "calendars": {"days": {"hours": "Mon-Fri 06:00-18:00"}}}
OPERATOR = {"crew": [{"name": "operators", "phase": "process"}]}
DAY_SHIFT = {**MONDAY, "crews": {"operators": {"size": 1, "calendar": "days"}}}


def draft_of(scenario):
    return bl.draft(scenario, plan=bl.solve(scenario, work_limit=1))


def refusal(scenario, *move):
    with pytest.raises(bl.MoveError) as refused:
        draft_of(scenario).move(*move)
    assert "`" not in str(refused.value)
    return str(refused.value)


def test_a_pin_is_blamed_only_for_its_share():
    draft = draft_of(line("ABC"))
    behind = "waited for grow-1, behind B and A: 20 h"
    assert draft.why_late("C") == behind
    assert (
        draft.move("C", "grow", 22).why_late("C") == f"{behind}; held back by its pin at grow: 2 h"
    )
    assert draft.move("C", "filter", 32).why_late("C") == (
        f"{behind}; held back by its pin at filter: 2 h"
    )


def test_no_other_order_is_blamed_in_an_empty_plant():
    unpinned = draft_of(line("A")).move("A", "grow", 50).unpin("A")
    assert unpinned.why_late("A") == (
        "grow is planned later, though its units and crews are free before: 50 h"
    )


def test_an_order_in_between_is_not_blamed_if_there_is_room_before_it():
    draft = draft_of(line("AB")).move("B", "grow", 100).move("A", "grow", 50)
    assert draft.why_late("B") == "held back by its pin at grow: 100 h"


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"units": (2, 1)}, "waited for filter-1, behind A: 4 h"),
        (
            {"units": (2, 2), "grow": OPERATOR, "crews": {"operators": 1}},
            "waited for the crew operators: 10 h",
        ),
        (
            {"orders": "B", "downtime": [{"unit": "grow-1", "start": 5, "end": 30}]},
            "waited for grow-1, which is out of service: 30 h",
        ),
        (
            {
                "units": (2, 2),
                "pins": [{"order": o, "step": "grow", "unit": "grow-1"} for o in "AB"],
            },
            "waited for grow-1, to which it is pinned: 10 h",
        ),
    ],
)
def test_what_an_order_waited_for_is_named(changes, why):
    assert draft_of(line(**changes)).why_late("B") == why


def test_a_unit_that_is_being_repaired_is_not_called_free():
    draft = draft_of(line("A")).move("A", "grow", 50).unpin("A")
    scenario, plan = draft.scenario, draft.solution.plan
    records = Records(now=5, repairs={"grow-1": 50})
    told, untold = (plan_causes(scenario, plan, scenario.orders[0], 5, r) for r in (records, None))
    assert reasons(told, "h").startswith("waited for grow-1, which is out of service: 45 h")
    assert reasons(untold, "h").startswith("waited for grow: 45 h")


def test_an_order_that_is_planned_on_time_but_at_risk_gets_a_reason():
    slow = {"durations": [{"stage": "grow", "distribution": "empirical", "factors": [1.5]}]}
    draft = draft_of(line([{"id": "A", "due": 16}, {"id": "B", "due": 99}], uncertainty=slow))
    risk = draft.risk(2, workers=1) + draft.risk(2, first=2, workers=1)
    assert draft.why_late("A") is None and risk.why_at_risk("B") is None
    assert risk.why_at_risk("A") == (
        "It is late in 100% of the simulated runs, by 3 h on average. In those runs: "
        "grow ran long: 5 h; less 2 h of slack."
    )
    with pytest.raises(bl.InputError, match='"C" is not defined'):
        risk.why_at_risk("C")


@pytest.mark.parametrize(
    ("changes", "move", "words"),
    [
        (
            {"filter": OPERATOR, "stage": {"max_wait": 2}, **DAY_SHIFT},
            ("A", "grow", "Sat 16:00"),
            "Then filter of A would begin at Sun 7 Mar 02:00, when nobody of the crew operators "
            "is in. The batch cannot wait until Mon 8 Mar 06:00.",
        ),
        (
            {"filter": OPERATOR, **DAY_SHIFT},
            ("A", "filter", "Tue 16:00"),
            "and would still be under way at Tue 2 Mar 18:00, when nobody of the crew operators",
        ),
        (
            {"stage": {"calendar": "days"}, "grow": {"setup": 2}, **MONDAY},
            ("A", "grow", "Tue 07:00"),
            "Then the setup for grow of A would begin at Tue 2 Mar 05:00, when the stage grow is "
            'closed by the calendar "days".',
        ),
        (
            {"stage": {"max_wait": 0}, "downtime": [{"unit": "filter-1", "start": 40, "end": 60}]},
            ("A", "grow", 35),
            "Then filter of A would begin at 45 h, when filter-1 has planned downtime until 60 h.",
        ),
        (
            {"orders": [{"id": "A", "release": 20}]},
            ("A", "filter", 25),
            "Then grow of A would have to begin by 15 h, but the order is not released until 20 h.",
        ),
        (
            {"pins": [{"order": "A", "step": "grow", "start": 30}]},
            ("A", "filter", 35),
            "Then grow of A would have to begin by 25 h, but it is pinned to 30 h.",
        ),
        (
            {"pins": [{"order": "A", "step": "filter", "start": 30}]},
            ("A", "grow", 25),
            "Then filter of A would begin at 35 h, but it is pinned to 30 h.",
        ),
        (
            {"pins": [{"order": "A", "step": "grow", "start": 0}]},
            ("B", "grow", 4),
            "when grow-1 is taken until 10 h by the pin of A at grow.",
        ),
        (
            {"orders": ["A", {"id": "B", "after": "A"}], "units": (2, 1)},
            ("B", "grow", 5),
            "No plan then fits the orders that must be complete before B.",
        ),
    ],
)
def test_a_refusal_says_which_step_would_fall_where(changes, move, words):
    assert words in refusal(line(**changes), *move)
