"""The pace of a live stream's clock or counter, from a trace of its first stamps."""

import math
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.sources.clock.trace import Manner, trace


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
    gaps = np.diff(np.where(known, stamps, 0.0))[both]
    if not (gaps > 0).any() or (gaps < 0).sum() > 0.25 * len(gaps):
        return None
    whole = bool((stamps[known] % 1 == 0).all())
    if whole and (gaps == 1).sum() > 0.6 * (gaps != 0).sum() and (gaps == 0).mean() < 0.3:
        return Pace(1.0, 0.0, 0.5, True, True, by_message=bool(sizes.max() > 1))
    stamps, sizes = stamps[known], sizes[known]
    if (gaps == 0).mean() < 0.3:  # packets can overtake each other, or come twice, which a file's rows do not
        stamps, order = np.unique(stamps, return_index=True)
        sizes = sizes[order]
    by_row = np.full(int(sizes.sum()), np.nan)
    by_row[(np.cumsum(sizes) - sizes).astype(np.int64)] = stamps
    found = trace(by_row, float(whole), None)
    if found is None:
        return None
    packet = found.period * float(np.median(sizes))
    runs = np.diff(np.r_[found.rows[found.opens], len(by_row)])
    span = max(float(runs.max()) * found.period - packet, packet)
    if found.manner == Manner.BATCHED:
        return Pace(found.period, found.batch / span / 2, max(1.0, 1.5 * found.batch / packet), False, whole)
    # Two stamps in a row can stray in opposite directions, by up to about 5 standard deviations in all.
    return Pace(found.period, 4 * found.noise / span, max(0.5, 5 * found.noise / packet), True, whole)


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
