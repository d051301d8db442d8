"""The errors and warnings that a user can cause."""

import warnings


class StreamSCDTError(Exception):
    """Something that the user can put right. The message names the cause."""


class InputError(StreamSCDTError, ValueError):
    """A value, or the content of a file, is wrong."""


class StreamSCDTWarning(UserWarning):
    """Work goes on, but the user should know: a hole, a flat signal, an odd scale."""


def warn(message: str) -> None:
    warnings.warn(message, StreamSCDTWarning, stacklevel=3)
