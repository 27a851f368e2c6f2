"""Choosing a faster search where the plant has a simple shape."""

from typing import Protocol

from brothline.optimizer.instance.features import ORDER_RULES, features
from brothline.optimizer.instance.instance import Instance, Ints, Timetable
from brothline.optimizer.search.compiling.jit import Generator
from brothline.optimizer.search.sequences.no_wait import NoWaitSearch
from brothline.optimizer.search.sequences.permutation import PermutationSearch
from brothline.optimizer.search.sequences.stages import StageSearch

MOST_BATCHES = 500  # a move costs time in proportion, so longer lists go by windows


class Specialist(Protocol):
    complete: bool  # Its sequences reach the best plans, so no other search need take turns.
    work_per_move: float

    def anneal(self, guide: Timetable, moves: int, random: Generator, stop: Ints) -> Timetable: ...


def specialist_for(instance: Instance) -> Specialist | None:
    """All of them need a fresh flow shop without crews, downtime or multi-unit steps."""
    problem = instance.problem
    if not instance.is_flow_shop or features(problem) & ORDER_RULES:
        return None
    if problem.now or problem.begun or problem.unit_ready or problem.change_penalty:
        return None
    if not instance.complete or not 2 <= len(instance.batches) <= MOST_BATCHES:
        return None
    modes = (mode for tasks in instance.kinds.values() for task in tasks for mode in task.modes)
    one_unit_each = all(len(mode.uses) == 1 and mode.uses[0].amount <= 1 for mode in modes)
    if not one_unit_each or any(resource.outages for resource in instance.resources):
        return None
    for search in (NoWaitSearch, PermutationSearch, StageSearch):
        if search.fits(instance):
            return search(instance)
    return None
