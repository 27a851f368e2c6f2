"""What each kind of disruption says of its names and of the cut-off."""

from pkgutil import iter_modules

import pytest
from support.small import line

import brothline as bl
from brothline.plantmodel.plan import Plan
from brothline.scenario import disruptions
from brothline.scenario.disruptions.kinds import DISRUPTION_KINDS
from brothline.studies.cutoff import default_cutoff

RUSH = {"kind": "rush_order", "at": 30, "order": {"id": "R", "recipe": "P", "due": 90}}


def disrupted(*events):
    return line("A", crews={"team": 1}, disruptions=list(events))


def test_every_module_of_a_kind_is_listed():
    modules = {module.name for module in iter_modules(disruptions.__path__)}
    assert modules - {"base", "kinds"} == set(DISRUPTION_KINDS)


@pytest.mark.parametrize(
    ("event", "fault"),
    [
        ({"kind": "breakdown", "at": 1, "unit": "X", "duration": 1}, 'unit "X" is not defined'),
        ({"kind": "contamination", "at": 1, "unit": "X"}, 'unit "X" is not defined'),
        ({"kind": "delay", "order": "X", "stage": "grow", "by": 1}, 'order "X" is not defined'),
        ({"kind": "delay", "order": "R", "step": "X", "by": 1}, 'step "X" is not defined'),
        ({**RUSH, "order": {"id": "S", "recipe": "X"}}, 'recipe "X" is not defined'),
        ({"kind": "cancel", "at": 1, "order": "R"}, 'order "R" only arrives at 30'),
        ({"kind": "due_change", "at": 1, "order": "X", "due": 1}, 'order "X" is not defined'),
        ({"kind": "crew_shortage", "at": 1, "crew": "X", "duration": 1}, 'crew "X" is not defined'),
        ({"kind": "crew_shortage", "at": 1, "crew": "team", "duration": 1, "size": 2}, "has 1"),
    ],
)
def test_its_names_are_checked(event, fault):
    with pytest.raises(bl.InputError, match=fault):
        disrupted(RUSH, event)


@pytest.mark.parametrize(
    ("event", "cutoff"),
    [
        ({"kind": "breakdown", "at": 30, "unit": "grow-1", "duration": 5}, 35),
        ({"kind": "crew_shortage", "at": 30, "crew": "team", "duration": 7}, 37),
        ({"kind": "delay", "order": "A", "stage": "grow", "by": 3}, 10 * 3),
        (RUSH, 30 + 10 * 14),
        ({**RUSH, "order": {**RUSH["order"], "early_weight": 1}}, 90 + 10 * 14),
        ({"kind": "cancel", "at": 30, "order": "A"}, 0),
    ],
)
def test_the_cut_off_allows_for_its_end_and_its_work(event, cutoff):
    assert default_cutoff(disrupted(event), Plan()) == cutoff
