"""Measuring how a clock or a counter advances."""

import math
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats


class Pace(NamedTuple):
    step: float
    """How far the stamp advances with each sample, or with each message if it is `by_message`."""
    error: float
    """Of `step`, as a share of it."""
    tolerance: float
    """A packet that is late by more than this many packets follows a hole."""
    regular: bool
    """False for stamps that come in bursts, or are coarser than the samples."""
    whole: bool
    """The stamps are whole numbers."""
    by_message: bool = False

    @property
    def counts(self) -> bool:
        return self.step == 1 and self.whole and self.regular


def measure(stamps: Floats, sizes: Floats) -> Pace | None:
    """The pace of these stamps, each for so many samples. None if they do not rise."""
    known = np.isfinite(stamps) & (np.abs(stamps) < 1e30)
    both = known[:-1] & known[1:]
    gaps, sizes = np.diff(np.where(known, stamps, 0.0))[both], sizes[:-1][both]
    if not (gaps > 0).any() or (gaps < 0).sum() > 0.25 * len(gaps):
        return None
    whole = bool((stamps[known] % 1 == 0).all())
    if whole and (gaps == 1).sum() > 0.6 * (gaps != 0).sum() and (gaps == 0).mean() < 0.3:
        return Pace(1.0, 0.0, 0.5, True, True, by_message=bool(sizes.max() > 1))
    steps = gaps / sizes
    middle = np.sort(steps)[(len(steps) - 1) // 2]
    usual = (steps > 0.4 * middle) & (steps < 1.75 * middle)
    if usual.any():  # the median of rounded stamps may be so long that a lost sample passes for a step
        usual &= steps < 1.75 * steps[usual].mean()
    pauses = gaps[steps > 8 * middle]
    in_bursts = len(pauses) > 2 and pauses.sum() - pauses.max() > 2 * gaps[usual].sum()
    if usual.mean() > 0.6 and not in_bursts:
        span = gaps[usual].sum()
        step = span / sizes[usual].sum()
        error = 3 * np.std((gaps - step * sizes)[usual]) * np.sqrt(1 + (~usual).sum()) / span
        # Only short steps show the jitter: long ones may be holes.
        jitter = 1 - np.sort(steps[steps > 0])[(steps > 0).sum() // 50] / step
        return Pace(float(step), float(error), float(max(0.5, 1.5 * jitter)), True, whole)
    burst = np.sort(steps[steps > 0])[-3:][0]  # the two longest steps may be holes
    usual = (steps >= 0) & (steps <= 3 * burst)
    starts = np.flatnonzero(usual & (steps > burst / 2))
    if len(starts) > 1:  # only whole bursts give the right average
        usual[: starts[0] + 1] = usual[starts[-1] + 1 :] = False
    step = gaps[usual].sum() / sizes[usual].sum()
    error = burst / step / usual.sum() / 2
    return Pace(float(step), float(error), float(max(1.0, 1.5 * burst / step)), False, whole)


class Wrap:
    """Undoes the wrapping of a counter that has a fixed number of bits or digits.

    A first wrap must land within `near` samples of the last stamp. Any other fall is a restart.
    """

    def __init__(self, pace: Pace, near: float) -> None:
        self._whole = pace.whole
        self._near = max(4.0, near * pace.step)
        self._previous = self._top = self._period = self.offset = 0.0

    def follow(self, stamp: float) -> float:
        self._previous, self._top = stamp, max(self._top, stamp)
        return stamp + self.offset

    def undo(self, stamp: float) -> float:
        fall = self._previous - stamp
        if self._period > max(self._top, stamp):
            if -fall > 0.75 * self._period:  # a straggler from before the wrap
                return stamp + self.offset - self._period
            if fall > self._period / 4 * 3 or (fall > self._period / 2 and self._period <= 65536):
                self.offset += self._period
        elif self._whole and fall > 8 and self._top > 8:
            for period in sorted(base ** math.ceil(math.log(self._top + 0.5, base)) for base in (2, 10)):
                if 0 < period - fall <= min(period / 8, self._near):
                    self._period = period
                    self.offset += period
                    break
        return self.follow(stamp)
