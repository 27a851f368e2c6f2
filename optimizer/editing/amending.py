"""The method `amend`: fit new and newly pinned batches into the old plan, and move little else."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from brothline.optimizer.auto import solve_search
from brothline.optimizer.editing.least_change import least_changes
from brothline.optimizer.editing.restoring import SMALL_GAIN, keeps_pins, restored, total_overhold
from brothline.optimizer.instance.assignment import to_timetable
from brothline.optimizer.instance.instance import NO_MODE, Instance, Timetable
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.replan.repair import repair
from brothline.optimizer.replan.rolling import effort_by_size
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.search.compiling.jit import generator
from brothline.optimizer.search.engine import Candidate, Engine, Preferences
from brothline.optimizer.search.priorities import in_progress_first
from brothline.optimizer.timing.retiming import planned_starts
from brothline.plantmodel.checker import TOLERANCE, is_valid
from brothline.plantmodel.clock import to_time
from brothline.plantmodel.errors import NoPlanError
from brothline.plantmodel.plan import Plan, Result
from brothline.plantmodel.problem import Problem

_MOST_SET_ASIDE = 8  # Batches that are tried in later gaps, so that they push no others on.
_MOVES_PER_BATCH = 100  # A planner is waiting, and a long search would move much for little.
_MOST_PLACEMENTS = 300_000  # Moves times tasks, as a move in a long plan places many anew.
_LONGEST_SWEEP = 50_000  # Batches times tasks. A search moves each batch at least once.
_HEAT = (0.1, 0.02)
_TIE_BREAKS = Preferences(early_completion=0.01, stable_launches=0.05)


def solve_amend(problem: Problem, budget: Budget) -> Result:
    """It counts its work, and ends long before any usual limit."""
    old = problem.previous
    if not old.routes:
        return solve_search(problem, budget)
    incumbent = Incumbent(lower(problem), budget)
    instance = incumbent.instance
    guide = to_timetable(instance, old)
    holds = is_valid(problem, old) and guide.is_complete
    if holds:
        incumbent.offer(guide, "old plan")
    edited = [row for row, order in enumerate(problem.orders) if not keeps_pins(order, old)]
    if edited and (plan := _least_change(incumbent)) is not None:
        return Result("feasible", plan, problem.cost(plan))
    engine = Engine(instance, _TIE_BREAKS, _work_that_stays(instance, guide, edited))
    best = None
    for candidate in _lists(engine, guide, edited):
        best = candidate if candidate.beats(best) else best
    if best is not None and not edited and (sooner := _all_sooner(instance, guide, best)):
        engine, best = sooner
    if best is not None:
        incumbent.offer(engine.timetable(best), "list")
    if not holds:
        _offer_repair(incumbent)
    tasks = int(instance.is_task.sum())
    if best is not None and not budget.over() and tasks * len(instance.batches) <= _LONGEST_SWEEP:
        moves = int(_MOVES_PER_BATCH * effort_by_size(instance, len(instance.batches)))
        moves = min(moves, _MOST_PLACEMENTS // tasks)
        incumbent.offer(_searched(engine, best, guide, moves, budget), "search")
    if incumbent.timetable is None:
        return solve_search(problem, budget)
    result = incumbent.result()
    if incumbent.timetable is guide or result.plan is None:
        return replace(result, plan=old)
    plan = restored(problem, result.plan)
    cost = problem.cost(plan)
    if result.objective is not None and abs(cost - result.objective) <= instance.tolerance(cost):
        return replace(result, plan=plan, objective=cost)
    return replace(result, status="feasible", plan=plan, objective=cost, bound=None)


def _least_change(incumbent: Incumbent) -> Plan | None:
    """A plan in which only the pinned steps move, or in which what they push costs nothing.

    One that costs more is offered to the incumbent, as a wider change may do better.
    """
    problem = incumbent.instance.problem
    old = problem.previous
    for plan, pushes in least_changes(problem):
        if not is_valid(problem, plan):
            continue
        if total_overhold(problem, plan) > total_overhold(problem, old) + TOLERANCE:
            continue
        cost = problem.cost(old)
        if not pushes or problem.cost(plan) <= cost + incumbent.instance.tolerance(cost):
            return restored(problem, plan)
        if (timetable := to_timetable(incumbent.instance, plan)).is_complete:
            incumbent.offer(timetable, "pushed")
    return None


def _all_sooner(
    instance: Instance, guide: Timetable, best: Candidate
) -> tuple[Engine, Candidate] | None:
    """The old order of launches with each step as early as it fits, if that beats the `best`.

    It finds the capacity that has come free, for the batches in progress too.
    """
    engine = Engine(instance, _TIE_BREAKS)
    rows = sorted(range(len(instance.batches)), key=instance.launches(guide).__getitem__)
    packed = engine.decode(in_progress_first(instance, rows), aided=False)
    if packed is None or packed.cost >= best.cost - instance.tolerance(best.cost):
        return None
    return engine, packed


def _work_that_stays(instance: Instance, guide: Timetable, edited: list[int]) -> Timetable | None:
    """The batches in progress in a network, if their plan holds. A list may not describe it."""
    problem = instance.problem
    stay = [row for row, batch in enumerate(instance.batches) if batch.in_progress]
    if instance.is_flow_shop or not stay or set(stay) & set(edited):
        return None
    if any(batch.is_pinned for row, batch in enumerate(instance.batches) if row in edited):
        return None  # They may have to make room for the pin.
    part = problem.without({o.id for o in problem.orders if o.id not in problem.begun})
    if NO_MODE in guide.modes[stay, 0] or not is_valid(part, part.previous):
        return None
    fixed = guide.copy()
    fixed.modes[np.setdiff1d(range(len(instance.batches)), stay)] = NO_MODE
    return fixed


def _searched(
    engine: Engine, start: Candidate, guide: Timetable, moves: int, budget: Budget
) -> Timetable:
    """Over all batches, or only over those that have moved already if that is about as good.

    A search packs the steps of each batch that it may move anew, mostly for nothing.
    """
    instance, listed = engine.instance, engine.timetable(start)
    starts = [(engine, start)]
    stays = ~_has_moved(instance, listed, guide)
    if not instance.is_flow_shop and stays.any() and not stays.all():
        fixed = listed.copy()
        fixed.modes[~stays] = NO_MODE
        narrower = Engine(instance, _TIE_BREAKS, fixed)
        if (same := narrower.imitate(listed, aided=False)) is not None:
            starts.insert(0, (narrower, same))
    price = SMALL_GAIN * engine.weight * to_time(int(np.mean([b.lead for b in instance.batches])))
    scored = []
    for own, first in starts:
        best = own.anneal(first, moves, generator(budget.seed), _HEAT, stop=budget.flag)
        found = own.timetable(best)
        cost = best.cost + price * _has_moved(instance, found, guide).sum()
        scored.append(((instance.overhold(found), cost), found))
    return min(scored, key=lambda pair: pair[0])[1]


def _has_moved(instance: Instance, found: Timetable, guide: Timetable) -> NDArray[np.bool_]:
    """By batch. One that the guide lacks counts too."""
    differs = (found.starts != guide.starts) | (found.modes != guide.modes)
    return np.asarray((differs & instance.is_task).any(axis=1))


def _lists(engine: Engine, guide: Timetable, edited: list[int]) -> Iterator[Candidate]:
    """Each other batch is placed where the `guide` has it, or as soon after as it fits."""
    instance = engine.instance
    launches = instance.launches(guide).tolist()
    goal = guide.copy()
    goal.modes[edited] = NO_MODE
    others = sorted(set(range(len(launches))) - set(edited), key=lambda row: (launches[row], row))

    def place(rows: list[int], aided: bool = False) -> Candidate | None:
        return engine.decode(rows, goal, aided)

    # The edited batches take what room there is.
    if edited and (found := place(in_progress_first(instance, others) + edited)):
        yield found
    # Or they go first, and push others on. Each that is pushed may do better in a later gap.
    rows = in_progress_first(instance, edited + others)
    aside: list[int] = []
    while len(aside) <= _MOST_SET_ASIDE and (found := place(rows + aside, aided=not aside)):
        yield found
        starts = engine.timetable(found).starts
        is_pushed = ((starts != guide.starts) & instance.is_task).any(axis=1)
        free = (row for row in rows if row not in edited and not instance.batches[row].is_tied)
        if (pushed := next((row for row in free if is_pushed[row]), None)) is None:
            return
        rows.remove(pushed)
        aside.append(pushed)


def _offer_repair(incumbent: Incumbent) -> None:
    """All units and sequences stay, and only the times give way."""
    problem = incumbent.instance.problem
    try:
        plan = repair(problem, planned_starts(problem.previous))
    except NoPlanError:
        return
    timetable = to_timetable(incumbent.instance, plan)
    if timetable.is_complete and is_valid(problem, plan):
        incumbent.offer(timetable, "repair")
