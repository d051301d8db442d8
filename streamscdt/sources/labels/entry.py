"""What each reader of a label format returns."""

from typing import NamedTuple


class Entry(NamedTuple):
    """A label as its file has it."""

    start: float
    end: float
    name: str
    place: str
    """Where in the file, such as "line 7"."""
    from_first: bool = True
    """The format itself says that times count from the first sample."""
