"""How a beat differs from the stream's usual beat and rhythm, which follow the beats as they come."""

import math
from typing import Any

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.embed.beat_context import (
    HEIGHT,
    INTERVAL,
    INTERVAL_BEFORE,
    IRREGULARITY,
    LASTING_INTERVAL,
    NOISE,
    ODDS,
    SHARPNESS,
    SPEED,
    UNLIKENESS,
    USUAL_INTERVAL,
)
from streamscdt.segment.qrs.running import BELIEVED
from streamscdt.segment.qrs.templates import SAME_SHAPE, learn

LONGEST_INTERVAL_S = 3.0  # 20 a minute: a longer one is a pause, or has lost a beat
# Memories in beats, and limits, were chosen on the MIT-BIH arrhythmia records.
USUAL_BEATS = 60
LASTING_BEATS = 300
IRREGULAR_BEATS = 24
NOISE_BEATS = 8
SETTLING_BEATS = 8
MOST_PULL = 0.15  # the most that one interval counts, so that a fast run stays early
EARLY = -0.16  # the logarithm of an interval over the usual or the lasting one
USUAL = math.sqrt(1 - SAME_SHAPE)  # the unlikeness up to which a beat has the usual shape
USUAL_IN_NOISE = 0.55  # and up to which it may be a usual beat that noise has spoilt
LEARNT_SURE = 0.5  # a less sure beat stays out of the templates
COUNTED_ODDS = 1.0  # a false beat would make the next one seem early, and a lost one only late


@inline
def _interval(heart: Any, at: int, centre: float) -> float:
    """The logarithm of the seconds since the last beat. NaN if a hole may hide one."""
    seconds = (centre - heart.last_centre) / heart.rate
    if seconds > LONGEST_INTERVAL_S:
        return math.nan
    if heart.holes - heart.base > at - seconds * heart.tick_rate:
        for i in range(max(0, at - int(seconds * heart.tick_rate)), at):
            if heart.missing[i]:
                return math.nan
    return math.log(seconds / heart.speed)


@inline
def _followed(mean: float, value: float, count: float, memory: float) -> float:
    if count == 1:
        return value
    pull = value - mean if count <= SETTLING_BEATS else min(max(value - mean, -MOST_PULL), MOST_PULL)
    return mean + pull / min(count, memory)


@kernel
def describe(heart: Any, leads: Any, at: int, centre: float, context: Floats) -> None:
    """Fill the context of the beat that was just judged, but for its centre. Then learn from the beat."""
    usual, interval = heart.usual, _interval(heart, at, centre)
    known = 1.0 if heart.members[usual] else math.nan
    unlikeness = known * math.sqrt(1 - heart.likeness[usual])
    own_unlikeness = math.sqrt(1 - heart.likeness[heart.closest])
    context[INTERVAL], context[INTERVAL_BEFORE] = math.exp(interval), math.exp(heart.interval)
    context[USUAL_INTERVAL] = math.exp(heart.usual_interval)
    context[LASTING_INTERVAL] = math.exp(heart.lasting_interval)
    context[IRREGULARITY], context[SPEED] = heart.irregularity, heart.speed
    context[UNLIKENESS] = unlikeness
    context[SHARPNESS] = known * math.log(heart.sharp / heart.sharps[usual])
    context[HEIGHT] = known * math.log(heart.height / heart.heights[usual])
    context[NOISE], context[ODDS] = heart.noise, heart.odds

    if heart.odds < COUNTED_ODDS:
        return
    if heart.sure > LEARNT_SURE:
        learn(
            heart,
            leads,
            at,
            interval - heart.lasting_interval < EARLY or interval - heart.usual_interval < EARLY,
        )
    # A beat of another shape says only that the noise is no more than its own unlikeness.
    noise = unlikeness if unlikeness < USUAL_IN_NOISE else min(heart.noise, own_unlikeness)
    heart.noise += (noise - heart.noise) / NOISE_BEATS
    if not math.isnan(interval) and heart.belief >= BELIEVED:
        heart.intervals += 1
        heart.usual_interval = _followed(heart.usual_interval, interval, heart.intervals, USUAL_BEATS)
        if unlikeness < USUAL:
            heart.lasting_intervals = count = heart.lasting_intervals + 1
            heart.lasting_interval = _followed(heart.lasting_interval, interval, count, LASTING_BEATS)
            if heart.unlikeness < USUAL and not math.isnan(heart.interval):
                change = min(abs(interval - heart.interval), MOST_PULL)
                heart.irregularity += (change - heart.irregularity) / min(count, IRREGULAR_BEATS)
    heart.last_centre, heart.interval, heart.unlikeness = centre, interval, unlikeness
