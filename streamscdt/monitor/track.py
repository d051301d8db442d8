"""What the page remembers of one stream: its latest samples and events."""

import math
import threading
from collections.abc import Iterator, Sequence
from time import monotonic

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.event import Event
from streamscdt.monitor.drawing import envelope
from streamscdt.monitor.entries import Entries
from streamscdt.sources.recording import Recording
from streamscdt.stream import Stream

HISTORY_SECONDS = 1800
_RATE_SECONDS = 5.0  # over which the rate of arrival is measured


class Ring:
    """The latest samples of a stream: its rows from `first` to `end`, numbered from the stream's start."""

    def __init__(self, capacity: int, channels: int) -> None:
        self._rows = np.empty((capacity, channels))
        self.first = self.end = 0

    def append(self, chunk: Floats) -> None:
        capacity = len(self._rows)
        self.end += len(chunk)
        self.first = max(self.first, self.end - capacity)
        chunk = chunk[-capacity:]
        at = (self.end - len(chunk)) % capacity
        fitting = min(len(chunk), capacity - at)
        self._rows[at : at + fitting] = chunk[:fitting]
        if fitting < len(chunk):
            self._rows[: len(chunk) - fitting] = chunk[fitting:]

    def skip(self, rows: int) -> None:
        """Leave a hole."""
        written = min(rows, len(self._rows))
        self.end += rows - written
        self.append(np.full((written, self._rows.shape[1]), np.nan))

    def read(self, first: int, end: int) -> tuple[int, Floats]:
        """A copy of those rows of the range that are held, and the number of the first."""
        first = min(max(first, self.first), self.end)
        count = max(min(end, self.end) - first, 0)
        at = first % len(self._rows)
        head = self._rows[at : at + count]
        return first, np.concatenate([head, self._rows[: count - len(head)]])

    def shrink(self, capacity: int) -> None:
        if capacity < len(self._rows):
            self.first, held = self.read(self.end - capacity, self.end)
            self._rows, self.end = np.empty((capacity, held.shape[1])), self.first
            self.append(held)


class Track:
    """Holds at most `budget` sample values, and as many again in events."""

    def __init__(self, source: str, stream: Stream, budget: int, ids: Iterator[int]) -> None:
        self.source, self._budget, self._ids = source, budget, ids
        self._lock = threading.Lock()
        self._begin(stream)

    def _begin(self, stream: Stream) -> None:
        self.stream, self.rate, self._origin = stream, stream.rate, stream.start
        self._channels = len(stream.channels)
        self._ring = Ring(self._capacity(), self._channels)
        self.entries = Entries(self._budget, self._ids)
        self.holes, self._in_hole = 0, False
        self.fed_at = self.sampled_at = monotonic()  # of the last chunk, and of the last that was no hole
        self.measured_rate: float | None = None
        self._rate_mark = self.fed_at, 0

    def _capacity(self) -> int:
        return max(1, min(self._budget // self._channels, math.ceil(HISTORY_SECONDS * self.rate)))

    def restart(self, stream: Stream) -> None:
        with self._lock:
            self._begin(stream)

    def shrink(self, budget: int) -> None:
        with self._lock:
            self._budget = self.entries.budget = budget
            self._ring.shrink(self._capacity())
            self.entries.trim()

    def feed(self, stream: Stream, chunk: Floats, events: Sequence[Event]) -> None:
        with self._lock:
            if stream is not self.stream:
                self._hand_over(stream)
            if len(chunk):
                self._ring.append(chunk)
                self._count_holes(chunk)
                self._measure_rate()
                self.sampled_at = self.sampled_at if self._in_hole else self.fed_at
            self.entries.add(events)
            self.entries.trim()

    def extent(self) -> tuple[float, float]:
        """The times that the held samples cover."""
        with self._lock:
            return self._origin + self._ring.first / self.rate, self._origin + self._ring.end / self.rate

    def searched(self) -> tuple[float, float]:
        """The times whose events are held."""
        return max(self._origin, self.entries.dropped_until), self.extent()[1]

    def read(self, start: float, end: float, align: int = 1) -> tuple[float, Floats]:
        """The held samples between two times, and the time of the first, whose row `align` divides."""
        with self._lock:
            first = max(math.ceil((start - self._origin) * self.rate - 1e-6), self._ring.first)
            stop = math.ceil((end - self._origin) * self.rate - 1e-6)
            first, samples = self._ring.read(first + -first % align, stop)
            return self._origin + first / self.rate, samples

    def part(self, start: float, end: float, align: int) -> Recording:
        time, samples = self.read(start, end, align)
        return Recording(samples, self.rate, self.stream.channels, name=self.stream.source, start=time)

    def outline(self, start: float, end: float, step: int) -> tuple[float, int, Floats]:
        """The time of the first row, and an envelope with its step."""
        time, samples = self.read(start, end, step)
        return time, step, envelope(samples, step)

    def _hand_over(self, stream: Stream) -> None:
        """A new stream of this source goes on after a gap, or else starts afresh."""
        gap = round((stream.start - self._origin) * self.rate) - self._ring.end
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
