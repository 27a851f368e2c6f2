"""A Pyomo model built column by column and row by row, as time-indexed models are."""

import gc
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

Terms = dict[int, float]  # A coefficient for each column.
Index = tuple[Hashable, ...]
# The name of a Pyomo component, and then an index into it: ("capacity", pool, t) is that row of
# `model.capacity`. A label with the first part of an index stands for several.
Label = tuple[Any, ...]

_MOST_USUAL_PRICE = 1000  # Prices from 1 to this suit HiGHS's tolerances as they are.


@contextmanager
def without_collections() -> Iterator[None]:
    """A model is many small objects, none of them garbage. Looking through them doubles its time.

    Pyomo's own `PauseGC` fails if two threads use it at once.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Column(NamedTuple):
    lower: float
    upper: float | None
    integer: bool


class _Row(NamedTuple):
    lower: float | None
    terms: Mapping[int, float]
    upper: float | None


class Program:
    """Columns also have numbers, so that solutions pass to and from HiGHS as plain arrays.

    Attributes:
        model: The `ConcreteModel`. It gets its components on `finish`.
        columns: By number, the Pyomo variables; also from then on.
        rows: The Pyomo constraints, in the order in which they were added.
        contradicts: Set by a row that has no columns and cannot hold.
    """

    def __init__(self, least_price: float = 1.0) -> None:
        """`least_price` is the least that one unit of a column costs, if it costs anything."""
        # HiGHS's tolerances are absolute, so it is given costs in a unit near the least price.
        # A power of two changes no digit.
        is_usual = 1 <= least_price <= _MOST_USUAL_PRICE
        self.cost_unit = 1.0 if is_usual else 2.0 ** math.floor(math.log2(least_price))
        self.model = pyo.ConcreteModel()
        self.columns: list[Any] = []
        self.rows: list[Any] = []
        self.costs: Terms = {}
        self.constant = 0.0
        self.contradicts = False
        self._columns: list[tuple[Label, _Column]] = []
        self._rows: list[tuple[Label, _Row]] = []

    def add_columns(
        self,
        label: Label,
        indices: Iterable[Hashable],
        upper: float | None,
        integer: bool,
        lower: float = 0,
    ) -> range:
        """One for each of `indices`, which completes the label."""
        first = len(self._columns)
        column = _Column(lower, upper, integer)
        self._columns += [((*label, index), column) for index in indices]
        return range(first, len(self._columns))

    def add_column(self, label: Label, upper: float | None, integer: bool, lower: float = 0) -> int:
        self._columns.append((label, _Column(lower, upper, integer)))
        return len(self._columns) - 1

    def add_cost(self, column: int, cost: float) -> None:
        self.costs[column] = self.costs.get(column, 0.0) + cost

    def add_row(
        self, label: Label, lower: float | None, terms: Mapping[int, float], upper: float | None
    ) -> None:
        if any(terms.values()):
            self._rows.append((label, _Row(lower, terms, upper)))
        elif (lower or 0) > 0 or (upper or 0) < 0:
            self.contradicts = True

    @without_collections()
    def finish(self) -> None:
        """Make a Pyomo component of each name among the labels."""
        self.columns = [None] * len(self._columns)
        for name, numbers in _by_component(self._columns).items():
            variables = self.add_component(name, pyo.Var, numbers, domain=pyo.Integers)
            for number, variable in zip(numbers.values(), variables.values(), strict=True):
                variable.lower, variable.upper, is_integer = self._columns[number][1]
                if not is_integer:
                    variable.domain = pyo.Reals
                self.columns[number] = variable
        self.rows = [None] * len(self._rows)
        for name, numbers in _by_component(self._rows).items():
            constraints = self.add_component(name, pyo.Constraint, numbers)
            for index, number in numbers.items():
                lower, terms, upper = self._rows[number][1]
                self.rows[number] = constraints.add(index, (lower, self.expression(terms), upper))
        self.model.cost = pyo.Objective(expr=self.expression(self.costs) + self.constant)
        self._columns, self._rows = [], []

    def add_component(self, name: str, kind: Any, indices: Iterable[Index], **options: Any) -> Any:
        """It has just these indices, so that a slip in a user's index is an error."""
        listed = list(indices)
        domain = pyo.Set(initialize=listed, dimen=len(listed[0]) if listed else None)
        self.model.add_component(name, kind(domain, **options))
        return self.model.component(name)

    def expression(self, terms: Mapping[int, float]) -> Any:
        used = ((factor, self.columns[column]) for column, factor in terms.items() if factor)
        return LinearExpression(
            [own if factor == 1 else MonomialTermExpression((factor, own)) for factor, own in used]
        )


def _by_component(entries: list[tuple[Label, Any]]) -> dict[str, dict[Index, int]]:
    """By name and index, each entry's number."""
    components: dict[str, dict[Index, int]] = defaultdict(dict)
    for number, (label, _) in enumerate(entries):
        if components[label[0]].setdefault(label[1:], number) != number:
            raise AssertionError(f"two parts of a model are both labelled {label}")
    return components


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with a number after any that would repeat another."""
    found: dict[str, None] = {}
    repeats: dict[str, int] = defaultdict(lambda: 1)
    for name in names:
        own = name
        while own in found:
            repeats[name] += 1
            own = f"{name} ({repeats[name]})"
        found[own] = None
    return list(found)
