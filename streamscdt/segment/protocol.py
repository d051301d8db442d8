"""What a segmenter offers."""

from typing import NamedTuple, Protocol

from streamscdt.arrays import Floats
from streamscdt.cuts import Cuts


class Segments(NamedTuple):
    """The events that one call decided, in order. They own their arrays."""

    marks: Floats  # (events, 4) in samples since the first: start, end, anchor, emitted
    cuts: Cuts


class Segmenter(Protocol):
    def push(self, chunk: Floats) -> Segments | None:
        """Take writable, C-contiguous (time, channels) samples, which may be none or not finite.

        The chunk is neither changed nor kept. None means that no event was decided.
        """

    def flush(self) -> Segments | None:
        """Decide what is pending, as if a hole began here. More samples may follow."""
