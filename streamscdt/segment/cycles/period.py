"""How alike a signal is to itself a little earlier. The arrays are (ticks, channels).

They are a few hundred ticks long, so NumPy is quick enough, and nothing need be compiled.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamscdt.common.arrays import Floats, Ints

_NEARLY_AS_GOOD = 0.85  # of the best likeness: every multiple of a period is one too, so the first is taken
_ABOVE_NOISE = 3.0  # in variance; a few seconds of noise hardly ever reach it
_SMOOTHING_GAIN = 3 / 8  # of `ticks_of`, on the variance of white noise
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


def is_noise(rows: Floats, step: int) -> bool:
    """Whether every channel's ticks vary little more than the white noise in its rows would make them."""
    noise = np.square(np.diff(rows, 2, axis=0)).mean(axis=0) / 6  # its variance in a row
    return bool((ticks_of(rows, step).var(axis=0) <= _ABOVE_NOISE * _SMOOTHING_GAIN * noise / step).all())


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


def likeness_to(cycles: Floats, ticks: Floats) -> Floats:
    """Of each window of `ticks` to the mean of (cycles, ticks, channels), in shape and in size."""
    template = _centred(cycles.transpose(0, 2, 1)).mean(axis=0)
    windows = _centred(sliding_window_view(ticks, cycles.shape[1], axis=0))
    energies = np.square(windows).sum(axis=(1, 2)) + np.square(template).sum()
    return 2 * (windows * template).sum(axis=(1, 2)) / (energies + 1e-300)


def energies_of(ticks: Floats, length: int) -> Floats:
    """Of each window, about its mean."""
    return np.square(_centred(sliding_window_view(ticks, length, axis=0))).sum(axis=(1, 2))


def _centred(windows: Floats) -> Floats:
    """(windows, channels, ticks) less their means. A tick that is NaN counts as the mean."""
    known = ~np.isnan(windows)
    windows = np.where(known, windows, 0.0)
    means = windows.sum(axis=2, keepdims=True) / np.maximum(known.sum(axis=2, keepdims=True), 1)
    return (windows - means) * known
