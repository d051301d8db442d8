"""What a stream reports."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from streamscdt.common.segments import Segments


class _Teachable:
    # The event's own samples, so that it can be taught later. It is not a field, so it is never compared.
    __slots__ = ("_index", "_parts", "_segments")
    _segments: Segments
    _index: int  # of its own among them
    _parts: Any  # a bout alone has these: the events that teach it

    def _keep(self, segments: Segments) -> None:
        """Take segments that hold this event alone."""
        self._segments, self._index = segments, 0


@dataclass(slots=True, unsafe_hash=True)
class Event(_Teachable):
    """Something that happened in a stream. Times are seconds from the stream's first sample.

    >>> from streamscdt import Model, simulate
    >>> ecg, _ = simulate.heartbeats("N" * 8)
    >>> beat = Model.create(None, "ecg", ecg.rate, ecg.channels).stream().push(ecg.samples)[0]
    >>> beat.label, beat.start < beat.anchor < beat.end <= beat.emitted
    (None, True)

    Attributes:
        start: Where its span begins.
        end: Where its span ends.
        anchor: The defining moment: the R peak of a beat, the middle of a movement.
        emitted: The time of the last sample that the decision needed.
        label: The class, or None for an event that is like nothing taught.
        nearest: The closest class, even when rejected; None for an empty model.
        confidence: 0 to 1, from how well the event fits `nearest`.
        example: The id of the closest stored example; None for an empty model.
        source: The name of the recording or stream.
        time_of_day: The date and time of the anchor; None if the stream was not given its own.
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
    time_of_day: datetime | None = None


def bare(event: Event) -> Event:
    """A copy without the samples that teaching needs, and so cheap to keep or to send."""
    e = event
    times = e.start, e.end, e.anchor, e.emitted
    return Event(*times, e.label, e.nearest, e.confidence, e.example, e.source, e.time_of_day)
