"""Error messages that name the file, the place, the value and the way out."""

import json
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError

from brothline.plantmodel.errors import InputError

Place = tuple[str | int, ...]

_MOST_FAULTS = 20  # in one message, so that it fits a screen
_MOST_NAMES = 12


class Fault(NamedTuple):
    place: Place
    message: str


class Layer(NamedTuple):
    """One file of an `extends` chain."""

    source: str
    data: dict[str, Any]


def first_few(names: Sequence[object], most: int) -> str:
    shown = ", ".join(map(str, names[:most]))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def undefined(what: str, name: object, known: Iterable[str]) -> str:
    names = list(known)
    if not isinstance(name, str) and str(name) in names:
        return f'{what}: {name!r} should be the text "{name}".'
    shown = ", ".join(names[:_MOST_NAMES]) + (", ..." if len(names) > _MOST_NAMES else "")
    return (
        f'{what} "{name}" is not defined.{_suggestion(str(name), names)} Known: {shown or "none"}.'
    )


def _suggestion(name: str, known: Iterable[str]) -> str:
    by_case = {key.lower(): key for key in known if key != name}
    close = get_close_matches(name.lower(), by_case, n=1)
    return f' Did you mean "{by_case[close[0]]}"?' if close else ""


def shape_faults(error: ValidationError, root: type[BaseModel]) -> Iterator[Fault]:
    for item in error.errors(include_url=False):
        place, keys = _walk(root, tuple(part for part in item["loc"] if part != "[key]"))
        value = item["input"]
        context = item.get("ctx", {})
        shown = _shown(value)
        if item["type"] == "extra_forbidden":
            hint = _suggestion(str(place[-1]), keys) or f" Known keys: {', '.join(keys)}."
            yield Fault(place, f'unknown key "{place[-1]}".{hint}')
        elif item["type"] == "missing":
            yield Fault(place[:-1], f'the key "{place[-1]}" is missing.')
        elif item["type"] == "union_tag_not_found":
            yield Fault(place, 'the key "kind" is missing.')
        elif item["type"] == "union_tag_invalid":
            kinds = context["expected_tags"].replace("'", "").split(", ")
            yield Fault(place, undefined("kind", context["tag"], kinds))
        elif item["type"] == "too_long":
            most = context["max_length"]
            yield Fault(place, f"{len(value):,} entries. The limit is {most:,}.")
        elif item["type"] == "value_error":
            yield Fault(place, f"{shown}{context['error']}.")
        elif item["type"] in ("model_type", "dict_type", "model_attributes_type"):
            yield Fault(place, f"{shown}should be a table of keys and values.")
        else:
            yield Fault(place, f"{shown}{item['msg'].removeprefix('Input ')}.")


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return ""
    start = value[:20] if isinstance(value, list) else value
    return json.dumps(start, default=str, skipkeys=True, ensure_ascii=False)[:60] + " "


def _tables_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for argument in get_args(annotation) for table in _tables_in(argument)]


def _walk(root: type[BaseModel], location: Place) -> tuple[Place, list[str]]:
    """The place without pydantic's union tags, and the keys of the table that holds its end."""
    tables = [root]
    place = []
    keys: list[str] = []
    for part in location:
        if len(tables) > 1 and isinstance(part, str):
            tables = [t for t in tables if part in get_args(t.model_fields["kind"].annotation)]
            continue
        place.append(part)
        if len(tables) == 1:
            fields = {f.alias or name: f for name, f in tables[0].model_fields.items()}
            keys = list(fields)
            if part in keys:
                tables = _tables_in(fields[str(part)].annotation)
    return tuple(place), keys


def report(faults: Iterable[Fault], layers: Sequence[Layer]) -> InputError:
    return listed(located(fault, layers) for fault in faults)


def located(note: Fault, layers: Sequence[Layer]) -> str:
    return f"{_locate(note.place, layers)}: {note.message}"


def listed(lines: Iterable[str], most: int = _MOST_FAULTS) -> InputError:
    shown = list(islice(lines, most + 1))
    if len(shown) > most:
        shown[most] = "... and more."
    return InputError("\n".join(shown))


def _locate(place: Place, layers: Sequence[Layer]) -> str:
    """Name the place in the file that supplied it. Layers run from the outermost file inward."""
    layer = max(layers, key=lambda layer: _depth(layer.data, place))
    node: Any = layer.data
    text = ""
    for part in place:
        if isinstance(part, int):
            node = node[part] if isinstance(node, list) and part < len(node) else None
            label = node.get("id", node.get("name")) if isinstance(node, dict) else None
            text += f"[{part + 1}]" + ("" if label is None else f" ({label})")
        else:
            node = node.get(part) if isinstance(node, dict) else None
            text += f".{part}" if text else part
    return f"{layer.source}, {text}" if text else layer.source


def _depth(node: Any, place: Place) -> int:
    """How much of the place a file defines. A list counts whole, since it replaces others."""
    for depth, part in enumerate(place):
        if not isinstance(node, dict):
            return len(place)
        if part not in node:
            return depth
        node = node[part]
    return len(place)
