"""Numba's compiler, without the work that kernels do not need.

Numba optimises, wraps and assembles each function by itself, and then again inside each of its callers.
Here only a kernel that Python calls is optimised and assembled, once, with all that it calls. Typing,
lowering and reference counting are Numba's own. This file and cache.py use Numba's private modules, so
jit.py imports them only for the versions that they were tested with.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import CodeType
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import compiler, config, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target

from streamscdt.common.compiler import progress
from streamscdt.common.compiler.cache import KernelCache, NoCache

# Kernels use none of what these passes are for:
# `with`, `literally`, `literal_unroll`, Numba's own inlining, and fusing whole-array arithmetic.
_UNUSED_PASSES = {
    "WithLifting",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "InlineInlinables",
    "NopythonRewrites",
}
_LEVEL = 2  # LLVM's level of optimisation; at 3, kernels take a sixth longer to build and run no faster


def cached_kernel(function: Any, options: Any) -> Any:
    dispatcher: Any = Kernel(function, targetoptions=options)
    try:
        dispatcher._cache = KernelCache(function)
    except RuntimeError:  # no folder can hold a cache
        dispatcher._cache = NoCache()
    return dispatcher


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
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        closures = any(isinstance(value, CodeType) for value in state.func_id.code.co_consts)
        unused = _UNUSED_PASSES if closures else _UNUSED_PASSES | {"InlineClosureLikes"}
        passes.passes = [(step, name) for step, name in passes.passes if step.__name__ not in unused]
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
