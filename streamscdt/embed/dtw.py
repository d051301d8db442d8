"""Dynamic time warping (DTW) between coarse sketches of two events, in the band of Sakoe and Chiba (1978).

An event's *sketch* is one row of numbers: for each channel its mean in each of BINS parts, then its spread
in each, all scaled to unit energy; then the traits named below. Since the energy is one, the distance has a
scale of its own: about 0 for the same movement, and about 1 for an unrelated one.
"""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.lanes import (
    LANES,
    aligned_zeros,
    fma,
    if_above,
    load,
    load_one,
    root,
    splat,
    store,
    total,
)
from streamscdt.common.segments import Segments

BINS = LANES
LOG_ENERGY, ENERGY, LOG_SECONDS, LEVELS = range(4)  # the traits; a level follows for each channel
MARGIN = 0.12  # of an event's length, seen before and after it
UNLIKE = 9.0  # the distance to an example whose length rules it out

_BAND = 3  # bins by which a match may stray from even pace
_MAX_STRETCH = 0.55  # as a logarithm
_SPREAD_WEIGHT = 1.2  # of a part's spread, beside its mean
_BEND_COST = 0.1 / BINS  # of a step in one sketch alone
# The costs of a squared difference in the log energy, the channels' levels and the log length.
_ENERGY_COST, _LEVEL_COST, _STRETCH_COST = 0.1, 0.7, 0.1
_FAR = 1e9


def sketch(segments: Segments, units: Floats) -> Singles:
    """A row for each segment. `units` has each channel's weight and centre."""
    sketches = np.empty((len(segments.bounds), (2 * BINS + 1) * len(units) + LEVELS), np.float32)
    _sketch_all(segments.samples, segments.bounds, segments.rates, units, sketches)
    return sketches


def trait(sketches: Singles, which: int) -> Singles:
    channels = (sketches.shape[1] - LEVELS) // (2 * BINS + 1)
    return sketches[:, 2 * BINS * channels + which]


class Templates:
    """Sketches of examples, held as (blocks, numbers, LANES), so that one vector compares sixteen."""

    def __init__(self, sketches: Singles) -> None:
        self._count, places = len(sketches), np.arange(len(sketches))
        self._blocks = aligned_zeros(-(-len(sketches) // LANES), sketches.shape[1], LANES)
        self._blocks[places // LANES, :, places % LANES] = sketches

    def distances(self, sketches: Singles) -> Singles:
        """(cases, examples)"""
        distances = np.empty((len(sketches), len(self._blocks) * LANES), np.float32)
        _compare_all(sketches, self._blocks, distances)
        return distances[:, : self._count]


@kernel
def _sketch(
    samples: Floats, low: int, high: int, start: int, end: int, rate: float, units: Floats, out: Singles
) -> None:
    """Sketch rows start:end, seeing only rows low:high."""
    channels, lead = samples.shape[1], MARGIN * (end - start)
    step = (end - start + 2 * lead) / BINS
    for part in range(BINS):
        # Rounded apart from the window's place, so that a stored copy gives the same sketch.
        left = min(max(start + math.floor(part * step - lead + 0.5001), low), high - 1)
        right = min(max(start + math.floor((part + 1) * step - lead + 0.5001), left + 1), high)
        share = 1 / (right - left)
        for channel in range(channels):
            weight, centre, mean, square = units[channel, 0], units[channel, 1], 0.0, 0.0
            for row in range(np.uint64(left), np.uint64(right)):
                value = samples[row, channel] - centre
                mean += value
                square += value * value
            mean *= share
            out[2 * channel * BINS + part] = min(max(mean * weight, -1e6), 1e6)
            out[(2 * channel + 1) * BINS + part] = min(
                max(square * share - mean**2.0, 0.0) * weight**2.0, 1e12
            )
    traits, swings, variances = 2 * BINS * channels, splat(0), splat(0)
    for channel in range(channels):
        means = load(out, 2 * channel * BINS)
        out[traits + LEVELS + channel] = total(means) / BINS
        means = means - load_one(out, traits + LEVELS + channel)
        store(out, 2 * channel * BINS, means)
        swings = fma(means, means, swings)
        variances += load(out, (2 * channel + 1) * BINS)
    # Tamed a little, or one sharp peak would be all that is compared.
    mean_gain = splat(1) / root(root(root(swings + splat(0.05))))
    spread_gain = splat(_SPREAD_WEIGHT) / root(root(root(variances + splat(0.05))))
    energy = 1e-9 + total(swings * mean_gain * mean_gain + variances * spread_gain * spread_gain)
    unit = splat(1 / math.sqrt(energy))
    for at in range(0, traits, 2 * BINS):
        store(out, at, load(out, at) * mean_gain * unit)
        store(out, at + BINS, root(load(out, at + BINS)) * spread_gain * unit)
    out[traits + LOG_ENERGY], out[traits + ENERGY] = math.log(energy), energy
    out[traits + LOG_SECONDS] = math.log((end - start) / rate)


@kernel
def _compare(row: Singles, templates: Singles, block: int, work: Singles, out: Singles) -> None:
    """Fill a block's part of `out` with the distances to its templates."""
    size = templates.shape[1]
    traits, first = (size - LEVELS) // (2 * BINS + 1) * 2 * BINS, block * size
    moved, zero = splat(0), splat(0)
    for at in range(traits + LEVELS, size):
        apart = load_one(row, at) - load(templates, (first + at) * LANES)
        moved = fma(apart, apart, moved)
    at = traits + ENERGY
    cost = splat(_LEVEL_COST * BINS) * moved / (load_one(row, at) + load(templates, (first + at) * LANES))
    at = traits + LOG_ENERGY
    louder = load_one(row, at) - load(templates, (first + at) * LANES)
    at = traits + LOG_SECONDS
    longer = load_one(row, at) - load(templates, (first + at) * LANES)
    cost += splat(_ENERGY_COST) * louder * louder + splat(_STRETCH_COST) * longer * longer
    cost = min(cost, splat(UNLIKE)) + if_above(longer * longer, splat(_MAX_STRETCH**2.0), splat(UNLIKE), zero)
    # Dynamic time warping in a band. The two halves of `work` take turns as the row before and this one.
    for cell in range(2 * BINS + 2):
        store(work, cell * LANES, splat(_FAR if cell else 0.0))
    path = zero
    for part in range(BINS):
        before, now = part % 2 * (BINS + 1), (1 - part % 2) * (BINS + 1)
        path = splat(_FAR)
        store(work, (now + max(0, part - _BAND)) * LANES, path)
        for other in range(max(0, part - _BAND), min(BINS, part + _BAND + 1)):
            means = spreads = zero
            for at in range(0, traits, 2 * BINS):
                apart = load_one(row, at + part) - load(templates, (first + at + other) * LANES)
                means = fma(apart, apart, means)
                apart = load_one(row, at + BINS + part) - load(templates, (first + at + BINS + other) * LANES)
                spreads = fma(apart, apart, spreads)
            sideways = min(load(work, (before + other + 1) * LANES), path) + splat(_BEND_COST)
            path = min(load(work, (before + other) * LANES), sideways) + (means + spreads)
            store(work, (now + other + 1) * LANES, path)
    store(out, block * LANES, fma(path, splat(0.5), cost))


@kernel
def _sketch_all(samples: Floats, bounds: Ints, rates: Floats, units: Floats, sketches: Singles) -> None:
    for case in range(len(bounds)):
        low, start, end, high = bounds[case, 0], bounds[case, 1], bounds[case, 2], bounds[case, 3]
        _sketch(samples, low, high, start, end, rates[case], units, sketches[case])


@kernel
def _compare_all(sketches: Singles, templates: Singles, distances: Singles) -> None:
    work = np.empty((2 * BINS + 2) * LANES, np.float32)
    for case in range(len(sketches)):
        for block in range(len(templates)):
            _compare(sketches[case], templates, block, work, distances[case])
