"""The errors and warnings that a user can cause."""

import warnings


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


def warn(message: str) -> None:
    warnings.warn(message, StreamSCDTWarning, stacklevel=3)
