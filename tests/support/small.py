"""Plants small enough to work out by hand."""

import brothline as bl
from brothline.plantmodel.plan import Operation, Plan
from support.invariants import assert_physical, simulate


def line(orders=("A", "B"), grow=None, filter=None, stage=None, units=(1, 1), **more):
    """A fermenter and a filter. The recipe grows for 10 and filters for 4; orders are due at 14."""
    return bl.Scenario(
        {
            "stages": [
                {"name": "grow", "units": units[0], **(stage or {})},
                {"name": "filter", "units": units[1]},
            ],
            "recipes": {
                "P": {
                    "grow": {"process": 10, **(grow or {})},
                    "filter": {"process": 4, **(filter or {})},
                }
            },
            "orders": [
                {"recipe": "P", "due": 14, "weight": len(orders) - n}
                | (order if isinstance(order, dict) else {"id": order})
                for n, order in enumerate(orders)
            ],
            **more,
        }
    )


def network(steps, orders="A", units=None, **more):
    """One recipe P. Each stage that it names has one unit, unless `units` says otherwise."""
    stages = dict.fromkeys((step.get("stage", name) for name, step in steps.items()), 1)
    return bl.Scenario(
        {
            "stages": [{"name": name, "units": n} for name, n in (stages | (units or {})).items()],
            "recipes": {"P": steps},
            "orders": [
                {"id": order, "recipe": "P", "due": 0, "weight": len(orders) - number}
                for number, order in enumerate(orders)
            ],
            **more,
        }
    )


def best_plan(scenario):
    solution = bl.solve(scenario, work_limit=2)
    assert solution.status == "optimal"
    return solution.plan


def play(scenario, policy="static", plan=None, seed=0):
    run = simulate(scenario, plan or best_plan(scenario), policy, seed)
    assert_physical(scenario, run)
    return run


def times(run, order, step, attempt=1):
    """setup_start, start, end, transfer and free of one executed step."""
    row = next(r for r in run.operations if (r.order, r.step, r.attempt) == (order, step, attempt))
    return row.setup_start, row.start, row.end, row.transfer, row.free


def by_hand(*rows):
    """A plan from rows of order, recipe, stage, units and the five times."""
    routes = {}
    for order, recipe, stage, units, *moments in rows:
        routes.setdefault(order, []).append(
            Operation(order, recipe, stage, tuple(units.split()), *moments)
        )
    return Plan({order: tuple(route) for order, route in routes.items()})


class Recorder:
    """A policy that keeps each snapshot and the plan that a built-in policy made of it."""

    def __init__(self, kind="right_shift", **settings):
        self.kind, self.settings, self.calls = kind, settings, []

    def __call__(self, snapshot):
        plan = bl.plan_with(snapshot, self.kind, **self.settings)
        self.calls.append((snapshot, plan))
        return plan


def optimum(scenario):
    """The least cost, as proven by CP-SAT."""
    solution = bl.solve(scenario, method="cp", work_limit=60)
    assert solution.status == "optimal"
    return solution.objective
