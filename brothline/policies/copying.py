"""Pickling a policy with all its state, so that each replication can start from a copy of its own.

State lives in objects, closures and default arguments, which cloudpickle copies. It also lives in
classes and in the globals of the user's modules, which cloudpickle would share.
"""

import io
import os
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from brothline.plantmodel.policy import Policy
from brothline.policies.own import Own

_IMPORT_MACHINERY = ("__builtins__", "__loader__", "__spec__")
_CachedFunction = type(cache(abs))


def pickle_with_state(policy: Policy) -> bytes:
    """Raises whatever pickling or unpickling does, if some part cannot be copied."""
    if not isinstance(policy.decide, Own):
        return pickle.dumps(policy)
    modules, file = _users_modules(policy.decide), io.BytesIO()
    with _by_value(modules):
        _Pickler(file, modules).dump(policy)
    pickle.loads(file.getvalue())
    return file.getvalue()


def _users_modules(own: Own) -> set[ModuleType]:
    """Those that are not installed, and the policy's own package even if it is."""
    function = own.function.func if isinstance(own.function, partial) else own.function
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    libraries = _library_folders()
    found = set()
    for name, module in list(sys.modules.items()):
        # Not `getattr`, which would make a lazy module load.
        file = str(vars(module).get("__file__")) if type(module) is ModuleType else ""
        top = name.partition(".")[0]
        if not file.endswith(".py") or top == "brothline" or module.__name__ != name:
            continue
        if top not in sys.stdlib_module_names and (
            top == package or not file.startswith(libraries)
        ):
            found.add(module)
    return found


def _library_folders() -> tuple[str, ...]:
    """Python's own, and each one that pip has installed into."""
    folders = [os.path.abspath(folder) for folder in sys.path if isinstance(folder, str)]
    installed = [folder for folder in folders if any(Path(folder).glob("*.dist-info"))]
    installed += [folder for folder in folders if folder.endswith("-packages")]
    return tuple(folder + os.sep for folder in (sysconfig.get_path("stdlib"), *installed))


@contextmanager
def _by_value(modules: set[ModuleType]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in already]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, modules: set[ModuleType]) -> None:
        super().__init__(file)
        self._modules = modules

    def reducer_override(self, value: Any) -> Any:
        if type(value) is ModuleType and value in self._modules:
            # Its functions must see what is assigned to it, so they share one dictionary.
            shared = self.globals_ref.setdefault(id(vars(value)), {})
            state = {k: v for k, v in vars(value).items() if k not in _IMPORT_MACHINERY}
            return _ModuleCopy, (shared,), state
        if type(value) is cached_property:  # it holds a lock
            return cached_property, (value.func,), {"attrname": value.attrname}
        if type(value) is _CachedFunction and sys.modules.get(value.__module__) in self._modules:
            return _with_empty_cache, (value.__wrapped__, value.cache_parameters())
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            # Given this id, cloudpickle would write into the class that the process has already.
            make, (*arguments, _tracking_id, extra), *rest = reduced
            return make, (*arguments, None, extra), *rest
        return reduced


def _with_empty_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


class _ModuleCopy:
    """Stands in for a module, whose dictionary cannot be chosen."""

    def __init__(self, names: dict[str, Any]) -> None:
        self.__dict__ = names
