"""How every kernel is compiled.

A kernel is cheap to compile if it loops over plain arrays, and is always given the same types. Whole-array
arithmetic, slice assignment and NumPy's functions each cost a compilation of their own.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from streamscdt.common.compiler.cache import KernelCache, NoCache
from streamscdt.common.compiler.interpreted import interpreted

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

# The newest Numba that our quicker pipeline was tested with. A later one compiles in its own, slower way.
_NEWEST_KNOWN = (0, 68)
# Enough to vectorise sums, while NaN and infinity keep their meaning.
_VECTOR_MATH = {"reassoc", "contract", "nsz", "arcp"}


def _compile(function: Function, fastmath: set[str] | bool = False, forceinline: bool = False) -> Function:
    if not COMPILED:
        return interpreted(function)
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "forceinline": forceinline}
    options |= {"nopython": True, "no_cfunc_wrapper": True}
    if quick := numba.version_info.short <= _NEWEST_KNOWN:
        from streamscdt.common.compiler.pipeline import Kernel

        dispatcher: Any = Kernel(function, targetoptions=options)
    else:
        dispatcher = numba.jit(**options)(function)
    try:
        dispatcher._cache = KernelCache(function, quick)
    except RuntimeError:
        dispatcher._cache = NoCache()
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile with exact arithmetic: for state that must not depend on how samples are chunked."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums."""
    return _compile(function, fastmath=_VECTOR_MATH)


def inline(function: Function) -> Function:
    """A small step of a kernel, with exact arithmetic, that is always merged into its caller."""
    return _compile(function, forceinline=True)
