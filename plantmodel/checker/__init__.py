"""The plan checker. It reads the rules off the plant and shares no logic with any solver."""

from plantmodel.checker.all_rules import breaches
from plantmodel.checker.entry import TOLERANCE, Breach
from plantmodel.plan import Plan
from plantmodel.problem import Problem

__all__ = ["TOLERANCE", "Breach", "check", "is_valid"]


def check(problem: Problem, plan: Plan) -> list[Breach]:
    """Every rule that the plan breaks."""
    return list(breaches(problem, plan))


def is_valid(problem: Problem, plan: Plan) -> bool:
    return next(breaches(problem, plan), None) is None
