"""What each unit and crew has to do under a plan, period by period."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.plant import UNUSED, Plant
from brothline.plantmodel.shifts import Span
from brothline.results.crews import planned_tasks
from brothline.results.limits.broken import BrokenLimit, Paused, broken_limits
from brothline.results.limits.changeovers import changeovers_of
from brothline.results.phases import NO_LENGTH, phases_of, plan_rows
from brothline.results.plan_result import PlanResult
from brothline.results.work_list.periods import Periods


class Task(NamedTuple):
    kind: Literal["unit", "crew"]
    name: str  # of the unit or the crew
    start: float
    end: float
    task: str  # a phase, or "changeover"
    order: str
    recipe: str
    step: str
    units: str
    members: int | None = None  # of a crew
    note: str = ""


class Sheet(NamedTuple):
    """The tasks of one period, by unit and crew and then by time."""

    period: Span
    tasks: list[Task]


def work_sheets(solution: PlanResult, periods: Periods) -> Iterator[Sheet]:
    """From the plan's `now` on. A task stands in each period in which it is under way."""
    plant = solution.scenario.plant
    plan = solution.plan or Plan()
    limits = broken_limits(solution.scenario, plan, solution.now, solution.paused_until)
    on_units = _with_limits([*_unit_tasks(plant, plan), *_changeovers(plant, plan)], limits)
    tasks = (*on_units, *_crew_tasks(plant, plan))
    every = (_after_pause(task, solution.paused_until) for task in tasks)
    to_do = (task for task in every if task.end > max(solution.now, task.start) + NO_LENGTH)
    coming = deque(sorted(to_do, key=lambda task: task.start))
    places = [*(("unit", unit) for unit in plant.units), *(("crew", crew) for crew in plant.crews)]
    ranks = {place: rank for rank, place in enumerate(places)}
    under_way: list[Task] = []
    while coming:
        for begin, end in periods.since(max(solution.now, coming[0].start) + NO_LENGTH):
            while coming and coming[0].start < end - NO_LENGTH:
                under_way.append(coming.popleft())
            if not under_way:
                break  # The next work may be years away.
            yield Sheet((begin, end), sorted(under_way, key=lambda t: (ranks[t[:2]], t.start)))
            under_way = [task for task in under_way if task.end > end + NO_LENGTH]


def _after_pause(task: Task, paused: Paused) -> Task:
    """Nobody is to work on a paused step before it goes on."""
    resumes = paused.get(task.order, {}).get(task.step, task.start)
    if task.task != "processing" or resumes <= task.start:
        return task
    return task._replace(start=resumes, note=task.note or "goes on after a pause")


def _names(op: Operation) -> tuple[str, str, str, str]:
    return op.order, op.recipe, op.step, " + ".join(op.units)


def _unit_tasks(plant: Plant, plan: Plan) -> Iterator[Task]:
    operations = {(op.order, op.step): op for op in plan}
    for row in plan_rows(plan):
        op = operations[row["order"], row["step"]]
        sources = (operations[op.order, f.source] for f in plant.step(op.recipe, op.step).flows)
        intake = ", ".join(f"{own.step} from {' + '.join(own.units)}" for own in sources)
        for kind, start, end in phases_of(plant, row):
            note = ""
            if intake and kind == "processing" and start == op.start:
                note = f"takes in {intake}"
            elif kind == "waiting" and end == op.start:
                note = "set up, and standing ready"
            yield Task("unit", row["unit"], start, end, kind, *_names(op), note=note)


def _changeovers(plant: Plant, plan: Plan) -> Iterator[Task]:
    for unit, before, op, spans, _ in changeovers_of(plant, plan):
        note = "" if before == UNUSED else f"after {before}"
        yield from (Task("unit", unit, *s, "changeover", *_names(op), note=note) for s in spans)


def _with_limits(tasks: Iterable[Task], limits: list[BrokenLimit]) -> Iterator[Task]:
    """A task in which the plan breaks a limit says so at the start of its note."""
    sentences = defaultdict(list)
    for limit in limits:
        sentences[limit.operation.order, limit.operation.step, limit.task].append(limit.sentence)
    for task in tasks:
        own = sentences.get((task.order, task.step, task.task))
        yield task._replace(note=" ".join([*own, task.note]).strip()) if own else task


def _crew_tasks(plant: Plant, plan: Plan) -> Iterator[Task]:
    for crew in plant.crews:
        for op, need, (start, end, size) in planned_tasks(plant, plan, crew):
            kind = "processing" if need.phase == "process" else need.phase
            yield Task("crew", crew, start, end, kind, *_names(op), members=size)
