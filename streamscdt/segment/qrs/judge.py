"""Whether a peak of the envelope is a heartbeat. Heights are shares of the recent beats' level."""

import math
from typing import Any

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.segment.qrs.measure import beside_hole, dropout, floor_of, highest, measure, seen, shift
from streamscdt.segment.qrs.odds import log_odds
from streamscdt.segment.qrs.running import ALIKE, CLEARANCE, LOST_S, SAME, note_odds, ramp, remember
from streamscdt.segment.qrs.templates import match

NO_BEAT, BEAT, UNDECIDED = range(3)

# Times come from the physiology of the heart. Shares were chosen on the MIT-BIH arrhythmia records.
NOISE_S = 1.5  # before a peak, over which the envelope's floor is taken
REFRACTORY_S = 0.21
P_WAVE_RATIO = 1.3  # a peak just before one that is this much higher is its P wave
RIVAL_NOISE = 0.12  # from this much noise, a higher peak nearby may be noise too
RIVAL_HEIGHT = 0.6  # if this one is so high
RIVAL_LIKENESS = 0.6  # so like the usual beat
RIVAL_SHARE = 0.85  # and so late in the running interval

EARLY_HEIGHT = 0.24  # needed by a beat that comes early
DUE_HEIGHT = 0.12  # and by one that is due
EARLY_SHARE = 0.8  # of the running interval
DUE_SHARE = 1.1
EARLY_CLEARANCE = 1.75  # times the envelope's floor
DUE_CLEARANCE = 1.4
NOISE_MARGIN = 0.2
DISTRUST_PENALTY = 0.6  # while few beats stand clear, the signal may be noise alone
SURE_HEIGHT = 0.7  # counts however noisy the signal is
LIKENESS_BONUS = 0.2

T_HEIGHT = 0.5  # needed where the T wave lies
T_END_S = 0.48  # at 75 beats a minute
T_FADE_S = 0.19
BLUNT_HZ = 7.0
BLUNT_PENALTY = 2.0
SHIFT_SHARE = 0.7
SHIFT_PENALTY = 3.0

PAUSE_S = 6.0  # for this long, small blunt waves are P waves in a pause
PAUSE_HEIGHT = 0.12
FRESH_HEIGHT = 0.45  # of the highest peak nearby
SHARP_HZ = 12.0
SHARP_CLEARANCE = 5.0
LEAST_SEEN_S = 0.52
ENOUGH_SEEN_S = 1.3

LEAST_INTERVALS = 4  # before the rhythm and the shapes give odds
MISTAKEN_RATIO = 8.0  # a peak this much higher shows that the first ones were no beats
LEAST_ODDS = -1.5  # below even, since a model that knows shapes has a second say


@inline
def _due(heart: Any) -> float:
    return ramp(heart.silence / heart.pace, EARLY_SHARE, DUE_SHARE)


@inline
def _least(heart: Any, blunt: float) -> float:
    """The height that a beat needs at this moment, even with no noise."""
    t_end = T_END_S * math.sqrt(heart.pace / 0.8)
    t_wave = ramp(heart.silence, t_end, t_end - T_FADE_S) * math.sqrt(heart.level * heart.last_height)
    share = EARLY_HEIGHT + _due(heart) * (DUE_HEIGHT - EARLY_HEIGHT)
    return max(share * heart.level, T_HEIGHT * t_wave * (1 + blunt * BLUNT_PENALTY))


@inline
def _needed(heart: Any) -> float:
    """The height that the measured peak needs while the level is known."""
    due, sharpness = _due(heart), heart.sharpness
    needed = heart.level * (EARLY_HEIGHT + due * (DUE_HEIGHT - EARLY_HEIGHT))
    clear = heart.floor * (EARLY_CLEARANCE + due * (DUE_CLEARANCE - EARLY_CLEARANCE))
    clear *= 1 + DISTRUST_PENALTY * ramp(heart.trust, 0.5, 0.25)
    needed = max(needed, min(clear, heart.level * SURE_HEIGHT / ramp(heart.trust, -0.01, 0.3)))
    needed += (1 - due) * NOISE_MARGIN * heart.floor
    blunt = ramp(heart.sharp, min(1.5 * BLUNT_HZ, 0.9 * sharpness), min(BLUNT_HZ, 0.6 * sharpness))
    return max(needed, _least(heart, blunt)) * (1 - LIKENESS_BONUS * heart.likeness[heart.usual] ** 4)


@inline
def _is_artefact(heart: Any, leads: Any, history: Floats, at: int, needed: float) -> bool:
    """Whether it is a dropout, a jump in the baseline, or the P or T wave of a beat that a hole hides."""
    for channel in range(len(leads) if heart.likeness[heart.usual] < SAME else 0):
        if leads[channel].weight > 0 and dropout(heart, history, channel, at):
            heart.upset = heart.base + at
            return True
    heart.shift = shift(heart, leads, at)
    jump = ramp(heart.shift, SHIFT_SHARE, 1.0) * (1 - heart.likeness[heart.usual] ** 4)
    if heart.height < needed * (1 + SHIFT_PENALTY * jump):
        return True
    if heart.sharp < 0.75 * heart.sharpness and heart.height < SURE_HEIGHT * heart.level:
        first, stop = at - int(T_END_S * heart.tick_rate), at + int(0.3 * heart.tick_rate)
        return heart.upset - heart.base > first or beside_hole(heart, leads, first, stop)
    return False


@kernel
def judge(heart: Any, leads: Any, history: Floats, at: int, now: int) -> int:
    """Judge the local maximum at `at` from the ticks before `now`, and adapt to it if it is a beat."""
    height, rate, delay = float(heart.envelope[at]), heart.tick_rate, heart.band_delay + heart.smooth_delay
    heart.silence = silence = (heart.base + at - heart.last) / rate
    lost = silence > LOST_S or heart.level == 0
    if heart.missing[at] or (not lost and height < _least(heart, 0.0) * (1 - LIKENESS_BONUS)):
        return NO_BEAT
    free = at + int(REFRACTORY_S * rate)
    rival = max(highest(heart, at - heart.reach + 1, at), highest(heart, at + 1, free))
    rival = max(rival, highest(heart, free, at + 1 + heart.wait - delay) / P_WAVE_RATIO)
    if rival > height and (lost or heart.noise < RIVAL_NOISE or height < RIVAL_HEIGHT * heart.level):
        return NO_BEAT

    first = max(0, at - int(NOISE_S * rate))
    # The filters smear the first samples into the nothing before them, which is no floor.
    heart.height, heart.floor = height, floor_of(heart, max(first, heart.reach - heart.base), now - delay)
    if heart.level == 0 and height < CLEARANCE * heart.floor:
        return NO_BEAT
    measure(heart, leads, at)
    like = match(heart, leads, at)
    if rival > height and (
        heart.likeness[heart.usual] < RIVAL_LIKENESS or silence < RIVAL_SHARE * heart.pace
    ):
        return NO_BEAT
    mistaken = heart.intervals < LEAST_INTERVALS and height > MISTAKEN_RATIO * heart.level
    needed = math.inf if mistaken or heart.level == 0 else _needed(heart)
    fresh = height < needed  # it is a beat only if the level is out of date
    if fresh:
        if not (lost or mistaken) or height < CLEARANCE * heart.floor:
            return NO_BEAT
        needed = FRESH_HEIGHT * highest(heart, first, now - delay)
        plain = heart.sharp > SHARP_HZ and height > SHARP_CLEARANCE * heart.floor
        pause = PAUSE_HEIGHT * heart.trust * heart.level * 0.5 ** max(0.0, silence - PAUSE_S)
        if height < needed or (height < pause and not (plain and like > ALIKE)):
            return NO_BEAT
        if seen(heart, leads, now) < (LEAST_SEEN_S if plain else ENOUGH_SEEN_S):
            return UNDECIDED if heart.level == 0 and now - at < ENOUGH_SEEN_S * rate else NO_BEAT
    if _is_artefact(heart, leads, history, at, needed):
        return NO_BEAT
    heart.odds = math.nan
    if not fresh and heart.intervals >= LEAST_INTERVALS:
        heart.odds = log_odds(heart, at, rival)
        note_odds(heart)
        if heart.odds < LEAST_ODDS:
            return NO_BEAT
    if mistaken:
        heart.intervals, heart.lasting_intervals, heart.last_centre = 0, 0, -math.inf
    remember(heart, at, fresh)
    return BEAT
