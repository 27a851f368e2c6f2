from collections import Counter

import numpy as np
import pytest
from support.drawn.random_plants import random_plant

import brothline as bl
from brothline.generators.families import generate_set
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel
from brothline.optimizer.milp.highs import Solver
from brothline.optimizer.milp.sizing import Grouping
from brothline.optimizer.papers.gicquel import PaperModel, add_cliques, violated_cliques
from brothline.optimizer.runtime.budget import Budget


@pytest.fixture(scope="module")
def small():
    instance = lower(bl.generate("gicquel", seed=7, orders=10).problem)
    horizon = Horizon(instance.grid, 36)
    return instance, horizon, PaperModel(instance, horizon, Budget())


def test_no_clique_inequality_removes_a_feasible_pair_of_starts(small):
    """A cut involves one batch at two stages, so every pair of starts covers every plan."""
    wait = small[2].waits[0]
    here, following = wait.here, wait.following
    pairs = {
        (
            here.columns[min(start, here.beyond) - here.first],
            following.columns[min(start + gap, following.beyond) - following.first],
        )
        for start in range(here.first, here.beyond + 3)
        for gap in range(wait.least, wait.most + 1)
    }
    for since in range(here.first, here.beyond + 1):
        for until in range(since, here.beyond + 1):
            cut = wait.clique(since, until)
            assert max((a in cut) + (b in cut) for a, b in pairs) == 1


def test_separation_finds_the_most_violated_cut_and_no_similar_one(small):
    model = small[2]
    values = Solver(model.program).relaxation().values
    found = 0
    for wait in model.waits:
        periods = range(wait.here.first, wait.here.beyond + 1)
        sides = [values[list(wait.clique(a, b))].sum() for a in periods for b in periods if a <= b]
        cuts = list(violated_cliques(wait, values, most=4))
        assert len(cuts) <= 4
        assert bool(cuts) == (max(sides) > 1.001)
        if cuts:
            assert values[list(cuts[0])].sum() == pytest.approx(max(sides))
        spans = [[c for c in cut if c in wait.here.columns] for cut in cuts]
        assert len({s[0] for s in spans}) == len({s[-1] for s in spans}) == len(cuts)
        found += len(cuts)
    assert found


def test_the_cumulative_relaxation_violates_no_clique_inequality(small):
    instance, horizon, paper = small
    model = CumulativeModel(
        instance, horizon, Grouping(apart={b.order.id for b in instance.batches})
    )
    relaxed = Solver(model.program).relaxation().values
    assert np.abs(relaxed - np.rint(relaxed)).max() > 0.01
    values = np.zeros(len(paper.program.columns))
    for group, own in zip(model.groups, paper.starts, strict=True):
        for (curve,), starts in zip(group.starts, own, strict=True):
            assert (curve.first, curve.end) == (starts.first, starts.beyond)
            values[starts.columns] = np.diff([0, *relaxed[curve.columns], 1])
    assert not [cut for wait in paper.waits for cut in violated_cliques(wait, values)]


@pytest.mark.slow
def test_cpa_lifts_the_initial_bound_to_that_of_the_cumulative_form(small):
    instance, horizon, paper = small
    solver = Solver(paper.program)
    initial = solver.relaxation().bound
    cuts, strengthened = add_cliques(paper, solver, Budget())
    cumulative = Solver(CumulativeModel(instance, horizon).program).relaxation().bound
    assert cuts > 0
    assert initial < strengthened - 1
    assert strengthened == pytest.approx(cumulative, rel=1e-3)


@pytest.mark.parametrize("method", ["gicquel-initial", "gicquel-cpa", "milp"])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_each_formulation_proves_the_same_optimum_as_cp(seed, method):
    scenario = random_plant(
        seed, {"crews", "multi_unit", "storage", "skips"}, orders=(3, 4), stages=(2, 3), longest=4
    )
    solution, reference = (bl.solve(scenario, 120, method=m, threads=1) for m in (method, "cp"))
    assert solution.status == reference.status != "feasible"
    assert solution.objective == pytest.approx(reference.objective)


@pytest.mark.slow
def test_the_instance_sets_have_the_sizes_and_due_dates_of_the_paper():
    first, second = generate_set("gicquel-a", 0, None), generate_set("gicquel-b", 0, None)
    assert Counter(len(s.orders) for s in first) == {20: 5, 25: 5, 30: 5, 35: 5}
    assert [len(s.orders) for s in second] == [30] * 50
    assert {o.due / 4 for s in second for o in s.orders} == set(range(20, 141, 20))
    assert {o.weight for s in first for o in s.orders} == {1, 2}
    assert len({s.orders for s in first + second}) == 70


def test_generate_says_how_to_get_a_set_and_never_suggests_what_was_typed():
    with pytest.raises(bl.InputError, match="set of 20 scenarios.*`brothline generate gicquel-a`"):
        bl.generate("gicquel-a")
    with pytest.raises(bl.InputError, match='Did you mean "gicquel"'):
        bl.generate("gicquel-c")
    with pytest.raises(bl.InputError, match='Did you mean "gicquel-a"'):
        generate_set("gicqel-a", 0, None)
