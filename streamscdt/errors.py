"""The errors and warnings that a user can cause."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_kept: ContextVar[list[str] | None] = ContextVar("kept_warnings", default=None)


class StreamSCDTError(Exception):
    """Something that the user can put right. The message names the cause.

    >>> import streamscdt
    >>> try:
    ...     streamscdt.read("absent.csv")
    ... except streamscdt.StreamSCDTError as error:
    ...     print(error)
    There is no file absent.csv. Check the path.
    """


class InputError(StreamSCDTError, ValueError):
    """A value, or the content of a file, is wrong."""


class StreamSCDTWarning(UserWarning):
    """Work goes on, but the user should know: a hole, a flat signal, an odd scale.

    >>> with warnings.catch_warnings(action="error", category=StreamSCDTWarning):
    ...     warnings.warn("The signal is flat.", StreamSCDTWarning)
    Traceback (most recent call last):
    streamscdt.errors.StreamSCDTWarning: The signal is flat.
    """


class Outage(str):
    """A notice about a live source that is true only until its samples arrive again."""


def warn(message: str) -> None:
    if (kept := _kept.get()) is None:
        warnings.warn(message, StreamSCDTWarning, stacklevel=3)
    else:
        kept.append(message)


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list instead of showing them. Other threads are not affected."""
    kept: list[str] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)
