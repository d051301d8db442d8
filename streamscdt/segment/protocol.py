"""What a segmenter offers."""

from typing import NamedTuple, Protocol

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segments


class Detections(NamedTuple):
    """The events that one call decided, in order. They own their arrays."""

    marks: Floats  # (events, 4) in samples since the first: start, end, anchor, emitted
    cuts: Segments


class Segmenter(Protocol):
    def push(self, chunk: Floats) -> Detections | None:
        """Take writable, C-contiguous (time, channels) samples, which may be none or not finite.

        The chunk is neither changed nor kept. None means that no event was decided.
        """

    def flush(self) -> Detections | None:
        """Decide what is pending, as if a hole began here. More samples may follow."""
