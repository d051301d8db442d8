"""Events with one steady label, gathered into a bout in bounded memory."""

import math
from collections import Counter
from dataclasses import replace

from streamscdt.common.segments import pack
from streamscdt.event import Event, bare
from streamscdt.smooth.voting import Pace, Vote

_MOST_PARTS = 32  # windows of a bout that are kept for teaching: over a minute in the activity preset


class Joiner(Vote):
    def __init__(self, delay: float, pace: Pace, longest: float | None) -> None:
        super().__init__(delay, pace)
        self._overhang = pace.overhang / pace.rate
        self._longest = longest + self._overhang if longest else math.inf
        self._bout: _Bout | None = None

    def _take(self, event: Event, row: int, *, overruled: bool) -> None:
        start, bout = event.start, self._bout
        if bout and (event.label != bout.last.label or bout.last.end - bout.start >= self._longest):
            end = bout.last.end
            if start < end:  # neighbours share what their windows both cover
                end = start = max(end - self._overhang, start)
            self._close(end, row)
        self._bout = self._bout or _Bout(start)
        self._bout.add(event, overruled=overruled)

    def _pause(self, row: int) -> None:
        if self._bout:
            self._close(self._bout.last.end, row)

    def _close(self, end: float, row: int) -> None:
        assert self._bout is not None
        self._out.append(self._bout.event(end, self._pace.time(row)))
        self._bout = None


class _Bout:
    last: Event

    def __init__(self, start: float) -> None:
        self.start = start
        self._count, self._confidence = 0, 0.0
        self._nearest: Counter[str | None] = Counter()
        self._surest: dict[str | None, Event] = {}  # by the nearest class
        self._parts: list[Event] = []
        self._offered, self._every, self._free_from = 0, 1, -math.inf

    def add(self, event: Event, *, overruled: bool) -> None:
        self.last = bare(event)
        self._count += 1
        self._confidence += event.confidence
        self._nearest[event.nearest] += 1
        if event.confidence > self._surest.setdefault(event.nearest, self.last).confidence:
            self._surest[event.nearest] = self.last
        if event.start >= self._free_from and not (overruled and self._parts):
            self._keep(event, stand_in=overruled)

    def event(self, end: float, emitted: float) -> Event:
        surest = self._surest[self._nearest.most_common(1)[0][0]]
        bout = replace(surest, start=self.start, end=end, anchor=(self.start + end) / 2, emitted=emitted)
        bout.confidence = self._confidence / self._count
        bout._keep(self._parts[len(self._parts) // 2]._segments)
        bout._parts = self._parts
        return bout

    def _keep(self, event: Event, *, stand_in: bool) -> None:
        """Parts do not overlap, and are thinned evenly as the bout grows.

        An overruled event is kept only until there is a better one.
        """
        if not self._offered:
            self._parts = []
        if self._offered % self._every == 0:
            part = bare(event)  # with a copy of its own samples, which lets go of the others
            part._keep(pack([event._segments.one(event._index)]))
            self._parts.append(part)
            if len(self._parts) > _MOST_PARTS:
                self._parts, self._every = self._parts[::2], 2 * self._every
        if not stand_in:
            self._offered, self._free_from = self._offered + 1, event.end
