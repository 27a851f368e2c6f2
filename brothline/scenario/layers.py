"""Reading a scenario file and the files it extends."""

import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from brothline.inputs.faults import Layer
from brothline.inputs.limits import require_bounded, too_deep
from brothline.io.disk.text import decode, read_bytes
from brothline.plantmodel.errors import InputError

TABLE_FILES = ("orders", "pins")  # the keys that may name a CSV or Excel file

# The parser's time and memory grow with the square of a dotted key's length.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){200}""")


def bundled() -> dict[str, Path]:
    """The scenarios that come with Brothline, by name."""
    installed = Path(str(resources.files("brothline"))) / "scenarios"
    folder = installed if installed.is_dir() else installed.parent.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find(path: Path) -> Path:
    """A results folder may well be named after a bundled scenario, and does not hide it."""
    if str(path) in bundled() and not os.path.isfile(path):
        return bundled()[str(path)]
    if not path.exists():
        raise InputError(f"{path}: no such file. Bundled scenarios: {', '.join(bundled())}.")
    return path


def _base(path: Path, name: object) -> Path:
    if isinstance(name, str) and os.path.isfile(file := path.parent / os.path.expanduser(name)):
        return file
    if isinstance(name, str) and name in bundled():
        return bundled()[name]
    raise InputError(
        f'{path}, extends: "{name}" is not a file in {path.parent}, '
        f"nor one of the bundled scenarios: {', '.join(bundled())}."
    )


def read_layers(path: Path) -> list[Layer]:
    """The file, then each file it extends."""
    layers: list[Layer] = []
    seen: set[Path] = set()
    while path.resolve() not in seen:
        seen.add(path.resolve())
        data = _parse(path)
        base = data.pop("extends", None)
        layers.append(Layer(str(path), data))
        if base is None:
            return layers
        path = _base(path, base)
    chain = " -> ".join([*(layer.source for layer in layers), str(path)])
    raise InputError(f"{layers[0].source}, extends: the files form a cycle: {chain}.")


def merged(layers: Sequence[Layer]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for layer in reversed(layers):
        data = _merge(data, layer.data)
    return data


def _merge(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    both = dict(base)
    for key, value in over.items():
        tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        both[key] = _merge(base[key], value) if tables else value
    return both


def _parse(path: Path) -> dict[str, Any]:
    text = decode(path, read_bytes(path))
    is_json = path.suffix.lower() == ".json"
    if not is_json and _DEEP_KEY.search(text):
        raise too_deep(path)
    try:
        data = json.loads(text, object_pairs_hook=_unique_keys) if is_json else tomllib.loads(text)
    except RecursionError:
        raise too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path}: not valid {'JSON' if is_json else 'TOML'}: {error}.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: a scenario is a table of keys and values.")
    require_bounded(data, path)
    return data


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f'the key "{key}" is given twice')
        table[key] = value
    return table
