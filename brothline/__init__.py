"""Brothline: simulate a bioprocess plant under disruption, and reschedule it.

The names in `__all__` are the whole public API. They load on first use, so that importing is quick.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from brothline.version import __version__ as __version__

if TYPE_CHECKING:
    from brothline.api.check import Verdict, check
    from brothline.api.experiments.gym_env import gym_env
    from brothline.api.experiments.milp_model import MilpModel, milp_model
    from brothline.api.experiments.simulation import Simulation
    from brothline.api.fit import Fit, fit
    from brothline.api.plot import crew_chart, gantt, plot
    from brothline.api.policy_helpers import expected_cost, plan_in_order, plan_with
    from brothline.api.questions.bottlenecks import Bottlenecks, bottlenecks
    from brothline.api.questions.draft import Draft, draft
    from brothline.api.questions.promise import Promise, promise
    from brothline.api.questions.risk import Risk
    from brothline.api.replan import replan
    from brothline.api.report import report
    from brothline.api.run import run
    from brothline.api.solution import Solution, open_plan
    from brothline.api.solve import solve
    from brothline.api.study import Study, open_run
    from brothline.api.sweep import sweep
    from brothline.generators.families import generate
    from brothline.planning_board.opening import Board, board
    from brothline.plantmodel.errors import (
        BrothlineError,
        BrothlineWarning,
        InputError,
        MoveError,
        NoPlanError,
        OutputError,
        UnsupportedError,
        WorkerError,
    )
    from brothline.plantmodel.plan import Operation, Plan
    from brothline.plantmodel.plant import Order
    from brothline.plantmodel.snapshot import Snapshot
    from brothline.policies.choice import Policy
    from brothline.scenario.scenario import Scenario, load

# A clone has `optimizer`, `plantmodel` and `simulator` at its top, and links to them in here.
# Git on Windows makes no links by default, so there the top is searched too.
if not Path(__path__[0], "plantmodel").is_dir():
    __path__.append(str(Path(__path__[0]).parent))

_HOMES = {
    "brothline.api.check": ("Verdict", "check"),
    "brothline.api.experiments.milp_model": ("MilpModel", "milp_model"),
    "brothline.api.experiments.gym_env": ("gym_env",),
    "brothline.api.experiments.simulation": ("Simulation",),
    "brothline.api.fit": ("Fit", "fit"),
    "brothline.generators.families": ("generate",),
    "brothline.api.plot": ("crew_chart", "gantt", "plot"),
    "brothline.planning_board.opening": ("Board", "board"),
    "brothline.policies.choice": ("Policy",),
    "brothline.api.policy_helpers": ("expected_cost", "plan_in_order", "plan_with"),
    "brothline.api.questions.bottlenecks": ("Bottlenecks", "bottlenecks"),
    "brothline.api.questions.draft": ("Draft", "draft"),
    "brothline.api.questions.promise": ("Promise", "promise"),
    "brothline.api.questions.risk": ("Risk",),
    "brothline.api.replan": ("replan",),
    "brothline.api.report": ("report",),
    "brothline.api.run": ("run",),
    "brothline.scenario.scenario": ("Scenario", "load"),
    "brothline.api.solution": ("Solution", "open_plan"),
    "brothline.api.solve": ("solve",),
    "brothline.api.study": ("Study", "open_run"),
    "brothline.api.sweep": ("sweep",),
    "brothline.plantmodel.errors": (
        "BrothlineError",
        "BrothlineWarning",
        "InputError",
        "MoveError",
        "NoPlanError",
        "OutputError",
        "UnsupportedError",
        "WorkerError",
    ),
    "brothline.plantmodel.plan": ("Operation", "Plan"),
    "brothline.plantmodel.plant": ("Order",),
    "brothline.plantmodel.snapshot": ("Snapshot",),
}

__all__ = [
    "Board",
    "Bottlenecks",
    "BrothlineError",
    "BrothlineWarning",
    "Draft",
    "Fit",
    "InputError",
    "MilpModel",
    "MoveError",
    "NoPlanError",
    "Operation",
    "Order",
    "OutputError",
    "Plan",
    "Policy",
    "Promise",
    "Risk",
    "Scenario",
    "Simulation",
    "Snapshot",
    "Solution",
    "Study",
    "UnsupportedError",
    "Verdict",
    "WorkerError",
    "board",
    "bottlenecks",
    "check",
    "crew_chart",
    "draft",
    "expected_cost",
    "fit",
    "gantt",
    "generate",
    "gym_env",
    "load",
    "milp_model",
    "open_plan",
    "open_run",
    "plan_in_order",
    "plan_with",
    "plot",
    "promise",
    "replan",
    "report",
    "run",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'brothline' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
