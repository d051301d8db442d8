"""Heart rate and its variability over normal intervals, in constant memory.

SDNN and RMSSD are as NeuroKit2's `hrv_time` computes them.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass
from statistics import median

from streamscdt.event import Event

SHORTEST_SECONDS, LONGEST_SECONDS = 0.2, 3.0  # 300 and 20 beats a minute
# A missed beat doubles an interval, and a false one leaves a part of at most half. These lie short of both.
_LOW_RATIO, _HIGH_RATIO = 0.6, 1.75
_RECENT, _FEWEST_RECENT = 9, 3  # intervals whose median is the usual one
_NORMAL_LABELS = ("n", "normal")


@dataclass
class Intervals:
    """Running figures of the intervals between two beats of one label, in seconds."""

    count: int = 0
    mean: float = 0.0
    _squares: float = 0.0  # about the mean, by Welford's update
    _steps: int = 0
    _step_squares: float = 0.0

    def add(self, interval: float, before: float | None) -> None:
        """`before` is the interval that ends where this one starts, if that one counts too."""
        self.count += 1
        offset = interval - self.mean
        self.mean += offset / self.count
        self._squares += offset * (interval - self.mean)
        if before is not None:
            self._steps += 1
            self._step_squares += (interval - before) ** 2

    @property
    def sdnn(self) -> float | None:
        return math.sqrt(self._squares / (self.count - 1)) if self.count > 1 else None

    @property
    def rmssd(self) -> float | None:
        return math.sqrt(self._step_squares / self._steps) if self._steps else None


class HeartRate:
    """Takes one stream's beats in order. Which label is the normal one is decided at the end."""

    def __init__(self) -> None:
        self.intervals = 0
        self._by_label: defaultdict[str | None, Intervals] = defaultdict(Intervals)
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._last: tuple[float, str | None] | None = None
        self._before: float | None = None

    def add(self, beat: Event) -> None:
        last, self._last = self._last, (beat.anchor, beat.label)
        if last is None:
            return
        self.intervals += 1
        interval, before, self._before = beat.anchor - last[0], self._before, None
        if not SHORTEST_SECONDS <= interval <= LONGEST_SECONDS:
            return
        usual = median(self._recent) if len(self._recent) >= _FEWEST_RECENT else interval
        self._recent.append(interval)
        if beat.label == last[1] and _LOW_RATIO < interval / usual < _HIGH_RATIO:
            self._by_label[beat.label].add(interval, before)
            self._before = interval

    def normal(self) -> tuple[str | None, Intervals]:
        """The label N or "normal", or else the one with most intervals. Unknown beats are the last choice."""

        def rank(item: tuple[str | None, Intervals]) -> tuple[bool, bool, int]:
            label, intervals = item
            return (label or "").lower() in _NORMAL_LABELS, label is not None, intervals.count

        return max(self._by_label.items(), key=rank, default=(None, Intervals()))
