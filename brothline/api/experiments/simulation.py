"""`Simulation`: one replication, a decision at a time."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from pandas import DataFrame

from brothline.api.solution import Solution
from brothline.formats.run_folder import frame_of, table_names
from brothline.inputs import arguments
from brothline.inputs.limits import MOST_REPLICATIONS
from brothline.planning.given_plan import read_given
from brothline.planning.plant_state import Down, Time, starting_records
from brothline.plantmodel import policy as model
from brothline.plantmodel.clock import to_time
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies.choice import Policy
from brothline.policies.own import Copies
from brothline.policies.resolution import Choice, Setting, asked_by_caller, resolve, step_policy
from brothline.scenario.scenario import Scenario, as_scenario
from brothline.simulator import branching
from brothline.studies.cutoff import cutoff_after, given_cutoff
from brothline.studies.request import Request
from brothline.studies.table_rows import kpis_of, tables_of

_NAME = "stepped"  # in the `policy` column of its tables


class Simulation:
    """One replication of `run`, which stops whenever a policy would be asked for a plan.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one. From a `Snapshot`,
            it goes on with draws that are never the real ones, and with no scripted events.
        seed: Seeds every random draw. Default: 0.
        replication: Which of a run's replications it is, counted from 0. Default: 0.
        every: The time between periodic stops; 0 for none. Default: as for a policy.
        on_events: Whether it also stops on breakdowns, repairs, order changes, crew shortages and
            overruns. It always does at the start, and for a batch without a plan. Default: yes.
        tolerance: How far past its planned end a step counts as an overrun. Default: as for a
            policy.
        plan: As for `run`. Default: the one that `run` makes.
        progress: As for `run`. Default: an empty plant.
        now: As for `run`. Default: none.
        down: As for `run`. Default: none.
        cutoff: As for `run`. Default: the same.
        warm_up: As for `run`. Default: none.
    """

    def __init__(
        self,
        scenario: Scenario | Snapshot | str | Path,
        seed: int = 0,
        replication: int = 0,
        *,
        every: float | str | None = None,
        on_events: bool = True,
        tolerance: float | str | None = None,
        plan: Solution | DataFrame | str | Path | None = None,
        progress: str | Path | None = None,
        now: Time | None = None,
        down: Down | None = None,
        cutoff: float | str | None = None,
        warm_up: float | str | None = None,
    ) -> None:
        self._replication = arguments.whole("replication", replication, 0, MOST_REPLICATIONS)
        timing = {"every": every, "on_events": on_events, "tolerance": tolerance}
        stops = Policy(asked_by_caller, _NAME, **{k: v for k, v in timing.items() if v is not None})
        self._warm_up = 0.0
        self._setting: Setting
        if isinstance(scenario, Snapshot):
            of_runs = {
                "plan": plan,
                "progress": progress,
                "now": now,
                "down": down,
                "warm_up": warm_up,
            }
            if unused := [name for name, value in of_runs.items() if value is not None]:
                raise InputError(f"{unused[0]}: a simulation from a snapshot has no use for it.")
            if replication:
                raise InputError("replication: from a snapshot, the `seed` alone picks a future.")
            self._start_from(Copies().of_snapshot(scenario), seed, stops, cutoff)
        else:
            loaded = as_scenario(scenario)
            given = None if plan is None else read_given(loaded, plan)
            records = starting_records(loaded, progress, now, down, given.plan if given else None)
            request = Request(
                loaded, stops, 1, seed, cutoff=cutoff, plan=given, records=records, warm_up=warm_up
            )
            nominal, until = request.starting_point()
            assert nominal.plan is not None
            self._setting = Setting.of_scenario(loaded)
            self._warm_up = request.warm_up
            self._engine = request.job(nominal.plan, until).simulation(_NAME, self._replication)
            self._engine.advance()
        self._policies: dict[str, model.Policy] = {}
        self._begin_decision(Copies())

    def _start_from(
        self, snapshot: Snapshot, seed: int, stops: Policy, cutoff: float | str | None
    ) -> None:
        self._setting = Setting.of_snapshot(snapshot)
        if cutoff is None:
            until = cutoff_after(snapshot)
        else:
            until = given_cutoff(cutoff, self._setting.calendar, snapshot.now)
        [resolved] = resolve(self._setting, stops)
        seed = arguments.whole("seed", seed, 0)
        self._engine = branching.from_snapshot(snapshot, seed, resolved.policy, until)

    def _begin_decision(self, copies: Copies) -> None:
        self._copies = copies
        self._snapshot: Snapshot | None = None
        self._unseeded_copies = 0

    def __repr__(self) -> str:
        return f"<Simulation {self._state()}>"

    def _repr_html_(self) -> str:
        return f"<p><b>Simulation {escape(self._state())}.</b></p>{self.snapshot._repr_html_()}"

    def _state(self) -> str:
        state, cost = ("ended", "cost") if self.done else ("stopped", "cost so far")
        unit = self._setting.calendar.time_unit
        return f"{state} at {self.now:g} {unit}, with a {cost} of {self.kpis['cost']:,.1f}"

    @property
    def done(self) -> bool:
        """Whether the run is over: every order is finished, or the cut-off has come."""
        return self._engine.question is None

    @property
    def now(self) -> float:
        """The time, in time units."""
        return to_time(self._engine.floor.now)

    @property
    def snapshot(self) -> Snapshot:
        """What a policy would be given now. It is a copy: changing it changes nothing else."""
        if self._snapshot is None:
            seen = self._engine.snapshot(self._engine.question or "end")
            self._snapshot = self._copies.of_snapshot(seen)
        return self._snapshot

    @property
    def kpis(self) -> dict[str, Any]:
        """A row of a run's `kpis`. Before the end, open orders count as late up to now."""
        return kpis_of(self._engine, self._warm_up)

    def table(self, name: str) -> DataFrame:
        """One of a run's tables, as far as the simulation has come.

        Args:
            name: "kpis", "orders", "operations", "events", "replans", "causes" or "plans".
        """
        arguments.one_of("table", name, table_names(hindsight=False))
        rows = tables_of(self._engine, keep_plans=name == "plans", warm_up=self._warm_up)[name]
        return frame_of(name, [(_NAME, self._replication, *row) for row in rows])

    def step(self, plan: Plan | Solution | DataFrame | Choice | None = None) -> None:
        """Take a plan, and run on to the next stop.

        A plan that breaks a rule is refused with an error, and the simulation stays where it is.

        Args:
            plan: For all the open orders. None keeps the plan in force, and adds any new batches at
                its end. A policy, as `run` takes one, is asked for the plan; if it fails, there is
                a fallback as in `run`. Default: None.
        """
        engine = self._engine
        if engine.question is None:
            raise InputError(f"the simulation ended at {self.now:g}, so it has no further step.")
        if isinstance(plan, Solution):
            if plan.plan is None:
                raise InputError("step: this solution has no plan.")
            plan = plan.plan.only(engine.floor.live)
        if isinstance(plan, Plan | DataFrame):
            given = plan
            engine.answer(lambda seen: self._copies.of_answer(given, seen), must_hold=True)
        else:
            policy = self._policy(plan)
            # As in `run`, a policy that makes no first plan of its own is not asked for one.
            is_planned = all(batch.route for batch in engine.floor.live.values())
            if policy.plans_start or engine.question != "start" or not is_planned:
                engine.answer(policy.decide)
        engine.advance()
        self._begin_decision(self._copies)

    def _policy(self, choice: object) -> model.Policy:
        """One that is named is looked up once, so that a file is not run again at each step."""
        if not (choice is None or isinstance(choice, str | Policy) or callable(choice)):
            raise InputError(f"step: {arguments.shown(choice)} should be a plan, a policy or None.")
        every = self._engine.policy.triggers.every
        base = choice.base if isinstance(choice, Policy) else choice
        if callable(base):
            return step_policy(self._setting, choice, every)
        key = repr((base, getattr(choice, "settings", None)))
        if key not in self._policies:
            self._policies[key] = step_policy(self._setting, choice, every)
        return self._policies[key]

    def copy(self, seed: int | None = None) -> Simulation:
        """A simulation with the same past and a future of its own, to try a plan in.

        Its draws are never the real ones, and it meets none of the scripted events to come.

        Args:
            seed: Copies that are made now with the same seed meet the same future. Default: each
                copy has another.
        """
        if seed is None:
            self._unseeded_copies += 1
        number = -self._unseeded_copies if seed is None else arguments.whole("seed", seed, 0)
        other = object.__new__(type(self))
        vars(other).update(vars(self), _policies={})
        if not self.done:  # One that has ended never changes again.
            other._engine = branching.from_simulation(self._engine, number)
        other._begin_decision(Copies())
        return other

    # A true copy would hold the real future.
    def __copy__(self) -> Simulation:
        return self.copy()

    def __deepcopy__(self, _: object) -> Simulation:
        return self.copy()
