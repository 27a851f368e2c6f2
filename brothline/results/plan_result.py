"""A plan with what is known about it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from brothline.plantmodel.plan import Plan, Status
from brothline.results.limits.broken import broken_limits, limit_sentences
from brothline.scenario.scenario import Scenario

# What simulating a robust plan adds to its outcome.
ESTIMATES = (
    *("expected_cost", "expected_cost_low", "expected_cost_high"),
    *("nominal_expected_cost", "nominal_expected_cost_low", "nominal_expected_cost_high"),
    *("saving", "saving_low", "saving_high", "replications", "no_interval"),
)


@dataclass(eq=False, repr=False)
class PlanResult:
    """The public `Solution` extends this, and describes its fields."""

    scenario: Scenario
    status: Status
    plan: Plan | None = None
    objective: float | None = None
    bound: float | None = None
    method: str = "auto"
    seconds: float = 0.0
    now: float = 0.0
    previous: Plan | None = None
    details: dict[str, Any] = field(default_factory=dict)
    interrupted: bool = False
    explanation: str = ""
    unplannable: dict[str, str] = field(default_factory=dict)
    rest: PlanResult | None = None
    nominal_plan: Plan | None = None
    expected_cost: float | None = None
    expected_cost_low: float | None = None
    expected_cost_high: float | None = None
    nominal_expected_cost: float | None = None
    nominal_expected_cost_low: float | None = None
    nominal_expected_cost_high: float | None = None
    saving: float | None = None
    saving_low: float | None = None
    saving_high: float | None = None
    replications: int = 0
    no_interval: str | None = None
    paused_until: dict[str, dict[str, float]] = field(default_factory=dict)  # by order and step

    @property
    def gap(self) -> float | None:
        """The share of the objective that a better plan could save at most, or None."""
        if self.objective is None or self.bound is None:
            return None
        return (self.objective - self.bound) / self.objective if self.objective else 0.0

    @property
    def broken_limits(self) -> list[str]:
        """A sentence for each limit that the plan goes past, with batches that spoil first.

        Work that has begun can leave no other way: a batch waits too long, a unit stands dirty too
        long, or work runs into closed hours or downtime. A changeover in closed hours counts too.
        """
        return limit_sentences(
            broken_limits(self.scenario, self.plan or Plan(), self.now, self.paused_until)
        )

    def outcome(self) -> dict[str, float | str | None]:
        """The `status`, `objective`, `bound`, `seconds` and `method`, as `--json` prints them.

        A robust plan also has its `expected_cost` and the figures that go with it.
        """
        keys = ["status", "objective", "bound", "seconds", "method"]
        keys += ESTIMATES if self.nominal_plan is not None else ()
        return {key: getattr(self, key) for key in keys}
