"""A numba type for 16 float32 values, which LLVM maps to the processor's vector registers.

Loops written with it are vectorised on every processor, and keep their sums in registers.
A place in an array counts as if the array were flat and C-contiguous. No bounds are checked.

numba's cache notices changes to a loop's own file only: after a change here, delete
`__pycache__`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model
from numpy.typing import NDArray

LANES = 16
_FLOATS = ir.VectorType(ir.FloatType(), LANES)

inlined = register_jitable(forceinline=True)
"""Marks a function that compiled loops call."""


def compiled(function: Callable[..., Any]) -> Any:
    """Compile at the first call, and keep the code beside the source or in the user's cache.

    It runs without the GIL, so plain threads can share the work. numba's own thread pool would
    be a second OpenMP runtime beside torch's, which is not safe on every platform.
    """
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # neither folder can be written
        return numba.njit(function, nogil=True, error_model="numpy")


def aligned_empty(*shape: int) -> NDArray[np.float32]:
    """An array that starts on a cache line: a vector that straddles two takes twice as long."""
    size = int(np.prod(shape))
    spare = np.empty(size + LANES, np.float32)
    first = -spare.ctypes.data // spare.itemsize % LANES
    return spare[first : first + size].reshape(shape)


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("har_dl.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _intrinsic(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *values)` callable in compiled code.

    It is given arrays as pointers to their data, and floats as vectors of that float.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            given, values = cgutils.unpack_tuple(builder, arguments[0]), []
            for kind, value in zip(signature.args[0], given, strict=True):
                if isinstance(kind, types.Array):
                    value = context.make_array(kind)(context, builder, value).data
                elif isinstance(kind, types.Float):
                    value = _repeated(builder, context.cast(builder, value, kind, types.float32))
                values.append(value)
            return emit(builder, *values)

        def typer(context: Any, *kinds: Any) -> Any:
            return result(types.StarArgTuple.from_types(kinds)), generate

        return intrinsic(typer)

    return decorate


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(builder: Any, data: Any, place: Any) -> Any:
    return builder.bitcast(builder.gep(data, [place]), _FLOATS.as_pointer())


@_intrinsic(_VECTOR)
def splat(builder: Any, value: Any) -> Any:
    """A float in every lane."""
    return value


@_intrinsic(_VECTOR)
def load(builder: Any, array: Any, place: Any) -> Any:
    return builder.load(_address(builder, array, place), align=4)


@_intrinsic(_VECTOR)
def broadcast(builder: Any, array: Any, place: Any) -> Any:
    """One value of the array in every lane."""
    return _repeated(builder, builder.load(builder.gep(array, [place])))


@_intrinsic(types.void)
def store(builder: Any, array: Any, place: Any, values: Any) -> None:
    builder.store(values, _address(builder, array, place), align=4)


@_intrinsic(_VECTOR)
def clip(builder: Any, values: Any, low: Any, high: Any) -> Any:
    """NaN stays NaN."""
    values = builder.select(builder.fcmp_ordered(">", low, values), low, values)
    return builder.select(builder.fcmp_ordered("<", high, values), high, values)


@_intrinsic(_VECTOR)
def count_over(builder: Any, counts: Any, values: Any, threshold: Any) -> Any:
    """The counts, with 1 added in each lane whose value is over the threshold."""
    more = builder.fadd(counts, _FLOATS([1.0] * LANES))
    return builder.select(builder.fcmp_ordered(">", values, threshold), more, counts)


def _define(operation: Any, instruction: str) -> None:
    """Give vectors an arithmetic operator. Either side may be a float."""
    # "contract" allows fused multiply-adds, but no other change of rounding.
    apply = _intrinsic(_VECTOR)(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )
    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if _VECTOR in (a, b) else None)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
