"""The streaming SCDT: features of overlapping windows, read from running sums of the signal.

1. `accumulate` keeps the running sums of each channel and of its square. The mean of any stretch is then
   the difference of two of them, whatever its length.
2. A window is cut into 8 blocks, with 2 more on either side, and each block into 4 points. Seven filters
   (slopes and curvatures at several scales) run over the points. Each is split into its positive and its
   negative part, and the spread of the samples within a point and within a block make two more parts.
3. A part's mass in a block is shared by the 12 windows of one length that hold the block, so it is computed
   once. The masses of a window's blocks are the part's cumulative distribution, and its inverse is the SCDT.
"""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import (
    HALF,
    LANES,
    fma,
    load,
    load_half,
    load_one_half,
    root,
    splat,
    splat_half,
    store,
    total,
    with_negatives,
)

HOPS = 8  # blocks in a window, and so windows that start within one window's length
MARGIN = 0.25  # of a window's length, on either side: what precedes and follows an event is evidence too
BLOCKS = 12  # in a window with its margins
FAMILIES = np.repeat(range(5), [LANES, 4 * LANES, BLOCKS, 1, 3])
"""What each of a channel's features is: a part's mass, its SCDT, the outline, the level or the length."""
WIDTH = len(FAMILIES)

_POINTS, _TAPS = 4, 16  # in a block, and in a filter
_TRACE = 1e-5  # mass that is added to every block, so that a part with none has the SCDT of a flat one
_LARGEST = 1e4  # in units of the examples; a larger artefact would cost the running sums their precision
_MEAN, _SQUARE = LANES, LANES + 1  # where a block holds these, after the masses of its parts


def _filters() -> Singles:
    """(taps, filters): causal first and second differences of means over 1 to 8 points."""
    taps = np.zeros((_TAPS, HALF), np.float32)
    shapes = [([-1, 1], width) for width in (1, 2, 4, 8)] + [([0.5, -1, 0.5], width) for width in (1, 2, 4)]
    for column, (weights, width) in enumerate(shapes):
        taps[-len(weights) * width :, column] = np.repeat(weights, width) / width
    return taps


FILTERS = _filters()


def new_cache(lengths: int, channels: int) -> tuple[Ints, Singles]:
    """Room for the latest blocks of so many window lengths: each block's number, and its values."""
    numbers = np.full((lengths, BLOCKS), np.iinfo(np.int64).min)
    return numbers, np.zeros((lengths, BLOCKS, channels, 2 * LANES), np.float32)


@kernel
def accumulate(rows: Floats, centre: Floats, mix: Floats, amplitudes: bool, sums: Floats) -> None:
    """Fill `sums` (rows + 1, 2 * channels) from its first row on. A lost row adds nothing.

    Each row is centred and scaled by the one row of `mix`. Amplitudes are compressed by a root instead, and
    each row of `mix` combines them into one channel.
    """
    channels, values = sums.shape[1] // 2, np.empty(rows.shape[1], np.float64)
    for row in range(len(rows)):
        for at in range(len(values)):
            values[at] = math.sqrt(abs(rows[row, at])) if amplitudes else rows[row, at] - centre[at]
        for channel in range(channels):
            value = 0.0
            if amplitudes:
                for at in range(len(values)):
                    value += values[at] * mix[channel, at]
            else:
                value = min(max(values[channel] * mix[0, channel], -_LARGEST), _LARGEST)
            value = 0.0 if math.isnan(rows[row, 0]) else value
            sums[row + 1, channel] = sums[row, channel] + value
            sums[row + 1, channels + channel] = sums[row, channels + channel] + value * value


@inline
def _spread(sums: Floats, base: int, start: float, end: float, low: int, high: int, relative: bool) -> float:
    """The variance of a window with its margins, summed over channels; if `relative`, over its power."""
    margin, channels = MARGIN * (end - start), sums.shape[1] // 2
    stop = max(min(int(end + margin), high), low + 1)
    first = min(max(int(start - margin), low), stop - 1)
    variance, power, share = 0.0, 1e-300, 1 / (stop - first)
    for channel in range(channels):
        mean = (sums[stop - base, channel] - sums[first - base, channel]) * share
        square = (sums[stop - base, channels + channel] - sums[first - base, channels + channel]) * share
        variance, power = variance + square - mean * mean, power + square
    return variance / power if relative else variance


@kernel
def spreads(sums: Floats, windows: Floats, relative: bool, out: Floats) -> None:
    """The spread of each of these windows, which are laid out as for `transform`."""
    for at in range(len(out)):
        start, end, low, high = windows[at, 0], windows[at, 1], int(windows[at, 2]), int(windows[at, 3])
        out[at] = _spread(sums, 0, start, end, low, high, relative)


@kernel
def slide(
    sums: Floats,
    base: int,
    low: int,
    high: int,
    earliest: int,
    after: int,
    until: int,
    lengths: Floats,
    faintest: float,
    relative: bool,
    windows: Floats,
) -> int:
    """List the windows of these lengths that are spread enough to hold an event. Return their number.

    `sums` begin at position `base`, and may be read in low:high. A window must start at `earliest` or later,
    and its trailing margin must end in after:until.
    """
    count = 0
    for level in range(len(lengths)):
        block = lengths[level] / HOPS
        hop, reach = math.ceil(1 / block) * block, (1 + MARGIN) * lengths[level]
        for number in range(max(int((after - reach) / hop), 0), int((until - reach) / hop) + 2):
            start, end = number * hop, number * hop + lengths[level]
            whole = max(low, earliest) <= start + block and end - block <= high
            if not (whole and after < start + reach <= until):
                continue
            if _spread(sums, base, start, end, low, high, relative) > faintest and count < len(windows):
                windows[count, 0], windows[count, 1], windows[count, 2] = start, end, low
                windows[count, 3], windows[count, 4] = high, level
                count += 1
    return count


@inline
def _sum_at(sums: Floats, base: int, place: float, low: int, high: int, column: int) -> float:
    """The running sum at a fractional position. Outside low:high, the nearest row repeats."""
    row = min(max(int(place), low), high - 1)
    before = sums[np.uint64(row - base), np.uint64(column)]
    return before + (place - row) * (sums[np.uint64(row - base + 1), np.uint64(column)] - before)


@kernel
def transform(
    sums: Floats,
    base: int,
    windows: Floats,
    rate: float,
    relative: bool,
    numbers: Ints,
    blocks: Singles,
    filters: Singles,
    scaling: Singles,
    out: Singles,
) -> None:
    """Fill `out` (windows, channels * WIDTH). If `relative`, the features do not depend on the gain.

    A row of `windows` holds its start and end, the range low:high of positions that may be read, and the
    row of the cache for its length. That is -1 for a window that shares no block with others.
    `scaling` holds each feature's centre, its scale, and its weight after large values are squashed.
    """
    channels, width = sums.shape[1] // 2, out.shape[1]
    points = np.empty(_TAPS + _POINTS, np.float32)
    for case in range(len(out)):
        length, low, high = windows[case, 1] - windows[case, 0], int(windows[case, 2]), int(windows[case, 3])
        shared, step = windows[case, 4] >= 0, length / HOPS / _POINTS
        first = int(windows[case, 0] / (step * _POINTS) + 0.5) if shared else 0
        level, power = max(int(windows[case, 4]), 0), 1e-60
        for number in range(first, first + BLOCKS):
            slot = number % BLOCKS
            start = windows[case, 0] + (number - first) * _POINTS * step - MARGIN * length
            for channel in range(0 if shared and numbers[level, slot] == number else channels):
                at = ((level * BLOCKS + slot) * channels + channel) * 2 * LANES
                left = _sum_at(sums, base, start - (_TAPS - 1) * step, low, high, channel)
                origin = mean = between = 0.0
                for point in range(_TAPS - 1 + _POINTS):
                    right = _sum_at(sums, base, start + (point + 2 - _TAPS) * step, low, high, channel)
                    value, left = (right - left) / step, right
                    origin = origin if point else value  # taken off, so that single precision is enough
                    points[point] = value - origin
                    if point >= _TAPS - 1:
                        mean, between = mean + value / _POINTS, between + value * value / _POINTS
                masses = splat(0)
                for point in range(_POINTS):
                    views = splat_half(0)
                    for tap in range(_TAPS):
                        views = fma(load_half(filters, tap * HALF), load_one_half(points, point + tap), views)
                    masses += max(with_negatives(views), splat(0))
                store(blocks, at, masses * splat(1 / _POINTS))
                square = _sum_at(sums, base, start + _POINTS * step, low, high, channels + channel)
                square -= _sum_at(sums, base, start, low, high, channels + channel)
                square /= _POINTS * step
                blocks[level, slot, channel, HALF - 1] = math.sqrt(max(square - between, 0.0))
                blocks[level, slot, channel, LANES - 1] = math.sqrt(max(square - mean * mean, 0.0))
                blocks[level, slot, channel, _MEAN], blocks[level, slot, channel, _SQUARE] = mean, square
            numbers[level, slot] = number
            for channel in range(channels if relative else 0):
                power += blocks[level, slot, channel, _SQUARE]
        gain = math.sqrt(BLOCKS * channels / power) if relative else 1.0

        for channel in range(channels):
            row, mass, mean = case * width + channel * WIDTH, splat(0), 0.0
            store(out, row + 5 * LANES, mass)
            for number in range(BLOCKS):
                slot = (first + number) % BLOCKS
                at = ((level * BLOCKS + slot) * channels + channel) * 2 * LANES
                mass += fma(load(blocks, at), splat(gain), splat(_TRACE))
                mean += blocks[level, slot, channel, _MEAN] / BLOCKS
            store(out, row, root(mass * splat(1 / BLOCKS)))
            # The SCDT's mean over each quarter of the mass is the mean time of that quarter. So it needs no
            # search: each block adds the part of its mass that lies below a level, times that part's time.
            quarter, running = mass * splat(0.25), splat(0)
            moment1 = moment2 = moment3 = moment4 = splat(0)
            for number in range(BLOCKS):
                slot = (first + number) % BLOCKS
                own = load(blocks, ((level * BLOCKS + slot) * channels + channel) * 2 * LANES)
                own, time = fma(own, splat(gain), splat(_TRACE)), splat(number)
                half, room = splat(0.5) / own, quarter - running
                below = min(max(room, splat(0)), own)
                moment1 = fma(below, fma(below, half, time), moment1)
                below = min(max(room + quarter, splat(0)), own)
                moment2 = fma(below, fma(below, half, time), moment2)
                below = min(max(room + quarter + quarter, splat(0)), own)
                moment3 = fma(below, fma(below, half, time), moment3)
                moment4, running = fma(own, time + splat(0.5), moment4), running + own
                outline = (blocks[level, slot, channel, _MEAN] - mean) * gain
                out[case, channel * WIDTH + 5 * LANES + number] = outline
            unit = splat(1 / BLOCKS) / quarter
            store(out, row + LANES, moment1 * unit)
            store(out, row + 2 * LANES, (moment2 - moment1) * unit)
            store(out, row + 3 * LANES, (moment3 - moment2) * unit)
            store(out, row + 4 * LANES, (moment4 - moment3) * unit)
            # Like the masses, the outline grows with the square root of the amplitude.
            shape = load(out, row + 5 * LANES)
            store(
                out, row + 5 * LANES, shape / root(root(splat(total(shape * shape) / BLOCKS + _TRACE**2.0)))
            )
            out[case, channel * WIDTH + 5 * LANES + BLOCKS] = mean * gain
            out[case, channel * WIDTH + 5 * LANES + BLOCKS + 1] = math.log(length / rate)
        for at in range(0, width, LANES):
            value = (load(out, case * width + at) - load(scaling, at)) * load(scaling, width + at)
            squashed = value / root(fma(value, value, splat(1)))
            store(out, case * width + at, squashed * load(scaling, 2 * width + at))
