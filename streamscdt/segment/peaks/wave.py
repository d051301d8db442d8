"""The *wave*: the signal through a band that follows the usual interval. Also the noise in it."""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.segment.peaks.state import PLAIN, ROUGH

# The time constants were chosen on finger pulses and chest impedance, and one set serves both.
_LAG, _DRIFT = 0.05, 0.25  # of a smoother and of the baseline, in usual intervals
_LEAST_LAG, _MOST_LAG = 0.1, 0.3  # in shortest intervals: the quickest rhythm must still get through
_MOST_DRIFT = 0.12  # of the longest interval, or a wandering baseline could pass for a slow rhythm

_NOISE_TICKS = 128  # over which it is averaged: a few cycles
_APART = 6  # ticks. The lesser of two third differences so far apart sees noise, and not a spike.
_ROUGHNESS = 2.09  # the mean of that, for white noise of deviation 1


@kernel
def tune(now: Any) -> None:
    now.lag = min(max(_LAG * now.interval, _LEAST_LAG * now.shortest), _MOST_LAG * now.shortest)
    now.smoothing = 1 / (1 + now.lag)
    now.following = 1 / (1 + min(_DRIFT * now.interval, _MOST_DRIFT * now.longest))


@inline
def mean_of(rows: Floats, first: int, step: int, channel: int) -> float:
    total = 0.0
    for row in range(np.uint64(first), np.uint64(first + step)):  # unsigned, so never checked for wrapping
        total += rows[row, channel]
    return total * (1 / step)


@inline
def next_wave(now: Any, value: float, afresh: bool) -> float:
    """The wave, after one more tick."""
    if afresh:
        now.first = now.second = now.level = now.baseline = value
    now.first += now.smoothing * (value - now.first)
    now.second += now.smoothing * (now.first - now.second)
    now.level += now.smoothing * (now.second - now.level)
    now.baseline += now.following * (now.level - now.baseline)
    return float(now.sign * (now.level - now.baseline))


@inline
def hear_noise(now: Any, ring: Floats, tick: int, whole: int) -> None:
    """Take in the latest tick, which follows so many whole ones."""
    if whole < 3:
        return
    mask = len(ring) - 1
    outer = ring[tick & mask, PLAIN] - ring[(tick - 3) & mask, PLAIN]
    inner = ring[(tick - 1) & mask, PLAIN] - ring[(tick - 2) & mask, PLAIN]
    ring[tick & mask, ROUGH] = rough = abs(outer - 3 * inner)
    if whole >= 3 + _APART:
        now.noise += now.noise_gain * (min(rough, ring[(tick - _APART) & mask, ROUGH]) - now.noise)
        if now.noise_gain > 1 / _NOISE_TICKS:  # it begins as a plain mean
            now.noise_gain /= 1 + now.noise_gain


@inline
def clarity_of(rise: float, now: Any) -> float:
    """The rise, in deviations of the smoothed noise."""
    deviation = now.noise / _ROUGHNESS / math.sqrt(1 + 16 / 3 * now.lag)  # the gain of three smoothers
    return float(rise / deviation) if deviation > 0 else math.inf
