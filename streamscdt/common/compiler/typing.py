"""A typing context for kernels that gives Numba's answers sooner."""

import copy
import operator
from functools import cache, reduce
from types import BuiltinFunctionType
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, signature
from numba.extending import lower_builtin
from numba.np.arrayobj import _empty_nd_impl


def quick(context: Any) -> Any:
    """A copy of Numba's context. Other people's functions keep the original."""

    def resolve_value_type(value: Any) -> Any:
        kind = context.resolve_value_type(value)
        if isinstance(value, BuiltinFunctionType | type):
            if value in _RULES:
                return _direct(value, kind)
            if value.__module__ == "_operator":
                return _remembering(kind)
        return kind

    twin = copy.copy(context)
    twin.resolve_value_type = resolve_value_type
    return twin


class _Remembering(types.Function):
    """An operator. Numba tries dozens of templates for each `+` and `[]`, several times over."""

    def __init__(self, templates: Any) -> None:
        super().__init__(templates)
        self._answers: dict[Any, Any] = {}

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if (key := tuple(args)) not in self._answers:
            self._answers[key] = super().get_call_type(context, args, kws)
        return self._answers[key]


@cache
def _remembering(kind: Any) -> Any:
    return _Remembering(kind.templates)


@cache
def _direct(function: Any, kind: Any) -> Any:
    """The usual calls of a function in `_RULES`, as instructions and not as functions to compile."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            return None if kws else _RULES[function](self.context, *map(types.unliteral, args))

        def get_impl_key(self, sig: Any) -> Any:
            return _direct, function

    return types.Function((Template, *kind.templates))


def _type_choice(context: Any, *args: Any) -> Any:
    if len(args) < 2 or not all(isinstance(arg, types.Integer | types.Float) for arg in args):
        return None
    common = context.unify_types(*args)
    return signature(common, *[common] * len(args))


def _type_int(_: Any, *args: Any) -> Any:
    return signature(types.intp, *args) if args in ((types.float32,), (types.float64,)) else None


def _type_empty(_: Any, shape: Any, *rest: Any) -> Any:
    sizes = list(getattr(shape, "types", [shape]))
    if set(sizes) != {types.intp} or not all(isinstance(arg, types.NumberClass) for arg in rest):
        return None
    return signature(types.Array(rest[0].dtype if rest else types.float64, len(sizes), "C"), shape, *rest)


_RULES: dict[Any, Any] = {min: _type_choice, max: _type_choice, int: _type_int, np.empty: _type_empty}


@lower_builtin((_direct, np.empty), types.VarArg(types.Any))
def _empty(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    shape = cgutils.unpack_tuple(builder, args[0]) if isinstance(sig.args[0], types.BaseTuple) else args[:1]
    return _empty_nd_impl(context, builder, sig.return_type, shape)._getvalue()


@lower_builtin((_direct, int), types.Float)
def _truncate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return context.cast(builder, args[0], sig.args[0], sig.return_type)


def _choose(beats: Any, context: Any, builder: Any, sig: Any, args: Any) -> Any:
    compare = context.get_function(beats, signature(types.boolean, *sig.args[:2]))
    return reduce(lambda best, new: builder.select(compare(builder, (new, best)), new, best), args)


lower_builtin((_direct, min), types.VarArg(types.Any))(lambda *call: _choose(operator.lt, *call))
lower_builtin((_direct, max), types.VarArg(types.Any))(lambda *call: _choose(operator.gt, *call))
