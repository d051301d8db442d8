"""What a stream reports."""

from dataclasses import dataclass
from typing import Any


class _Teachable:
    # The event's own samples, so that it can be taught however late. No field: never printed or compared.
    __slots__ = ("_cut",)
    _cut: Any


@dataclass(slots=True, unsafe_hash=True)
class Event(_Teachable):
    """Something that happened in a stream. Times are seconds from the stream's first sample.

    Attributes:
        start, end: The span.
        anchor: The defining moment: the R peak of a beat, the middle of a movement.
        emitted: The time of the last sample that the decision needed.
        label: The class, or None for an event that is like nothing taught.
        nearest: The closest class, even when rejected; None for an empty model.
        confidence: 0 to 1, from how well the event fits `nearest`.
        example: The id of the closest stored example; None for an empty model.
        source: The name of the recording or stream.
    """

    start: float
    end: float
    anchor: float
    emitted: float
    label: str | None
    nearest: str | None
    confidence: float
    example: int | None
    source: str
