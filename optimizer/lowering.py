"""From a problem to an instance. Batches in progress keep their units and what they have done."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from optimizer.instance import Batch, Instance, Mode, Task, Use
from optimizer.pools import Pools
from plantmodel.clock import NEVER, to_ticks
from plantmodel.plan import Operation
from plantmodel.plant import Order, Step
from plantmodel.problem import Begun, Problem

Pins = Mapping[tuple[str, str], Operation]


def lower(problem: Problem, pins: Pins | None = None, single_units: bool = False) -> Instance:
    """`pins` holds, by order and stage, the operations that must stay where they are."""
    lowering = _Lowering(problem, pins or {}, single_units)
    batches = tuple(lowering.batch(order) for order in problem.orders)
    pools = lowering.pools
    # A held use accounts for its unit from now on, repairs included.
    held = Counter((pools.of_unit[unit], pools.unit_ready(unit)) for unit in lowering.held_units)
    resources = []
    for index, resource in enumerate(pools.resources):
        taken = Counter(resource.taken)
        taken -= Counter({(0, t, 1): n for (pool, t), n in held.items() if pool == index})
        resources.append(replace(resource, taken=tuple(taken.elements())))
    return Instance(problem, tuple(resources), batches, pools.complete and not pins)


def first_open_step(steps: Sequence[Step], begun: Mapping[str, Begun]) -> int:
    """The index of the step that the batch is in or has last left; 0 before its launch."""
    started = [
        i for i, s in enumerate(steps) if s.stage in begun and begun[s.stage].start is not None
    ]
    return max(started, default=0)


class _Lowering:
    def __init__(self, problem: Problem, pins: Pins, single_units: bool) -> None:
        self.problem = problem
        self.pins = pins
        self.pinned_orders = {order for order, _ in pins}
        self.pools = Pools(problem, single_units)
        self.fresh: dict[str, tuple[int, tuple[Task, ...]]] = {}
        self.kind_count = 0
        self.held_units: set[str] = set()
        self.sharing: dict[tuple[str, ...], list[Step]] = {}
        for order in problem.orders:
            for stage, begun in problem.begun.get(order.id, {}).items():
                if begun.start is None:
                    step = problem.plant.step(order.recipe, stage)
                    self.sharing.setdefault(begun.units, []).append(step)

    def batch(self, order: Order) -> Batch:
        problem, since_now = self.problem, self.pools.since_now
        if order.id in problem.begun or order.id in self.pinned_orders:
            kind, tasks = self._new_kind(order)
        elif order.recipe in self.fresh:
            kind, tasks = self.fresh[order.recipe]
        else:
            kind, tasks = self.fresh[order.recipe] = self._new_kind(order)
        launched = problem.launched(order.id)
        opens = order.early_before
        early = problem.objective == "earliness_tardiness" and order.early_weight > 0
        planned = not launched and order.id in problem.previous.routes
        return Batch(
            order=order,
            tasks=tasks,
            kind=kind,
            release=0 if launched else max(0, since_now(order.release)),
            due=NEVER if order.due is None else since_now(order.due),
            opens=max(0, since_now(opens)) if early and opens is not None else 0,
            launched=launched,
            previous_launch=since_now(problem.previous.launch(order.id)) if planned else None,
        )

    def _new_kind(self, order: Order) -> tuple[int, tuple[Task, ...]]:
        steps = self.problem.plant.recipes[order.recipe]
        begun = self.problem.begun.get(order.id, {})
        tasks: list[Task] = []
        for index in range(first_open_step(steps, begun), len(steps)):
            step, before = steps[index], steps[index - 1] if index else None
            settled, pin = begun.get(step.stage), self.pins.get((order.id, step.stage))
            if settled is None:
                task = self._open_task(step, before, pin)
            elif settled.end is None:
                task = self._set_up_task(step, before, settled)
            else:
                task, pin = self._running_task(step, settled, settled.end), None
            if pin is not None:
                start = self.pools.since_now(pin.start)
                task = task._replace(earliest=start, latest=start)
            if self.problem.strict:
                task = task._replace(latest=min(task.latest, self._latest(task, tasks[-1:])))
            tasks.append(task)
        self.kind_count += 1
        return self.kind_count - 1, tuple(tasks)

    def _latest(self, task: Task, before: list[Task]) -> int:
        """The last start that frees the units held for it, or held up by it, before downtime."""
        uses = [use for use in task.modes[0].uses if not use.open]
        uses += [use for earlier in before for use in earlier.modes[0].uses if use.open]
        outages = (
            (use, o) for use in uses if use.held for o in self.pools.resources[use.resource].outages
        )
        return min((outage.start - use.end for use, outage in outages), default=NEVER)

    def _open_task(self, step: Step, before: Step | None, pin: Operation | None) -> Task:
        choices = self.pools.unit_choices(step) if pin is None else [pin.units]
        return Task(
            modes=tuple(self.pools.mode(step, units, before) for units in choices),
            min_wait=to_ticks(step.min_wait),
            max_wait=to_ticks(step.max_wait),
            earliest=to_ticks(step.setup),
            load_size=self.problem.plant.stages[step.stage].capacity,
            process_max=to_ticks(step.process_max or 0.0),
        )

    def _set_up_task(self, step: Step, before: Step | None, begun: Begun) -> Task:
        members = self.sharing[begun.units]
        if len(members) > 1:
            # They must also start together, which the caller sees to by pinning them.
            self.pools.complete = False
            longest = max(member.process_on(begun.units) for member in members)
            step = replace(step, process=dict.fromkeys(begun.units, longest))
        mode = self.pools.mode(replace(step, removal=begun.removal), begun.units, before, True)
        own = len(self.pools.counts(begun.units))
        ready = max(self.pools.since_now(begun.ready), *map(self.pools.unit_ready, begun.units))
        uses = (*self._hold(begun, mode.uses[0].end, step.blocks), *mode.uses[own:])
        waits = to_ticks(step.min_wait), to_ticks(step.max_wait)
        return Task((Mode(mode.process, uses),), *waits, ready, ready if begun.prompt else NEVER)

    def _running_task(self, step: Step, begun: Begun, end: float) -> Task:
        """It starts now and takes what is left, so a wait that has begun counts from now."""
        left = self.pools.since_now(end)
        waited = max(0, -left)
        uses = self._hold(begun, to_ticks(begun.removal), True) if begun.transfer is None else ()
        max_wait = to_ticks(step.max_wait)
        return Task(
            modes=(Mode(max(0, left), uses),),
            min_wait=max(0, to_ticks(step.min_wait) - waited),
            max_wait=NEVER if max_wait == NEVER else max(0, max_wait - waited),
            latest=0,
        )

    def _hold(self, begun: Begun, end: int, is_open: bool) -> tuple[Use, ...]:
        self.held_units.update(begun.units)
        repaired = max(map(self.pools.unit_ready, begun.units))
        floor = repaired + to_ticks(begun.removal) if repaired else 0
        counts = self.pools.counts(begun.units)
        return tuple(Use(pool, count, floor, end, is_open, True) for pool, count in counts.items())
