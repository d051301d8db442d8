"""A stream's history as ticks. A *tick* is the mean of `step` rows, and positions here count ticks."""

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segments
from streamscdt.segment.cycles.period import is_noise, ticks_of
from streamscdt.segment.history import History


class Ticks:
    """Only the ticks from `whole_from`, the first since the last hole, and before `now` are looked at."""

    def __init__(self, history: History, step: int) -> None:
        self._history, self.step = history, step
        self.whole_from = self.now = 0

    def between(self, first: int, stop: int) -> Floats:
        """NaN where there is no signal."""
        low, high = max(first, self.whole_from), min(stop, self.now)
        ticks = np.full((stop - first, self._history.rows.shape[1]), np.nan)
        if low < high:
            rows = self._history.between(low * self.step, high * self.step)
            ticks[low - first : high - first] = ticks_of(rows, self.step)
        return ticks

    def is_still(self, count: int) -> bool:
        """Whether the last ticks, which are whole, hold nothing but the sensor's noise."""
        return is_noise(
            self._history.between((self.now - count) * self.step, self.now * self.step), self.step
        )

    def span(self, length: int, centre: int) -> tuple[int, int]:
        """What there is of a cycle."""
        start = centre - length // 2
        return max(start, self.whole_from), min(start + length, self.now)

    def lacking(self, length: int, centre: int, start: int, end: int) -> tuple[float, float]:
        """The seconds of a cycle that lie before `start` and after `end`."""
        first, seconds = centre - length // 2, self.step / self._history.rate
        return (start - first) * seconds, (first + length - end) * seconds

    def view(self, cycles: list[tuple[int, int]]) -> Segments:
        """The cycles of these lengths and centres, in place."""
        history = self._history
        bounds = np.array([(self.whole_from, *self.span(*cycle), self.now) for cycle in cycles])
        bounds = np.maximum(bounds * self.step - history.base, 0)
        contexts = np.array([self.lacking(*cycle, *self.span(*cycle)) for cycle in cycles])
        return Segments(history.rows, bounds, np.full(len(cycles), history.rate), contexts)
