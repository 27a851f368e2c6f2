"""A value for each of 64 futures, which a kernel keeps in vector registers.

Kernels cannot allocate, as NumPy does for each result, and Numba's loops over short arrays spend
most of their time on getting started. With these, a pass is several times as fast. Arithmetic and
comparisons work as in NumPy, and a comparison gives 1 or 0. Each function's Python body says what
it does; kernels get the LLVM instructions below instead.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from brothline.optimizer.instance.instance import Floats
from brothline.optimizer.search.compiling.jit import helper

WIDTH = 64
# Single precision halves the time of a pass. This share of a value is well above its rounding.
PRECISION = 2e-6
_CACHE_LINE = 64  # bytes

Lanes = Any  # In Python, an array of WIDTH floats.


def load(values: Floats) -> Lanes:
    return values.copy()


def store(values: Floats, lanes: Lanes) -> None:
    values[:] = lanes


def everywhere(value: float) -> Lanes:
    return np.full(WIDTH, value, np.float32)


def maximum(first: Lanes, second: Lanes) -> Lanes:
    return np.maximum(first, second)


def minimum(first: Lanes, second: Lanes) -> Lanes:
    return np.minimum(first, second)


def where(condition: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(condition, then, otherwise)


def least(lanes: Lanes) -> float:
    return float(lanes.min())


def greatest(lanes: Lanes) -> float:
    return float(lanes.max())


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


@helper
def exceeds(times: Lanes, limits: Lanes) -> Lanes:
    """Where they do so by more than rounding. The times must not be negative."""
    return times * (1 - PRECISION) > limits


def lanes_table(row_type: type, *shape: int) -> Any:
    """Zeroed records whose fields each hold lanes, aligned so that none is split by the cache."""
    dtype = np.dtype([(name, np.float32, WIDTH) for name in row_type.__annotations__], align=True)
    size = dtype.itemsize * int(np.prod(shape))
    buffer = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -buffer.ctypes.data % _CACHE_LINE
    return buffer[first : first + size].view(dtype).reshape(shape)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="lanes")


_LANES = _LanesType()
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _shuffled(builder: Any, vector: Any, places: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(_INDEX, len(places)), places)
    return builder.shuffle_vector(vector, vector, indices)


def _as_vector(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    if value_type == _LANES:
        return value
    number = context.cast(builder, value, value_type, types.float32)
    vector = builder.insert_element(ir.Constant(_VECTOR, None), number, _INDEX(0))
    return _shuffled(builder, vector, [0] * WIDTH)


def _define(function: Any, count: int, emit: Callable[..., Any], result: Any = _LANES) -> None:
    """Teach kernels a function of `count` lanes. Numbers may stand for all but one of them."""

    def result_type(*given: Any) -> Any:
        are_numbers = all(own == _LANES or isinstance(own, types.Number) for own in given)
        return result if are_numbers and (_LANES in given or function is everywhere) else None

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    typers = {
        1: lambda a: result_type(a),
        2: lambda a, b: result_type(a, b),
        3: lambda a, b, c: result_type(a, b, c),
    }
    type_callable(function)(lambda context: typers[count])
    for kinds in product((_LanesType, types.Number), repeat=count):
        if _LanesType in kinds or function is everywhere:
            lower_builtin(function, *kinds)(lowering)


def _plus(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(first, second)


def _minus(builder: Any, first: Any, second: Any) -> Any:
    return builder.fsub(first, second)


def _greater(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _lesser(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


def _chosen(builder: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    holds = builder.fcmp_ordered("!=", condition, ir.Constant(_VECTOR, None))
    return builder.select(holds, then, otherwise)


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, first: Any, second: Any) -> Any:
        ones, zeros = ir.Constant(_VECTOR, [1.0] * WIDTH), ir.Constant(_VECTOR, None)
        return builder.select(builder.fcmp_ordered(sign, first, second), ones, zeros)

    return emit


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    """By halves, in the same order on every processor, so that sums are the same too."""

    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            lower = _shuffled(builder, vector, list(range(half)))
            vector = combine(
                builder, lower, _shuffled(builder, vector, list(range(half, 2 * half)))
            )
        return builder.fpext(builder.extract_element(vector, _INDEX(0)), ir.DoubleType())

    return emit


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """That of the first argument: a row of WIDTH floats."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(array.data, _VECTOR.as_pointer())


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4, typ=_VECTOR)


def _emit_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = _as_vector(context, builder, values[1], signature.args[1])
    builder.store(vector, _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()


def _teach_numba() -> None:
    for function in (operator.add, operator.iadd):
        _define(function, 2, _plus)
    for function in (operator.sub, operator.isub):
        _define(function, 2, _minus)
    _define(operator.mul, 2, lambda builder, first, second: builder.fmul(first, second))
    for function, sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">")):
        _define(function, 2, _comparison(sign))
    _define(everywhere, 1, lambda builder, vector: vector)
    _define(maximum, 2, _greater)
    _define(minimum, 2, _lesser)
    _define(where, 3, _chosen)
    _define(least, 1, _reduction(_lesser), types.float64)
    _define(greatest, 1, _reduction(_greater), types.float64)
    _define(total, 1, _reduction(_plus), types.float64)
    type_callable(load)(lambda context: lambda values: _LANES)
    lower_builtin(load, types.Array)(_emit_load)
    type_callable(store)(lambda context: lambda values, lanes: types.none)
    lower_builtin(store, types.Array, types.Any)(_emit_store)
    vars(load)["instructions"] = _teach_numba  # This lets the cache notice a change to any of them.


_teach_numba()
