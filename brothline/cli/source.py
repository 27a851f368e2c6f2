"""The scenario that a command works on, with the flags that say how to read it."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

if TYPE_CHECKING:
    from brothline.scenario.scenario import Scenario


class Source(NamedTuple):
    scenario: Annotated[
        str,
        Argument(
            metavar="SCENARIO",
            help="A TOML or JSON file, or a bundled scenario's name.",
            show_default=False,
        ),
    ]
    orders: Annotated[
        Path | None,
        Option(metavar="FILE", help="A CSV or Excel order list, in place of the scenario's."),
    ] = None
    encoding: Annotated[
        str | None,
        Option(metavar="NAME", help="Of CSV files that are not Unicode, such as cp1250."),
    ] = None
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark in tables.")] = None
    date_order: Annotated[
        str | None, Option(metavar="dmy|mdy", help="How to read a date such as 03/04/2027.")
    ] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The Excel sheet to read.")] = None
    column: Annotated[
        list[str] | None,
        Option(metavar="NAME=HEADING", help="The heading that a table has for one of our columns."),
    ] = None

    @property
    def stem(self) -> str:
        return Path(self.scenario).stem

    @property
    def columns(self) -> dict[str, str | list[str]] | None:
        from brothline.inputs import arguments

        return arguments.columns("--column", self.column or ())

    @property
    def reading(self) -> dict[str, Any]:
        """The settings of `[files]` that were given as flags."""
        names = ("encoding", "decimal", "date_order", "sheet", "columns")
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    @property
    def as_typed(self) -> list[str]:
        """The arguments that give another command the same scenario."""
        words = [self.scenario]
        for name, value in zip(self._fields[1:], self[1:], strict=True):
            for own in value if isinstance(value, list) else filter(None, [value]):
                words += [f"--{name.replace('_', '-')}", str(own)]
        return words

    def load(self) -> "Scenario":
        from brothline.scenario.scenario import load

        return load(self.scenario, orders=self.orders, **self.reading)


def with_source(command: Callable[..., None], default: str | None = None) -> Callable[..., None]:
    """Typer sees the fields of `Source` in place of the command's first parameter.

    With a `default`, the scenario may be left out.
    """

    @wraps(command)
    def expanded(**given: Any) -> None:
        command(Source(*(given.pop(name) for name in Source._fields)), **given)

    scenario, *flags = inspect.signature(Source).parameters.values()
    if default is not None:
        scenario = scenario.replace(default=default)
    _, *own = inspect.signature(command).parameters.values()
    parameters = [scenario, *own, *flags]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
