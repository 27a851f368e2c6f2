"""Setting a value inside a scenario by its dotted path."""

import copy
from typing import Any

from brothline.inputs.arguments import plain
from brothline.inputs.faults import undefined
from brothline.plantmodel.errors import InputError

_LABELS = ("name", "id", "step", "stage", "unit", "crew", "kind")
_ARRIVAL_LABELS = ("recipe",)
_LESSER_LABELS = ("order", "calendar")  # of pins and shifts; other entries have these keys too


def assign(node: Any, parts: list[str], value: Any, path: str) -> None:
    part, *rest = parts
    keys: list[Any]
    if isinstance(node, dict):
        keys = list(node) if part == "*" else [part]
    elif isinstance(node, list):
        labels = _labels(node, _ARRIVAL_LABELS if "arrivals" in path.split(".")[1:2] else _LABELS)
        keys = [index for index, names in enumerate(labels) if part == "*" or part in names]
        keys = keys or [index for index in range(len(node)) if part == str(index + 1)]
        keys = keys or [n for n, names in enumerate(_labels(node, _LESSER_LABELS)) if part in names]
        if not keys and len(node) == 1 and isinstance(node[0], dict) and part in node[0]:
            keys, rest = [0], parts  # One entry may be written without its list.
        if not keys:
            known = dict.fromkeys(names[0] for names in labels if names)
            raise InputError(f"{path}: {undefined('entry', part, known)}")
    else:
        raise InputError(f'{path}: there is no "{part}" inside a single value.')
    if not keys:
        raise InputError(f"{path}: `*` matches nothing.")
    for key in keys:
        if rest:
            assign(
                node.setdefault(key, {}) if isinstance(node, dict) else node[key], rest, value, path
            )
        else:
            node[key] = copy.deepcopy(plain(value))


def _labels(entries: list[Any], keys: tuple[str, ...]) -> list[list[str]]:
    return [[str(e[key]) for key in keys if isinstance(e, dict) and key in e] for e in entries]
