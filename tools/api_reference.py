"""Builds docs/api.md from the docstrings of the public names. `make docs` runs this."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import brothline as bl

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
SECTIONS = {
    "Scenarios": ["load", "Scenario", "Order", "generate", "fit", "Fit"],
    "Plans": ["solve", "replan", "open_plan", "Solution", "Plan", "Operation", "check", "Verdict"],
    "The board": ["board", "Board", "draft", "Draft", "Risk"],
    "A planner's questions": ["promise", "Promise", "bottlenecks", "Bottlenecks"],
    "Studies": ["run", "sweep", "open_run", "Study"],
    "Policies": ["Policy", "Snapshot", "plan_with", "plan_in_order", "expected_cost"],
    "Experiments": ["Simulation", "gym_env", "milp_model", "MilpModel"],
    "Charts and reports": ["gantt", "crew_chart", "plot", "report"],
    "Errors": [name for name in bl.__all__ if name.endswith(("Error", "Warning"))],
}
_OPENING = """# API reference

Every name in `brothline`, from its docstring. Times are in the scenario's time units, from time 0,
unless they are said to be seconds. `help()` also shows the types.
"""
_ENTRY = re.compile(r"^    (\*{0,2}\w+): (.*(?:\n        .*)*)", re.MULTILINE)


def split_docstring(thing: Any) -> tuple[str, dict[str, dict[str, str]]]:
    """Its text; and under "Args" and "Attributes", what it says of each."""
    text, *rest = re.split(r"\n\n(Args|Attributes):\n", inspect.getdoc(thing) or "")
    sections = {
        title: {name: " ".join(words.split()) for name, words in _ENTRY.findall(body)}
        for title, body in zip(rest[::2], rest[1::2], strict=True)
    }
    return text, sections


def members(cls: type) -> dict[str, Any]:
    """Its public methods and properties, inherited ones too."""
    found = {}
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items() if base.__module__ != "builtins" else ():
            is_documented = inspect.isfunction(member) or isinstance(
                member, property | cached_property
            )
            if is_documented and not name.startswith("_"):
                found[name] = member
    return found


def parameters(function: Any) -> list[inspect.Parameter]:
    return [p for p in inspect.signature(function).parameters.values() if p.name != "self"]


def _call(name: str, function: Any) -> str:
    bare = [p.replace(annotation=p.empty) for p in parameters(function)]
    return name + str(inspect.Signature(bare)).replace("'", '"')


def _described(heading: str, name: str, thing: Any) -> Iterator[str]:
    text, sections = split_docstring(thing)
    is_called = inspect.isfunction(thing) or "Args" in sections
    yield f"{heading} `{name}`"
    if is_called:
        yield f"`{_call(name, thing)}`"
    yield text
    for title, entries in sections.items():
        head = f"| {'argument' if title == 'Args' else 'attribute'} | meaning |\n| --- | --- |"
        yield "\n".join([head, *(f"| `{key}` | {words} |" for key, words in entries.items())])


def build() -> str:
    blocks = [_OPENING.strip()]
    for title, names in SECTIONS.items():
        blocks.append(f"## {title}")
        for name in names:
            thing = getattr(bl, name)
            blocks += _described("###", name, thing)
            for member_name, member in members(thing).items() if inspect.isclass(thing) else ():
                blocks += _described("####", f"{name}.{member_name}", member)
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(build(), "utf-8")
