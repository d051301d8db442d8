"""Measures of one peak, from the ring of ticks. Its length is a power of two."""

import math
from typing import Any

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.segment.peaks.state import PLAIN, SMOOTH

SMOOTHERS = 3


@inline
def value_at(ring: Floats, tick: int, column: int, now: Any) -> float:
    return float(now.sign * ring[tick & (len(ring) - 1), column])


@inline
def level_at(ring: Floats, share: float, now: Any) -> float:
    """The level at this share of the way from the foot to the top."""
    foot = value_at(ring, now.foot_at, SMOOTH, now)
    return foot + share * (value_at(ring, now.top_at, SMOOTH, now) - foot)


@inline
def lowest(ring: Floats, first: int, last: int, now: Any) -> int:
    found = first
    for tick in range(first + 1, last + 1):
        if value_at(ring, tick, SMOOTH, now) <= value_at(ring, found, SMOOTH, now):
            found = tick
    return found


@kernel
def middle_of_rise(ring: Floats, now: Any) -> float:
    """The centre of the steepest part of the rise. A drifting baseline hardly moves it."""
    total = moment = 0.0
    for tick in range(now.foot_at + 1, min(now.top_at, now.peak_at + 1) + 1):
        slope = max(value_at(ring, tick, SMOOTH, now) - value_at(ring, tick - 1, SMOOTH, now), 0.0)
        total, moment = total + slope**4, moment + slope**4 * (tick - 0.5 - now.foot_at)
    return float(now.foot_at + (moment / total if total > 0 else 0.0) - (SMOOTHERS - 1) * now.lag)


@kernel
def middle_of_top(ring: Floats, last: int, now: Any) -> float:
    """The centre of the peak's upper half, which a clipped or rippled top does not move."""
    half, first, stop, delay = (
        level_at(ring, 0.5, now),
        now.top_at,
        now.top_at,
        int(SMOOTHERS * now.lag + 0.5),
    )
    while first > now.foot_at and value_at(ring, first, SMOOTH, now) > half:
        first -= 1
    while stop < last and value_at(ring, stop, SMOOTH, now) > half:
        stop += 1
    total = moment = 0.0
    for tick in range(max(first - delay, now.whole_from), stop - delay + 1):
        weight = max(value_at(ring, tick, PLAIN, now) - half, 0.0) ** 2
        total, moment = total + weight, moment + weight * (tick - first)
    return float(first + moment / total if total > 0 else now.top_at - delay)


@kernel
def skew(ring: Floats, first: int, stop: int, now: Any) -> float:
    """Of one cycle: positive if its top is sharper than its trough, or its rise than its fall."""
    origin, total, square, cube = value_at(ring, first, SMOOTH, now), 0.0, 0.0, 0.0
    for tick in range(first + 1, stop + 1):
        value = value_at(ring, tick, SMOOTH, now) - origin
        if now.by_rise:
            origin += value
        total, square, cube = total + value, square + value * value, cube + value * value * value
    count = max(stop - first, 1)
    mean = total / count
    variance = square / count - mean * mean
    spread = variance * math.sqrt(max(variance, 0.0))
    return (cube / count - 3 * mean * variance - mean**3) / spread if spread > 0 else 0.0


@kernel
def remember(recent: Floats, ranked: Floats, seen: int, value: float) -> float:
    """Put a value in a ring that has seen so many, and in its sorted copy. Return the upper median."""
    size, at = min(seen + 1, len(recent)), min(seen, len(recent) - 1)
    if seen >= len(recent):
        while at and ranked[at] != recent[seen % len(recent)]:
            at -= 1
    recent[seen % len(recent)] = value
    while at + 1 < size and ranked[at + 1] < value:
        ranked[at], at = ranked[at + 1], at + 1
    while at and ranked[at - 1] > value:
        ranked[at], at = ranked[at - 1], at - 1
    ranked[at] = value
    return float(ranked[size // 2])
