"""Measurements of one peak of the envelope. `at` is its position in the lines."""

import math
from typing import Any

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import kernel

SHAPE_S = 0.1  # either side of the peak
SLIDE_S = 0.017
NOISE_S = 1.5
FLAT_S = 0.05


@kernel
def background(heart: Any, at: int, stop: int) -> tuple[float, float]:
    """The envelope's floor and its highest point, from shortly before `at` until `stop`."""
    envelope, stride = heart.envelope, int(heart.tick_rate / 30 + 0.5)
    first = max(0, at - int(NOISE_S * heart.tick_rate))
    total, count, highest = 0.0, 0, 0.0
    for i in range(first, stop, stride):
        total += math.sqrt(envelope[i])
        count += envelope[i] > 0
        highest = max(highest, envelope[i])
    middle = (total / max(count, 1)) ** 2
    total, count = 0.0, 0
    for i in range(first, stop, stride):
        low = (envelope[i] > 0) & (envelope[i] <= middle)
        total += low * math.sqrt(envelope[i])
        count += low
    return total / max(count, 1), math.sqrt(highest)


@kernel
def sharpness(heart: Any, leads: Any, at: int) -> float:
    """The peak's typical frequency, in Hz."""
    reach = int(SHAPE_S * heart.tick_rate)
    energy = change = 0.0
    for lead in leads:
        band = lead.band[at - reach :]
        for i in range(2 * reach):
            energy += lead.weight * band[i] * band[i]
            change += lead.weight * (band[i + 1] - band[i]) ** 2
    return math.asin(min(1.0, math.sqrt(change / energy) / 2)) * heart.tick_rate / math.pi


@kernel
def shift(heart: Any, leads: Any, at: int) -> float:
    """How much of its excursion the signal keeps: near 0 for a beat, and 1 for a jump in the baseline."""
    reach = int(SHAPE_S * heart.tick_rate)
    kept = excursion = 0.0
    for lead in leads:
        slope = lead.slope[at - reach :]
        height = low = high = 0.0
        for i in range(2 * reach + 1):
            height += slope[i]
            low, high = min(low, height), max(high, height)
        kept += lead.weight * height**2
        excursion += lead.weight * (high - low) ** 2
    return math.sqrt(kept / excursion) if excursion > 0 else 1.0


@kernel
def likeness(heart: Any, leads: Any, at: int) -> tuple[float, int]:
    """The best correlation with the recent beats' shape, and the position that gives it."""
    reach, slide = int(SHAPE_S * heart.tick_rate), int(SLIDE_S * heart.tick_rate + 0.5)
    energy = usual = 0.0
    for lead in leads:
        band = lead.band[at - reach :]
        for i in range(2 * reach + 1):
            energy += lead.weight * band[i] ** 2
            usual += lead.weight * lead.template[i] ** 2
    best, where = 0.0, at
    for centre in range(at - slide, at + slide + 1):
        product = 0.0
        for lead in leads:
            band, part = lead.band[centre - reach :], 0.0
            for i in range(2 * reach + 1):
                part += band[i] * lead.template[i]
            product += lead.weight * part
        if product > best:
            best, where = product, centre
    return (best / math.sqrt(energy * usual) if best > 0 else 0.0), where


@kernel
def beside_hole(heart: Any, leads: Any, first: int, stop: int) -> bool:
    """Whether these ticks hold a hole, or a stretch that is perfectly flat."""
    run = 0
    for i in range(max(0, first), stop):
        flat = True
        for lead in leads:
            flat &= lead.slope[i] == 0
        run = run + 1 if flat else 0
        if heart.missing[i] or run >= FLAT_S * heart.tick_rate:
            return True
    return False


@kernel
def seen(heart: Any, leads: Any, stop: int) -> float:
    """Seconds from the first movement that the lines hold to the last one before `stop`."""
    longest = 0
    for lead in leads:
        first, last = max(0, stop - int(2 * heart.tick_rate)), stop - 1
        while first < last and lead.slope[first] == 0:
            first += 1
        while first < last and lead.slope[last] == 0:
            last -= 1
        longest = max(longest, last - first)
    return longest / heart.tick_rate


@kernel
def dropout(heart: Any, history: Floats, channel: int, at: int) -> bool:
    """Whether the peak is mostly one jump to or from a constant, as where zeros stand for lost samples."""
    centre, reach = (heart.base + at) * heart.step, int(2 * SHAPE_S * heart.rate)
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
        if run >= SHAPE_S * heart.rate or (before == 0 and run > 1):
            largest = max(largest, entry, jump)
        elif before == 0:
            largest = max(largest, 0.8 * min(entry, jump))
        if jump > 0:
            run, entry = 1, jump
        before = value
    return largest > 0.6 * (high - low)
