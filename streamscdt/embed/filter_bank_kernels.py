"""The SCDT of each of a bank of filtered views of a signal.

A band is two scales, four orders of derivative and both signs: sixteen parts, the lanes of one vector.
"""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import (
    GROUP,
    LANES,
    REGISTER,
    fma,
    if_above,
    load,
    load_groups,
    load_register,
    root,
    splat,
    splat_register,
    store,
    with_negatives,
)

# A band's features, one vector each. SPACINGS has three vectors, and the last two have four.
MASS, PEAK, ABOVE_LOW, ABOVE_HIGH, BURSTS, CENTRE, SPACINGS = range(7)
QUARTER_MASSES, QUARTER_PEAKS, PER_BAND = 9, 13, 17
OUTLINE = 16  # after a channel's bands: the means of this many equal spans
LEVELS = 3  # then its mean, first and last value

LOW, HIGH = 0.1, 0.5  # shares of a part's peak; the time that it spends above each is a feature
DEAD_ZONE = 1e-5  # values below this share of the signal's amplitude are rounding errors, and count as zero
FEWEST_POINTS = 48  # a coarse band is computed at every few samples, but at no fewer points than this
LARGEST = 1e30  # a signal whose amplitude is below the inverse of this is flat


@kernel
def _span_means(sums: Floats, length: int, out: Singles, at: int, spans: int) -> None:
    """Average the signal, given by its running sums, over equal spans."""
    if spans == length:
        for span in range(spans):
            out[np.uint64(at + span)] = sums[np.uint64(span + 1)] - sums[span]
        return
    width, before = length / spans, 0.0
    for span in range(spans):
        edge = (span + 1) * width
        cell = min(int(edge), length - 1)
        upto = sums[cell] + (edge - cell) * (sums[cell + 1] - sums[cell])
        out[at + span], before = (upto - before) / width, upto


@inline
def _filter(signal: Singles, first: int, stride: int, points: int, taps: Singles, parts: Singles) -> None:
    """Fill `parts` (points, lanes), and up to seven rows more. A view's two signs share one sum.

    A row of `taps` holds GROUP successive taps of each view, so that it fills a register.
    """
    zero, dead = splat(0), splat(DEAD_ZONE)
    for point in range(0, points, 8):
        a = b = c = d = e = f = g = h = splat_register(0)
        for k in range(len(taps)):
            tap, at = load_register(taps, k * REGISTER), first + point * stride + k * GROUP
            a = fma(tap, load_groups(signal, at, tap), a)
            b = fma(tap, load_groups(signal, at + stride, tap), b)
            c = fma(tap, load_groups(signal, at + 2 * stride, tap), c)
            d = fma(tap, load_groups(signal, at + 3 * stride, tap), d)
            e = fma(tap, load_groups(signal, at + 4 * stride, tap), e)
            f = fma(tap, load_groups(signal, at + 5 * stride, tap), f)
            g = fma(tap, load_groups(signal, at + 6 * stride, tap), g)
            h = fma(tap, load_groups(signal, at + 7 * stride, tap), h)
        views = (a, b, c, d, e, f, g, h)
        for row in range(8):
            store(parts, (point + row) * LANES, max(with_negatives(views[row]) - dead, zero))


@inline
def _describe(parts: Singles, points: int, amplitude: float, out: Singles) -> None:
    """Fill `out` with the features of a band, from its sixteen parts at each of `points` times."""
    zero, one, step, unit = splat(0), splat(1), splat(1 / points), splat(math.sqrt(amplitude))
    mass = peak = zero
    for quarter in range(4):
        # In quarters of a point, so that a point on the border is shared.
        begin, end, local_mass, local_peak = quarter * points, (quarter + 1) * points, zero, zero
        first, last = begin // 4, (end - 1) // 4
        for point in range(first + 1, last):
            value = load(parts, point * LANES)
            local_mass, local_peak = local_mass + value, max(local_peak, value)
        head, tail = load(parts, first * LANES), load(parts, last * LANES)
        local_mass = fma(head, splat(min(end, 4 * first + 4) - begin), local_mass * splat(4))
        local_mass = fma(tail, splat(end - 4 * last if last > first else 0), local_mass)
        local_peak = max(local_peak, max(head, tail))
        store(out, (QUARTER_MASSES + quarter) * LANES, root(root(local_mass * step) * unit))
        store(out, (QUARTER_PEAKS + quarter) * LANES, root(local_peak) * unit)
        mass, peak = fma(local_mass, splat(0.25), mass), max(peak, local_peak)

    # The area between a level and the running mass below it is the integral of the quantile function up
    # to that level. So the mean of the SCDT over each quarter of the mass needs no search.
    level1, level2, level3 = mass * splat(0.25), mass * splat(0.5), mass * splat(0.75)
    low, high = peak * splat(LOW), peak * splat(HIGH)
    running = area1 = area2 = area3 = area4 = above_low = above_high = bursts = zero
    before = zero  # 1 if the last value was 0
    for point in range(points):
        value = load(parts, point * LANES)
        running += value
        area1 += max(level1 - running, zero)
        area2 += max(level2 - running, zero)
        area3 += max(level3 - running, zero)
        area4 += mass - running
        above_low += if_above(value, low, one, zero)
        above_high += if_above(value, high, one, zero)
        bursts += if_above(value, zero, before, zero)
        before = if_above(value, zero, zero, one)

    # A part with no mass gets the transform of a flat one.
    scale, flat = step / level1, splat(0.25)
    mean1, mean2, mean3, mean4 = area1, area2 - area1, area3 - area2, area4 - area3
    store(out, CENTRE * LANES, if_above(mass, zero, (area4 / mass + splat(0.5)) * step, splat(0.5)))
    store(out, SPACINGS * LANES, if_above(mass, zero, (mean2 - mean1) * scale, flat))
    store(out, (SPACINGS + 1) * LANES, if_above(mass, zero, (mean3 - mean2) * scale, flat))
    store(out, (SPACINGS + 2) * LANES, if_above(mass, zero, (mean4 - mean3) * scale, flat))
    store(out, MASS * LANES, root(root(mass * step) * unit))
    store(out, PEAK * LANES, root(peak) * unit)
    store(out, ABOVE_LOW * LANES, above_low * step)
    store(out, ABOVE_HIGH * LANES, above_high * step)
    store(out, BURSTS * LANES, root(bursts * step))


@inline
def _normalise(samples: Floats, sums: Floats) -> tuple[float, float]:
    """Give the mean and amplitude, and fill the running sums without them: then float32 loses nothing."""
    origin = low = high = samples[0]
    sums[0] = running = 0.0
    for t in range(len(samples)):
        running += samples[t] - origin
        sums[t + 1], low, high = running, min(low, samples[t]), max(high, samples[t])
    offset, gain = running / len(samples), 1 / (high - low) if high - low > 1 / LARGEST else 0.0
    for t in range(len(samples) + 1):
        sums[t] = (sums[t] - t * offset) * gain
    return origin + offset, high - low


@kernel
def embed(samples: Floats, lengths: Ints, channels: int, taps: Singles, bands: Floats, out: Singles) -> None:
    """Fill `out` (cases, features) from the cases' channels, which lie end to end in `samples`.

    A row of `bands` holds the reach of its rows of `taps`, its longest stride, and how it stretches: a case
    longer than the third value is shortened by the ratio of the two, to the power of the fourth.
    """
    longest = 0
    for case in range(len(lengths)):
        longest = max(longest, lengths[case])
    margin = int(bands[-1, 0] + 8 * max(bands[-1, 1], 1.0))  # the last band has the most reach and stride
    sums, signal = np.empty(longest + 1, np.float64), np.empty(longest + 2 * margin, np.float32)
    parts = np.empty((longest + 8) * LANES, np.float32)
    parts, start = parts[-(np.int64(parts.ctypes.data) // 4) % LANES :], 0
    for case in range(len(lengths)):
        length, row, at = lengths[case], out[case], 0
        for _ in range(channels):
            mean, amplitude = _normalise(samples[start : start + length], sums)
            first_tap = shown = 0
            for band in range(len(bands)):
                reach, size = int(bands[band, 0]), length
                if length > bands[band, 2]:
                    size = int(length / (length / bands[band, 2]) ** bands[band, 3] + 0.5)
                if size != shown:
                    _span_means(sums, length, signal, margin, size)
                    before, after = signal[margin], signal[margin + size - 1]
                    for t in range(margin):
                        signal[t], signal[np.uint64(margin + size + t)] = before, after
                    shown = size
                stride = max(min(size // FEWEST_POINTS, int(bands[band, 1])), 1)
                points = (size + stride - 1) // stride
                first = margin - reach + (size - 1 - (points - 1) * stride) // 2
                own = taps[first_tap : first_tap + 2 * reach // GROUP + 1]
                _filter(signal, first, stride, points, own, parts)
                _describe(parts, points, amplitude, row[at:])
                first_tap, at = first_tap + len(own), at + PER_BAND * LANES
            _span_means(sums, length, signal, 0, OUTLINE)
            for span in range(OUTLINE):
                row[at + span] = mean + amplitude * signal[span]
            at += OUTLINE + LEVELS
            row[at - 3], row[at - 2], row[at - 1] = mean, samples[start], samples[start + length - 1]
            start += length
        row[at] = math.log(length)
