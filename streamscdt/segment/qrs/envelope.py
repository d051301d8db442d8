"""From ECG samples to an envelope that peaks at each QRS complex, and the measurements of such a peak.

Samples are summed into *ticks*, at 100 to 200 a second. A *trace* is an array with a value for each tick: the
block of ticks that is being filled, and the two blocks before it. `at` is always a position in the traces.
Blocks lie on a fixed grid, so the way in which the input is chunked changes no result.
"""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import LANES, fma, if_above, load, load_one, root, splat, store, total

# Array sizes in ticks. Each is enough for 200 ticks a second.
BLOCK = 256
PAST = 2 * BLOCK
TRACE = PAST + BLOCK
SPAN = 48  # holds a QRS complex, or a filter's taps
_PADDED = TRACE + 2 * LANES  # filters write whole vectors, past the last tick

REACH_S = 0.1  # Half of the widest QRS complex.
_SPIKE_S = 0.005  # A pacemaker's spike is narrower than this, and every wave of the heart is wider.
_LEAST_TICK_RATE = 100
_MAINS_HZ = (50, 60)
_CENTRE_FLOOR = 0.25  # Power below this share of a peak's top does not count toward its centre.

LEAD_FIELDS = [
    ("last_tick", "f8"),  # the sum of its samples
    ("usual_slope", "f8"),  # the mean size of the slope over the last second
    ("weight", "f8"),  # of this lead's power in the envelope
    ("peak_power", "f8"),  # running means over blocks
    ("mean_power", "f8"),
    ("live", "i8"),  # whether the lead moved in the last block
    ("polarity", "f8"),  # the running mean of the sign of its beats' largest deflections
    ("slope", "f4", _PADDED),  # the change from the tick before
    ("band", "f4", _PADDED),  # the slope in the QRS band
]
FIELDS = [
    # These are fixed by the sampling rate.
    ("rate", "f8"),
    ("tick_rate", "f8"),
    ("step", "i8"),  # samples in a tick
    ("spike", "i8"),  # _SPIKE_S in samples; the ticks lag the input by twice this
    ("reach", "i8"),  # REACH_S in ticks
    ("band_delay", "i8"),  # ticks
    ("smooth_delay", "i8"),
    ("band_taps", "f4", SPAN),
    ("smooth_taps", "f4", SPAN),
    ("inside", "f4", SPAN),  # 1 for each tick of a QRS complex, and then 0
    # These follow the stream.
    ("first_row", "i8"),  # the sample that is row 0 of the history
    ("ticks", "i8"),  # how many have been made
    ("base", "i8"),  # the tick at position 0 of the traces
    ("last_missing", "i8"),  # the latest tick with a lost sample
    ("power", "f4", _PADDED),  # of all leads in the QRS band
    ("envelope", "f4", _PADDED),  # the root of the smoothed power
    ("missing", "u1", _PADDED),
    # These describe the peak that was last measured.
    ("height", "f8"),
    ("floor", "f8"),  # of the envelope around it
    ("centre", "f8"),  # a fractional position
    ("energy", "f8"),  # of `band` over its QRS complex
    ("frequency", "f8"),  # its root mean square frequency in Hz, which is low for a wide complex
]


def _gaussian(deviation_s: float, reach_s: float, rate: float) -> Floats:
    ticks = np.arange(-round(reach_s * rate), round(reach_s * rate) + 1)
    bell = np.exp(-0.5 * (ticks / (deviation_s * rate)) ** 2)
    return bell / bell.sum()


def _filters(rate: float, speed: float) -> tuple[Floats, Floats]:
    """The taps that pass the QRS band, about 5 to 20 Hz, and those that smooth its power.

    The first are a difference of two Gaussians, changed as little as possible to have no gain at 0 Hz and at
    the mains frequencies, aliased or not.
    """
    taps = _gaussian(0.007, 0.095, rate) - _gaussian(0.05, 0.095, rate)
    aliases = [abs(mains / speed - rate * round(mains / speed / rate)) for mains in _MAINS_HZ]
    nulls = [0.0, *(alias for alias in aliases if alias > 25)]  # a lower null would remove the beats too
    waves = np.cos(2 * np.pi * np.outer(nulls, np.arange(len(taps)) - len(taps) // 2) / rate)
    tapered = waves * np.hanning(len(taps) + 2)[1:-1]
    band = taps - np.linalg.lstsq(waves @ tapered.T, waves @ taps, rcond=1e-9)[0] @ tapered
    return band, _gaussian(0.028, 0.06, rate)


def prepare(heart: Any, rate: float, speed: float) -> None:
    """Set the fields for a stream's start. `rate` is already divided by `speed`."""
    heart.rate, heart.step, heart.spike = rate, max(1, int(rate / _LEAST_TICK_RATE)), int(_SPIKE_S * rate)
    heart.tick_rate = rate / heart.step
    band, smooth = _filters(heart.tick_rate, speed)
    heart.band_taps[: len(band)], heart.band_delay = band, len(band) // 2
    heart.smooth_taps[: len(smooth)], heart.smooth_delay = smooth, len(smooth) // 2
    heart.reach = int(REACH_S * heart.tick_rate)
    heart.inside[: 2 * heart.reach + 1] = 1
    # What came before the first sample counts as a hole.
    heart.base, heart.last_missing = -PAST, -1
    heart.missing[:PAST] = 1


def centre_of(samples: Floats, rate: float, speed: float) -> float:
    """The row at the centre of the strongest QRS complex of a beat that is already cut out."""
    rate /= speed
    slopes = np.diff(samples, axis=0, prepend=samples[:1])
    slopes /= np.abs(slopes).max() or 1.0
    band, smooth = _filters(rate, speed)
    power = np.convolve(np.sum([np.convolve(slope, band) ** 2 for slope in slopes.T], axis=0), smooth)
    rows = np.arange(len(power)) - len(band) // 2 - len(smooth) // 2
    near = np.abs(rows - rows[power.argmax()]) <= REACH_S * rate
    above = np.maximum(power - _CENTRE_FLOOR * power.max(), 0) * near
    return float(above @ rows / above.sum() - 0.5) if above.any() else len(samples) / 2


@inline
def _without_spike(history: Floats, middle: int, channel: int, spike: int) -> float:
    """The sample at row `middle`, or the mean of those `spike` rows to either side if it is part of a spike.

    A spike stands out from its neighbours far more than they differ from theirs. No mains hum does that,
    so hum stays a pure tone, which the band filter can remove.
    """
    column = np.uint64(channel)
    value = history[np.uint64(middle), column]
    before, after = history[np.uint64(middle - spike), column], history[np.uint64(middle + spike), column]
    around = abs(before - history[np.uint64(middle - 2 * spike), column])
    around += abs(after - history[np.uint64(middle + 2 * spike), column])
    mean = (before + after) / 2
    return float(mean if abs(value - mean) > 2 * around else value)


@kernel
def _add_slopes(heart: Any, lead: Any, history: Floats, channel: int, count: int) -> None:
    """Add `count` ticks to the lead's slope. A tick with a lost sample has no slope, nor has the next."""
    step, spike, before, usual = heart.step, heart.spike, lead.last_tick, lead.usual_slope
    first, at, tick, left = (
        heart.ticks * step - heart.first_row - 2 * spike,
        heart.ticks - heart.base,
        0.0,
        step,
    )
    for row in range(first, first + count * step):  # an inner loop over a tick's samples takes twice as long
        tick, left = tick + history[np.uint64(max(row, 0)), np.uint64(channel)], left - 1
        if left:
            continue
        if spike and abs(tick - before) > 4 * usual and row - step >= 2 * spike:  # a spike makes it steep
            tick = 0.0
            for middle in range(row + 1 - step, row + 1):
                tick += _without_spike(history, middle, channel, spike)
        change = tick - before  # taken in double precision, so that a large offset costs no digits
        if math.isnan(change):
            change = 0.0
            if math.isnan(tick):
                heart.missing[at], heart.last_missing = 1, heart.base + at
        lead.slope[np.uint64(at)], before, usual = change, tick, 0.99 * usual + 0.01 * abs(change)
        at, tick, left = at + 1, 0.0, step
    lead.last_tick, lead.usual_slope = before, usual


@inline
def _convolve(trace: Singles, taps: Singles, delay: int, at: int) -> Any:
    """Two vectors of the filtered trace, from position `at`. They need `delay` later values."""
    low = high = splat(0)
    for k in range(2 * delay + 1):
        tap = load_one(taps, k)
        low = fma(tap, load(trace, at - delay + k), low)
        high = fma(tap, load(trace, at - delay + k + LANES), high)
    return low, high


@kernel
def extend(heart: Any, leads: Any, history: Floats, count: int) -> None:
    """Add `count` ticks to every trace."""
    first, power = heart.ticks - heart.base - heart.band_delay, heart.power
    for channel in range(len(leads)):
        lead = leads[channel]
        _add_slopes(heart, lead, history, channel, count)
        weight, band = splat(lead.weight), lead.band
        for at in range(first, first + count, 2 * LANES):
            low, high = _convolve(lead.slope, heart.band_taps, heart.band_delay, at)
            store(band, at, low)
            store(band, at + LANES, high)
        for at in range(first, first + count, LANES):
            value = load(band, at)
            store(power, at, fma(weight * value, value, load(power, at) if channel else splat(0)))
    for at in range(first - heart.smooth_delay, first - heart.smooth_delay + count, 2 * LANES):
        low, high = _convolve(power, heart.smooth_taps, heart.smooth_delay, at)
        store(heart.envelope, at, root(low))
        store(heart.envelope, at + LANES, root(high))
    heart.ticks += count


@inline
def _weigh_leads(heart: Any, leads: Any) -> None:
    """Weigh each lead by peak power / mean power², which cancels its units and favours clear beats."""
    before = after = 0.0
    for channel in range(len(leads)):
        lead, peak, mean = leads[channel], 0.0, 0.0
        for at in range(PAST - heart.band_delay, TRACE - heart.band_delay):
            power = np.float64(lead.band[at]) ** 2
            peak, mean = max(peak, power), mean + power / BLOCK
        lead.peak_power, lead.mean_power = (lead.peak_power + peak) / 2, (lead.mean_power + mean) / 2
        lead.live = mean > 0
        if lead.live:
            before += lead.weight * lead.peak_power
            lead.weight = lead.peak_power / (lead.mean_power * lead.mean_power)
            after += lead.weight * lead.peak_power
    for channel in range(len(leads)):
        if leads[channel].live:
            leads[channel].weight *= before / after  # so that beats keep their height in the envelope


@kernel
def next_block(heart: Any, leads: Any) -> None:
    """Drop the oldest block of every trace, to make room for the next."""
    if len(leads) > 1:
        _weigh_leads(heart, leads)
    for at in range(0, PAST, LANES):
        for channel in range(len(leads)):
            lead = leads[channel]
            store(lead.slope, at, load(lead.slope, at + BLOCK))
            store(lead.band, at, load(lead.band, at + BLOCK))
        store(heart.power, at, load(heart.power, at + BLOCK))
        store(heart.envelope, at, load(heart.envelope, at + BLOCK))
    if heart.last_missing >= heart.base:
        for at in range(TRACE):
            heart.missing[at] = heart.missing[at + BLOCK] if at < PAST else 0
    heart.base += BLOCK


@inline
def highest(heart: Any, first: int, stop: int) -> float:
    """The envelope's highest value between two positions."""
    top = np.float32(0)
    for at in range(np.uint64(max(first, 0)), np.uint64(max(stop, 0))):
        top = heart.envelope[at] if heart.envelope[at] > top else top
    return float(top)


@kernel
def floor_of(heart: Any, first: int, stop: int) -> float:
    """The mean of the envelope where it is below its mean. Holes and flat stretches are left out."""
    limit, zero = math.inf, splat(0)
    for _ in range(2):
        sums = counts = zero
        for at in range(stop - LANES, max(first - LANES, -1), -LANES):
            value = load(heart.envelope, at)
            low = if_above(value, splat(limit), zero, if_above(value, zero, splat(1), zero))
            sums, counts = fma(low, value, sums), counts + low
        limit = total(sums) / max(total(counts), 1.0)
    return limit


@kernel
def measure(heart: Any, leads: Any, at: int) -> None:
    """Set the centre, the energy and the frequency of the peak at `at`, whose height is already set.

    The centre is the centre of mass of the peak's power. Unlike the signal's extreme, it does not jump
    between the R wave and the S wave.
    """
    reach, floor = heart.reach, _CENTRE_FLOOR * heart.height * heart.height
    mass = moment = 0.0
    for i in range(2 * reach + 1):
        value = np.float64(heart.envelope[np.uint64(at - reach + i)])
        above = max(0.0, value * value - floor)
        mass += above
        moment += above * i
    heart.centre = at - reach + moment / mass
    energy = change = 0.0
    for channel in range(len(leads)):
        lead, squares, steps = leads[channel], splat(0), splat(0)
        for i in range(0, 2 * reach + 1, LANES):
            inside = load(heart.inside, i)
            value = load(lead.band, at - reach + i) * inside
            step = load(lead.band, at - reach + i + 1) * inside - value
            squares, steps = fma(value, value, squares), fma(step, step, steps)
        energy += lead.weight * total(squares)
        change += lead.weight * total(steps)
    heart.energy = energy
    heart.frequency = math.asin(min(1.0, math.sqrt(change / energy) / 2)) * heart.tick_rate / math.pi


@kernel
def baseline_shift(heart: Any, leads: Any, at: int) -> float:
    """The share of its excursion that the signal keeps: near 0 for a beat, and 1 for a step."""
    kept = excursion = 0.0
    for channel in range(len(leads)):
        lead = leads[channel]
        height = low = high = 0.0
        for i in range(np.uint64(at - heart.reach), np.uint64(at + heart.reach + 1)):
            height += lead.slope[i]
            low, high = height if height < low else low, height if height > high else high
        kept += lead.weight * height * height
        excursion += lead.weight * (high - low) * (high - low)
    return math.sqrt(kept / excursion) if excursion > 0 else 1.0


@inline
def summit(heart: Any, leads: Any, at: int) -> float:
    """The position of the complex's largest deflection, usually the R peak, in the lead that counts most."""
    lead = leads[0]
    for other in leads:
        if other.weight * other.peak_power > lead.weight * lead.peak_power:
            lead = other
    reach = heart.reach
    band = lead.band[at - reach :]
    height = mean = 0.0
    for i in range(2 * reach):
        height += band[i]
        mean += height
    height, best, where, sign = -mean / (2 * reach), 0.0, float(reach), 0.0
    for i in range(2 * reach):
        height += band[i]
        if (band[i] > 0) != (band[i + 1] > 0):
            side = 1.0 if band[i] > 0 else -1.0
            size = side * height * (1 + 0.2 * side * lead.polarity)  # a near tie goes the usual way
            if size > best:
                best, where, sign = size, i + band[i] / (band[i] - band[i + 1]), side
    lead.polarity += 0.2 * (sign - lead.polarity)
    return at - reach + where
