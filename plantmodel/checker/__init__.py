"""The plan checker. It reads the rules off the plant and shares no logic with any solver."""

from brothline.plantmodel.checker.all_rules import breaches
from brothline.plantmodel.checker.entry import TOLERANCE, Breach
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem

__all__ = ["TOLERANCE", "Breach", "check", "is_valid"]


def check(problem: Problem, plan: Plan) -> list[Breach]:
    """Every rule that the plan breaks."""
    return list(breaches(problem, plan))


def is_valid(problem: Problem, plan: Plan) -> bool:
    return next(breaches(problem, plan), None) is None
