"""The kinds of built-in policy, and the `[policies.<name>]` table that configures one."""

from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from brothline.plantmodel.costs import Costs
from brothline.scenario.tables.values import Amount, Count, Duration, Length, Table


class PolicyKind(NamedTuple):
    keys: set[str]  # the settings that it takes
    plans_start: bool = False  # it makes its own first plan, from the nominal one
    replans_per_period: int = 1  # by default, in the usual period


TRIGGER_KEYS = {"every", "on_events", "tolerance"}
_ROLLING_KEYS = TRIGGER_KEYS | {"horizon", "freeze", "change_penalty", "effort"}

# Each has a module of its name in brothline/policies/kinds.
POLICY_KINDS = {
    "static": PolicyKind(set()),
    "right_shift": PolicyKind(TRIGGER_KEYS | {"pull_forward"}),
    "keep_order": PolicyKind(TRIGGER_KEYS | {"freeze"}),
    "dispatch": PolicyKind(TRIGGER_KEYS | {"rule", "freeze"}, plans_start=True),
    "search": PolicyKind(_ROLLING_KEYS | {"method"}),
    "milp": PolicyKind(_ROLLING_KEYS | {"nodes"}),
    "lookahead": PolicyKind(_ROLLING_KEYS | {"futures"}, plans_start=True, replans_per_period=4),
}
# What a plant can do without optimizing. A report measures the others against the best of these.
BASELINES = ("static", "right_shift", "keep_order", "dispatch")

if TYPE_CHECKING:  # mypy cannot read a Literal that is made from a table
    KindName = str
else:
    KindName = Literal[*POLICY_KINDS]


class PolicyTable(Table):
    kind: KindName
    every: Duration | None = None
    on_events: bool = True
    tolerance: Length | None = None
    horizon: Length | None = None
    freeze: Duration = 0.0
    change_penalty: Amount = 0.0
    effort: Annotated[float, Field(ge=0, le=1000)] = 1.0
    pull_forward: bool = False
    rule: Literal["edd", "wspt", "atc", "slack"] = "edd"
    method: str | None = None
    nodes: Count = 20
    futures: Annotated[int, Field(ge=2, le=100_000)] = 200

    @property
    def weighs_costs(self) -> bool:
        return "change_penalty" in POLICY_KINDS[self.kind].keys

    def price_of_change(self, costs: Costs) -> float:
        """Its own `change_penalty`, or else the scenario's price if its kind can weigh one."""
        is_default = self.weighs_costs and "change_penalty" not in self.model_fields_set
        return costs.change if is_default else self.change_penalty

    @model_validator(mode="after")
    def _keys_of_kind(self) -> Self:
        keys = POLICY_KINDS[self.kind].keys
        if unused := self.model_fields_set - keys - {"kind"}:
            takes = ", ".join(sorted(keys)) or "no settings"
            raise ValueError(f"{self.kind} has no use for `{min(unused)}`. It takes {takes}")
        if not self.effort and self.kind != "milp":
            raise ValueError(
                f"{self.kind} needs an `effort` above 0. Only milp can do without search"
            )
        if self.method is not None and (fixed := self.model_fields_set & {"horizon", "freeze"}):
            raise ValueError(
                f"a `method` plans all that has not begun, so it takes no `{min(fixed)}`"
            )
        return self
