"""What a stream reports."""

import math
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import BACKGROUND
from streamscdt.common.segments import Segment, Segments
from streamscdt.errors import InputError


@dataclass(eq=False)
class StreamLog:
    """What a summary needs to know about a stream besides its events. They all share one."""

    kind: str  # of its events: "moments", "spans" or "windows"
    signal: str | None
    untrusted: deque[tuple[float, float]] = field(default_factory=deque)  # times of holes and poor signal
    poor_seconds: float = 0.0
    seconds: float = 0.0  # of signal, up to the last flush


class Naming(NamedTuple):
    """Shared by the events that were named together."""

    log: StreamLog
    labels: list[str]  # by class id
    scores: Any  # (events, classes) squared distances


class _Attachments:
    """What an event carries besides its fields. None of it is compared, printed or written."""

    __slots__ = ("_index", "_naming", "_parts", "_row", "_segments")
    _segments: Segments  # raw samples, so that the event can be taught later
    _index: int  # its place in `_segments`
    _naming: Naming
    _row: int  # its place in the scores of `_naming`
    _parts: Any  # only a bout has these: the windows that are stored when it is taught

    def _keep(self, segments: Segments) -> None:
        """Take segments that hold this event alone."""
        self._segments, self._index = segments, 0

    def _note(self, naming: Naming, row: int) -> None:
        self._naming, self._row = naming, row


@dataclass(slots=True, unsafe_hash=True)
class Event(_Attachments):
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

    @property
    def samples(self) -> Floats:
        """A copy of its raw samples, (time, channels). Of a bout, it gives the middle window."""
        segment = segment_of(self)
        return segment.samples[segment.start : segment.end]

    @property
    def distances(self) -> dict[str, float]:
        """Its distance to each class, closest first. Only their ratios mean something."""
        if not hasattr(named := _named(self), "_naming"):
            return {}
        _, labels, scores = named._naming
        ranked = sorted(zip(scores[named._row].tolist(), labels, strict=False))  # labels may have grown
        return {
            label: math.sqrt(max(score, 0))
            for score, label in ranked
            if label != BACKGROUND and score < math.inf
        }


def _named(event: Event) -> Event:
    """The event itself, or the middle window of a bout."""
    return event._parts[len(event._parts) // 2] if hasattr(event, "_parts") else event


def log_of(event: Event) -> StreamLog | None:
    return named._naming.log if hasattr(named := _named(event), "_naming") else None


def segment_of(event: Event) -> Segment:
    """A copy of the raw samples of an event and its surroundings, as they would be stored."""
    if not hasattr(event, "_segments"):
        raise InputError(
            "Only an event that a stream returned holds its samples, and can be taught. "
            "To store samples of your own, use Model.add."
        )
    return event._segments.one(event._index)


def bare(event: Event) -> Event:
    """A copy without the samples, which is cheap to keep or to send."""
    e = event
    times = e.start, e.end, e.anchor, e.emitted
    copy = Event(*times, e.label, e.nearest, e.confidence, e.example, e.source, e.time_of_day)
    if hasattr(named := _named(event), "_naming"):
        copy._note(named._naming, named._row)
    return copy
