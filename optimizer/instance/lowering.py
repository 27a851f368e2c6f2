"""From a problem to an instance. Batches in progress keep their units and what they have done."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import replace

from brothline.optimizer.instance.instance import Batch, Instance, Span
from brothline.optimizer.instance.linking import Draft, Linking
from brothline.optimizer.instance.pools import Pools, clean_hold, dirty_hold, ends_open
from brothline.optimizer.instance.routes import StepKey, Units, holds_of
from brothline.optimizer.instance.tasks import Mode, Task, Tasks, Use
from brothline.plantmodel.clock import NEVER, to_ticks
from brothline.plantmodel.plan import Operation
from brothline.plantmodel.plant import Order, Pin
from brothline.plantmodel.problem import Begun, Problem
from brothline.plantmodel.recipe import Recipe, Step

Frozen = Mapping[StepKey, Operation]


def lower(problem: Problem, frozen: Frozen | None = None, single_units: bool = False) -> Instance:
    """The problem in whole ticks from now, with like units pooled.

    Args:
        problem: What is to be planned.
        frozen: The operations that must stay where they are.
        single_units: Keep every unit apart, for a solver that names the units itself.
    """
    lowering = _Lowering(problem, frozen or {}, single_units)
    batches = tuple(lowering.batch(order) for order in problem.orders)
    if any(order.after for order in problem.orders):
        batches = _with_ties_passed_back(batches)
    pools = lowering.pools
    # A held use accounts for its unit from now on, repairs included.
    held = Counter((pools.of_unit[unit], pools.unit_ready(unit)) for unit in lowering.held_units)
    resources = []
    for index, resource in enumerate(pools.resources):
        taken = Counter(resource.taken)
        taken -= Counter({Span(0, t, 1): n for (pool, t), n in held.items() if pool == index})
        resources.append(replace(resource, taken=tuple(taken.elements())))
    return Instance(problem, tuple(resources), batches, pools.complete and not frozen)


def _with_ties_passed_back(batches: tuple[Batch, ...]) -> tuple[Batch, ...]:
    """Mark all that a tied batch waits for, directly or not."""
    by_id = {batch.order.id: batch for batch in batches}
    waiting = [batch for batch in batches if batch.is_tied]
    while waiting:
        batch = waiting.pop()
        for name in () if batch.started else batch.order.after:
            if name in by_id and not by_id[name].precedes_tied:
                by_id[name] = by_id[name]._replace(precedes_tied=True)
                waiting.append(by_id[name])
    return tuple(by_id.values())


def waiting_setups(problem: Problem) -> dict[Units, list[tuple[Order, Step]]]:
    """The steps whose setup has begun and that have not started, by their units."""
    waiting = defaultdict(list)
    for order in problem.orders:
        for name, begun in problem.begun.get(order.id, {}).items():
            if begun.start is None:
                waiting[begun.units].append((order, problem.plant.step(order.recipe, name)))
    return waiting


def _steps_that_matter(steps: Recipe, begun: Mapping[str, Begun], now: float) -> list[Step]:
    """Those still to start or to end, those that hold units, and the sources of their links."""
    names = set()
    for step in steps:
        own = begun.get(step.name)
        if own is None or own.end is None:
            names |= {step.name, *(source for source, _, _ in step.least_gaps())}
        elif own.transfer is None or own.end >= now:
            names |= {step.name, *(step.flows[number].source for number, _ in own.awaits)}
    return [step for step in steps if step.name in names] or [steps[-1]]


class _Lowering:
    def __init__(self, problem: Problem, frozen: Frozen, single_units: bool) -> None:
        self.problem = problem
        self.frozen = frozen
        self.frozen_orders = {order for order, _ in frozen}
        self.pools = Pools(problem, single_units)
        self.kinds: dict[Hashable, tuple[int, Tasks]] = {}  # Each with its number.
        self.open_tasks: dict[Hashable, tuple[list[Units], Task]] = {}  # Each with its choices.
        self.held_units: set[str] = set()
        self.waiting_setups = waiting_setups(problem)

    def batch(self, order: Order) -> Batch:
        problem = self.problem
        since_now = self.pools.since_now
        # The batches of a recipe are of one kind, except those with a past, frozen work or pins.
        is_unique = order.id in problem.begun or order.id in self.frozen_orders or order.pins
        key = order.recipe, order.id if is_unique else None
        if key not in self.kinds:
            self.kinds[key] = len(self.kinds), self._tasks(order)
        kind, tasks = self.kinds[key]
        started = problem.started(order.id)
        opens = order.early_before
        pays_if_early = problem.objective == "earliness_tardiness" and order.early_weight > 0
        planned = order.id in problem.previous.routes and not problem.launched(order.id)
        return Batch(
            order=order,
            tasks=tasks,
            kind=kind,
            release=0 if started else max(0, since_now(order.release)),
            due=NEVER if order.due is None else since_now(order.due),
            opens=max(0, since_now(opens)) if pays_if_early and opens is not None else 0,
            started=started,
            previous_launch=since_now(problem.previous.launch(order.id)) if planned else None,
        )

    def _tasks(self, order: Order) -> Tasks:
        steps = self.problem.plant.recipes[order.recipe]
        begun = self.problem.begun.get(order.id, {})
        drafts = [self._draft(order, steps, step, begun) for step in self._still_open(steps, begun)]
        tasks = Linking(drafts, self.pools).tasks()
        return Tasks(self._clear_of_downtime(tasks) if self.problem.strict else tasks)

    def _still_open(self, steps: Recipe, begun: Mapping[str, Begun]) -> list[Step]:
        if not self.problem.plant.is_flow_shop:
            return _steps_that_matter(steps, begun, self.problem.now)
        # The kernels for chains expect one started task at most.
        started = [
            n for n, s in enumerate(steps) if s.name in begun and begun[s.name].end is not None
        ]
        return list(steps[max(started, default=0) :])

    def _draft(self, order: Order, steps: Recipe, step: Step, begun: Mapping[str, Begun]) -> Draft:
        own = begun.get(step.name)
        if own is not None and own.end is not None:
            is_continued = any(s.continues == step.name and s.name not in begun for s in steps)
            task = self._running_task(step, own, own.end, is_continued)
            return Draft(step, own, [own.units], task)
        kept = self.frozen.get((order.id, step.name))
        pin = next((own for own in order.pins if own.step == step.name), Pin(step.name))
        position = steps.position[step.name]
        # In a flow shop a start sets off the removal before it, so that crew is part of its mode.
        before = steps[position - 1] if position and self.problem.plant.is_flow_shop else None
        if own is not None:
            choices = [own.units]
            task = self._set_up_task(step, before, own)
        else:
            settled = begun.get(step.continues or "") or kept
            key = order.recipe, step.name, settled and settled.units, pin.units
            if key not in self.open_tasks:
                choices = [settled.units] if settled else self.pools.unit_choices(step, pin.units)
                self.open_tasks[key] = choices, self._open_task(step, before, choices)
            choices, task = self.open_tasks[key]
        is_unreleased = order.release > self.problem.now and not self.problem.launched(order.id)
        if is_unreleased and self.problem.started(order.id):
            task = task._replace(earliest=max(task.earliest, self.pools.since_now(order.release)))
        if kept is not None:
            start = self.pools.since_now(kept.start)
            task = task._replace(earliest=start, latest=start)
            if task.clean_hold:
                lead, _ = holds_of(step, kept)
                task = task._replace(clean_hold=lead, least_lead=lead)
        if pin.start is not None:
            start = self.pools.since_now(pin.start)
            task = task._replace(earliest=max(task.earliest, start), latest=min(task.latest, start))
        return Draft(step, own, choices, task)

    def _clear_of_downtime(self, tasks: list[Task]) -> list[Task]:
        """Limit each start, so that the units held for it, or held up by it, are free in time."""
        latest = [task.latest for task in tasks]
        for index, task in enumerate(tasks):
            for use in (use for use in task.modes[0].uses if use.held):
                for outage in self.pools.resources[use.resource].outages:
                    if not use.open and (task.latest or not task.running):
                        latest[index] = min(latest[index], outage.start - use.end)
                    if use.open and not task.holders and not task.running:
                        last = outage.start - use.end - task.longest
                        latest[index] = min(latest[index], last)
                    for holder, tail, to_end in task.holders if use.open else ():
                        tail += to_end * tasks[holder].longest
                        latest[holder] = min(latest[holder], outage.start - use.end - tail)
        return [task._replace(latest=time) for task, time in zip(tasks, latest, strict=True)]

    def _open_task(self, step: Step, before: Step | None, choices: list[Units]) -> Task:
        """A step of which nothing has begun."""
        return Task(
            modes=tuple(self.pools.mode(step, units, before) for units in choices),
            earliest=to_ticks(step.setup),
            load_size=self.problem.plant.stages[step.stage].capacity,
            process_max=to_ticks(step.process_max or 0.0),
            clean_hold=clean_hold(step),
            dirty_hold=dirty_hold(step),
        )

    def _set_up_task(self, step: Step, before: Step | None, begun: Begun) -> Task:
        """A step whose setup has begun, and whose processing has not."""
        members = self.waiting_setups[begun.units]
        if len(members) > 1:
            # They must also start together, which the caller sees to by freezing them.
            self.pools.complete = False
            longest = max(member.process_on(begun.units) for _, member in members)
            step = replace(step, process=dict.fromkeys(begun.units, longest))
        step = replace(step, removal=begun.removal)
        mode = self.pools.mode(step, begun.units, before, set_up=True)
        crews = mode.uses[len(self.pools.counts(begun.units)) :]
        ready = max(self.pools.since_now(begun.ready), *map(self.pools.unit_ready, begun.units))
        uses = self._hold(begun, mode.uses[0].end, ends_open(step)) + crews
        latest = ready if begun.prompt else NEVER
        if step.clean_hold is not None and step.setup:
            latest = min(latest, self.pools.since_now(begun.ready) + clean_hold(step))
        return Task((mode._replace(uses=uses),), (), ready, latest, dirty_hold=dirty_hold(step))

    def _running_task(self, step: Step, begun: Begun, end: float, is_continued: bool) -> Task:
        """A step that has started. Its task starts now and takes the time that is left."""
        left = max(0, self.pools.since_now(end))
        removal = to_ticks(begun.removal)
        uses: tuple[Use, ...] = ()
        if begun.transfer is None:
            is_open = ends_open(step)
            uses = self._hold(begun, removal if is_open else left + removal, is_open)
            uses += self.pools.removal_crews(step, begun.units, left)
        elif is_continued:
            uses = self._hold(begun._replace(removal=0.0), 0, is_open=False)
        may_pause = bool(begun.awaits) and not self.problem.strict
        if may_pause:
            # A plan could let it pause for no reason, which the plant would not do.
            self.pools.complete = False
        return Task(
            modes=(Mode(left, uses),),
            latest=NEVER if may_pause else 0,
            emptied=max(0, self.pools.since_now(begun.drained)),
            running=True,
            dirty_hold=dirty_hold(step) if begun.transfer is None else 0,
        )

    def _hold(self, begun: Begun, end: int, is_open: bool) -> tuple[Use, ...]:
        """The uses by which a step keeps its units. A broken one is cleaned after its repair."""
        self.held_units.update(begun.units)
        repaired = max(map(self.pools.unit_ready, begun.units))
        floor = repaired + to_ticks(begun.removal) if repaired else 0
        counts = self.pools.counts(begun.units).items()
        return tuple(Use(pool, count, floor, end, is_open, held=True) for pool, count in counts)
