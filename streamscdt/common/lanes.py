"""Sixteen float32 values as one Numba value, so that hot loops are vector code by construction.

LLVM maps a vector to one AVX-512 register, two of AVX2 or four of NEON. Each lane's arithmetic is
fixed by the source, so an answer never depends on how a loop was unrolled or blocked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from streamscdt.common.arrays import Singles
from streamscdt.common.compiler import interpreted
from streamscdt.common.jit import COMPILED

LANES = interpreted.LANES
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = LanesType()
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def whole(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // LANES) * LANES


def aligned_zeros(*shape: int) -> Singles:
    """An array that starts on a cache line: a vector that straddles two costs twice as much to load."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES, np.float32)
    first = -(spare.ctypes.data // 4) % LANES
    return spare[first : first + size].reshape(shape)


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy, on a cache line if it is float32."""
    copy = aligned_zeros(*array.shape) if array.dtype == np.float32 else np.empty(array.shape, array.dtype)
    copy[...] = array
    return copy


def _intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Callers leave out the typer's first argument, which Numba's own annotations do not say."""
    return intrinsic(typer) if COMPILED else getattr(interpreted, typer.__name__)


def _is_singles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.data_model_manager[signature.args[0]].get(builder, arguments[0], "data")
    return builder.gep(data, [arguments[1]], inbounds=True)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v16f32"), vectors)


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


@_intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """Sixteen values from position `at` of the flattened array. Nothing checks the bounds."""

    def build(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(builder.bitcast(_address(context, builder, *call), _VECTOR.as_pointer()), align=4)

    return (_lanes(array, types.intp), build) if _is_singles(array) else None


@_intrinsic
def load_one(_: Any, array: Any, at: Any) -> Any:
    """The value at position `at` of the flattened array, in every lane."""

    def build(context: Any, builder: Any, *call: Any) -> Any:
        return _spread(builder, builder.load(_address(context, builder, *call)))

    return (_lanes(array, types.intp), build) if _is_singles(array) else None


@_intrinsic
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    return (types.none(array, types.intp, _lanes), build) if _is_singles(array) else None


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _lanes(types.float32), lambda _, builder, __, arguments: _spread(builder, arguments[0])


@_intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, taken by halves."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for half in (8, 4, 2, 1):
            other = builder.shuffle_vector(sums, sums, _INDICES([lane ^ half for lane in range(LANES)]))
            sums = builder.fadd(sums, other)
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_lanes), build


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _lanes(_lanes, _lanes, _lanes), lambda _, builder, __, abc: _call(builder, "fmuladd", *abc)


@_intrinsic
def root(_: Any, vector: Any) -> Any:
    return _lanes(_lanes), lambda _, builder, __, arguments: _call(builder, "sqrt", *arguments)


@_intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` where a > b, and `otherwise` elsewhere."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return _lanes(_lanes, _lanes, _lanes, _lanes), build


def _define(function: Callable[..., Any], build: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: _lanes if a == b == _lanes else None)
    lower_builtin(function, _lanes, _lanes)(lambda _, builder, __, arguments: build(builder, *arguments))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.iadd, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
