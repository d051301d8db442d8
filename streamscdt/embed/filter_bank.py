"""The default method's features: the SCDT of a bank of filtered views of each channel.

A view is the channel smoothed by a Gaussian, or one of the first three derivatives of that. Each view's
positive and negative parts are described by their mass, by the quantiles of where that mass lies in time,
and by a few plain statistics. This file builds the filters, and says which column holds what.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.lanes import GROUP, HALF, LANES, aligned_zeros
from streamscdt.embed import filter_bank_kernels as kernel

SCALES = ((0.5, 1.0), (2.0, 4.0), (8.0, 16.0))  # the Gaussians' widths in samples, two for each band
STRETCHED_FROM = 512  # a case of more samples is shortened for the coarser bands, so they span more of it
_MANY_CHANNELS = 8
_SHORT = 4 * kernel.OUTLINE  # samples: in such a case, each mean of the outline spans four or fewer

FAMILIES = (
    *("mass", "peak", "share", "share", "bursts", "centre"),
    *["spacing"] * 3,
    *["quarter mass"] * 4,
    *["quarter peak"] * 4,
)
"""What each of a band's vectors holds. A vector has one value for each of the band's sixteen parts."""


def channel_families(bands: int = len(SCALES)) -> list[str]:
    """What each column of a channel holds. The log of the length follows the last channel."""
    of_bands = [family for family in FAMILIES * bands for _ in range(LANES)]
    return [*of_bands, *["outline"] * kernel.OUTLINE, *["level"] * kernel.LEVELS]


def bands_for(channels: int, length: float) -> int:
    """How many bands, from the finest, are worth their cost for cases of this shape.

    The outline of a short case already shows most of what the coarser bands would. With few channels these
    still add a point or two of accuracy. With many they add none, and cost two thirds of the time.
    """
    return 1 if channels > _MANY_CHANNELS and length <= _SHORT else len(SCALES)


def filters(scale: float, reach: int) -> Floats:
    """(4, 2 * reach + 1): a Gaussian, and its first three differences."""
    bell = np.exp(-0.5 * (np.arange(2 - reach, reach - 1) / scale) ** 2)
    bell = np.pad(bell - bell[0] * (scale > 1), 2)  # a step at the ends would swamp a wide third difference
    slope = np.convolve(bell, [-1, 0, 1], "same")
    taps = np.array([bell, slope, *(np.convolve(taps, [1, -2, 1], "same") for taps in (bell, slope))])
    return taps / np.abs(taps).sum(axis=1, keepdims=True)


@cache
def _bank(count: int) -> tuple[Singles, Floats, int]:
    """The taps and the layout of the first `count` bands, and the features that they give a channel."""
    rows, bands = [], []
    for band, scales in enumerate(SCALES[:count]):
        reach = int(3.5 * max(scales)) + 2
        views = np.concatenate([filters(scale, reach) for scale in scales])
        groups = np.pad(views, ((0, 0), (0, -views.shape[1] % GROUP))).reshape(HALF, -1, GROUP)
        rows.append(groups.swapaxes(0, 1))
        bands.append((reach, min(scales) // 2, STRETCHED_FROM, band / (len(SCALES) - 1)))
    taps = aligned_zeros(sum(map(len, rows)), HALF, GROUP)
    np.concatenate(rows, out=taps)
    return taps, np.array(bands, np.float64), len(channel_families(count))


def deformed(case: Floats, shift: float, stretch: float, size: float = 1.0) -> Floats:
    """`case` (channels, time) stretched about its middle, delayed by a share of its length, and resized."""
    last = case.shape[1] - 1
    times = np.linspace(0, last, round(size * (last + 1)))
    times = np.clip((times - last / 2) / stretch + last / 2 - round(shift * last), 0, last)
    before = times.astype(np.int64)
    return case[:, before] + (times - before) * (case[:, np.minimum(before + 1, last)] - case[:, before])


def features_of(cases: Singles | Floats | Sequence[Floats], bands: int = len(SCALES)) -> Singles:
    """(cases, features) from (cases, channels, time), or from a list of (channels, time) of any lengths."""
    lengths: Ints
    samples: Any
    if isinstance(cases, np.ndarray):
        count, channels, length = cases.shape
        lengths = np.array([length] * count, np.int64)
        ready = cases.dtype == np.float64 and cases.flags.carray
        samples = (cases if ready else cases.astype(np.float64, "C")).ravel()
    else:
        channels, lengths = len(cases[0]), np.array([case.shape[1] for case in cases], np.int64)
        samples = np.concatenate(cases, axis=None, dtype=np.float64)
    taps, layout, width = _bank(bands)
    out = np.empty((len(cases), channels * width + 1), np.float32)
    kernel.embed(samples, lengths, channels, taps, layout, out)
    return out
