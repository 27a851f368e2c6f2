"""The scripted events of the bundled scenarios do what they say, whatever the policy."""

import pytest

import brothline as bl
from brothline.scenario.tables.policy_table import BASELINES

REPLICATIONS = 8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fermenter-failure", "bad-month", "tire-curing"])
def test_a_scripted_loss_finds_a_batch_in_every_run(name):
    scenario = bl.load(name)
    [loss] = [event for event in scenario.disruptions if event.can_lose_batch]
    policies = [*BASELINES, "search"]
    study = bl.run(scenario, policies, REPLICATIONS, seed=1, workers=1, cutoff=loss.at + 1)
    lost = study.events.query("kind == 'lost' and time == @loss.at and unit == @loss.unit")
    runs = lost.groupby("policy")["replication"].nunique()
    assert runs.to_dict() == dict.fromkeys(policies, REPLICATIONS)
