"""Pairing events with labels, one to one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.event import Event

TOLERANCE_SECONDS = 0.15
"""How far an event's anchor may lie from a labelled moment."""
MIN_OVERLAP = 0.3
"""The intersection over union at which an event matches a labelled span."""
TOUCH = 0.05
"""With partial labels, an event is judged only if it overlaps a label by more than this."""
_LAG_NEIGHBOURS = 4  # events on either side of a label that could be its own, displaced by a lag
_FEWEST_LAGGED = 4  # labels that must agree on a lag, since fewer may do so by chance


class Pair(NamedTuple):
    """A label and its event. A miss has no event, and a false alarm no label."""

    label: Label | None
    event: Event | None

    @property
    def span(self) -> tuple[float, float]:
        parts = [part for part in (self.label, self.event) if part is not None]
        return min(part.start for part in parts), max(part.end for part in parts)


def match(labels: Sequence[Label], events: Sequence[Event], partial: bool) -> list[Pair]:
    """Every label and every judged event, once each, in order of time.

    A label without a name takes its event out of the judgement. An event on background is always judged.
    """
    finder = _Finder(events)
    real = [label for label in labels if label.name != BACKGROUND]
    taken = _assign(real, finder)
    pairs = [
        Pair(label, events[taken[index]] if index in taken else None)
        for index, label in enumerate(real)
        if label.name
    ]
    touched: set[int] = set()
    excused: set[int] = set()
    for label in labels:
        (touched if label.name else excused).update(event for _, event in finder.near(label, TOUCH))
        if label.name in ("", BACKGROUND):
            (touched if label.name else excused).update(finder.inside(label))
    spare = touched if partial else set(range(len(events))) - (excused - touched)
    pairs += [Pair(None, events[index]) for index in sorted(spare - set(taken.values()))]
    return sorted(pairs, key=lambda pair: pair.span)


def one_for_each_event(labels: Sequence[Label], events: Sequence[Event]) -> list[Label]:
    """Let a span that is much longer than its events, such as a minute of one state, label each of them."""
    finder = _Finder(events)
    spread = []
    for label in labels:
        inside = [events[index] for index in finder.inside(label)]
        if label.name and inside and label.end - label.start > 2 * (inside[0].end - inside[0].start):
            spread += [Label(event.anchor, event.anchor, label.name) for event in inside]
        else:
            spread.append(label)
    return sorted(spread)


def constant_lag(labels: Sequence[Label], events: Sequence[Event]) -> float | None:
    """The seconds by which the events follow their labels, if most agree on one that is clearly not zero.

    Each label gives its offsets to the nearby events of its class. A lag shows as a narrow band that holds
    an offset of most labels, and twice as many as the band around zero.
    """
    named = [label for label in labels if label.name not in ("", BACKGROUND)]
    if len(named) < _FEWEST_LAGGED or not events:
        return None
    length = float(np.median([label.end - label.start for label in named]))
    times = np.array([(event.start + event.end) / 2 if length else event.anchor for event in events])
    nearest, nearby = np.array([event.nearest for event in events], object), []
    for name in {label.name for label in named}:
        own = np.sort(times[nearest == name])
        middles = np.array([(label.start + label.end) / 2 for label in named if label.name == name])
        places = own.searchsorted(middles)[:, None] + np.arange(-_LAG_NEIGHBOURS, _LAG_NEIGHBOURS)
        rows, columns = np.nonzero((places >= 0) & (places < len(own)))
        nearby.append(own[places[rows, columns]] - middles[rows])
    offsets, reach = np.sort(np.concatenate(nearby)), length / 4 or TOLERANCE_SECONDS / 2
    support = offsets.searchsorted(offsets + reach, "right") - offsets.searchsorted(offsets - reach)
    best, on_time = support.max(initial=0), np.count_nonzero(np.abs(offsets) <= reach)
    if best < max(_FEWEST_LAGGED, 0.6 * len(named), 2 * on_time):
        return None
    # A regular rhythm fits about as well a whole cycle later, so the smallest of the good lags is taken.
    centre = min(offsets[support >= 0.95 * best], key=abs)
    return float(np.median(offsets[np.abs(offsets - centre) <= 2 * reach]))


def _assign(labels: Sequence[Label], finder: "_Finder") -> dict[int, int]:
    """Moments take events closest first. Then each span in turn takes the event that overlaps it most."""
    offers = []
    for index, label in enumerate(labels):
        turn = 0 if label.start == label.end else 1 + index
        offers += [(turn, misfit, index, event) for misfit, event in finder.near(label, MIN_OVERLAP)]
    taken: dict[int, int] = {}
    used = set()
    for _, _, index, event in sorted(offers):
        if index not in taken and event not in used:
            taken[index] = event
            used.add(event)
    return taken


class _Finder:
    def __init__(self, events: Sequence[Event]) -> None:
        anchors = np.array([event.anchor for event in events], np.float64)
        self._events = events
        self._order = np.argsort(anchors, kind="stable")
        self._anchors: Floats = anchors[self._order]
        self._reach = max((max(e.end - e.anchor, e.anchor - e.start) for e in events), default=0.0)

    def inside(self, label: Label) -> list[int]:
        """The events whose anchors the label holds."""
        low, high = self._anchors.searchsorted((label.start, label.end))
        return self._order[low:high].tolist()

    def near(self, label: Label, min_overlap: float) -> Iterator[tuple[float, int]]:
        """How badly each event near the label fits it, and the event's index."""
        reach = TOLERANCE_SECONDS if label.start == label.end else self._reach
        low, high = self._anchors.searchsorted((label.start - reach, label.end + reach))
        for index in self._order[low:high].tolist():
            event = self._events[index]
            if label.start == label.end:
                yield abs(event.anchor - label.start), index
                continue
            shared = max(0.0, min(event.end, label.end) - max(event.start, label.start))
            overlap = shared / (event.end - event.start + label.end - label.start - shared)
            if overlap >= min_overlap:
                yield -overlap, index
