"""The compiled model of execution beside the SimPy plant, on the plant's own draws."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from brothline.optimizer.futures.futures import Execution
from brothline.optimizer.futures.kernels.lanes import lanes_table
from brothline.optimizer.futures.kernels.rows import Draw
from brothline.optimizer.futures.tables import Outlook
from brothline.optimizer.replan.commitments import replan_problem
from brothline.optimizer.replan.repair import append_new, repair
from brothline.optimizer.timing.retiming import planned_starts
from brothline.plantmodel.clock import MAX_TIME, TICKS_PER_UNIT, to_ticks
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.policy import Policy, Triggers
from brothline.simulator.sample_path import StepRun
from brothline.studies.job import Job


class Figures(NamedTuple):
    ends: list  # of all steps
    overhold: float
    overtime: float
    first_loss: float


def _draws(execution, simulation, plan):
    path = simulation.floor.sample_path
    rows = []
    for order, step, seen in execution.steps:
        run = StepRun(order, 1, step)
        units = next(op.units for op in plan.routes[order.id] if op.step == step.name)
        setup, process, removal = (
            path.duration(run, phase, units) for phase in ("setup", "process", "removal")
        )
        worked = to_ticks(seen.worked) if seen and seen.start is not None else 0
        share = path.contaminated_after(run)
        lost_after = math.inf if share is None else (share * process - worked) / (process - worked)
        rows.append((setup, 0, process - worked, removal, lost_after, 0))
    draws = lanes_table(Draw, len(rows))
    for name, column in zip(Draw.__annotations__, zip(*rows, strict=True), strict=True):
        draws[name] = np.array(column)[:, None]
    return draws


def both(scenario, plan, replication, replan_at=None):
    """The plant's figures and the model's. With `replan_at`, the plan is repaired once, then.

    None if there is nothing to compare by then.
    """
    taken = []

    def decide(snapshot):
        if snapshot.now != replan_at or taken:
            return append_new(forecast(snapshot))
        problem = replan_problem(snapshot)
        taken.append((snapshot, problem, repair(problem, planned_starts(snapshot.plan))))
        return taken[0][2]

    policy = Policy("once", decide, Triggers(every=replan_at))
    simulation = Job(scenario, plan, {"once": policy}, 1, MAX_TIME / 1000).simulation(
        "once", replication
    )
    simulation.run()
    if replan_at is None:
        snapshot = replace(scenario.snapshot, plan=plan)
        taken.append((snapshot, replan_problem(snapshot), plan))
    if not taken or any(e.kind in ("lost", "support_lost") for e in taken[0][0].events):
        return None
    snapshot, problem, plan = taken[0]
    snapshot = replace(snapshot, costs=replace(snapshot.costs, overtime=1))
    execution = Execution(snapshot, problem, plan, Outlook())
    execution.costs(plan, [_draws(execution, simulation, plan)])
    outcome, now = execution.outcome, snapshot.now
    modelled = Figures(
        (outcome.steps["end"][:, 0] / TICKS_PER_UNIT + now).tolist(),
        outcome.totals["overhold"][0, 0] / TICKS_PER_UNIT,
        outcome.totals["overtime"][0, 0] / TICKS_PER_UNIT,
        outcome.orders["lost"].min() / TICKS_PER_UNIT + now,
    )
    floor = simulation.floor
    batches = {batch.order.id: batch for batch in floor.batches}
    later = [event for event in floor.events if event.time >= now]
    real = Figures(
        [(batches[o.id].visit(s.name).end or 0) / TICKS_PER_UNIT for o, s, _ in execution.steps],
        sum(float(event.detail) for event in later if event.kind == "overhold"),
        sum(float(event.detail) for event in later if event.kind == "overtime"),
        min((e.time for e in later if e.kind in ("lost", "support_lost")), default=math.inf),
    )
    return real, modelled
