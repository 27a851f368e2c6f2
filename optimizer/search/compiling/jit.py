"""How kernels are compiled, and their random numbers.

Python calls a `kernel`. A `helper`, a `routine` and a `section` are called only by compiled code,
and differ only in how they trade time to compile against time to run.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba import config, njit
from numba.core.types.misc import unliteral
from numba.extending import overload
from numpy.typing import NDArray

from brothline.optimizer.search.compiling.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Generator = NDArray[np.uint64]

# Kernels allocate nothing, so they do without reference counts, which would dominate their time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """A function that Python calls. Its machine code is kept on disk where there is room."""
    dispatcher = njit(**_OPTIONS)(function)
    if not config.DISABLE_JIT:
        with suppress(RuntimeError):  # Numba raises it if no cache folder is writable.
            dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


def _once_for_all_constants(dispatcher: Any) -> Any:
    """Numba would compile the function anew for each constant that it is called with."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template_for(
        tuple(map(unliteral, types)), named
    )
    return dispatcher


def helper(function: Function) -> Function:
    """A function that only kernels call. It is inlined, since arrays are costly to pass."""
    return cast(Function, _once_for_all_constants(njit(forceinline=True, **_INNER)(function)))


def routine(function: Function) -> Function:
    """A helper so large or so rarely used that inlining it would only slow compiling."""
    return cast(Function, _once_for_all_constants(njit(**_INNER)(function)))


def section(function: Function) -> Function:
    """A part of its one caller, pasted in before compiling.

    Each function is optimised anew with all that it calls, so layers above a large one are costly.
    """
    return cast(Function, njit(inline="always", **_INNER)(function))


def by_tables(for_chains: Function, for_networks: Callable[..., Any]) -> Function:
    """A helper with two bodies, chosen as it compiles by the tables that are its first argument."""

    def either(*arguments: Any) -> Any:
        raise TypeError("only kernels can call it")

    def choose(*types: Any) -> Any:
        return for_networks if "links" in types[0].fields else for_chains

    overload(either, jit_options={"forceinline": True, **_INNER}, strict=False)(choose)
    vars(either)["choose"] = choose  # This lets the cache notice a change to either body.
    return cast(Function, either)


def generator(seed: int, *stream: int) -> Generator:
    """NumPy's generators need reference counts, so kernels carry this state instead."""
    return np.random.SeedSequence([seed, *stream]).generate_state(1, np.uint64) | np.uint64(1)


@helper
def uniform(state: Generator) -> float:
    """Marsaglia's xorshift, scrambled by a multiplication, in (0, 1]."""
    x = state[0]
    x ^= x >> np.uint64(12)
    x ^= x << np.uint64(25)
    x ^= x >> np.uint64(27)
    state[0] = x
    return (float((x * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11)) + 1.0) / 2.0**53


@helper
def below(state: Generator, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return min(count - 1, int(uniform(state) * count))


@helper
def exponential(state: Generator) -> float:
    """A draw from the exponential distribution with mean 1."""
    return -math.log(uniform(state))
