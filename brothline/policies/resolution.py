"""From what a user asked for to what the controller runs."""

import hashlib
import inspect
import math
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, NoReturn, Self

from brothline.inputs.faults import undefined
from brothline.inputs.times import SECONDS, Calendar
from brothline.optimizer.methods import METHODS, require_fit
from brothline.plantmodel import policy as model
from brothline.plantmodel.costs import Costs
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies import builtin
from brothline.policies.choice import OwnPolicy, Policy, import_policy, settings_table
from brothline.policies.own import Own
from brothline.scenario.scenario import Scenario
from brothline.scenario.tables.policy_table import POLICY_KINDS, TRIGGER_KEYS, PolicyTable

Choice = str | Policy | OwnPolicy
Choices = Choice | Iterable[Choice] | Mapping[str, Choice]

_FALLBACKS = ("right_shift", "static")
DEFAULT_POLICIES = ("static", "right_shift", "milp")
_TOLERATED_SHARE = 0.25  # of the default period: a smaller overrun waits for the next replan


class Resolved(NamedTuple):
    policy: model.Policy
    description: dict[str, Any]  # for run.json; a run resumes only if this is unchanged


class Setting(NamedTuple):
    """What a policy's settings are read against: a scenario, or what a snapshot has of one."""

    problem: Problem
    costs: Costs
    calendar: Calendar
    period: float | None = None
    policies: Mapping[str, PolicyTable] = {}

    @classmethod
    def of_scenario(cls, scenario: Scenario) -> Self:
        return cls(
            scenario.problem, scenario.costs, scenario.calendar, scenario.period, scenario.policies
        )

    @classmethod
    def of_snapshot(cls, snapshot: Snapshot) -> Self:
        problem = Problem(snapshot.plant, snapshot.orders, snapshot.objective)
        return cls(problem, snapshot.costs, Calendar(snapshot.time_unit))


def as_policies(choices: Choices) -> list[Policy]:
    if isinstance(choices, str) or not isinstance(choices, Iterable) or callable(choices):
        choices = [choices]
    named = choices.items() if isinstance(choices, Mapping) else ((None, c) for c in choices)
    return [
        Policy(c.base, name or c.name, **c.settings) if isinstance(c, Policy) else Policy(c, name)
        for name, c in named
    ]


def resolve(source: Scenario | Setting, choices: Choices | None) -> list[Resolved]:
    setting = source if isinstance(source, Setting) else Setting.of_scenario(source)
    if choices is None:
        choices = dict.fromkeys([*DEFAULT_POLICIES, *setting.policies]).keys()
    policies = as_policies(choices)
    names = [policy.name for policy in policies]
    if not names:
        raise InputError("policies: name at least one.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f'policy "{twice[0]}" is given twice. Each needs a name of its own.')
    return [_resolve(setting, policy) for policy in policies]


def _resolve(setting: Setting, choice: Policy) -> Resolved:
    base = choice.base
    if isinstance(base, str) and base not in setting.policies and ":" in base:
        found = import_policy(base)
        inner = found if isinstance(found, Policy) else Policy(found)
        return _resolve(
            setting, Policy(inner.base, choice.name, **inner.settings | choice.settings)
        )
    description: dict[str, Any]
    decide: model.Decide
    if isinstance(base, str):
        table = settings_table(
            _base_table(setting, base) | choice.settings, choice.name, setting.calendar
        )
        triggers = _triggers(setting, table)
        decide = builtin.BuiltIn(builtin.Settings(table, setting.period, every=triggers.every))
        description = table.model_dump(exclude_unset=True)
        _require_method(setting, table, choice.name)
        plans_start = POLICY_KINDS[table.kind].plans_start
    else:
        if unused := choice.settings.keys() - TRIGGER_KEYS:
            takes = "It takes every, on_events and tolerance."
            raise InputError(
                f"policy {choice.name}: a function has no use for `{min(unused)}`. {takes}"
            )
        table = settings_table({"kind": "search", **choice.settings}, choice.name, setting.calendar)
        triggers = _triggers(setting, table)
        decide = Own(base)
        plans_start = True
        description = {"kind": "own", "code": _digest(base)}
    description |= {"every": triggers.every, "on_events": triggers.on_events}
    description["tolerance"] = triggers.tolerance if triggers.on_events else None
    fallbacks = tuple(builtin.BuiltIn(builtin.Settings(PolicyTable(kind=k))) for k in _FALLBACKS)
    return Resolved(
        model.Policy(choice.name, decide, triggers, plans_start, fallbacks), description
    )


def asked_by_caller(snapshot: Snapshot) -> NoReturn:
    """Stands for the policy of a simulation whose caller answers each question."""
    raise AssertionError("a stepped simulation has no policy of its own")


def step_policy(setting: Setting, choice: Choice | None, every: float | None) -> model.Policy:
    """For one step of a simulation that stops `every` so often. None stands for `static`."""
    if choice is None:
        return _resolve(setting._replace(policies={}), Policy("static")).policy
    [policy] = as_policies(choice)
    if timing := policy.settings.keys() & TRIGGER_KEYS:
        raise InputError(
            f"policy {policy.name}: `{min(timing)}` says when it is asked. Give that to the "
            "simulation."
        )
    if not isinstance(policy.base, str) and not policy.settings:
        return model.Policy(policy.name, Own(policy.base), model.Triggers(), plans_start=True)
    resolved = _resolve(setting, policy).policy
    if isinstance(resolved.decide, builtin.BuiltIn):
        return replace(
            resolved, decide=builtin.BuiltIn(resolved.decide.settings._replace(every=every))
        )
    return resolved


def _require_method(setting: Setting, table: PolicyTable, name: str) -> None:
    if table.method is None:
        return
    if table.method not in METHODS:
        raise InputError(f"policy {name}: {undefined('method', table.method, METHODS)}")
    # Any time after 0 makes it a replan, which some methods cannot take.
    penalty = table.price_of_change(setting.costs)
    replan = replace(setting.problem, now=1.0, change_penalty=penalty)
    require_fit(table.method, replan)


def kind_of(scenario: Scenario, choice: Policy) -> str:
    return str(_resolve(Setting.of_scenario(scenario), choice).description["kind"])


def _base_table(setting: Setting, name: str) -> dict[str, Any]:
    if name in setting.policies:
        return setting.policies[name].model_dump(exclude_unset=True)
    if name not in POLICY_KINDS:
        raise InputError(undefined("policy", name, [*POLICY_KINDS, *setting.policies]))
    return {"kind": name}


def _triggers(setting: Setting, table: PolicyTable) -> model.Triggers:
    """The default period is a day, doubled or halved, so that replans fall on round times."""
    if table.kind == "static":
        return model.Triggers()
    lead = setting.problem.plant.mean_lead_time
    day = SECONDS["d"] / SECONDS[setting.calendar.time_unit]
    usual = day * 2.0 ** round(math.log2(lead / model.REPLANS_PER_LEAD_TIME / day))
    default = usual / POLICY_KINDS[table.kind].replans_per_period
    every = default if table.every is None else table.every or None
    return model.Triggers(every, table.on_events, table.tolerance or usual * _TOLERATED_SHARE)


def _digest(function: OwnPolicy) -> str:
    """Of the function, the values it carries, and the file it stands in."""
    parts = []
    if isinstance(function, partial):
        parts.append(repr((function.args, function.keywords)))
        function = function.func
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    if code is not None:
        parts.append(repr((code.co_code, code.co_names, _plain(code.co_consts))))
    cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    parts.append(repr(_plain([*cells, *(getattr(function, "__defaults__", None) or ())])))
    parts.append(repr(_plain(getattr(function, "__dict__", {}).values())))
    with suppress(OSError, TypeError, KeyError):
        parts.append(inspect.getsource(sys.modules[function.__module__]))
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


def _plain(values: Iterable[object]) -> list[object]:
    """Addresses, and the order within a set, change from one process to the next."""
    steady = (sorted(map(repr, v)) if isinstance(v, set | frozenset) else v for v in values)
    return [value for value in steady if " at 0x" not in repr(value)]
