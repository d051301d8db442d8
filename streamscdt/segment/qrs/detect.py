"""The beat detector's entry point: find the beats in new samples."""

from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.embed.beat_context import AFTER_S, BEFORE_S, CENTRE
from streamscdt.segment.qrs.context import describe
from streamscdt.segment.qrs.filter import extend, next_block
from streamscdt.segment.qrs.judge import BEAT, REFRACTORY_S, UNDECIDED, judge
from streamscdt.segment.qrs.measure import REACH_S
from streamscdt.segment.qrs.quality import review
from streamscdt.segment.qrs.running import BELIEVED
from streamscdt.segment.qrs.state import LINE

MOST_A_BLOCK = 32  # beats that one block of ticks can decide


@inline
def _summit(heart: Any, leads: Any, at: int) -> float:
    """The complex's largest deflection, in the lead that counts most."""
    lead = leads[0]
    for other in leads:
        if other.weight * other.peak > lead.weight * lead.peak:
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
            size = side * height * (1 + 0.2 * side * lead.polarity)  # near ties go the usual way
            if size > best:
                best, where, sign = size, i + band[i] / (band[i] - band[i + 1]), side
    lead.polarity += 0.2 * (sign - lead.polarity)
    return at - reach + where


@kernel
def _note(heart: Any, leads: Any, at: int, now: int, out: Floats) -> None:
    """Fill `out` with the beat's four marks, then its context."""
    step, base, context = heart.step, heart.base, out[4:]
    # A slope lies between its tick and the one before.
    centre = (base + heart.centre) * step - 0.5
    first, stop = (0, now) if heart.holes < base else (at, at + 1)
    while first > at - (BEFORE_S + REACH_S) * heart.tick_rate and not heart.missing[first - 1]:
        first -= 1
    while stop < now and not heart.missing[stop]:
        stop += 1
    start = max((base + first) * step, int(centre - BEFORE_S * heart.rate))
    last = min((base + stop) * step, int(centre + AFTER_S * heart.rate)) - 1
    out[0], out[1], out[3] = start, last, (base + now) * step - 1
    out[2] = min(max(int((base + _summit(heart, leads, at)) * step), start), last)
    describe(heart, leads, at, centre, context)
    context[CENTRE] = (centre - start) / (heart.rate * heart.speed)


@inline
def _decide(heart: Any, leads: Any, history: Floats, since: int, found: Floats, count: int) -> int:
    """Judge each peak at the tick at which its wait ends, as if ticks had come one by one from `since`."""
    envelope, at, last = heart.envelope, heart.judged - heart.base, heart.ticks - heart.base
    now = since + 1
    while at + heart.wait < last and now <= last:
        height = envelope[np.uint64(at)]
        if (height > envelope[np.uint64(at - 1)]) & (height >= envelope[np.uint64(at + 1)]):
            now = max(now, at + heart.wait + 1)
            verdict = judge(heart, leads, history, at, now)
            if verdict == UNDECIDED:
                now += 1
                continue
            if verdict == BEAT:
                _note(heart, leads, at, now, found[count])
                count += heart.belief >= BELIEVED
                at += int(REFRACTORY_S * heart.tick_rate) - 1
        at += 1
    heart.judged = heart.base + at
    return count


@kernel
def scan(state: Any, leads: Any, history: Floats, first_row: int, end: int, found: Floats) -> int:
    """Go on to sample `end`, and return the number of beats in `found`.

    Stop sooner if that is nearly full or the quality changes, and then return -1 less the number.
    """
    heart, count = state[0], 0
    heart.first_row, heart.changed = first_row, 0
    while heart.ticks < end // heart.step:
        since = heart.ticks - heart.base
        extend(heart, leads, history, min(end // heart.step - heart.ticks, LINE - since))
        count = _decide(heart, leads, history, since, found, count)
        if heart.ticks - heart.base == LINE:
            review(heart)
            next_block(heart, leads)
        if heart.changed or count + MOST_A_BLOCK > len(found):
            return -1 - count
    return count
