"""Telling the user why they wait."""

import logging
import sys
from contextlib import suppress
from functools import cache
from itertools import count
from typing import Any

_numbers = count(1)
_shown = 0  # the length of the line that is on the terminal


@cache
def announce(outlook: str) -> None:
    logging.getLogger("streamscdt").warning("Compiling kernels for this machine. %s", outlook)


def announce_numbas_compiling() -> None:
    """Have Numba's own compiler tell us when it starts on a kernel, if this version can."""
    with suppress(ImportError, AttributeError):
        from numba.core import event

        class Listener(event.Listener):
            def on_start(self, event: Any) -> None:
                if str(event.data["dispatcher"].__module__).startswith("streamscdt."):
                    announce("It takes some seconds; later runs reuse them.")

            def on_end(self, event: Any) -> None:
                pass

        event.register("numba:compile", Listener())


def show(name: str) -> None:
    """On a terminal, one line that counts the functions as they are compiled."""
    if logging.getLogger("streamscdt").isEnabledFor(logging.WARNING):
        _write(f"  compiling {next(_numbers)}: {name}")


def clear() -> None:
    if _shown:
        _write("")


def _write(line: str) -> None:
    global _shown
    with suppress(AttributeError, OSError, ValueError):  # no stderr, or a closed one
        if sys.stderr.isatty():
            print(line.ljust(_shown), end="\r", file=sys.stderr, flush=True)
            _shown = len(line)
