"""What the page remembers of one stream: its latest samples and events."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from time import monotonic

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segment, pack
from streamscdt.event import Event
from streamscdt.monitor.ring import Ring
from streamscdt.stream import Stream

HISTORY_SECONDS = 1800
_MAX_EVENTS = 4000
_EVENT_OVERHEAD = 128  # an entry's Python objects weigh about as much as so many sample values
_RATE_SECONDS = 5.0


@dataclass(slots=True)
class Entry:
    """An event on the page."""

    id: int
    event: Event  # as it was decided
    cut: Segment
    stream: Stream
    dragged: bool = False  # marked by the user, and shown only while it is a stored example
    taught: int | None = None  # the example that it was stored as, which may since be forgotten
    verdict: tuple[tuple[int, int], str | None] | None = None  # a model's revision, and its label then
    weight: int = field(init=False)

    def __post_init__(self) -> None:
        self.weight = self.cut.samples.size + _EVENT_OVERHEAD

    def teach(self, label: str) -> int:
        event = replace(self.event)
        event._cut = pack([self.cut]), 0
        return self.stream.teach(event, label)


class Track:
    """Holds at most `budget` sample values, and as many again in events. The lock covers copies only."""

    def __init__(self, source: str, stream: Stream, budget: int, ids: Iterator[int]) -> None:
        self.source, self._budget, self._ids = source, budget, ids
        self._lock = threading.Lock()
        self._begin(stream)

    def _begin(self, stream: Stream) -> None:
        self.stream, self.rate, self._origin = stream, stream.rate, stream._start
        self._channels = len(stream._channels)
        self._ring = Ring(self._capacity(), self._channels)
        self._entries: dict[int, Entry] = {}
        self._weight = 0
        self.holes, self._in_hole = 0, False
        self.fed_at = monotonic()
        self.measured_rate: float | None = None
        self._rate_mark = self.fed_at, 0

    def _capacity(self) -> int:
        return max(1, min(self._budget // self._channels, math.ceil(HISTORY_SECONDS * self.rate)))

    def restart(self, stream: Stream) -> None:
        with self._lock:
            self._begin(stream)

    def shrink(self, budget: int) -> None:
        with self._lock:
            self._budget = budget
            self._ring.shrink(self._capacity())
            self._trim()

    def feed(self, stream: Stream, chunk: Floats, events: Sequence[Event]) -> None:
        with self._lock:
            if stream is not self.stream:
                self._hand_over(stream)
            if len(chunk):
                self._ring.append(chunk)
                self._count_holes(chunk)
                self._measure_rate()
            for event in events:
                cuts, index = event._cut
                # The copy lets go of the other events' samples, which `event` keeps alive.
                self._add(Entry(next(self._ids), replace(event), cuts.cut(index), stream))

    def add_dragged(self, event: Event, cut: Segment) -> Entry:
        with self._lock:
            self._add(entry := Entry(next(self._ids), event, cut, self.stream, dragged=True))
        return entry

    def entries(self) -> list[Entry]:
        with self._lock:
            return list(self._entries.values())

    def entry(self, id_: int) -> Entry | None:
        return self._entries.get(id_)

    def extent(self) -> tuple[float, float]:
        """The times that the held samples cover."""
        with self._lock:
            return self._origin + self._ring.first / self.rate, self._origin + self._ring.end / self.rate

    def read(self, start: float, end: float, align: int = 1) -> tuple[float, Floats]:
        """The held samples between two times, and the time of the first, whose row `align` divides."""
        with self._lock:
            first = max(math.ceil((start - self._origin) * self.rate - 1e-6), self._ring.first)
            stop = math.ceil((end - self._origin) * self.rate - 1e-6)
            first, samples = self._ring.read(first + -first % align, stop)
            return self._origin + first / self.rate, samples

    def _hand_over(self, stream: Stream) -> None:
        """A new stream of this source goes on after a gap, or else starts afresh."""
        gap = round((stream._start - self._origin) * self.rate) - self._ring.end
        if stream.rate != self.rate or gap < 0:
            self._begin(stream)
            return
        self.stream = stream
        self._ring.skip(gap)
        self.holes += gap > 0 and not self._in_hole
        self._rate_mark = monotonic(), self._ring.end

    def _count_holes(self, chunk: Floats) -> None:
        finite = np.isfinite(chunk)
        if finite.all():
            self._in_hole = False
            return
        missing = np.concatenate([[self._in_hole], ~finite.all(axis=1)])
        self.holes += int((missing[1:] & ~missing[:-1]).sum())
        self._in_hole = bool(missing[-1])
        self.measured_rate, self._rate_mark = None, (monotonic(), self._ring.end)

    def _measure_rate(self) -> None:
        self.fed_at = now = monotonic()
        then, rows = self._rate_mark
        if not rows or now - then >= _RATE_SECONDS:
            self.measured_rate = (self._ring.end - rows) / (now - then) if rows else None
            self._rate_mark = now, self._ring.end

    def _add(self, entry: Entry) -> None:
        self._entries[entry.id] = entry
        self._weight += entry.weight
        self._trim()

    def _trim(self) -> None:
        entries = self._entries
        while len(entries) > _MAX_EVENTS or (self._weight > self._budget and len(entries) > 1):
            self._weight -= entries.pop(next(iter(entries))).weight
