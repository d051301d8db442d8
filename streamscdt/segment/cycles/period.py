"""Finding the period of a signal, by its normalised autocorrelation.

The search works on a coarse copy of the signal. A *tick* is the mean of `step` rows, and the arrays are
(ticks, channels). They are a few hundred ticks long, so NumPy is quick enough.
"""

from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.segments import Segments
from streamscdt.segment.history import History

_NEARLY_AS_GOOD = 0.85  # a multiple of a period is one too, so the first with this share of the best is taken
_ABOVE_NOISE = 3.0  # times the variance that white noise gives the ticks; chance hardly ever reaches it
_SMOOTHING_GAIN = 3 / 8  # the factor by which the smoothing of ticks lowers the variance of white noise
_SENSOR = 3  # channels


class Period(NamedTuple):
    likeness: float  # 1 where it repeats exactly, and 0 or less where it does not
    ticks: int
    halves: bool = False  # whether its two halves are somewhat alike, as the steps of a stride are


def ticks_of(rows: Floats, step: int) -> Floats:
    """The means of `step` rows, smoothed a little, since no two repetitions shake alike."""
    ticks = rows[: len(rows) // step * step].reshape(-1, step, rows.shape[1]).mean(axis=1)
    ticks -= ticks[-1]  # a large offset would cost digits
    padded = np.concatenate([ticks[:1], ticks, ticks[-1:]])
    return (padded[:-2] + padded[2:]) / 4 + ticks / 2


def weights_of(ticks: Floats) -> Floats:
    """Weights that make each sensor count alike, whatever its units, and blow up no quiet axis."""
    variances = ticks.var(axis=0)
    for first in range(0, len(variances), _SENSOR):
        variances[first : first + _SENSOR] = variances[first : first + _SENSOR].mean()
    return np.divide(1, np.sqrt(variances), out=np.zeros_like(variances), where=variances > 0)


def latest_period(ticks: Floats, lengths: range, least_seen: int) -> Period:
    """The period of the last three cycles, or of the last `least_seen` ticks if those are more."""
    recent, count = ticks[::-1], len(ticks)
    lags = np.arange(1, min(lengths.stop, count // 2) + 1)
    if len(lags) <= lengths[0]:
        return Period(0.0, 0)
    seen = np.minimum(np.maximum(3 * lags, least_seen), count)
    pairs, most = seen - lags, int((seen - lags).max())
    # Row r of the products, from column r + 1 on, holds each lag. Reshaping lines those up.
    width = most + len(lags)
    table = np.zeros((most + 1, width))
    table[:most, : min(width, count)] = recent[:most] @ recent[:width].T
    by_lag = table.ravel()[: most * (width + 1)].reshape(most, width + 1)[:, 1 : len(lags) + 1]
    products = by_lag.cumsum(axis=0)[pairs - 1, lags - 1]
    sums, squares = recent.cumsum(axis=0), np.square(recent).sum(axis=1).cumsum()
    energy = squares[pairs - 1] + squares[seen - 1] - squares[lags - 1]
    level = np.square(sums[pairs - 1] + sums[seen - 1] - sums[lags - 1]).sum(axis=1) / (2 * pairs)
    # The share that is added keeps rounding from making a still signal repeat.
    likeness = (2 * products - level) / (energy - level + 1e-9 * squares[-1] + 1e-300)
    # A drift is like itself at any short lag, but unlike a cycle it never differs in between.
    likeness -= np.maximum(np.minimum.accumulate(likeness), 0)
    tops = local_maxima(likeness)
    tops = tops[lags[tops] >= lengths[0]]
    if not len(tops) or (best := likeness[tops].max()) <= 0:
        return Period(0.0, 0)
    period = int(lags[tops[likeness[tops] >= _NEARLY_AS_GOOD * best][0]])
    return Period(float(best), period, bool(likeness[period // 2 - 1] > best / 3))


def local_maxima(values: Floats) -> Ints:
    return 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))


class Ticks:
    """A stream's history as ticks, from `whole_from`, the first since the last hole, up to `now`."""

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
        rows = self._history.between((self.now - count) * self.step, self.now * self.step)
        noise = np.square(np.diff(rows, 2, axis=0)).mean(axis=0) / 6  # its variance in one row
        most = _ABOVE_NOISE * _SMOOTHING_GAIN * noise / self.step
        return bool((ticks_of(rows, self.step).var(axis=0) <= most).all())

    def span(self, length: int, centre: int) -> tuple[int, int]:
        """The first tick of a cycle and one past its last, as far as there is signal."""
        start = centre - length // 2
        return max(start, self.whole_from), min(start + length, self.now)

    def lacking(self, length: int, centre: int, start: int, end: int) -> tuple[float, float]:
        """The seconds of a cycle that lie before `start` and after `end`."""
        first, seconds = centre - length // 2, self.step / self._history.rate
        return (start - first) * seconds, (first + length - end) * seconds

    def view(self, cycles: list[tuple[int, int]]) -> Segments:
        """The cycles of these lengths and centres, as segments that share the history's rows."""
        history = self._history
        bounds = np.array([(self.whole_from, *self.span(*cycle), self.now) for cycle in cycles])
        bounds = np.maximum(bounds * self.step - history.base, 0)
        contexts = np.array([self.lacking(*cycle, *self.span(*cycle)) for cycle in cycles])
        return Segments(history.rows[: bounds.max()], bounds, np.full(len(cycles), history.rate), contexts)
