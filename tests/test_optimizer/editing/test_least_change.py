"""An edit changes the plan as little as it can, and uses capacity that has come free."""

import pytest
from support.paths import CASES
from support.shift_plants import planned, plant

import brothline as bl

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def antibodies():
    return bl.draft("antibody-shifts", plan=CASES / "small-move-wrecks-plan" / "plan.csv")


@pytest.mark.parametrize(
    ("move", "moved"),
    [
        (("L12", "buffer-a", "2027-04-05 19:00", "prep-2"), ["L12"]),
        (("L12", "buffer-a", "2027-04-05 20:00", "prep-1"), ["L12"]),
        (("L01", "feed", "2027-03-07 10:00", "feed-4"), ["L01", "L05"]),
    ],
)
def test_a_harmless_move_changes_only_its_step_and_what_that_pushes(antibodies, move, moved):
    after = antibodies.move(*move)
    assert sorted(after.changes_from(antibodies)["order"]) == moved
    assert after.solution.objective == antibodies.solution.objective


def test_a_setup_stays_in_working_hours_when_its_step_is_moved_into_the_night():
    step = {"setup": 2, "process": 3, "clean_hold": 12, "crew": [{"name": "team"}]}
    crews = {"team": {"size": 1, "calendar": "days"}}
    scenario = plant({"mix": step}, [{"id": "A"}, {"id": "B"}], crews=crews)
    old = planned(
        scenario,
        ("A", "mix", "mix-1", 19, 21, 24, 24, 24),
        ("B", "mix", "mix-1", 40, 42, 45, 45, 45),
    )
    after = bl.draft(scenario, plan=old).move("A", "mix", 26).solution.plan
    assert after.routes["A"][0][4:6] == (19, 26)
    assert after.routes["B"] == old.routes["B"]


def test_a_unit_that_is_brought_back_is_used_again_by_the_batches_in_progress():
    case = CASES / "bring-back-changes-nothing"
    before = bl.draft(
        case / "scenario.toml", progress=case / "progress.csv", now="2026-12-30 10:00"
    )
    down = before.take_down("recover-1", until="2027-01-05")
    back = down.bring_back("recover-1")
    assert [draft.solution.objective for draft in (before, down, back)] == [42, 916, 42]
