"""A majority vote with a deadline: which label each event ends up with, and when."""

import math
from collections import Counter
from itertools import accumulate
from typing import NamedTuple

from streamscdt.event import Event, bare


class Pace(NamedTuple):
    """How a stream's events come. Lengths are in raw rows, and zero for events that are not windows."""

    rate: float
    start: float = 0.0  # the time of the first row
    length: int = 0
    hop: int = 0
    time_scale: float = 1.0  # by which adaptive windows have been stretched; the delay is stretched alike

    @property
    def overhang(self) -> int:
        """The rows at either end of a window that lie closer to the middle of its neighbour."""
        return max(self.length - self.hop, 0) // 2

    @property
    def wait(self) -> int:
        """Rows from the end of a window's own share to the decision on the next."""
        return self.overhang + self.hop

    def row(self, time: float) -> int:
        return round((time - self.start) * self.rate)

    def time(self, row: float) -> float:
        return row / self.rate + self.start


class Vote:
    """An event whose label differs from the present one waits for later events to vote on it.

    Each event is then reported. A subclass may do otherwise with them, in `_take` and `_pause`.
    """

    def __init__(self, delay: float, pace: Pace) -> None:
        self._pace, self._delay = pace, math.floor(delay * pace.time_scale * pace.rate + 1e-9)
        self._waiting: list[Event] = []
        self._witness: Event | None = None  # the last event that got the present label without a vote
        self._last = 0, 0  # the rows at which the last event that was taken came, and its successor is due
        self._out: list[Event] = []

    @property
    def due(self) -> float:
        if self._witness:
            return self._last[1]
        return self._rows(self._waiting[0])[1] if self._waiting else math.inf

    def advance(self, events: list[Event], row: int) -> list[Event]:
        for event in events:
            now = self._pace.row(event.emitted)
            self._settle_until(now - 1)
            self._waiting.append(event)
            self._take_agreeing(now)
        self._settle_until(row)
        out, self._out = self._out, []
        return out

    def flush(self, row: int) -> list[Event]:
        while self.due < math.inf:
            # A label that has had less than half of its time is not known to last.
            self._settle(row, may_change=not self._witness or 2 * row > sum(self._last))
        return self.advance([], row)

    def _take(self, event: Event, row: int, *, overruled: bool) -> None:
        event.emitted = self._pace.time(row)
        self._out.append(event)

    def _pause(self, row: int) -> None:
        """No event came in time."""

    def _rows(self, event: Event) -> tuple[int, int]:
        came = self._pace.row(event.emitted)
        return came, max(came, self._pace.row(event.end) - self._pace.overhang + self._delay)

    def _settle_until(self, row: int) -> None:
        now = 0
        while self.due <= row:
            self._settle(now := max(now, int(self.due)))

    def _settle(self, row: int, *, may_change: bool = True) -> None:
        """Decide the oldest event that waits, or more."""
        if not self._waiting:
            self._witness = None
            self._pause(row)
            return
        labels = [event.label for event in self._waiting]
        winner, votes = Counter(labels).most_common(1)[0]
        majority, count = 2 * votes > len(labels), 1
        if self._witness is None or (may_change and majority and _stays_ahead(labels, winner, self._witness)):
            self._witness = self._waiting[labels.index(winner)]
            count = len(labels) - labels[::-1].index(winner)
        elif may_change and not majority and self._witness.label not in labels:
            # The old state is over, and no other has begun.
            self._witness = self._waiting[0]
            if self._witness.label is not None:
                self._witness.label, self._witness.confidence = None, 0.0
        for _ in range(count):
            self._take_oldest(row)
        self._take_agreeing(row)

    def _take_agreeing(self, row: int) -> None:
        while self._waiting and self._witness and self._waiting[0].label == self._witness.label:
            self._take_oldest(row)

    def _take_oldest(self, row: int) -> None:
        event, witness = self._waiting.pop(0), self._witness
        assert witness is not None
        if overruled := event.label != witness.label:
            event.label, event.nearest = witness.label, witness.nearest
            event.confidence, event.example = witness.confidence, witness.example
        else:
            self._witness = bare(event)  # the caller may change the event
        self._last = self._rows(event)
        self._take(event, row, overruled=overruled)


def _stays_ahead(labels: list[str | None], new: str | None, old: Event) -> bool:
    """Whether the first of these is the best place for the new label to begin."""
    return min(accumulate((label == new) - (label == old.label) for label in labels)) > 0
