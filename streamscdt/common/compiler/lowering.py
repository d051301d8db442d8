"""Shorter LLVM code for what kernels are mostly made of: items of arrays, and loops over ranges.

Numba copies a structure to the stack for each of these, and LLVM then spends its time removing the copies.
"""

from typing import Any

from numba import types
from numba.core import cgutils, ir, lowering


class QuickLower(lowering.Lower):
    def init(self) -> None:
        super().init()
        # The arguments, and what else the first block sets once and for all, need no place on the stack.
        if not self.context.enable_nrt:
            first = self.blocks[min(self.blocks)].find_insts(ir.Assign)
            names = {step.target.name for step in first}
            self._singly_assigned_vars |= {
                name for name in names if len(self.func_ir._definitions[name]) == 1
            }

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        builder = self.builder
        if expr.op in ("pair_first", "pair_second") and self.typeof(expr.value.name).first_type == types.intp:
            return builder.extract_value(self.loadvar(expr.value.name), int(expr.op == "pair_second"))
        if (
            expr.op == "call"
            and self._calls(expr, len)
            and isinstance(self.typeof(expr.args[0].name), types.Array)
        ):
            return self._shape(expr.args[0])[0]
        if (
            expr.op == "getattr"
            and expr.attr == "shape"
            and isinstance(self.typeof(expr.value.name), types.Array)
        ):
            return self.context.make_tuple(builder, resty, self._shape(expr.value))
        if expr.op == "call" and self._calls(expr, range) and resty == types.range_state64_type:
            given = [self._cast_var(value, types.int64) for value in expr.args]
            zero, one = (given[0].type(value) for value in (0, 1))
            return cgutils.pack_struct(
                builder, ([zero, *given, one] if len(given) == 1 else [*given, one][:3])
            )
        if expr.op == "getiter" and self._counts_up(expr.value):
            return self._start_loop(self.loadvar(expr.value.name))
        if expr.op == "iternext" and self.typeof(expr.value.name) == types.range_iter64_type:
            return self._next_turn(self.loadvar(expr.value.name))
        return super().lower_expr(resty, expr)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(value, index, signature)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        return self.context.cast(self.builder, self.builder.load(address), signature.args[0].dtype, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._address(target, index, signature)) is None:
            return super().lower_setitem(target, index, value, signature)
        return self.builder.store(self._cast_var(value, signature.args[0].dtype), address)

    def _calls(self, expr: Any, function: Any) -> bool:
        return getattr(self.typeof(expr.func.name), "typing_key", None) is function and not expr.vararg

    def _counts_up(self, value: Any) -> bool:
        """Whether it is `range(stop)` or `range(start, stop)`."""
        made = self.func_ir._definitions[value.name]
        return (
            self.typeof(value.name) == types.range_state64_type
            and len(made) == 1
            and getattr(made[0], "op", None) == "call"
            and self._calls(made[0], range)
            and len(made[0].args) < 3
        )

    def _start_loop(self, range_: Any) -> Any:
        """Numba's own iterator: the address of its value, its stop and step, and that of the turns left."""
        builder = self.builder
        start, stop, step = cgutils.unpack_tuple(builder, range_, 3)
        value, turns = (cgutils.alloca_once_value(builder, x) for x in (start, builder.sub(stop, start)))
        return cgutils.pack_struct(builder, (value, stop, step, turns))

    def _next_turn(self, iterator: Any) -> Any:
        builder = self.builder
        value_at, step, turns_at = (builder.extract_value(iterator, field) for field in (0, 2, 3))
        value, turns = builder.load(value_at), builder.load(turns_at)
        builder.store(builder.add(value, step, flags=["nsw"]), value_at)
        builder.store(builder.sub(turns, turns.type(1), flags=["nsw"]), turns_at)
        return cgutils.pack_struct(builder, (value, builder.icmp_signed(">", turns, turns.type(0))))

    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), name)

    def _shape(self, array: Any) -> list[Any]:
        return cgutils.unpack_tuple(self.builder, self._field(array, "shape"))

    def _address(self, array: Any, index: Any, signature: Any) -> Any:
        """Of one number in an array. None for any other indexing."""
        kind, builder = self.typeof(array.name), self.builder
        many = isinstance(signature.args[1], types.BaseTuple)
        kinds = list(signature.args[1]) if many else [signature.args[1]]
        if not (
            isinstance(kind, types.Array)
            and isinstance(kind.dtype, types.Integer | types.Float)
            and kind.aligned
            and len(kinds) == kind.ndim
            and all(each in (types.intp, types.uintp) for each in kinds)
            and all(isinstance(each, types.Number) for each in signature.args[2:])
            and not self.context.enable_boundscheck
        ):
            return None
        given, shape = self._cast_var(index, signature.args[1]), self._shape(array)
        places = cgutils.unpack_tuple(builder, given, kind.ndim) if many else [given]
        for axis, place in enumerate(places):
            if kinds[axis].signed:
                from_end = builder.add(place, shape[axis])
                places[axis] = builder.select(cgutils.is_neg_int(builder, place), from_end, place)
        contiguous = kind.layout in "CF"
        strides = shape if contiguous else cgutils.unpack_tuple(builder, self._field(array, "strides"))
        data = self._field(array, "data")
        return cgutils.get_item_pointer2(self.context, builder, data, shape, strides, kind.layout, places)
