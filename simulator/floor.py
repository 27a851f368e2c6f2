"""The plant floor: batches moving through units by the plan in force."""

from collections.abc import Callable
from itertools import pairwise

import simpy

from plantmodel.clock import NEVER, to_ticks, to_time
from plantmodel.plan import Plan
from plantmodel.plant import UNUSED, Order, Phase, Plant
from plantmodel.snapshot import Event
from simulator.fate import Fate
from simulator.state import Batch, Load, Outcome, Unit, Visit, Work
from simulator.workshop import Workshop, crew_spans


class Floor:
    """`on_event` hears of all that is logged. After each instant, its owner calls `advance`."""

    def __init__(
        self, env: simpy.Environment, plant: Plant, fate: Fate, on_event: Callable[[Event], None]
    ) -> None:
        self.env, self.plant, self.fate, self.on_event = env, plant, fate, on_event
        self.units = {
            u: Unit(u, stage.name) for stage in plant.stages.values() for u in stage.units
        }
        self.workshop = Workshop(env, self.units, plant.crews, self._reach_mark)
        self.live: dict[str, Batch] = {}
        self.batches: list[Batch] = []
        self.events: list[Event] = []
        self.on_process: Callable[[Visit], None] = lambda visit: None
        self._deadlines: dict[Visit, int] = {}  # when each waiting batch spoils

    @property
    def now(self) -> int:
        return int(self.env.now)

    def log(
        self,
        kind: str,
        order: str | None = None,
        unit: str | None = None,
        detail: str | None = None,
    ) -> None:
        self.events.append(Event(to_time(self.now), kind, order, unit, detail))
        self.on_event(self.events[-1])

    def wake_at(self, time: int) -> None:
        if self.now < time < NEVER:
            self.env.timeout(time - self.now)

    def add_batch(self, order: Order, attempt: int = 1) -> Batch:
        batch = self.live[order.id] = Batch(order, attempt, self.now)
        for step in self.plant.recipes[order.recipe]:
            batch.visits.append(Visit(batch, step, batch.visits[-1] if batch.visits else None))
        self.batches.append(batch)
        return batch

    def follow(self, plan: Plan) -> None:
        loads: dict[tuple[tuple[str, ...], int], Load] = {}
        for order, route in plan.routes.items():
            for visit, operation in zip(self.live[order].visits, route, strict=True):
                visit.planned, start = operation, to_ticks(operation.start)
                if visit.load is not None:
                    visit.load.planned_start = start
                elif (key := (operation.units, start)) in loads:
                    loads[key].visits.append(visit)
                else:
                    loads[key] = Load(
                        operation.units, [visit], to_ticks(operation.setup_start), start
                    )
        for unit in self.units.values():
            unit.queue.clear()
        for load in sorted(loads.values(), key=lambda load: load.planned_start):
            for name in load.units:
                self.units[name].queue.append(load)

    def advance(self) -> None:
        """Start all that can start now: waiting work first, then in the plan's order."""
        moved = True
        while moved:
            moved = False
            while self.workshop.waiting and self.workshop.resume():
                pass
            due: list[tuple[int, Load]] = []
            for unit in self.units.values():
                load = unit.load or (unit.queue[0] if unit.queue else None)
                if (
                    load is not None
                    and load.work is None
                    and load.start is None
                    and not load.emptied
                ):
                    when = load.planned_start if unit.load else load.planned_setup
                    due.append((when, load))
            due.sort(key=lambda entry: entry[0])
            for _, load in due:
                if self._try_setup(load) if load.setup_start is None else self._try_process(load):
                    moved = True
                    break

    def _alarm(self, load: Load, time: int) -> None:
        if time not in load.alarms:
            load.alarms = load.alarms[1], time
            self.wake_at(time)

    def _try_setup(self, load: Load) -> bool:
        ready, recipe = 0, load.visits[0].batch.order.recipe
        for name in load.units:
            unit = self.units[name]
            if unit.load or unit.repairs or unit.closures or unit.queue[0] is not load:
                return False
            if self.plant.changeovers:
                before, since = unit.last_use or (UNUSED, 0)
                ready = max(
                    ready, since + to_ticks(self.plant.changeover(unit.stage, before, recipe))
                )
        needs_setup = any(visit.step.setup for visit in load.visits)
        ready = max(ready, load.planned_setup if needs_setup else 0)
        if ready > self.now:
            self._alarm(load, ready)
            return False
        if not needs_setup:
            return self._try_process(load)
        work = self._work(load, "setup")
        if not self.workshop.try_start(work):
            return False
        self._take_units(load)
        load.work = work
        return True

    def _take_units(self, load: Load) -> None:
        load.setup_start = self.now
        for name in load.units:
            self.units[name].load = self.units[name].queue.popleft()
        for visit in load.visits:
            visit.load = load

    def _try_process(self, load: Load) -> bool:
        ready, pressing = 0, load.planned_start
        for visit in load.visits:
            if visit.batch.outcome is not None:
                continue
            if (before := visit.before) is None:
                ready = max(ready, load.planned_start)
            elif before.end is None:
                return False
            else:
                ready = max(ready, before.end + to_ticks(before.step.min_wait))
                pressing = min(pressing, before.end + to_ticks(before.step.max_wait))
        if (ready := max(ready, pressing)) > self.now:
            self._alarm(load, ready)
            return False
        if not self.workshop.in_order(load):
            return False
        work = self._work(load, "process")
        if not self.workshop.try_start(work):
            return False
        if load.setup_start is None:
            self._take_units(load)
            load.ready = self.now
        load.work, load.start = work, self.now
        for visit in load.visits:
            if visit.batch.outcome is None:
                self._enter(visit, load)
        return True

    def _enter(self, visit: Visit, load: Load) -> None:
        visit.start = self.now
        if visit.before is None:
            self.log("launch", visit.batch.order.id, load.units[0])
        else:
            self._end_wait(visit.before)
            self._leave(visit.before)
        self.on_process(visit)

    def _end_wait(self, visit: Visit) -> None:
        assert visit.end is not None and visit.load is not None
        self._deadlines.pop(visit, None)
        visit.overhold = max(0, self.now - visit.end - to_ticks(visit.step.max_wait))
        if visit.overhold:
            detail = f"{to_time(visit.overhold):.6g}"
            self.log("overhold", visit.batch.order.id, visit.load.units[0], detail)

    def _work(self, load: Load, phase: Phase, done: int = 0) -> Work:
        visits = [v for v in load.visits if phase == "removal" or v.batch.outcome is None]
        length = max(
            self.fate.length(v.batch.order, v.batch.attempt, v.step, phase, load.units, done)
            for v in visits
        )
        findings = []
        for visit in visits if phase == "process" else ():
            batch = visit.batch
            share = self.fate.contaminated_after(batch.order.id, batch.attempt, visit.step.stage)
            if share is not None and (at := max(1, round(share * length))) > done:
                findings.append((at, visit))
        return Work(load, phase, length, crew_spans(visits[0].step, phase, length), findings, done)

    def continue_work(self, load: Load, phase: Phase, done: int) -> None:
        """Take up a phase that began before the simulation did."""
        load.work = self._work(load, phase, done)
        self.workshop.waiting.append(load.work)

    def recall_waits(self, batch: Batch) -> None:
        """Account for the waits of a batch that began before the simulation did."""
        for visit, following in pairwise(batch.visits):
            left = visit.transfer if following.start is None and batch.outcome else following.start
            if visit.end is not None and left is not None:
                visit.overhold = max(0, left - visit.end - to_ticks(visit.step.max_wait))
            elif visit.end is not None and batch.outcome is None:
                self._begin_wait(visit, visit.end)

    def _begin_wait(self, visit: Visit, since: int) -> None:
        limit = to_ticks(visit.step.max_wait + self.plant.stages[visit.step.stage].spoil_after)
        if limit < NEVER:
            self._deadlines[visit] = since + limit
            self.wake_at(since + limit)

    def _reach_mark(self, work: Work) -> None:
        load = work.load
        for at, visit in work.findings:
            if at == work.done and visit.batch.outcome is None:
                self.lose(visit.batch, "contamination", load.units[0])
        if load.work is not work or work.done < work.length:
            return
        load.work = None
        if work.phase == "setup":
            load.ready = self.now
        elif work.phase == "removal":
            self._free_units(load)
        else:
            for visit in [visit for visit in load.visits if visit.batch.outcome is None]:
                visit.paused = self.now - (load.start or 0) - work.length
                self._finish(visit, load)

    def _finish(self, visit: Visit, load: Load) -> None:
        visit.end, batch = self.now, visit.batch
        if visit is batch.visits[-1]:
            batch.outcome = "done"
            del self.live[batch.order.id]
            self.log("done", batch.order.id, load.units[0])
        else:
            self._begin_wait(visit, self.now)
        if not visit.step.blocks:
            self._leave(visit)

    def _leave(self, visit: Visit) -> None:
        load = visit.load
        if load is None or visit.transfer is not None:
            return
        visit.transfer = self.now
        if all(member.transfer is not None for member in load.visits):
            if load.work is not None:
                self.workshop.drop(load.work)
            load.emptied, load.work = True, self._work(load, "removal")
            if load.work.length:
                self.workshop.waiting.append(load.work)
            else:
                self._free_units(load)

    def _free_units(self, load: Load) -> None:
        load.free, load.work = self.now, None
        for name in load.units:
            self.units[name].load = None
            self.units[name].last_use = load.visits[0].batch.order.recipe, self.now

    def spoil(self) -> bool:
        """Lose the batches that have run out of time and could not move on. Say if any did."""
        spoilt = [visit for visit, deadline in self._deadlines.items() if deadline <= self.now]
        for visit in spoilt:
            assert visit.load is not None
            self.lose(visit.batch, "spoilage", visit.load.units[0])
        return bool(spoilt)

    def close(self, reason: str) -> None:
        """The run ends here. Waits that are still going on count as far as they got."""
        for batch in self.live.values():
            self._end_waits(batch)
        if self.live:
            self.log("cutoff", detail=reason)

    def _end_waits(self, batch: Batch) -> None:
        for visit, following in pairwise(batch.visits):
            if visit.end is not None and following.start is None:
                self._end_wait(visit)

    def contents(self, unit: str) -> list[Batch]:
        load = self.units[unit].load
        inside = load.visits if load else ()
        return [v.batch for v in inside if v.start is not None and v.transfer is None]

    def lose(self, batch: Batch, cause: str, unit: str) -> None:
        self.dump(batch, "lost")
        batch.loss = cause, unit
        self.add_batch(batch.order, batch.attempt + 1)
        self.log("lost", batch.order.id, unit, cause)

    def dump(self, batch: Batch, outcome: Outcome) -> None:
        """End a batch where it is. Its units, those set up for it too, go to removal."""
        batch.outcome = outcome
        del self.live[batch.order.id]
        self._end_waits(batch)
        for visit in batch.visits:
            if visit.load is not None:
                self._leave(visit)
            elif visit.planned is not None:
                self._unqueue(visit, visit.planned.units)

    def _unqueue(self, visit: Visit, units: tuple[str, ...]) -> None:
        load = next(load for load in self.units[units[0]].queue if visit in load.visits)
        load.visits.remove(visit)
        for name in () if load.visits else units:
            self.units[name].queue.remove(load)
