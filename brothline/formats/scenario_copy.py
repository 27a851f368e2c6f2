"""A copy of a scenario file with other values. Its comments, dates and links to files stay."""

import json
import os
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

from brothline.io.disk.output import write_file
from brothline.io.disk.text import decode, read_bytes
from brothline.scenario.layers import TABLE_FILES, bundled


def write_copy(
    source: Path,
    target: Path,
    tables: Mapping[str, Mapping[str, Any]],
    orders: Path | None,
    overwrite: bool,
) -> None:
    """`tables` gives new values by table and key. `orders` replaces the scenario's own."""
    import tomlkit

    text = decode(source, read_bytes(source))
    document: Any = json.loads(text) if _is_json(source) else tomlkit.parse(text)
    # The name would otherwise follow the new file's.
    if target.stem != source.stem and "name" not in document and "extends" not in document:
        document["name"] = source.stem
    for key in ("extends", *TABLE_FILES):
        if isinstance(link := document.get(key), str) and (source.parent / link).is_file():
            document[key] = _link(source.parent / link, target, link)
    if orders is not None:
        document["orders"] = _link(orders, target, None)
    for name, values in tables.items():
        _update(document, name, values)
    if _is_json(target):
        data = document if _is_json(source) else document.unwrap()
        text = json.dumps(data, indent=1, default=lambda when: when.isoformat())
    else:
        text = tomlkit.dumps(_without_nulls(document) if _is_json(source) else document)
    write_file(target, text.encode(), overwrite)


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def _link(path: Path, origin: Path, written: str | None) -> str:
    """How the file at `origin` names `path`."""
    if path in bundled().values():
        return path.stem
    if written is not None and (origin.parent / written).resolve() == path.resolve():
        return written
    try:
        return Path(os.path.relpath(path.resolve(), origin.parent.resolve())).as_posix()
    except ValueError:  # it is on another drive
        return str(path.resolve())


def _update(document: MutableMapping[str, Any], name: str, values: Mapping[str, Any]) -> None:
    import tomlkit

    for key, value in values.items():
        table = document.setdefault(name, {})
        if isinstance(value, dict):
            table.setdefault(key, {}).update(value)
        elif isinstance(value, list) and isinstance(document, tomlkit.TOMLDocument):
            _update_entries(table.setdefault(key, tomlkit.array()), value)
        else:
            table[key] = value


def _update_entries(written: Any, wanted: list[dict[str, Any]]) -> None:
    """In place, so that the entries that stay keep their comments."""
    import tomlkit

    is_inline = isinstance(written, tomlkit.items.Array)
    if is_inline and "\n" not in written.as_string():
        written.multiline(True)
    outdated = [index for index, entry in enumerate(written) if entry not in wanted]
    for entry in [entry for entry in wanted if entry not in written]:
        table = tomlkit.inline_table() if is_inline else tomlkit.table()
        table.update(entry)
        written.append(table)
    for index in reversed(outdated):
        del written[index]


def _without_nulls(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _without_nulls(value) for key, value in data.items() if value is not None}
    return [_without_nulls(value) for value in data] if isinstance(data, list) else data
