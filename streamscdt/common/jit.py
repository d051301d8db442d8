"""How every kernel is compiled."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough to vectorise sums, while NaN and infinity keep their meaning.
_VECTOR_MATH = {"reassoc", "contract", "nsz", "arcp"}


class _Announcer(event.Listener):
    """Says once that a wait begins. Numba raises no event for a kernel that it finds in its cache."""

    told = False

    def on_start(self, started: event.Event) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("streamscdt."):
            self.told = True
            logging.getLogger("streamscdt").warning(
                "Compiling kernels for this machine. It takes some seconds; later runs reuse them."
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


@cache
def _checksum_of_kernels() -> int:
    return zlib.crc32(
        b"".join(
            path.read_bytes()
            for path in sorted(Path(__file__).parent.parent.rglob("*.py"))
            if b"common.jit import" in path.read_bytes()
        )
    )


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache: compile in each process
        return cast(Function, numba.njit(**options)(function))
    # Numba watches a kernel's own file alone, and would keep old copies of those that it calls.
    with suppress(AttributeError):
        index = dispatcher._cache._cache_file
        index._source_stamp = index._source_stamp, _checksum_of_kernels()
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile with exact arithmetic: for state that must not depend on how samples are chunked."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums."""
    return _compile(function, fastmath=_VECTOR_MATH)


def inline(function: Function) -> Function:
    """A small step of a kernel, merged into its caller."""
    return cast(Function, numba.njit(inline="always")(function))
