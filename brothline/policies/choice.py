"""How users name and configure a policy."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import ValidationError

from brothline.inputs import arguments
from brothline.inputs.arguments import plain
from brothline.inputs.faults import Layer, report, shape_faults
from brothline.inputs.times import Calendar
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.snapshot import Snapshot
from brothline.scenario.tables.policy_table import PolicyTable

OwnPolicy = Callable[[Snapshot], Any]


class Policy:
    """A policy with settings: `Policy("milp", every=12)`, or `Policy(my_function, every=8)`.

    Args:
        base: A built-in policy or one of the scenario's, by name; "file.py:function"; or a function
            from a `Snapshot` to a `Plan`.
        name: Its name in the tables. Default: that of `base`, with the settings.
        **settings: Those of a `[policies.<name>]` table. A function of your own takes the ones that
            say when it is asked: `every`, `on_events` and `tolerance`.

    Attributes:
        settings: The settings, by name.
    """

    def __init__(self, base: str | OwnPolicy, name: str | None = None, **settings: object) -> None:
        if not isinstance(base, str) and not callable(base):
            raise InputError(
                f"{arguments.shown(base)} is not a policy: give a name, or a function."
            )
        arguments.require("name", name, str | None, "text")
        self.base = base
        self.settings = settings
        label = base if isinstance(base, str) else getattr(base, "__name__", type(base).__name__)
        shown = ", ".join(f"{key}={value}" for key, value in settings.items())
        self.name = name or (f"{label}({shown})" if shown else str(label))

    def __repr__(self) -> str:
        return f"<Policy {self.name}>"


def settings_table(
    data: dict[str, Any], name: str, calendar: Calendar | None = None
) -> PolicyTable:
    settings = {key: plain(value) for key, value in data.items()}
    try:
        return PolicyTable.model_validate(settings, context=calendar)
    except ValidationError as error:
        faults = shape_faults(error, PolicyTable)
        raise report(faults, [Layer(f"policy {name}", settings)]) from None


def import_policy(text: str) -> OwnPolicy | Policy:
    """The object that `module:name` or `file.py:name` stands for. This runs the module."""
    location, _, name = text.rpartition(":")
    try:
        module = _import(location)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"policy {text}: loading it failed: {type(error).__name__}: {error}"
        ) from None
    found: OwnPolicy | Policy | None = getattr(module, name, None)
    if found is None or not (callable(found) or isinstance(found, Policy)):
        raise InputError(f'policy {text}: {location} has no function "{name}".')
    return found


def _import(location: str) -> ModuleType:
    location = os.path.expanduser(location)
    path = Path(location if location.endswith(".py") else f"{location}.py")
    if location.endswith(".py") and not path.is_file():
        raise FileNotFoundError(f"there is no file {location}")
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.insert(_after_the_libraries(), folder)
    module = _run_file(path.resolve()) if path.is_file() else importlib.import_module(location)
    if Path(module.__file__ or "").resolve().parent == Path(folder):
        import cloudpickle

        # Workers on other machines do not have the file.
        cloudpickle.register_pickle_by_value(module)
    return module


def _after_the_libraries() -> int:
    """The place on the path from which a user's files cannot hide a library from us.

    An editable clone comes later still, so its `simulator/` does not hide the user's.
    """
    libraries = [at for at, folder in enumerate(sys.path) if str(folder).endswith("-packages")]
    return libraries[-1] + 1 if libraries else len(sys.path)


def _run_file(path: Path) -> ModuleType:
    """Under a name of its own, since another file or a library may have its plain one."""
    name = f"{path.stem}_{zlib.crc32(bytes(path)):08x}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
