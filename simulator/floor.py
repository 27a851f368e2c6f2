"""The plant floor: batches moving through units by the plan in force."""

from collections.abc import Callable, Iterator
from operator import itemgetter

import simpy

from plantmodel.clock import NEVER, to_ticks, to_time
from plantmodel.plan import Plan
from plantmodel.plant import Order, Plant
from plantmodel.recipe import Phase
from plantmodel.snapshot import Event
from simulator.fate import Fate
from simulator.remaking import remake, steps_to_remake
from simulator.starting import (
    changed_over,
    group_around,
    lag_overhold,
    start_time,
    unfinished_source,
)
from simulator.state import Batch, Feed, Load, Outcome, Unit, Visit, Work
from simulator.workshop import Workshop, crew_spans, feed_spans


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
        self._deadlines: dict[Feed, int] = {}  # when what waits for each flow spoils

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
        recipe = self.plant.recipes[order.recipe]
        batch = self.live[order.id] = Batch(order, attempt, self.now, recipe)
        for position, step in enumerate(recipe):
            batch.visits.append(visit := Visit(batch, step, position))
            for flow in step.flows:
                visit.inflows.append(feed := Feed(flow, batch.visit(flow.source), visit))
                feed.source.outflows.append(feed)
        self.batches.append(batch)
        return batch

    def follow(self, plan: Plan) -> None:
        for order, route in plan.routes.items():
            for visit, operation in zip(self.live[order].visits, route, strict=True):
                visit.planned = operation
        self._queue_loads()

    def _queue_loads(self) -> None:
        """In the plan's order; but a unit is kept for the step that continues its last one."""
        loads: dict[tuple[tuple[str, ...], int], Load] = {}
        kept: set[Load | None] = set()
        for visit in (visit for batch in self.live.values() for visit in batch.visits):
            if (operation := visit.planned) is None:
                continue
            key = operation.units, to_ticks(operation.start)
            if visit.load is not None:
                visit.load.planned_start = key[1]
                continue
            if key not in loads:
                loads[key] = Load(operation.units, [], to_ticks(operation.setup_start), key[1])
            loads[key].visits.append(visit)
            visit.queued = loads[key]
            if visit.step.continues is not None:
                before = visit.batch.visit(visit.step.continues)
                if before.load is not None or before.queued in kept:
                    kept.add(visit.queued)
        for unit in self.units.values():
            unit.queue.clear()
        for load in sorted(loads.values(), key=lambda load: (load not in kept, load.planned_start)):
            for name in load.units:
                self.units[name].queue.append(load)

    def advance(self) -> None:
        """Start all that can start now: waiting work first, then in the plan's order."""
        moved = True
        while moved:
            moved = False
            for work in self.workshop.waiting[:]:
                if work.feeds:
                    self._supply(work)
            while self.workshop.waiting and self.workshop.resume():
                pass
            for load in self._next_loads():
                needs_setup = load.setup_start is None and any(v.step.setup for v in load.visits)
                if self._try_setup(load) if needs_setup else self._try_process(load):
                    moved = True
                    break

    def _next_loads(self) -> list[Load]:
        """Each unit's next load to set up or to start, by their planned times."""
        due: list[tuple[int, Load]] = []
        now, may_swap = self.now, not self.plant.is_flow_shop
        for unit in self.units.values():
            load = unit.load
            if load is None or (may_swap and load.start is not None):
                load = unit.queue[0] if unit.queue else None
            if load is None or load.work or load.start is not None or load.emptied:
                continue
            awaited = load.awaited
            if load.setup_from <= now and not (
                awaited and awaited.end is None and awaited.is_active
            ):
                due.append((load.planned_start if load is unit.load else load.planned_setup, load))
        due.sort(key=itemgetter(0))
        return [load for _, load in due]

    def _alarm(self, load: Load, time: int) -> None:
        if time not in load.alarms:
            load.alarms = load.alarms[1], time
            self.wake_at(time)

    def _try_setup(self, load: Load) -> bool:
        ready = load.planned_setup
        for name in load.units:
            unit = self.units[name]
            if unit.load or unit.repairs or unit.closures or unit.queue[0] is not load:
                return False
            ready = max(ready, changed_over(self.plant, unit, load, unit.last_use))
        if ready > self.now:
            load.setup_from = ready
            self._alarm(load, ready)
            return False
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
        """Start the load, with all those that must start in the same instant."""
        load.awaited = unfinished_source(load)
        if load.awaited or (group := group_around(load, self.units)) is None:
            return False
        ready = 0
        for member in group:
            if (time := start_time(member, group)) is None:
                return False
            ready = max(ready, time, *self._changeovers(member))
        if ready > self.now:
            self._alarm(load, ready)
            return False
        if not all(map(self.workshop.in_order, group)):
            return False
        works = [self._work(member, "process") for member in group]
        if not self.workshop.can_staff(works):
            return False
        for work in works:
            if not self.workshop.try_start(work):
                self.workshop.waiting.append(work)
            work.load.work, work.load.start = work, self.now
        # All leave their units before any takes one, since they may be swapping them.
        visits = [visit for member in group for visit in member.active]
        for visit in visits:
            visit.start = self.now
        for visit in visits:
            self._enter(visit)
        for member in group:
            if member.setup_start is None:
                self._take_units(member)
                member.ready = self.now
        for visit in visits:
            self.on_process(visit)
        return True

    def _changeovers(self, load: Load) -> Iterator[int]:
        """When each unit that the load has yet to take is ready; one in use is vacated now."""
        for unit in (self.units[name] for name in load.units if load.setup_start is None):
            leaving = unit.load and (unit.load.visits[0].batch.order.recipe, self.now)
            yield changed_over(self.plant, unit, load, leaving or unit.last_use)

    def _enter(self, visit: Visit) -> None:
        assert visit.queued is not None
        if not visit.step.support and visit.batch.launch is None:
            visit.batch.launch = self.now
            self.log("launch", visit.batch.order.id, visit.queued.units[0])
        for feed in visit.inflows:
            if not feed.flow.offset:
                self._begin_flow(feed)
        self._end_lags(visit)

    def _supply(self, work: Work) -> None:
        """Begin the flows that the work has reached, as far as their sources are ready."""
        for feed in work.due_feeds():
            if feed.source.end is not None:
                ready = feed.source.end + to_ticks(feed.flow.min_wait)
                if ready > self.now:
                    self._alarm(work.load, ready)
                elif self.workshop.in_order(work.load):
                    self._begin_flow(feed)
        self._end_flows(work)
        if work.due_feeds():
            work.starved_since = self.now if work.starved_since is None else work.starved_since
        elif work.starved_since is not None:
            work.load.visits[0].starved += self.now - work.starved_since
            work.starved_since = None

    def _begin_flow(self, feed: Feed) -> None:
        self._end_wait(feed)
        feed.begun = self.now
        if feed.flow.duration == 0:
            self._end_flow(feed)

    def _end_flows(self, work: Work) -> None:
        is_over = work.done == work.length and not work.due_feeds()
        for _, end, feed, taker in work.feeds:
            reached = is_over if feed.flow.duration is None else end <= work.done
            if reached and taker.is_active and feed.begun is not None and not feed.over:
                self._end_flow(feed)

    def _end_flow(self, feed: Feed) -> None:
        feed.over = True
        self._leave_if_empty(feed.source)

    def _leave_if_empty(self, visit: Visit) -> None:
        if visit.end is not None and not any(feed.holds_source for feed in visit.outflows):
            self._leave(visit)

    def _end_wait(self, feed: Feed) -> None:
        source = feed.source
        assert source.end is not None and source.load is not None
        self._deadlines.pop(feed, None)
        self._overhold(source, source.load, self.now - source.end - to_ticks(feed.flow.max_wait))

    def _end_lags(self, visit: Visit) -> None:
        if visit.step.lags and visit.queued is not None:
            self._overhold(visit, visit.queued, lag_overhold(visit, self.now))

    def _overhold(self, visit: Visit, load: Load, excess: int) -> None:
        if excess > 0:
            visit.overhold += excess
            self.log("overhold", visit.batch.order.id, load.units[0], f"{to_time(excess):.6g}")

    def _work(self, load: Load, phase: Phase, done: int = 0) -> Work:
        visits = load.visits if phase == "removal" else load.active
        length = max(
            self.fate.length(
                v.batch.order, v.batch.attempt, v.step, phase, load.units, done, v.remakes
            )
            for v in visits
        )
        findings, feeds = [], []
        for visit in visits if phase == "process" else ():
            order, attempt = visit.batch.order.id, visit.batch.attempt
            share = self.fate.contaminated_after(order, attempt, visit.step, visit.remakes)
            if share is not None and (at := max(1, round(share * length))) > done:
                findings.append((at, visit))
            feeds += feed_spans(visit, length)
        crews = crew_spans(visits[0].step, phase, length)
        return Work(load, phase, length, crews, findings, done, feeds)

    def continue_work(self, load: Load, phase: Phase, done: int) -> None:
        """Take up a phase that began before the simulation did."""
        load.work = self._work(load, phase, done)
        self.workshop.waiting.append(load.work)

    def recall_waits(self, batch: Batch) -> None:
        """Account for the waits of a batch that began before the simulation did."""
        for visit in (visit for visit in batch.visits if visit.start is not None):
            visit.overhold += lag_overhold(visit, visit.start or 0)
            for feed in visit.outflows if visit.end is not None else ():
                left = visit.transfer if feed.begun is None and batch.outcome else feed.begun
                if left is not None:
                    visit.overhold += max(0, left - (visit.end or 0) - to_ticks(feed.flow.max_wait))
                elif batch.outcome is None:
                    self._begin_wait(feed, visit.end or 0)

    def _begin_wait(self, feed: Feed, since: int) -> None:
        limit = to_ticks(feed.flow.max_wait + feed.source.step.spoil_after)
        if limit < NEVER:
            self._deadlines[feed] = since + limit
            self.wake_at(since + limit)

    def _reach_mark(self, work: Work) -> None:
        load = work.load
        for at, visit in work.findings:
            if at == work.done and visit.is_active:
                self.lose(visit, "contamination", load.units[0])
        if load.work is not work:
            return
        if work.feeds:
            self._end_flows(work)
        if work.done < work.length or work.due_feeds():
            return
        load.work = None
        if work.phase == "setup":
            load.ready = self.now
        elif work.phase == "removal":
            self._free_units(load)
        else:
            for visit in load.active:
                visit.paused = self.now - (load.start or 0) - work.length
                self._finish(visit, load)

    def _finish(self, visit: Visit, load: Load) -> None:
        visit.end, batch = self.now, visit.batch
        if all(other.end is not None for other in batch.visits):
            batch.outcome = "done"
            del self.live[batch.order.id]
            self.log("done", batch.order.id, load.units[0])
        for feed in visit.outflows:
            self._begin_wait(feed, self.now)
        self._leave_if_empty(visit)

    def _leave(self, visit: Visit) -> None:
        load = visit.load
        if load is None or visit.transfer is not None:
            return
        visit.transfer = self.now
        if all(member.transfer is not None for member in load.visits):
            if load.work is not None:
                self.workshop.drop(load.work)
            load.emptied = True
            if any(member.step.removal for member in load.visits):
                load.work = self._work(load, "removal")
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
        spoilt = [feed.source for feed, deadline in self._deadlines.items() if deadline <= self.now]
        for visit in spoilt:
            if visit.is_active and visit.load is not None:
                self.lose(visit, "spoilage", visit.load.units[0])
        return bool(spoilt)

    def close(self, reason: str) -> None:
        """The run ends here. Waits that are still going on count as far as they got."""
        for batch in self.live.values():
            self._end_waits(batch.visits)
        if self.live:
            self.log("cutoff", detail=reason)

    def _end_waits(self, visits: list[Visit]) -> None:
        for visit in visits:
            for feed in visit.outflows if visit.end is not None else ():
                if feed.begun is None:
                    self._end_wait(feed)

    def contents(self, unit: str) -> list[Visit]:
        load = self.units[unit].load
        return (
            [v for v in load.active if v.start is not None and v.transfer is None] if load else []
        )

    def lose(self, visit: Visit, cause: str, unit: str) -> None:
        """A support step is made again if it can be. Any other loss ends the attempt."""
        if not visit.is_active:
            return
        if (spent := steps_to_remake(visit)) is None:
            self.lose_batch(visit.batch, cause, unit)
            return
        self._end_waits(spent)
        for old in spent:
            old.discarded = True
            self._leave(old)
        remake(spent)
        self._queue_loads()
        self.log("support_lost", visit.batch.order.id, unit, cause)
        for old in spent:
            self.log("remake", visit.batch.order.id, detail=old.step.name)

    def lose_batch(self, batch: Batch, cause: str, unit: str) -> None:
        self.dump(batch, "lost")
        batch.loss = cause, unit
        self.add_batch(batch.order, batch.attempt + 1)
        self.log("lost", batch.order.id, unit, cause)

    def dump(self, batch: Batch, outcome: Outcome) -> None:
        """End a batch where it is. Its units, those set up for it too, go to removal."""
        batch.outcome = outcome
        del self.live[batch.order.id]
        self._end_waits(batch.visits)
        for visit in batch.visits:
            if visit.load is not None:
                self._leave(visit)
            elif visit.queued is not None:
                self._unqueue(visit, visit.queued)

    def _unqueue(self, visit: Visit, load: Load) -> None:
        load.visits.remove(visit)
        load.setup_from = 0  # the setup may have been for this batch only
        for name in () if load.visits else load.units:
            self.units[name].queue.remove(load)
