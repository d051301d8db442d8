"""Sixteen float32 values as one Numba value, so that hot loops are vector code by construction.

LLVM maps a vector to one AVX-512 register, two of AVX2 or four of NEON. Each lane's arithmetic is
fixed by the source, so an answer never depends on how a loop was unrolled or blocked.

AVX2 has room for only eight such vectors. A loop that keeps more sums than that works on `REGISTER` lanes.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from streamscdt.common.arrays import Singles
from streamscdt.common.compiler import interpreted
from streamscdt.common.jit import COMPILED

LANES = interpreted.LANES
HALF = LANES // 2


def _has_avx512() -> bool:
    """Whether Numba compiles for it. A wrong answer costs speed alone."""
    if (features := getattr(config, "CPU_FEATURES", None)) is not None:
        return "+avx512f" in features
    with suppress(RuntimeError):  # LLVM cannot ask every processor
        return bool(binding.get_host_cpu_features().get("avx512f"))
    return False


REGISTER = LANES if _has_avx512() else HALF
GROUP = REGISTER // HALF  # a register holds HALF groups of this many lanes


class LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


@register_model(LanesType)
def _model(manager: Any, kind: LanesType) -> Any:
    return models.PrimitiveModel(manager, kind, ir.VectorType(ir.FloatType(), kind.width))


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


def _alike(*vectors: Any) -> bool:
    return isinstance(vectors[0], LanesType) and len(set(vectors)) == 1


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.data_model_manager[signature.args[0]].get(builder, arguments[0], "data")
    return builder.gep(data, [arguments[1]], inbounds=True)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    vector = vectors[0].type
    kind, name = ir.FunctionType(vector, [vector] * len(vectors)), f"llvm.{name}.v{vector.count}f32"
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), vectors)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _spread(builder: Any, value: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, width)(None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * width)


def _makers(width: int) -> tuple[Callable[..., Any], ...]:
    """`load`, `load_one` and `splat`, for vectors of this width."""
    lanes, vector = LanesType(width), ir.VectorType(ir.FloatType(), width)

    def load(_: Any, array: Any, at: Any) -> Any:
        """A vector from position `at` of the flattened array. Nothing checks the bounds."""

        def build(context: Any, builder: Any, *call: Any) -> Any:
            address = builder.bitcast(_address(context, builder, *call), vector.as_pointer())
            return builder.load(address, align=4)

        return (lanes(array, types.intp), build) if _is_singles(array) else None

    def load_one(_: Any, array: Any, at: Any) -> Any:
        """The value at position `at` of the flattened array, in every lane."""

        def build(context: Any, builder: Any, *call: Any) -> Any:
            return _spread(builder, builder.load(_address(context, builder, *call)), width)

        return (lanes(array, types.intp), build) if _is_singles(array) else None

    def splat(_: Any, value: Any) -> Any:
        """`value` in every lane."""
        return lanes(types.float32), lambda _, builder, __, arguments: _spread(builder, arguments[0], width)

    made = _intrinsic(load), _intrinsic(load_one), _intrinsic(splat)
    return tuple(made if COMPILED else (partial(function, width=width) for function in made))


load, load_one, splat = _makers(LANES)
load_half, load_one_half, splat_half = _makers(HALF)
load_register, load_one_register, splat_register = _makers(REGISTER)


@_intrinsic
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, arguments[2].type.as_pointer()), align=4)

    return (types.none(array, types.intp, vector), build) if _is_singles(array) and _alike(vector) else None


@_intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, taken by halves."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        sums, half = arguments[0], vector.width
        while half := half // 2:
            sums = builder.fadd(sums, _shuffle(builder, sums, [lane ^ half for lane in range(vector.width)]))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return (types.float32(vector), build) if _alike(vector) else None


@_intrinsic
def load_groups(_: Any, array: Any, at: Any, like: Any) -> Any:
    """A register like `like`, each of whose groups holds the values from position `at`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        group = ir.IntType(32 * like.width // HALF)
        address = builder.bitcast(_address(context, builder, signature, arguments), group.as_pointer())
        return builder.bitcast(_spread(builder, builder.load(address, align=4), HALF), arguments[2].type)

    return (like(array, types.intp, like), build) if _is_singles(array) else None


@_intrinsic
def with_negatives(_: Any, register: Any) -> Any:
    """A whole vector: the sum of each of a register's HALF groups, and then their negatives."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        group, lanes = register.width // HALF, list(range(register.width))
        sums = reduce(
            builder.fadd, [_shuffle(builder, arguments[0], lanes[at::group]) for at in range(group)]
        )
        return builder.shuffle_vector(
            sums, builder.fneg(sums), ir.VectorType(ir.IntType(32), LANES)(list(range(LANES)))
        )

    return LanesType(LANES)(register), build


@_intrinsic
def shifted(_: Any, before: Any, vector: Any) -> Any:
    """`vector` moved up by a lane, with the last lane of `before` as its first."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        lanes = list(range(vector.width - 1, 2 * vector.width - 1))
        return builder.shuffle_vector(*arguments, ir.VectorType(ir.IntType(32), vector.width)(lanes))

    return (vector(vector, vector), build) if _alike(before, vector) else None


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return (
        (a(a, b, c), lambda _, builder, __, abc: _call(builder, "fmuladd", *abc)) if _alike(a, b, c) else None
    )


@_intrinsic
def root(_: Any, a: Any) -> Any:
    return (a(a), lambda _, builder, __, arguments: _call(builder, "sqrt", *arguments)) if _alike(a) else None


@_intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` where a > b, and `otherwise` elsewhere."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return (a(a, a, a, a), build) if _alike(a, b, then, otherwise) else None


def _define(function: Callable[..., Any], build: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: a if _alike(a, b) else None)
    lower_builtin(function, LanesType, LanesType)(lambda _, builder, __, pair: build(builder, *pair))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.iadd, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
