"""The beat detector's entry points: find beats in a chunk, and cut them out."""

import math
from typing import Any

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.jit import inline, kernel
from streamscdt.segment.qrs.filter import admit, extend, next_block
from streamscdt.segment.qrs.judge import BEAT, REFRACTORY_S, UNDECIDED, judge
from streamscdt.segment.qrs.shape import SHAPE_S
from streamscdt.segment.qrs.state import (
    AFTER_S,
    BEFORE_S,
    BLOCK,
    CENTRE,
    CONTEXT_SIZE,
    INTERVAL,
    INTERVAL_BEFORE,
    LINE,
    MAX_FOUND,
    USUAL_INTERVAL,
)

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
def _note(heart: Any, leads: Any, at: int, now: int) -> None:
    beat, step, base = heart.found[heart.count], heart.step, heart.base
    heart.count += 1
    # A slope lies between its tick and the one before.
    centre = (base + _centre(heart, at)) * step - 0.5
    first, stop = at, at + 1
    while first > at - (BEFORE_S + SHAPE_S) * heart.tick_rate and not heart.missing[first - 1]:
        first -= 1
    while stop < now and not heart.missing[stop]:
        stop += 1
    beat.start = max((base + first) * step, int(centre - BEFORE_S * heart.rate))
    beat.end = min((base + stop) * step, int(centre + AFTER_S * heart.rate))
    beat.anchor = min(max(int((base + _summit(heart, leads, at)) * step), beat.start), beat.end - 1)
    beat.emitted = (base + now) * step - 1
    _time(heart, at, centre, beat.context)
    beat.context[CENTRE] = (centre - beat.start) / heart.rate


@inline
def _decide(heart: Any, leads: Any, history: Floats, since: int) -> None:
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
                _note(heart, leads, at, now)
                at += int(REFRACTORY_S * heart.tick_rate) - 1
        at += 1
    heart.judged = heart.base + at


@kernel
def scan(state: Any, leads: Any, history: Floats, chunk: Floats) -> int:
    """Take at most a block's samples. Return the number of beats that wait to be collected."""
    heart, taken = state[0], 0
    while taken < len(chunk):
        taken += admit(heart, history, chunk, taken)
        since = heart.ticks - heart.base
        extend(heart, leads, history)
        _decide(heart, leads, history, since)
        if heart.ticks - heart.base == LINE:
            next_block(heart, leads)
    return heart.count


@kernel
def collect(
    state: Any,
    leads: Any,
    history: Floats,
    chunk: Floats,
    marks: Floats,
    samples: Floats,
    bounds: Ints,
    contexts: Floats,
) -> tuple[int, int]:
    """Cut out the waiting beats, and those of `chunk` while there is room. Return rows taken, and beats."""
    heart, taken, count, filled = state[0], 0, 0, 0
    ring, out, channels = history.ravel(), samples.ravel(), len(leads)
    while True:
        for index in range(heart.count):
            beat, rows = heart.found[index], heart.found[index].end - heart.found[index].start
            marks[count, 0], marks[count, 1] = beat.start, beat.end - 1
            marks[count, 2], marks[count, 3] = beat.anchor, beat.emitted
            bounds[count, 0] = bounds[count, 1] = filled
            bounds[count, 2] = bounds[count, 3] = filled + rows
            for i in range(CONTEXT_SIZE):
                contexts[count, i] = beat.context[i]
            row = beat.start % len(history)
            while rows:
                part = min(rows, len(history) - row)
                source, target = ring[row * channels :], out[filled * channels :]
                for i in range(part * channels):
                    target[i] = source[i]
                row, rows, filled = 0, rows - part, filled + part
            count += 1
        heart.count = 0
        if taken == len(chunk) or count + MAX_FOUND > len(marks):
            return taken, count
        piece = chunk[taken : taken + BLOCK * heart.step]
        scan(state, leads, history, piece)
        taken += len(piece)
