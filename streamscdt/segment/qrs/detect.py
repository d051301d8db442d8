"""The beat detector's entry point: find the beats in new samples, and note their rhythm."""

import math
from typing import Any

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.embed.beat_context import (
    AFTER_S,
    BEFORE_S,
    CENTRE,
    CONTEXT_SIZE,
    INTERVAL,
    INTERVAL_BEFORE,
    USUAL_INTERVAL,
)
from streamscdt.segment.qrs.filter import extend, next_block
from streamscdt.segment.qrs.judge import BEAT, REFRACTORY_S, UNDECIDED, judge
from streamscdt.segment.qrs.shape import SHAPE_S
from streamscdt.segment.qrs.state import LINE

MOST_A_BLOCK = 32  # beats that one block of ticks can decide
CENTRE_FLOOR = 0.25  # of the envelope's peak
LONGEST_INTERVAL_S = 3.0
USUAL_BEATS = 60  # the memory of the usual interval
USUAL_PULL = 0.15  # the most that one interval counts, so that a fast run stays early
SETTLING_BEATS = 8


@inline
def _centre(heart: Any, at: int) -> float:
    """The middle of the complex. Unlike its highest point, it does not hop between R and S."""
    reach = int(SHAPE_S * heart.tick_rate)
    envelope, floor = heart.envelope[at - reach :], CENTRE_FLOOR * heart.envelope[at]
    mass = moment = 0.0
    for i in range(2 * reach + 1):
        above = max(0.0, envelope[i] - floor)
        mass += above
        moment += above * i
    return at - reach + moment / mass


@inline
def _summit(heart: Any, leads: Any, at: int) -> float:
    """The complex's largest deflection, in the lead that counts most."""
    lead = leads[0]
    for other in leads:
        if other.weight * other.peak > lead.weight * lead.peak:
            lead = other
    reach = int(SHAPE_S * heart.tick_rate)
    band = lead.band[at - reach :]
    height = mean = 0.0
    for i in range(2 * reach):
        height += band[i]
        mean += height / (2 * reach)
    height, best, where, sign = -mean, 0.0, float(reach), 0.0
    for i in range(2 * reach):
        height += band[i]
        if (band[i] > 0) != (band[i + 1] > 0):
            side = 1.0 if band[i] > 0 else -1.0
            size = side * height * (1 + 0.2 * side * lead.polarity)  # near ties go the usual way
            if size > best:
                best, where, sign = size, i + band[i] / (band[i] - band[i + 1]), side
    lead.polarity += 0.2 * (sign - lead.polarity)
    return at - reach + where


@inline
def _time(heart: Any, at: int, centre: float, context: Floats) -> None:
    """Note the intervals before this beat, and let the running ones follow."""
    rhythm, interval = heart.rhythm, (centre - heart.last_centre) / heart.rate
    if interval > LONGEST_INTERVAL_S:
        interval = math.nan
    elif heart.holes - heart.base > at - interval * heart.tick_rate:
        for i in range(max(0, at - int(interval * heart.tick_rate)), at):
            if heart.missing[i]:
                interval = math.nan
    rhythm[INTERVAL_BEFORE], rhythm[INTERVAL] = rhythm[INTERVAL], interval
    for i in range(CONTEXT_SIZE):
        context[i] = rhythm[i]
    heart.last_centre = centre
    if interval > 0:
        heart.intervals += 1
        usual = rhythm[USUAL_INTERVAL] if heart.intervals > 1 else interval
        pull = math.log(interval / usual)
        if heart.intervals > SETTLING_BEATS:
            pull = min(max(pull, -USUAL_PULL), USUAL_PULL)
        rhythm[USUAL_INTERVAL] = usual * math.exp(pull / min(heart.intervals, USUAL_BEATS))


@kernel
def _note(heart: Any, leads: Any, at: int, now: int, out: Floats) -> None:
    """Fill `out` with the beat's four marks, then its context."""
    step, base, context = heart.step, heart.base, out[4:]
    # A slope lies between its tick and the one before.
    centre = (base + _centre(heart, at)) * step - 0.5
    first, stop = at, at + 1
    while first > at - (BEFORE_S + SHAPE_S) * heart.tick_rate and not heart.missing[first - 1]:
        first -= 1
    while stop < now and not heart.missing[stop]:
        stop += 1
    start = max((base + first) * step, int(centre - BEFORE_S * heart.rate))
    last = min((base + stop) * step, int(centre + AFTER_S * heart.rate)) - 1
    out[0], out[1], out[3] = start, last, (base + now) * step - 1
    out[2] = min(max(int((base + _summit(heart, leads, at)) * step), start), last)
    _time(heart, at, centre, context)
    context[CENTRE] = (centre - start) / heart.rate


@inline
def _decide(heart: Any, leads: Any, history: Floats, since: int, found: Floats, count: int) -> int:
    """Judge each peak at the tick at which its wait ends, as if ticks had come one by one from `since`."""
    envelope, at, last = heart.envelope, heart.judged - heart.base, heart.ticks - heart.base
    now = since + 1
    while at + heart.wait < last and now <= last:
        if envelope[at] > envelope[at - 1] and envelope[at] >= envelope[at + 1]:
            now = max(now, at + heart.wait + 1)
            verdict = judge(heart, leads, history, at, now)
            if verdict == UNDECIDED:
                now += 1
                continue
            if verdict == BEAT:
                _note(heart, leads, at, now, found[count])
                count += 1
                at += int(REFRACTORY_S * heart.tick_rate) - 1
        at += 1
    heart.judged = heart.base + at
    return count


@kernel
def scan(state: Any, leads: Any, history: Floats, first_row: int, end: int, found: Floats) -> int:
    """Go on to sample `end`, or until `found` is nearly full. Return the number of beats in it."""
    heart, count = state[0], 0
    heart.first_row = first_row
    while heart.ticks < end // heart.step and count + MOST_A_BLOCK <= len(found):
        since = heart.ticks - heart.base
        extend(heart, leads, history, min(end // heart.step - heart.ticks, LINE - since))
        count = _decide(heart, leads, history, since, found, count)
        if heart.ticks - heart.base == LINE:
            next_block(heart, leads)
    return count
