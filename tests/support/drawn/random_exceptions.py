"""Seeded plants with shifts, in which units, days and orders are exceptions to the usual week."""

import random
from datetime import datetime, timedelta

import brothline as bl
from support.drawn.random_plants import ALL_RULES
from support.drawn.random_shifts import random_shifts

_OWN_HOURS = ["Mon-Sun 04:00-20:00", "Mon-Fri 10:00-24:00", "Tue-Sun 06:00-18:00"]


def random_exceptions(seed, orders=(2, 5), plant_rules=ALL_RULES):
    """With calendars by unit, dated hours, attended changeovers, overlaps and shared penalties."""
    base = random_shifts(seed, orders=orders, plant_rules=plant_rules)
    draw = random.Random(f"exceptions {seed}")
    for _ in range(20):
        data = base.to_dict()
        data.setdefault("start", "2027-06-01T06:00")
        _add_unit_calendars(draw, data, base.plant)
        _add_dated_hours(draw, data)
        _add_overlaps(draw, data)
        _add_split_order(draw, data)
        try:
            return bl.Scenario(data)
        except bl.InputError:
            continue
    return base


def _add_unit_calendars(draw, data, plant):
    calendars = data.setdefault("calendars", {})
    for stage in data["stages"]:
        has_changeovers = stage["name"] in data.get("changeovers", {})
        if "calendar" in stage or draw.random() < (0.8 if has_changeovers else 0.25):
            calendars.setdefault("own", {"hours": [draw.choice(_OWN_HOURS)]})
            names = [stage.get("calendar", "own"), "own", None]
            chosen = {unit: draw.choice(names) for unit in plant.stages[stage["name"]].units}
            stage["calendar"] = {unit: name for unit, name in chosen.items() if name} or "own"
            stage["attended_changeovers"] = has_changeovers and draw.random() < 0.8


def _add_dated_hours(draw, data):
    midnight = datetime.fromisoformat(data["start"][:10])
    for table in data["calendars"].values():
        for key in ("closed", "open"):
            since = midnight + timedelta(hours=draw.randint(8, 80))
            until = since + timedelta(hours=draw.choice([2, 5, 20]))
            if draw.random() < 0.6:
                table[key] = [*table.get(key, []), f"{since}..{until}"]


def _add_overlaps(draw, data):
    steps = (step for recipe in data["recipes"].values() for step in recipe.values())
    for lag in (lag for step in steps for lag in step.get("lags", [])):
        if lag.get("from", "end") == "end" or (lag.get("max") != 0 and draw.random() < 0.5):
            lag |= {"from": "end", "min": -draw.choice([1, 2, 9])}
            if "max" in lag:
                lag["max"] = draw.choice([-1, 0, 4])


def _add_split_order(draw, data):
    pinned = {pin["order"] for pin in data.get("pins", [])}
    order = draw.choice(data["orders"])
    if data.get("objective") != "makespan" and "due" in order and order["id"] not in pinned:
        data.setdefault("batch_sizes", {})[order["recipe"]] = 100
        order |= {"quantity": 150, "late_penalty": draw.choice([20, 90])}
        order["due"] += draw.choice([0, 10, 30])
