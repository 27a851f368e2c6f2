"""The search for stages with storage: from an instance to the kernel's arrays, and back."""

import math
from typing import Any

import numpy as np

from brothline.optimizer.instance.instance import Floats, Instance, Ints, Timetable
from brothline.optimizer.search.compiling.jit import Generator
from brothline.optimizer.search.compiling.record_arrays import table_of, zeroed_table
from brothline.optimizer.search.sequences import job_costs, job_orders, stage_kernel
from brothline.optimizer.search.sequences.job_costs import EARLINESS_TARDINESS, MAKESPAN, Corner
from brothline.optimizer.search.sequences.stage_kernel import (
    Decision,
    Shop,
    StageRow,
    State,
    StepRow,
)
from brothline.plantmodel.clock import NEVER

_DECISION_SHARE = 0.3  # of moves at the end of a run, when the order has nearly settled
_DUE_DATE_HEAT = (1.0, 0.02)  # in a job's mean time at a stage, per unit, times the mean weight
_MOST_ENTRIES = 5_000_000  # of a table of times, to bound its memory
# Whether a plant is easier forward or backward shows only after some search.
_LEAST_MOVES_TO_COMPARE = 40_000
_MOVES_PER_PROBE_MOVE = 10  # so each direction gets a tenth of the run
# These estimate the work of a move, in `NANO`s. An entry is one job on one unit.
_WORK_PER_MOVE = 100
_WORK_PER_ENTRY = 2.5
_WORK_PER_SLOW_ENTRY = 4  # with changeovers or loads
_WORK_PER_JOB_WITH_IDLING = 40


class StageSearch:
    @staticmethod
    def fits(instance: Instance) -> bool:
        plant = instance.problem.plant
        count = len(instance.batches)
        routes = [plant.recipes[recipe] for recipe in {b.order.recipe for b in instance.batches}]
        tasks = [task for tasks in instance.kinds.values() for task in tasks]
        has_storage = all(t.max_wait == NEVER and not t.modes[0].uses[0].open for t in tasks)
        widest = max(len(stage.units) for stage in plant.stages.values())
        entries = len(plant.stages) * count * max(widest, count if instance.has_changeovers else 0)
        # Idle time is inserted only at the last stage, and never for a load.
        last = list(plant.stages.values())[-1]
        can_idle = last.capacity == 1 and all(route[-1].stage == last.name for route in routes)
        loads_on_like_units = all(
            len(step.process) == len(stage.units) and len(set(step.process.values())) == 1
            for route in routes
            for step in route
            if (stage := plant.stages[step.stage]).capacity > 1
        )
        is_simple = has_storage and loads_on_like_units and (instance.regular or can_idle)
        return is_simple and entries <= _MOST_ENTRIES

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._stages = list(instance.problem.plant.stages)
        self._pools = [  # by stage and unit
            [i for i, r in enumerate(instance.resources) if r.name == stage for _ in r.units]
            for stage in self._stages
        ]
        shop = self.shop = self._build_shop()
        idles = shop.objective == EARLINESS_TARDINESS
        is_one_pool = len(shop.stages) == 1 and bool(shop.stages["alike"][0])
        self.complete = is_one_pool and not idles and not instance.has_loads
        is_slow = len(shop.changeovers) > 0 or instance.has_loads
        dispatching = shop.process.size * (_WORK_PER_SLOW_ENTRY if is_slow else _WORK_PER_ENTRY)
        idling = len(instance.batches) * _WORK_PER_JOB_WITH_IDLING if idles else 0
        self.work_per_move = (_WORK_PER_MOVE + dispatching + idling) * job_orders.NANO
        # With nothing but process times, the plant run backward has the same makespan.
        is_reversible = (
            shop.objective == MAKESPAN
            and not len(shop.changeovers)
            and not any(shop.steps[field].any() for field in ("setup", "removal", "wait"))
            and not any(batch.release for batch in instance.batches)
        )
        self._directions = (False, True) if is_reversible else (False,)  # True is backward.
        self._makespans: dict[bool, float] = {}  # the least so far, by direction

    def _build_shop(self) -> Shop:
        instance = self.instance
        plant = instance.problem.plant
        grid = instance.grid
        count = len(instance.batches)
        process = np.full((len(self._stages), count, max(map(len, self._pools))), np.inf)
        steps = zeroed_table(StepRow, len(self._stages), count)
        for job, batch in enumerate(instance.batches):
            for step, task in zip(plant.recipes[batch.order.recipe], batch.tasks, strict=True):
                stage = self._stages.index(step.stage)
                times = {mode.uses[0].resource: mode.process / grid for mode in task.modes}
                pools = self._pools[stage]
                process[stage, job, : len(pools)] = [times.get(pool, np.inf) for pool in pools]
                use = task.modes[0].uses[0]
                row = steps[stage, job]
                row["setup"] = -use.begin / grid
                row["removal"] = (use.end - task.modes[0].process) / grid
                row["wait"] = task.min_wait / grid
                row["longest"] = max(task.process_max, task.shortest) / grid
        steps["shortest"] = process.min(axis=2)
        stages = []
        tables = []
        for name, pools, own in zip(self._stages, self._pools, process, strict=True):
            resource = instance.resources[pools[0]]
            if resource.changeovers:
                tables.append(job_costs.changeovers_of(instance, resource))
            table = len(tables) - 1 if resource.changeovers else -1
            alike = table < 0 and bool((own[:, : len(pools)] == own[:, :1]).all())
            stages.append(StageRow(len(pools), plant.stages[name].capacity, table, alike))
        changeovers = np.array(tables, float).reshape(len(tables), count + 1, count) / grid
        prices = job_costs.prices_of(instance)
        objective = job_costs.objective_of(instance)
        return Shop(table_of(StageRow, stages), steps, process, changeovers, prices, objective)

    def anneal(self, guide: Timetable, moves: int, random: Generator, stop: Ints) -> Timetable:
        if len(self._directions) > 1 and moves > _LEAST_MOVES_TO_COMPARE:
            self._makespans = {}
            for _ in self._directions:
                self._anneal(guide, moves // _MOVES_PER_PROBE_MOVE, random, stop)
            moves -= len(self._directions) * moves // _MOVES_PER_PROBE_MOVE
        return self._anneal(guide, moves, random, stop)

    def _anneal(self, guide: Timetable, moves: int, random: Generator, stop: Ints) -> Timetable:
        """One run: in a direction not yet tried, or else in the better one."""
        backward = min(self._directions, key=lambda way: self._makespans.get(way, -math.inf))
        shop = self.shop
        if backward:
            by_stage: dict[str, Any] = {
                field: getattr(shop, field)[::-1].copy() for field in ("stages", "steps", "process")
            }
            shop = shop._replace(**by_stage)
        state = _new_state(
            shop, -self.instance.completions(guide) if backward else guide.starts[:, 0]
        )
        state.current_ready[0] = [b.release / self.instance.grid for b in self.instance.batches]
        lengths = shop.steps["shortest"] / shop.stages["units"][:, None]
        scale = float(lengths[np.isfinite(lengths)].mean())
        heat = job_orders.MAKESPAN_HEAT
        if shop.objective != MAKESPAN:
            scale *= job_costs.mean_weight(shop.prices) or 1.0
            heat = _DUE_DATE_HEAT
        cooling = job_orders.cooling_for(moves, heat, scale)
        share = _DECISION_SHARE if len(shop.stages) > 1 or self.instance.has_loads else 0.0
        stage_kernel.anneal_stages(shop, state, cooling, share, random, stop)
        span = float(state.ready[-1].max())
        self._makespans[backward] = min(span, self._makespans.get(backward, math.inf))
        ends = state.ready[1:] - shop.steps["wait"]
        if shop.objective == EARLINESS_TARDINESS:
            ends[-1] = state.starts[-1] + shop.process[-1, range(len(ends[-1])), state.units[-1]]
        if backward:
            return self._timetable(span - ends[::-1], span - state.starts[::-1], state.units[::-1])
        return self._timetable(state.starts, ends, state.units)

    def _timetable(self, starts: Floats, ends: Floats, units: Ints) -> Timetable:
        instance = self.instance
        timetable = instance.empty_timetable()
        for row, batch in enumerate(instance.batches):
            for index, step in enumerate(instance.problem.plant.recipes[batch.order.recipe]):
                stage = self._stages.index(step.stage)
                timetable.starts[row, index] = round(starts[stage, row]) * instance.grid
                timetable.ends[row, index] = round(ends[stage, row]) * instance.grid
                pools = [mode.uses[0].resource for mode in batch.tasks[index].modes]
                timetable.modes[row, index] = pools.index(self._pools[stage][units[stage, row]])
        return timetable


def _new_state(shop: Shop, order_keys: Ints) -> State:
    stages, count, units = shop.process.shape
    return State(
        orders=job_orders.orders_by(order_keys),
        decisions=zeroed_table(Decision, stages, count),
        best_decisions=zeroed_table(Decision, stages, count),
        starts=np.zeros((stages, count)),
        units=np.zeros((stages, count), np.int64),
        ready=np.zeros((stages + 1, count)),
        queues=np.zeros((stages + 1, count), np.int64),
        current_ready=np.zeros((stages + 1, count)),
        current_queues=np.zeros((stages + 1, count), np.int64),
        free=np.zeros(units),
        last_job=np.zeros(units, np.int64),
        keys=np.zeros(count),
        gaps=np.zeros(count),
        members=np.zeros(count, np.int64),
        corners=zeroed_table(Corner, 2 * count),
    )
