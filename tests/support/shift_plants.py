"""Plants with calendars and holds that are small enough to work out by hand."""

import brothline as bl
from brothline.plantmodel.plan import Operation, Plan
from support.small import network

MONDAY = "2027-06-07T00:00"
HOURS = {
    "days": ["Mon-Fri 06:00-22:00"],
    "early": ["Mon-Fri 06:00-14:00"],
    "late": ["Mon-Fri 14:00-22:00"],
}


def plant(steps, orders=({"id": "A"},), hours=None, units=None, **more):
    """One recipe P, from midnight on a Monday. `hours` gives stages their calendars."""
    data = network(
        {name: {"process": 1, **_only(step, "stage", "after")} for name, step in steps.items()},
        units=units,
    ).to_dict()
    for stage in data["stages"]:
        if stage["name"] in (hours or {}):
            stage["calendar"] = hours[stage["name"]]
    used = f"{hours} {more.get('crews')}"
    calendars = {name: {"hours": week} for name, week in HOURS.items() if f"'{name}'" in used}
    data |= {"recipes": {"P": steps}, "start": MONDAY, "calendars": calendars}
    data["orders"] = [{"recipe": "P", "due": 0, **order} for order in orders]
    return bl.Scenario(data | more)


def _only(step, *keys):
    return {key: step[key] for key in keys if key in step}


def planned(scenario, *rows):
    """A checked plan from rows of order, step, unit and the five times."""
    routes = {}
    for order, name, unit, *moments in rows:
        step = scenario.plant.step("P", name)
        operation = Operation(order, "P", step.stage, (unit,), *moments, name, step.support)
        routes[order] = (*routes.get(order, ()), operation)
    assert bl.check(scenario, Plan(routes)).breaches == []
    return Plan(routes)


def searched(scenario):
    return bl.solve(scenario, method="search", work_limit=0.01).plan


def delay(step, by, order="A"):
    return {"kind": "delay", "order": order, "step": step, "by": by}


def breakdown(unit, at, duration, **more):
    return {"kind": "breakdown", "at": at, "unit": unit, "duration": duration, **more}


def scaled(step, phase, factor):
    """Uncertainty under which the phase always takes this many times as long."""
    return {"step": step, "phase": phase, "distribution": "empirical", "factors": [factor]}


def logged(run, kind):
    return [(event.time, event.detail) for event in run.events if event.kind == kind]


def causes(run, order="A"):
    return {(row.cause, row.where): row.time for row in run.causes if row.order == order}
