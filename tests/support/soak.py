"""One random plant: solved, run with trouble under every policy, and taken up from its records."""

import csv
import random
import tempfile
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

from pytest import approx

import brothline as bl
from brothline.optimizer.replan.window import deciding, far_orders, selection
from brothline.optimizer.replan.window.joining import Joining
from brothline.optimizer.replan.window.shifting import Reach
from brothline.planning.plant_state import read_records
from brothline.plantmodel.checker import check
from brothline.plantmodel.checker.changes import ChangeChecker
from brothline.plantmodel.clock import MAX_TIME, to_ticks
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.plan import TIME_COLUMNS
from brothline.policies.resolution import resolve
from brothline.simulator.floor import queues
from brothline.studies.hindsight import look_back
from brothline.studies.job import Job
from support.drawn.random_exceptions import random_exceptions
from support.drawn.random_networks import random_network
from support.drawn.random_plants import off_the_grid, random_plant, with_trouble
from support.drawn.random_shifts import random_shifts
from support.invariants import assert_physical, simulate

POLICIES = [
    "static",
    "right_shift",
    bl.Policy("right_shift", pull_forward=True),
    bl.Policy("dispatch", rule="atc"),
    bl.Policy("search", effort=0.2, freeze=3, change_penalty=0.1),
    bl.Policy("search", effort=0.2, horizon=6),
    bl.Policy("milp", effort=0.1, nodes=3),
    bl.Policy("lookahead", effort=0.05, futures=10, every=8),
]
RARE_EVENTS = {
    "overtime",
    "setup_lapsed",
    "setup_dropped",
    "clean_overhold",
    "dirty_overhold",
    "pin_moved",
}


def soak(seed, networks=False, shifts=False, orders=None, policies=POLICIES, exceptions=False):
    """Counts of what happened. A broken invariant raises.

    With `shifts`, the plant has calendars, holds and rules on orders, and may be a network.
    With `exceptions`, it also has calendars by unit, dated hours, and steps that overlap.
    `orders` is the least and the most that it has.
    """
    shifts = shifts or exceptions
    networks = networks or shifts
    draw = random_shifts if shifts else random_network if networks else random_plant
    draw = random_exceptions if exceptions else draw
    scenario = draw(seed, orders=orders or ((7, 12) if seed % 16 == 5 else (2, 6)))
    if seed % 4 == 3:
        with suppress(bl.InputError):  # other times can make a network's links contradict
            scenario = off_the_grid(scenario, seed)
    solution = bl.solve(scenario, method="search", work_limit=0.01)
    if shifts and solution.status == "unknown":
        solution = bl.solve(scenario, work_limit=1)  # pins and calendars can need CP-SAT
        if solution.status == "unknown":
            return {"undecided": 1}
    if solution.plan is None:
        if networks and solution.status == "unknown":
            # A recipe may fit only if another batch happens to lengthen a load that they share.
            solution = bl.solve(_without_loads(scenario), method="search", work_limit=0.01)
        assert solution.status == "infeasible", "no plan, and no proof that there is none"
        return {"impossible": 1}
    assert_replayed(scenario, solution)
    if shifts:
        assert_plan_stays_valid(scenario, solution.plan)
    troubled = with_trouble(scenario, seed)
    if networks and _has_impossible_recipe(scenario):
        return {"impossible": 1}  # as a rush order, no policy could place it
    runs = [_checked_run(troubled, solution.plan, policy, seed) for policy in policies]
    _assert_hindsight_bounds(troubled, solution.plan, runs, seed)
    runs.append(_taken_up(troubled, runs[seed % len(runs)], seed))
    events = Counter(event.kind for run in runs for event in run.events)
    return {
        "runs": len(runs),
        "replans": sum(run.kpi.replans for run in runs),
        "deadlocks": events["deadlock"],
        **{kind: n for kind, n in events.items() if kind in RARE_EVENTS},
        "unfinished runs": sum(run.kpi.unfinished_orders > 0 for run in runs),
    }


def soak_in_windows(seed, networks=False, shifts=False, exceptions=False):
    """With more orders, as a book that is long for its windows."""
    # The last two are slow, and get their windows as `search` does.
    policies = [
        *POLICIES[:-2],
        "keep_order",
        _by_weight,
        *(POLICIES[-2:] if seed % 10 == 9 else ()),
    ]
    with tiny_windows(launches=1 + seed % 3) as counts:
        return soak(seed, networks, shifts, (7, 12), policies, exceptions) | counts


@contextmanager
def tiny_windows(launches=1):
    """Windows so small that a few orders go through them, with every verdict checked whole.

    It gives counts of the windows that were joined, and of the plans that were retimed in part.
    """
    counts = Counter()
    faults, join, retime = ChangeChecker.faults, Joining.plan, Reach.retime

    def compared_faults(checker, problem, plan):
        found = faults(checker, problem, plan)
        # The controller turns this into a fallback, which no run may have.
        assert found == [str(breach) for breach in check(problem, plan)]
        return found

    def counted_join(joining, may_pull):
        plan = join(joining, may_pull)
        counts["windows joined" if plan else "windows given up"] += 1
        return plan

    def counted_retime(reach, *arguments):
        counts["partial retimings"] += 1
        return retime(reach, *arguments)

    changes = [
        (selection, "MOST_WITHOUT_WINDOW", 1),
        (selection, "LAUNCHES", launches),
        (selection, "ORDERS_PER_UNIT", launches % 2),
        (selection, "LEAD_TIMES", 0.0),
        (deciding, "HEAD_OF_LIST", launches),
        (deciding, "MOST_FILLERS", 1.0),
        (far_orders, "MOST_URGENT", 1),
        (queues, "_BATCHES_AHEAD", 0),
        (ChangeChecker, "faults", compared_faults),
        (Joining, "plan", counted_join),
        (Reach, "retime", counted_retime),
    ]
    with ExitStack() as stack:
        for change in changes:
            stack.enter_context(patch.object(*change))
        yield counts


def _by_weight(snapshot):
    return bl.plan_in_order(snapshot, sorted(snapshot.unlaunched, key=lambda order: -order.weight))


def _has_impossible_recipe(scenario):
    data = scenario.to_dict()
    unordered = set(data["recipes"]) - {order["recipe"] for order in data["orders"]}
    data.pop("pins", None)
    alone = ({**data, "orders": [{"id": "X", "recipe": r, "due": 1}]} for r in sorted(unordered))
    with suppress(bl.InputError):
        solutions = (bl.solve(bl.Scenario(one), method="search", work_limit=0.01) for one in alone)
        return any(solution.status == "infeasible" for solution in solutions)
    return True


def _without_loads(scenario):
    data = scenario.to_dict()
    for stage in data["stages"]:
        stage.pop("capacity", None)
    for step in (step for steps in data["recipes"].values() for step in steps.values()):
        step.pop("process_max", None)
    return bl.Scenario(data)


def assert_replayed(scenario, solution):
    replay = simulate(scenario, solution.plan, "static")
    planned = sorted(
        (op.order, op.step, unit, *op[4:]) for op in solution.plan for unit in op.units
    )
    executed = sorted(
        (r.order, r.step, r.unit, r.setup_start, r.start, r.end, r.transfer, r.free)
        for r in replay.operations
    )
    assert executed == planned
    assert replay.kpi.objective == approx(solution.objective)
    assert {event.kind for event in replay.events} <= {"launch", "done", "downtime", "downtime_end"}


def assert_plan_stays_valid(scenario, plan):
    """With nothing gone wrong: before and after the starts of each instant, and in between."""
    job = Job(scenario, plan, {"static": resolve(scenario, "static")[0].policy}, 0, MAX_TIME)
    simulation = job.simulation("static", 0)
    for operation in plan:
        for since, until in pairwise(operation[4:]):
            simulation.env.wake_at(to_ticks((since + until) / 2))
    settle = simulation._settle_instant

    def assert_valid():
        snapshot = simulation.snapshot("periodic")
        assert check(forecast(snapshot), snapshot.plan) == [], f"at {snapshot.now}"

    def settle_and_check():
        assert_valid()
        yield from settle()
        assert_valid()

    simulation._settle_instant = settle_and_check
    simulation.run()
    assert simulation.floor.is_finished


def _checked_run(scenario, plan, policy, seed):
    run = simulate(scenario, plan, policy, seed)
    assert_physical(scenario, run)
    return _without_fallback(run, policy)


def _without_fallback(run, policy):
    errors = [row.error for row in run.replans if row.fallback]
    assert not errors, f"{policy}: {errors[0]}"
    return run


def _assert_hindsight_bounds(scenario, plan, runs, seed):
    cutoff = runs[0].cutoff
    _, bound, _ = look_back(scenario, Job(scenario, plan, {}, seed, cutoff).sample_path(0), cutoff)
    assert bound is None or bound <= min(run.kpi.objective for run in runs) + 1e-6


def _taken_up(scenario, run, seed):
    """What a planner has recorded at some moment of the run gives a plan, and a run that ends."""
    now = round(random.Random(seed).uniform(0, run.kpi.duration), seed % 3)
    scenario = _with_arrived_orders(scenario, now)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "progress.csv"
        _write_progress(path, run, now)
        solution = bl.replan(scenario, path, now, method="search", work_limit=0.01)
        records = read_records(scenario, path, now, None)
    assert solution.plan is not None, solution.explanation
    policy = POLICIES[seed // len(POLICIES) % len(POLICIES)]
    resumed = simulate(scenario, solution.plan, policy, seed, records=records)
    assert_physical(scenario, resumed)
    return _without_fallback(resumed, policy)


def _with_arrived_orders(scenario, now):
    data = scenario.to_dict()
    arrived = [e for e in data["disruptions"] if e["kind"] == "rush_order" and e["at"] <= now]
    data["orders"] += [event["order"] for event in arrived]
    data["disruptions"] = [event for event in data["disruptions"] if event not in arrived]
    return bl.Scenario(data)


def _write_progress(path, run, now):
    endings, remakes = Counter(), Counter()
    for event in (event for event in run.events if event.time <= now):
        if event.kind in ("lost", "cancel") and event.detail != "too late":
            endings[event.order] += 1
        elif event.kind == "remake":
            remakes[event.order, endings[event.order] + 1, event.detail] += 1
    makes = defaultdict(set)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["order", "stage", "step", "unit", "attempt", "outcome", *TIME_COLUMNS])
        for row in run.operations:
            makes[key := (row.order, row.attempt, row.step)].add(row.setup_start)
            if row.setup_start <= now:
                is_over = row.attempt <= endings[row.order] or len(makes[key]) <= remakes[key]
                times = [t if (t := getattr(row, name)) <= now else "" for name in TIME_COLUMNS]
                names = row.order, row.stage, row.step, row.unit, row.attempt
                writer.writerow([*names, row.outcome if is_over else "", *times])
