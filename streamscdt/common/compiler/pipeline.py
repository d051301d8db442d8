"""Numba's compiler, without the work that kernels do not need.

Numba optimises, wraps and assembles each function by itself, and then again inside each of its callers.
Here only a kernel that Python calls is optimised and assembled, once, with all that it calls.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import CodeType
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import compiler, config, ir, typed_passes, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.registry import CPUDispatcher, cpu_target

from streamscdt.common.compiler import progress
from streamscdt.common.compiler.lowering import QuickLower
from streamscdt.common.compiler.typing import quick

# For `with`, `literally`, `literal_unroll`, Numba's own inlining, and fusing whole-array arithmetic.
_UNUSED_PASSES = {
    "WithLifting",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "InlineInlinables",
    "NopythonRewrites",
}
_LEVEL = 2  # of optimisation: at 3, kernels take a sixth longer to build and run no faster


class Kernel(CPUDispatcher):
    """Python calls it as any Numba function. Other kernels call its *parts*: its unoptimised code."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["pipeline_class"] = _Pipeline
        super().__init__(*arguments, **options)
        self._parts: dict[tuple[Any, ...], Any] = {}

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, _no_collection():
            try:
                return super().compile(sig)
            finally:
                progress.clear()

    def get_call_template(self, args: Any, kws: Any) -> Any:
        pysig, args = self.fold_argument_types(args, kws)
        args = tuple(map(types.unliteral, args))
        if args not in self._parts:
            flags = self.targetdescr.options.parse_as_flags(compiler.Flags(), self.targetoptions)
            flags.no_compile = flags.no_cpython_wrapper = True
            contexts = self.typingctx, self.targetctx
            part = compiler.compile_extra(
                *contexts, self.py_func, args, None, flags, {}, pipeline_class=_Pipeline
            )
            self.targetctx.insert_user_function(part.fndesc, part.fndesc, [part.library])
            self._parts[args] = part
        name = self.py_func.__name__
        template = typing.make_concrete_template(name, name, [self._parts[args].signature])
        return template, pysig, args, {}

    def get_overload(self, sig: Any) -> Any:
        return self._parts[tuple(sig)].fndesc


@contextmanager
def _no_collection() -> Iterator[None]:
    """Compiling makes millions of objects, and searching them for cycles only slows it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@cache
def _load_numba(context: Any) -> None:
    """Numba imports scipy.linalg only to see that SciPy is there, and we know that it is."""
    from numba.np import linalg

    check, linalg.ensure_blas = linalg.ensure_blas, lambda: None
    try:
        context.refresh()
    finally:
        linalg.ensure_blas = check


class _Pipeline(compiler.CompilerBase):
    def __init__(self, *arguments: Any) -> None:
        _load_numba(cpu_target.target_context)
        super().__init__(*arguments)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        progress.show(state.func_id.func_qualname)
        kind = _Part if state.flags.no_compile else _Whole
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.typingctx = quick(state.typingctx)
        state.targetctx = state.targetctx.subtarget(typing_context=state.typingctx)
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        closures = any(isinstance(value, CodeType) for value in state.func_id.code.co_consts)
        unused = _UNUSED_PASSES if closures else _UNUSED_PASSES | {"InlineClosureLikes"}
        own = {typed_passes.NativeLowering: _Lowering, typed_passes.IRLegalization: _Release}
        passes.passes = [
            (own.get(step, step), name) for step, name in passes.passes if step.__name__ not in unused
        ]
        passes.finalize()
        return [passes]


class _Whole(JITCodeLibrary):
    """A kernel with all its parts. One optimisation serves them all, and drops those that were merged."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        level = min(config.OPT, _LEVEL)  # type: ignore[attr-defined]
        made = self._codegen._module_pass_manager(opt=level)  # from LLVM 20, the passes and their builder
        passes, *builder = made if isinstance(made, tuple) else [made]
        passes.run(self._final_module, *builder)


class _Part(_Whole):
    """Code that is only ever linked into a whole."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "streamscdt_lowering"
    lowering_class = QuickLower


@register_pass(mutates_CFG=False, analysis_only=True)
class _Release(typed_passes.IRLegalization):
    """Marks where arrays are released. A function that makes no array counts no references at all."""

    _name = "streamscdt_borrow"

    def run_pass(self, state: Any) -> bool:
        def counted(*kinds: Any) -> bool:
            return any(state.targetctx.data_model_manager[kind].contains_nrt_meminfo() for kind in kinds)

        def borrows(step: Any, call: Any) -> bool:
            operation = getattr(step, "op", None)
            if operation in ("getitem", "static_getitem") or isinstance(step, ir.SetItem | ir.StaticSetItem):
                return not counted(*call.args[1:])
            if operation in ("getiter", "iternext"):
                return True
            if operation == "call" and _is_plain(state.typemap[step.func.name]):
                return not counted(call.return_type)
            return not counted(call.return_type, *call.args, *filter(None, [call.recvr]))

        calls = state.calltypes.items()
        if not counted(state.return_type) and all(borrows(*item) for item in calls if item[1]):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        else:
            super().run_pass(state)
        return False


def _is_plain(function: Any) -> bool:
    """Whether its call needs no memory in the caller: a kernel, `len`, or an intrinsic such as `load`."""
    key = getattr(function, "typing_key", None)
    return isinstance(function, types.Dispatcher) or key is len or hasattr(key, "_defn")
