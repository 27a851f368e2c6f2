"""What must hold in every run, read from its tables and not from the simulator's state."""

from collections import defaultdict
from itertools import pairwise
from types import SimpleNamespace

from pytest import approx

from brothline.policies.resolution import resolve
from brothline.studies.job import Job
from brothline.studies.nominal import default_cutoff
from brothline.studies.records import COLUMNS, tables_of
from plantmodel.disruptions import RushOrder
from plantmodel.records import Records

EPS = 1e-6


def simulate(scenario, plan, policy, seed=0, replication=0, records=None):
    """One replication's tables as lists of named rows, without going through a folder."""
    resolved = resolve(scenario, policy)[0].policy
    records = records or Records()
    cutoff = default_cutoff(scenario, plan, records.now)
    plan = plan.only(order.id for order in records.applied_to(scenario.snapshot).orders)
    job = Job(scenario, plan, {resolved.name: resolved}, seed, cutoff, records)
    simulation = job.simulation(resolved.name, replication)
    simulation.run()
    tables = {
        name: [SimpleNamespace(**dict(zip(COLUMNS[name], row, strict=True))) for row in rows]
        for name, rows in tables_of(simulation, keep_plans=False).items()
    }
    crew_log = simulation.floor.workshop.crew_log
    return SimpleNamespace(
        **tables, kpi=tables["kpis"][0], crew_log=crew_log, cutoff=cutoff, began=records.now
    )


def assert_physical(scenario, run):
    _units_hold_one_load(scenario, run)
    _batches_flow_in_order(scenario, run)
    _crews_are_not_overdrawn(scenario, run)
    _every_order_is_accounted_for(scenario, run)
    _kpis_follow_from_operations(scenario, run)


def _units_hold_one_load(scenario, run):
    loads = defaultdict(lambda: defaultdict(list))
    for row in run.operations:
        assert 0 <= row.setup_start <= row.ready <= row.start <= row.end <= row.transfer <= row.free
        loads[row.unit][row.setup_start, row.free].append(row)
    for unit, by_time in loads.items():
        for (_, members), (following, after) in pairwise(sorted(by_time.items())):
            changeover = scenario.plant.changeover(
                after[0].stage, members[0].recipe, after[0].recipe
            )
            assert members[0].free + changeover <= following[0] + EPS, f"{unit} is double-booked"
        for (begin, _), members in by_time.items():
            assert len(members) <= scenario.plant.stages[members[0].stage].capacity
            for down in scenario.plant.downtime:
                if down.unit == unit:
                    assert not list(down.windows(begin + EPS, begin + 2 * EPS)), "begun in downtime"


def _attempts(run):
    attempts = defaultdict(dict)
    for row in run.operations:
        attempts[row.order, row.attempt][row.stage] = row
    return attempts


def _batches_flow_in_order(scenario, run):
    releases = {order.id: order.release for order in scenario.orders}
    for (order, _), rows in _attempts(run).items():
        first = next(iter(rows.values()))
        if first.outcome != "done":
            continue
        steps = scenario.plant.recipes[first.recipe]
        assert list(rows) == [step.stage for step in steps]
        assert first.start >= releases.get(order, 0) - EPS
        for step, following in pairwise(steps):
            row, start = rows[step.stage], rows[following.stage].start
            assert start >= row.end + step.min_wait - EPS
            assert row.transfer == (start if step.blocks else row.end)
            assert row.overhold == approx(max(0, start - row.end - step.max_wait), abs=EPS)
            assert row.overhold <= scenario.plant.stages[step.stage].spoil_after + EPS


def _crews_are_not_overdrawn(scenario, run):
    for _, crew, busy in run.crew_log:
        assert 0 <= busy <= scenario.plant.crews[crew]


def _every_order_is_accounted_for(scenario, run):
    rushed = [
        e.order for e in scenario.disruptions if isinstance(e, RushOrder) and e.at >= run.began
    ]
    assert sorted(r.order for r in run.orders) == sorted(o.id for o in [*scenario.orders, *rushed])
    outcomes = {key: next(iter(rows.values())).outcome for key, rows in _attempts(run).items()}
    for row in run.orders:
        assert all(outcomes[row.order, attempt] == "lost" for attempt in range(1, row.attempts))
        never_begun = row.outcome != "done" and (row.order, row.attempts) not in outcomes
        assert never_begun or outcomes[row.order, row.attempts] == row.outcome


def _kpis_follow_from_operations(scenario, run):
    attempts = _attempts(run)
    ends = {
        order: max(row.end for row in rows.values())
        for (order, _), rows in attempts.items()
        if next(iter(rows.values())).outcome == "done"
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
    assert kpi.late_orders == sum(t > EPS for t in late)
    assert kpi.makespan == approx(max((ends.get(r.order, run.cutoff) for r in counted), default=0))
    assert kpi.unfinished_orders == len(counted) - len(ends)
    on_time = sum(r.order in ends and t <= EPS for r, t in zip(counted, late, strict=True))
    assert kpi.on_time_rate == approx(on_time / len(counted) if counted else 1)
    assert kpi.lost_batches == sum(
        next(iter(r.values())).outcome == "lost" for r in attempts.values()
    )
    assert kpi.overhold == approx(
        sum(row.overhold for rows in attempts.values() for row in rows.values())
    )
