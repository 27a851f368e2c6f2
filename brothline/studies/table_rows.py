"""The rows of a run's tables, from one simulation, as far as it has come."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.costs import penalties_by_batch
from brothline.plantmodel.plan import cost_of
from brothline.plantmodel.plant import ON_TIME
from brothline.results.run_tables import COLUMNS, Rows
from brothline.simulator.floor.state import Batch
from brothline.simulator.lateness import causes
from brothline.simulator.simulation import Simulation


def tables_of(simulation: Simulation, keep_plans: bool, warm_up: float = 0.0) -> dict[str, Rows]:
    floor, replans = simulation.floor, simulation.controller.replans
    attempts: dict[str, list[Batch]] = defaultdict(list)
    for batch in floor.batches:
        attempts[batch.order.id].append(batch)
    last_attempts = {order: batches[-1] for order, batches in attempts.items()}
    penalties = _penalties(simulation, last_attempts.values())
    orders = [_order_row(simulation, b, penalties.get(o, 0.0)) for o, b in last_attempts.items()]
    plans = [
        (to_time(simulation.began), simulation.start.plan),
        *((r.time, r.result.plan) for r in replans),
    ]
    return {
        "kpis": [tuple(kpis_of(simulation, warm_up).values())],
        "orders": orders,
        "operations": [row for batch in floor.batches for row in _operation_rows(batch, floor.now)],
        "events": list(floor.events),
        "causes": [
            (order, *cause)
            for order, batch in last_attempts.items()
            if (late := _tardiness(simulation, batch))
            for cause in causes(simulation, attempts[order], late)
        ],
        "replans": [
            (
                *(r.time, r.trigger, r.result.status, r.result.objective, r.result.bound),
                *(r.seconds, r.error is not None, r.error, r.result.details.get("scope", "plan")),
                *(r.result.details.get("source"), r.expected_cost, r.shift),
                *(r.result.details.get("window_batches"), r.result.details.get("nodes")),
            )
            for r in replans
        ],
        "plans": [
            (time, *operation[:3], unit, *operation[4:], operation.step)
            for time, plan in (dict(plans).items() if keep_plans else ())
            for operation in plan or ()
            for unit in operation.units
        ],
    }


def _completion(batch: Batch) -> float | None:
    return to_time(max(v.end or 0 for v in batch.visits)) if batch.outcome == "done" else None


def _counted_until(simulation: Simulation, batch: Batch) -> float:
    """An unfinished order is late up to now; and once the run is over, up to the cut-off."""
    if (completion := _completion(batch)) is not None:
        return completion
    return to_time(simulation.cutoff if simulation.question is None else simulation.floor.now)


def _tardiness(simulation: Simulation, batch: Batch) -> float:
    late = batch.order.tardiness(_counted_until(simulation, batch))
    return late if late > ON_TIME and batch.outcome != "cancelled" else 0.0


def _order_row(simulation: Simulation, batch: Batch, penalty: float) -> tuple[Any, ...]:
    order, completion = batch.order, _completion(batch)
    routes = (simulation.first_routes.get((order.id, n + 1)) for n in range(batch.attempt))
    first = next(filter(None, routes), None)
    late = _tardiness(simulation, batch)
    return (
        *(
            order.id,
            order.recipe,
            order.due,
            order.weight,
            max(op.end for op in first) if first else None,
        ),
        *(completion, late, batch.attempt, batch.outcome or "unfinished"),
        0.0 if completion is None else order.earliness(completion),
        order.weight * late + penalty,
        to_time(simulation.floor.arrived.get(order.id, 0)),
    )


def _penalties(simulation: Simulation, batches: Iterable[Batch]) -> dict[str, float]:
    late = (batch for batch in batches if _tardiness(simulation, batch))
    return penalties_by_batch((batch.order, _counted_until(simulation, batch)) for batch in late)


def _placed_orders(batches: Iterable[Batch]) -> set[str]:
    return {batch.order.placed_as for batch in batches}


def kpis_of(simulation: Simulation, warm_up: float) -> dict[str, Any]:
    """Of the orders that arrived from `warm_up` on. The figures on replans are of the whole run."""
    floor, replans = simulation.floor, simulation.controller.replans
    batches = [b for b in floor.batches if floor.arrived.get(b.order.id, 0) >= to_ticks(warm_up)]
    last_attempts = {batch.order.id: batch for batch in batches}
    counted = [batch for batch in last_attempts.values() if batch.outcome != "cancelled"]
    ends = [(batch.order, _counted_until(simulation, batch)) for batch in counted]
    done = [batch for batch in counted if batch.outcome == "done"]
    tardiness = sum(batch.order.weight * _tardiness(simulation, batch) for batch in counted)
    earliness = sum(
        b.order.early_weight * b.order.earliness(_counted_until(simulation, b)) for b in done
    )
    penalties = sum(_penalties(simulation, counted).values(), 0.0)
    makespan = cost_of("makespan", ends)
    objectives = {
        "tardiness": tardiness + penalties,
        "earliness_tardiness": tardiness + penalties + earliness,
        "makespan": makespan,
    }
    # An order that is split counts once, and is late or unfinished if any of its batches is.
    placed = _placed_orders(counted)
    late = _placed_orders(batch for batch in counted if _tardiness(simulation, batch))
    unfinished = _placed_orders(batch for batch in counted if batch.outcome != "done")
    visits = (visit for batch in batches for visit in batch.discarded + batch.visits)
    kpis = {
        "objective": objectives[simulation.start.objective],
        "weighted_tardiness": tardiness,
        "makespan": makespan,
        "late_orders": len(late),
        "on_time_rate": len(placed - late - unfinished) / len(placed) if placed else 1.0,
        "unfinished_orders": len(unfinished),
        "lost_batches": sum(batch.outcome == "lost" for batch in batches),
        "overhold": to_time(sum(visit.overhold for visit in visits)),
        "nervousness": sum((simulation.controller.shifts[order] for order in last_attempts), 0.0),
        "replans": len(replans),
        "fallbacks": sum(replan.error is not None for replan in replans),
        "solve_seconds": sum(replan.seconds for replan in replans),
        "weighted_earliness": earliness,
        "duration": to_time(floor.now),
        "overtime": to_time(sum(floor.overtime[order] for order in last_attempts)),
        "late_penalties": penalties,
    }
    kpis["cost"] = kpis["objective"] + sum(simulation.start.costs.parts(kpis).values())
    return {name: kind(kpis[name]) for name, kind in COLUMNS["kpis"].items()}


def _operation_rows(batch: Batch, now: int) -> Iterator[tuple[Any, ...]]:
    """What a step that was cut short never reached is dated to the moment of the cut."""
    for visit in batch.discarded + batch.visits:
        if (load := visit.load) is None:
            continue
        cut = now if visit.transfer is None else visit.transfer
        ticks = load.setup_start, visit.start, visit.end, visit.transfer
        times = [to_time(cut if time is None else time) for time in ticks]
        times.append(to_time(now if load.free is None else load.free))
        outcome = batch.attempt, "lost" if visit.discarded else batch.outcome or "unfinished"
        ready = min(times[1], to_time(cut if load.ready is None else load.ready))
        removal_start = times[-1] if load.removal_start is None else to_time(load.removal_start)
        more = ready, to_time(visit.overhold), visit.step.name, removal_start
        for unit in load.units:
            names = batch.order.id, batch.order.recipe, visit.step.stage, unit
            yield (*names, *times, *outcome, *more)
