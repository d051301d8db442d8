"""Measurements of one peak of the envelope. `at` is its position in the lines."""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import LANES, fma, if_above, load, splat, total

REACH_S = 0.1  # either side of the peak: enough for the widest QRS complex
CENTRE_FLOOR = 0.25  # of the peak's power; what lies below it is left out of the centre
FLAT_S = 0.05  # no live lead is perfectly still for this long
SEEN_S = 2.0  # about what the lines hold at the highest rate of ticks
# A dropout's jump makes up most of its peak. These were chosen on real beats with zeros written over them.
DROPOUT_SHARE = 0.6
LONE_ZERO_WEIGHT = 0.8  # a single zero may be a true sample


@inline
def highest(heart: Any, first: int, stop: int) -> float:
    """The envelope's highest point."""
    top = np.float32(0)
    for at in range(np.uint64(max(first, 0)), np.uint64(max(stop, 0))):
        top = max(top, heart.envelope[at])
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
    """Note the peak's centre, energy and sharpness.

    The centre is the middle of the complex. Unlike its highest point, it does not hop between R and S.
    """
    reach, floor = heart.reach, CENTRE_FLOOR * heart.height * heart.height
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
    heart.sharp = math.asin(min(1.0, math.sqrt(change / energy) / 2)) * heart.tick_rate / math.pi


@kernel
def shift(heart: Any, leads: Any, at: int) -> float:
    """How much of its excursion the signal keeps: near 0 for a beat, and 1 for a jump in the baseline."""
    kept = excursion = 0.0
    for channel in range(len(leads)):
        lead = leads[channel]
        height = low = high = 0.0
        for i in range(at - heart.reach, at + heart.reach + 1):
            height += lead.slope[i]
            low, high = min(low, height), max(high, height)
        kept += lead.weight * height * height
        excursion += lead.weight * (high - low) * (high - low)
    return math.sqrt(kept / excursion) if excursion > 0 else 1.0


@kernel
def beside_hole(heart: Any, leads: Any, first: int, stop: int) -> bool:
    """Whether these ticks hold a hole, or a stretch that is perfectly flat."""
    run = 0
    for i in range(max(0, first), stop):
        run += 1
        for channel in range(len(leads)):
            if leads[channel].slope[i] != 0:
                run = 0
        if heart.missing[i] or run >= FLAT_S * heart.tick_rate:
            return True
    return False


@kernel
def seen(heart: Any, leads: Any, stop: int) -> float:
    """Seconds from the first movement that the lines hold to the last one before `stop`."""
    first, last = stop, 0
    for channel in range(len(leads)):
        for i in range(max(0, stop - int(SEEN_S * heart.tick_rate)), stop):
            if leads[channel].slope[i] != 0:
                first, last = min(first, i), max(last, i)
    return (last - first) / heart.tick_rate


@kernel
def dropout(heart: Any, history: Floats, channel: int, at: int) -> bool:
    """Whether the peak is mostly one jump to or from a constant, as where zeros stand for lost samples."""
    centre, reach = (heart.base + at) * heart.step, int(2 * REACH_S * heart.rate)
    before, low, high = math.nan, math.inf, -math.inf
    run, entry, largest = 1, 0.0, 0.0
    for row in range(max(0, centre - reach - heart.first_row), centre + reach - heart.first_row):
        value = history[row, channel]
        if math.isnan(before):
            before = low = high = value
            continue
        value = before if math.isnan(value) else value
        low, high = min(low, value), max(high, value)
        jump = abs(value - before)
        if jump == 0:
            run += 1
        if run >= REACH_S * heart.rate or (before == 0 and run > 1):
            largest = max(largest, entry, jump)
        elif before == 0:
            largest = max(largest, LONE_ZERO_WEIGHT * min(entry, jump))
        if jump > 0:
            run, entry = 1, jump
        before = value
    return largest > DROPOUT_SHARE * (high - low)
