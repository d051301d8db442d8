"""How every kernel is compiled.

A kernel is cheap to compile if it loops over plain arrays, and is always given the same types. Whole-array
arithmetic, slice assignment and NumPy's functions each cost a compilation of their own, and so does a
whole-number power: write a square as `x ** 2.0`, which LLVM turns into a product.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba

from streamscdt.common.compiler import progress
from streamscdt.common.compiler.interpreted import interpreted

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

# The newest Numba whose private modules were tested with compiler/cache.py and compiler/pipeline.py.
_NEWEST_KNOWN = (0, 68)
# Enough to vectorise sums, while NaN and infinity keep their meaning.
_VECTOR_MATH = {"reassoc", "contract", "nsz", "arcp"}


def _compile(function: Function, fastmath: set[str] | bool = False, forceinline: bool = False) -> Function:
    if not COMPILED:
        return interpreted(function)
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "forceinline": forceinline}
    options |= {"nopython": True, "no_cfunc_wrapper": True}
    return cast(Function, _compiler()(function, options))


@cache
def _compiler() -> Callable[[Any, Any], Any]:
    """Our quicker compiler needs Numba's private modules. Where they may have changed, Numba's own serves."""
    if numba.version_info.short <= _NEWEST_KNOWN:
        with suppress(ImportError, AttributeError):
            from streamscdt.common.compiler.pipeline import cached_kernel

            return cached_kernel
    progress.announce_numbas_compiling()
    return _public_kernel


def _public_kernel(function: Any, options: Any) -> Any:
    """Numba's cache watches a kernel's own file alone, so delete it after editing what that file imports."""
    try:
        return numba.jit(**options, cache=True)(function)
    except RuntimeError:  # no folder can hold a cache
        return numba.jit(**options)(function)


def kernel(function: Function) -> Function:
    """Compile with exact arithmetic: for state that must not depend on how samples are chunked."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums."""
    return _compile(function, fastmath=_VECTOR_MATH)


def inline(function: Function) -> Function:
    """A small step of a kernel, with exact arithmetic, that is always merged into its caller."""
    return _compile(function, forceinline=True)
