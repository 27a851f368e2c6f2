"""What must hold in every run, read from its tables and not from the simulator's state."""

import math
from collections import defaultdict
from itertools import pairwise
from types import SimpleNamespace

from pytest import approx

from brothline.plantmodel.clock import to_time
from brothline.plantmodel.in_progress.records import Records
from brothline.policies.resolution import resolve
from brothline.results.run_tables import COLUMNS
from brothline.studies.cutoff import default_cutoff
from brothline.studies.job import Job
from brothline.studies.table_rows import tables_of
from support.invariants.times import assert_time_rules, work_log

EPS = 1e-6


def simulate(scenario, plan, policy, seed=0, replication=0, records=None):
    """One replication's tables as lists of named rows, without going through a folder."""
    resolved = resolve(scenario, policy)[0].policy
    records = records or Records()
    cutoff = default_cutoff(scenario, plan, records.now)
    plan = plan.only(order.id for order in records.applied_to(scenario.snapshot).orders)
    job = Job(scenario, plan, {resolved.name: resolved}, seed, cutoff, records)
    simulation = job.simulation(resolved.name, replication)
    crew_log = _crew_log(simulation.floor)
    stretches = work_log(simulation)
    simulation.run()
    tables = {
        name: [SimpleNamespace(**dict(zip(COLUMNS[name], row, strict=True))) for row in rows]
        for name, rows in tables_of(simulation, keep_plans=False).items()
    }
    return SimpleNamespace(
        **tables,
        kpi=tables["kpis"][0],
        crew_log=crew_log,
        work_log=stretches,
        cutoff=cutoff,
        began=records.now,
    )


def _crew_log(floor):
    """A list that gets the time, the crew and its members at work, at every change."""
    log = []
    assign = floor.crews.assign

    def assign_and_log(work, members):
        changed = sorted(work.crew | members) if members != work.crew else []
        assign(work, members)
        log.extend((to_time(floor.now), crew, floor.crews.busy[crew]) for crew in changed)

    floor.crews.assign = assign_and_log
    return log


def assert_physical(scenario, run):
    _units_hold_one_load(scenario, run)
    _batches_flow_in_order(scenario, run)
    _crews_are_not_overdrawn(scenario, run)
    _every_order_is_accounted_for(scenario, run)
    _kpis_follow_from_operations(scenario, run)
    assert_time_rules(scenario, run)


def _units_hold_one_load(scenario, run):
    loads = defaultdict(lambda: defaultdict(list))
    for row in run.operations:
        assert 0 <= row.setup_start <= row.ready <= row.start <= row.end <= row.transfer
        assert row.transfer <= row.removal_start <= row.free
        loads[row.unit][row.setup_start, row.free].append(row)
    for unit, by_time in loads.items():
        for (_, members), (following, after) in pairwise(sorted(by_time.items())):
            changeover = scenario.plant.changeover(
                after[0].stage, members[0].recipe, after[0].recipe
            )
            changeover *= scenario.plant.step(after[0].recipe, after[0].step).continues is None
            assert members[0].free + changeover <= following[0] + EPS, f"{unit} is double-booked"
        for (begin, _), members in by_time.items():
            assert len(members) <= scenario.plant.stages[members[0].stage].capacity
            for down in scenario.plant.downtime:
                if down.unit == unit:
                    assert not list(down.windows(begin + EPS, begin + 2 * EPS)), "begun in downtime"


def _attempts(run):
    """The last row of each step. An earlier one is of a support step that was lost."""
    attempts = defaultdict(dict)
    for row in sorted(run.operations, key=lambda row: (row.outcome != "lost", row.setup_start)):
        attempts[row.order, row.attempt][row.step] = row
    return attempts


def _outcomes(run):
    last = {(row.order, row.attempts): row.outcome for row in run.orders}
    return {key: last.get(key, "lost") for key in _attempts(run)}


def _batches_flow_in_order(scenario, run):
    releases, outcomes = {order.id: order.release for order in scenario.orders}, _outcomes(run)
    for key, rows in _attempts(run).items():
        if outcomes[key] != "done":
            continue
        steps = scenario.plant.recipes[next(iter(rows.values())).recipe]
        assert rows.keys() == {step.name for step in steps}
        assert min(row.start for row in rows.values()) >= releases.get(key[0], 0) - EPS
        own = [row for row in run.operations if (row.order, row.attempt) == key]
        remade = {row.step for row in own if row.outcome == "lost"}
        assert all(steps[steps.position[name]].support for name in remade)
        units = {
            name: {r.unit for r in own if r.step == name and r.outcome == "done"} for name in rows
        }
        for step in steps:
            if step.name not in remade:
                _flows_out_are_kept(scenario, steps, step, rows, units)
            _lags_are_kept(step, rows, remade)
            if step.continues and not {step.name, step.continues} & remade:
                assert units[step.name] == units[step.continues]
                since, until = rows[step.continues].free, rows[step.name].setup_start
                between = (r for r in run.operations if since - EPS < r.setup_start < until - EPS)
                assert since <= until and not {r.unit for r in between} & units[step.name]


def _flows_out_are_kept(scenario, steps, step, rows, units):
    row, outflows = rows[step.name], steps.outflows[steps.position[step.name]]
    leaves, overhold = row.end, 0
    for target, _, flow in outflows:
        taker = rows[steps[target].name]
        begins = taker.end if flow.offset else taker.start  # at the latest
        assert begins >= row.end + flow.min_wait - EPS
        assert all(
            units[taker.step] <= scenario.plant.pipes(u, taker.stage) for u in units[row.step]
        )
        if not flow.offset:
            overhold += (excess := max(0, begins - row.end - flow.max_wait))
            assert excess <= step.spoil_after + EPS
        if flow.holds:
            # Unless the taker has run short, or stood still.
            leaves = max(leaves, min(taker.end, taker.start + flow.until(math.inf)))
    is_instant = all(flow.offset == 0 and flow.duration == 0 for _, _, flow in outflows)
    assert row.transfer == leaves if is_instant else row.transfer >= leaves - EPS
    assert row.transfer <= max([row.end, *(rows[steps[out.target].name].end for out in outflows)])
    assert row.overhold >= overhold - EPS
    if not step.lags and not any(flow.offset for _, _, flow in outflows):
        assert row.overhold == approx(overhold, abs=EPS)


def _lags_are_kept(step, rows, remade):
    for lag in (lag for lag in step.lags if lag.source not in remade):
        gap = rows[step.name].start - getattr(
            rows[lag.source], "start" if lag.from_start else "end"
        )
        assert gap >= lag.least - EPS
        assert rows[step.name].overhold >= gap - lag.most - EPS
        assert gap == 0 or not lag.ties or step.name in remade


def _crews_are_not_overdrawn(scenario, run):
    for _, crew, busy in run.crew_log:
        assert 0 <= busy <= scenario.plant.crews[crew]


def _every_order_is_accounted_for(scenario, run):
    rushed = [e.order for e in scenario.disruptions if e.kind == "rush_order" and e.at >= run.began]
    known = [order.id for order in [*scenario.orders, *rushed]]
    known += [event.order for event in run.events if event.kind == "arrival"]
    assert sorted(row.order for row in run.orders) == sorted(known)
    outcomes = _outcomes(run)
    for row in run.operations:
        is_support = scenario.plant.step(row.recipe, row.step).support
        assert row.outcome == outcomes[row.order, row.attempt] or (
            is_support and row.outcome == "lost"
        )
    for row in run.orders:
        assert all((row.order, attempt) in outcomes for attempt in range(1, row.attempts))
        assert row.outcome != "done" or (row.order, row.attempts) in outcomes


def _kpis_follow_from_operations(scenario, run):
    attempts, outcomes = _attempts(run), _outcomes(run)
    ends = {
        order: max(row.end for row in rows.values())
        for (order, attempt), rows in attempts.items()
        if outcomes[order, attempt] == "done"
    }
    counted = [row for row in run.orders if row.outcome != "cancelled"]
    late = [0 if r.due is None else max(0, ends.get(r.order, run.cutoff) - r.due) for r in counted]
    kpi = run.kpi
    assert kpi.weighted_tardiness == approx(
        sum(r.weight * t for r, t in zip(counted, late, strict=True)), abs=1e-5
    )
    for row, time in zip(counted, late, strict=True):
        assert sum(cause.time for cause in run.causes if cause.order == row.order) == approx(
            time, abs=1e-5
        )
    batches = [*scenario.orders, *filter(None, (e.new_order for e in scenario.disruptions))]
    whole = {batch.id: batch.part_of or batch.id for batch in batches}
    whole |= {event.order: event.order for event in run.events if event.kind == "arrival"}
    placed = {whole[r.order] for r in counted}
    overdue = {whole[r.order] for r, t in zip(counted, late, strict=True) if t > EPS}
    unfinished = {whole[r.order] for r in counted if r.order not in ends}
    assert kpi.late_orders == len(overdue)
    assert kpi.makespan == approx(max((ends.get(r.order, run.cutoff) for r in counted), default=0))
    assert kpi.unfinished_orders == len(unfinished)
    on_time = len(placed - overdue - unfinished)
    assert kpi.on_time_rate == approx(on_time / len(placed) if counted else 1)
    assert kpi.lost_batches == sum(outcome == "lost" for outcome in outcomes.values())
    steps = {(r.order, r.attempt, r.step, r.setup_start): r.overhold for r in run.operations}
    assert kpi.overhold == approx(sum(steps.values()))
