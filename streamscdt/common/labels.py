"""A name given to a moment or a span of a recording."""

from collections.abc import Iterable
from typing import NamedTuple

from streamscdt.errors import InputError

BACKGROUND = "(background)"
"""The label for a stretch that is no event. What looks like it is no longer reported."""

BACKGROUND_CLASS = 0
"""The class id of background. Labels have the ids from 1."""

MAX_LABEL_LENGTH = 200


class Label(NamedTuple):
    """Seconds from the recording's first sample. A moment has `start == end`."""

    start: float
    end: float
    name: str


def checked_name(name: object) -> str:
    """Return `name` if it can serve as a label."""
    if not isinstance(name, str):
        raise InputError(f"A label must be text, not {name!r}.")
    if not name.strip():
        raise InputError("A label cannot be empty.")
    if len(name) > MAX_LABEL_LENGTH:
        raise InputError(f"A label has at most {MAX_LABEL_LENGTH} characters; this one has {len(name)}.")
    if any(c < " " or "\x7f" <= c <= "\x9f" or "\ud800" <= c <= "\udfff" for c in name):
        raise InputError(f"The label {name!r} holds a control character or broken text.")
    return str(name)


def clipped(labels: Iterable[Label], first: float, last: float, rate: float) -> list[Label]:
    """The labels between two times, in order. One that is cut by either loses its name."""
    slack = 1.5 / rate
    return [
        Label(
            max(start, first), min(end, last), name if first - slack <= start and end <= last + slack else ""
        )
        for start, end, name in sorted(labels)
        if end >= first and start < last
    ]
