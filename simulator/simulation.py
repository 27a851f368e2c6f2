"""One replication: the plant follows its plan, things go wrong, and the policy replans."""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.in_progress.records import Records
from brothline.plantmodel.plan import Operation, Plan, as_route
from brothline.plantmodel.policy import Decide, Policy
from brothline.plantmodel.snapshot import Snapshot
from brothline.simulator.arrivals import random_arrivals
from brothline.simulator.controller import Controller
from brothline.simulator.disruptions import Disruption, scripted_disruption
from brothline.simulator.environment import Environment
from brothline.simulator.floor.deadlock import circular_wait, give_up_youngest
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.flows import end_waits
from brothline.simulator.floor.losses import lose_spoilt
from brothline.simulator.floor.observation import observe
from brothline.simulator.floor.queues import queue_loads
from brothline.simulator.floor.starting import start_what_can
from brothline.simulator.floor.timing.clean_holds import drop_replaced_setups, lapse_setups
from brothline.simulator.floor.timing.dirty_holds import log_dirty_overhold
from brothline.simulator.floor.timing.followers import make_way_for_unplanned
from brothline.simulator.floor.timing.hours import follow_calendar
from brothline.simulator.floor.timing.overtime import end_overtime, track_overtime
from brothline.simulator.outages import planned_downtime, random_failures, recorded_repair
from brothline.simulator.restoring import restore
from brothline.simulator.sample_path import SamplePath
from brothline.simulator.triggers import next_periodic_replan, start_triggers

# These bound the memory and the time of a run, however far off its cut-off is.
MOST_EVENTS = 1_000_000
MOST_REPLANS = 50_000


class Simulation:
    """A run of one policy on one sample path.

    Args:
        start: The fresh plant, with the nominal plan for what `records` leave to do.
        sample_path: The real durations, contaminations, failures and arrivals.
        disruptions: The scripted events, in the order in which they strike.
        policy: Who replans, and when.
        cutoff: The time at which the run gives up, in time units.
        records: What has happened before the run begins.
        began: When it did, if it goes on from another. Default: the time of the records.

    Attributes:
        first_routes: By order and attempt, the route that the batch was first given.
        planned_at: When the plan in force was taken.
        question: After `advance`, why the policy is asked now; or None if the run is over.
    """

    def __init__(
        self,
        start: Snapshot,
        sample_path: SamplePath,
        disruptions: Iterable[Disruption],
        policy: Policy,
        cutoff: float,
        records: Records,
        began: float | None = None,
    ) -> None:
        self.start = replace(start, plant=records.with_outages(start.plant))
        self.policy = policy
        self.began = to_ticks(records.now if began is None else began)
        self.cutoff = to_ticks(cutoff)
        self.controller = Controller(policy)
        self.first_routes: dict[tuple[str, int], tuple[Operation, ...]] = {}
        self.question: str | None = None
        self._questions = self._run()
        self._start_kept_plan = False
        self.env = env = Environment(to_ticks(records.now))
        self.floor = floor = Floor(env, self.start.plant, sample_path)
        steps = (step for recipe in floor.plant.recipes.values() for step in recipe)
        self._has_clean_holds = any(step.clean_hold is not None for step in steps)
        restore(floor, start.orders, records)
        self._follow(start.plan)
        if policy.plans_start:
            floor.replan_requests["start"] = "required"

        for calendar in floor.plant.calendars:
            env.process(follow_calendar(floor, calendar))
        for downtime in floor.plant.downtime:
            env.process(planned_downtime(floor, downtime))
        for failures in sample_path.uncertainty.failures:
            for unit in floor.plant.stages[failures.stage].units:
                env.process(random_failures(floor, failures, unit))
        known = {order.id for order in start.orders}
        known.update(event.order for event in start.events if event.order)
        for disruption in disruptions:
            known.update([disruption.new_order.id] if disruption.new_order else ())
            if disruption.at >= to_time(self.began):  # the records tell of the earlier ones
                env.process(scripted_disruption(floor, disruption))
        if sample_path.uncertainty.arrivals:
            env.process(random_arrivals(floor, sample_path.arrivals(records.now, known)))
        for unit, back in records.repairs.items():
            env.process(recorded_repair(floor, unit, back))
        start_triggers(floor, policy.triggers, self.began)
        env.wake_at(self.cutoff)

    def run(self) -> None:
        """To the end, with the policy's answer to every question."""
        while self.advance():
            self.answer(self.policy.decide)

    def advance(self) -> bool:
        """Run on to the next question. Say whether there is one."""
        self.question = next(self._questions, None)
        return self.question is not None

    def answer(self, decide: Decide, must_hold: bool = False) -> None:
        """Take the plan that `decide` makes now. `Controller.replan` says what if it fails."""
        assert self.question is not None
        snapshot = self.snapshot(self.question)
        plan = self.controller.replan(snapshot, decide, must_hold)
        self._start_kept_plan |= self.question == "start" and plan == snapshot.plan
        if plan is not None:
            self._follow(plan)

    def _run(self) -> Iterator[str]:
        """The questions, from instant to instant, until all is done or the run gives up."""
        floor = self.floor
        while True:
            while self.env.peek() == self.env.now:
                self.env.step()
            yield from self._settle_instant()
            if floor.plant.calendars:
                track_overtime(floor)
            if floor.is_finished:
                return
            if reason := self._reason_to_give_up():
                self._give_up(reason)
                return
            self.env.step()

    def _give_up(self, reason: str) -> None:
        """Waits and overtime count as far as they got."""
        floor = self.floor
        end_waits(floor, floor.near_visits())
        end_overtime(floor, list(floor.overtime_since))
        for work in floor.waiting:
            if work.phase == "removal" and not work.has_begun:
                log_dirty_overhold(floor, work.load)
        if floor.live:
            floor.log("cutoff", detail=reason)

    def _settle_instant(self) -> Iterator[str]:
        """All events of the instant are in: replan, start what can start, and lose what spoils."""
        floor = self.floor
        while not floor.hopeless:
            reasons = floor.take_replan_requests(invited_too=self.policy.triggers.on_events)
            if reasons and floor.live:
                yield from self._ask("+".join(reasons))
                if not floor.plant.is_flow_shop and (yield from self._break_deadlock()):
                    continue
            if floor.now >= floor.refill_at:
                queue_loads(floor)
            start_what_can(floor)
            if not (lose_spoilt(floor) or (self._has_clean_holds and lapse_setups(floor))):
                return

    def _reason_to_give_up(self) -> str | None:
        if self.floor.hopeless:
            return self.floor.hopeless
        if self.floor.now >= self.cutoff:
            return "the cut-off was reached"
        if len(self.floor.events) > MOST_EVENTS:
            return f"the limit of {MOST_EVENTS:,} events was reached"
        if len(self.controller.replans) >= MOST_REPLANS:
            return f"the limit of {MOST_REPLANS:,} replans was reached"
        return None

    def _break_deadlock(self) -> Generator[str, None, bool]:
        """Ask the policy; if it has no way out, give up a batch. Say whether one was given up."""
        if stuck := circular_wait(self.floor):
            self.floor.log("deadlock", detail=", ".join(batch.order.id for batch in stuck))
            yield from self._ask("deadlock")
            if stuck := circular_wait(self.floor):
                give_up_youngest(self.floor, stuck)
        return bool(stuck)

    def _ask(self, trigger: str) -> Iterator[str]:
        make_way_for_unplanned(self.floor)
        yield trigger

    def snapshot(self, trigger: str) -> Snapshot:
        """What a policy is given, when it is asked now for that reason."""
        first_routes = {
            order: route
            for order, batch in self.floor.live.items()
            if (route := self.first_routes.get((order, batch.attempt)))
        }
        return replace(
            observe(self.floor, self.start),
            plan=self._plan.only(first_routes),
            first_plan=Plan(first_routes),
            trigger=trigger,
            planned_at=self.planned_at,
            next_replan=next_periodic_replan(self.floor.now, self.began, self.policy.triggers),
            seed=self._seed(trigger),
        )

    def _seed(self, trigger: str) -> int:
        """A start that changes nothing is not counted, as most built-in policies have none.

        So a function that only asks one of those gives that policy's run.
        """
        calls = len(self.controller.replans) - self._start_kept_plan
        return self.floor.sample_path.streams.bits(
            "policy", trigger if trigger == "start" else calls
        )

    def _follow(self, plan: Plan) -> None:
        # A copy, so that a policy cannot change the plan in force behind the checker's back.
        routes = {order: as_route(route) for order, route in plan.routes.items()}
        self._plan = Plan(routes)
        self.planned_at = to_time(self.floor.now)
        replaces_unseen = self.floor.now == self.began and not self.start.plan_was_given
        for order, route in routes.items():
            batch = self.floor.live[order]
            is_first = batch.route is None and (order, batch.attempt) not in self.first_routes
            if is_first or replaces_unseen:
                self.first_routes[order, batch.attempt] = route
            batch.route = route
        if self._has_clean_holds:
            drop_replaced_setups(self.floor, self._plan)
        queue_loads(self.floor)
