"""Heart rate, its variability over normal intervals, runs of one kind of beat, and pauses.

SDNN and RMSSD are as NeuroKit2's `hrv_time` computes them.
"""

import math
from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from statistics import median

from streamscdt.event import Event

SHORTEST_SECONDS, LONGEST_SECONDS = 0.2, 3.0  # 300 and 20 beats a minute
# A missed beat doubles an interval, and a false one leaves a part of at most half. These lie short of both.
_LOW_RATIO, _HIGH_RATIO = 0.6, 1.75
_RECENT, _FEWEST_RECENT = 9, 3  # intervals whose median is the usual one
PAUSE_SECONDS = 2.0  # between two beats: the usual limit in Holter reports
SHORTEST_RUN = 3  # beats of one label in a row, as in the definition of a ventricular run
_LARGE_STEP = 0.05 + 1e-9  # seconds between neighbouring intervals, above which pNN50 counts them
_NORMAL_LABELS = ("n", "normal")


@dataclass
class Intervals:
    """Running figures of the intervals between two beats of one label, in seconds."""

    count: int = 0
    mean: float = 0.0
    _squares: float = 0.0  # about the mean, by Welford's update
    _steps: int = 0
    _step_squares: float = 0.0
    _large_steps: int = 0

    def add(self, interval: float, before: float | None) -> None:
        """`before` is the interval that ends where this one starts, if that one counts too."""
        self.count += 1
        offset = interval - self.mean
        self.mean += offset / self.count
        self._squares += offset * (interval - self.mean)
        if before is not None:
            self._steps += 1
            self._step_squares += (interval - before) ** 2
            self._large_steps += abs(interval - before) > _LARGE_STEP

    @property
    def sdnn(self) -> float | None:
        return math.sqrt(self._squares / (self.count - 1)) if self.count > 1 else None

    @property
    def rmssd(self) -> float | None:
        return math.sqrt(self._step_squares / self._steps) if self._steps else None

    @property
    def pnn50(self) -> float | None:
        """The share of the pairs of neighbouring intervals that differ by more than 50 ms."""
        return self._large_steps / self._steps if self._steps else None


class HeartRate:
    """Takes one stream's beats in order. Which label is the normal one is decided at the end."""

    def __init__(self) -> None:
        self.intervals = self._run = 0
        self.runs: Counter[str | None] = Counter()
        self.longest_runs: Counter[str | None] = Counter()  # in beats
        # The times of the beats around each long interval, which is a pause or lost signal.
        self.gaps: list[tuple[float, float]] = []
        self._by_label: defaultdict[str | None, Intervals] = defaultdict(Intervals)
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._last: tuple[float, str | None] | None = None
        self._before: float | None = None

    def add(self, beat: Event, same_stream: bool = True) -> None:
        """The page starts another stream when it jumps in a recording, and such a jump is no pause."""
        last, self._last = self._last, (beat.anchor, beat.label)
        goes_on = last is not None and last[1] == beat.label and 0 < beat.anchor - last[0] < PAUSE_SECONDS
        self._run = self._run + 1 if goes_on else 1
        if self._run >= SHORTEST_RUN:
            self.runs[beat.label] += self._run == SHORTEST_RUN
            self.longest_runs[beat.label] = max(self.longest_runs[beat.label], self._run)
        if last is None:
            return
        if same_stream and beat.anchor - last[0] >= PAUSE_SECONDS:
            self.gaps.append((last[0], beat.anchor))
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
