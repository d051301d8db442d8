"""Whether a peak of the envelope is a heartbeat. Heights are shares of the recent beats' level."""

import math
from typing import Any

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.segment.qrs.shape import (
    SHAPE_S,
    background,
    beside_hole,
    dropout,
    likeness,
    seen,
    sharpness,
    shift,
)

NO_BEAT, BEAT, UNDECIDED = range(3)

REFRACTORY_S = 0.21
P_WAVE_RATIO = 1.3  # a peak just before one that is this much higher is its P wave

EARLY_HEIGHT = 0.28  # needed by a beat that comes early
DUE_HEIGHT = 0.15  # and by one that is due
EARLY_SHARE = 0.8  # of the running interval
DUE_SHARE = 1.1
EARLY_CLEARANCE = 2.5  # times the envelope's floor
DUE_CLEARANCE = 2.0
NOISE_MARGIN = 0.3
DISTRUST_PENALTY = 0.6  # while few beats stand clear, the signal may be noise alone
SURE_HEIGHT = 0.7  # counts however noisy the signal is
LIKENESS_BONUS = 0.2

T_HEIGHT = 0.6  # needed where the T wave lies
T_END_S = 0.48  # at 75 beats a minute
T_FADE_S = 0.19
BLUNT_HZ = 7.0
BLUNT_PENALTY = 2.0
SHIFT_SHARE = 0.7
SHIFT_PENALTY = 3.0

LOST_S = 1.6  # without a beat, after which the level is in doubt
PAUSE_S = 6.0  # for this long, small blunt waves are P waves in a pause
PAUSE_HEIGHT = 0.15
FRESH_HEIGHT = 0.45  # of the highest peak nearby
FRESH_CLEARANCE = 3.2
SHARP_HZ = 12.0
SHARP_CLEARANCE = 5.0
LEAST_SEEN_S = 0.52
ENOUGH_SEEN_S = 1.3

LEVEL_RISE = 0.15
LEVEL_FALL = 0.25
PACE_MEMORY = 0.2
SHAPE_MEMORY = 0.1


@inline
def _ramp(value: float, low: float, high: float) -> float:
    return min(1.0, max(0.0, (value - low) / (high - low)))


@inline
def _stands_out(heart: Any, at: int) -> bool:
    envelope, refractory = heart.envelope, int(REFRACTORY_S * heart.tick_rate)
    ahead = heart.wait - heart.band_delay - heart.smooth_delay
    for i in range(1, ahead + 1):
        if envelope[at + i] > envelope[at] * (1.0 if i < refractory else P_WAVE_RATIO**2):
            return False
    for i in range(2, int(SHAPE_S * heart.tick_rate)):  # noqa: SIM110
        if envelope[at - i] > envelope[at]:
            return False
    return True


@inline
def _needed(heart: Any, silence: float, noise: float, sharp: float, like: float) -> float:
    """The height that a beat needs while the level is known."""
    due = _ramp(silence / heart.pace, EARLY_SHARE, DUE_SHARE)
    needed = heart.level * (EARLY_HEIGHT + due * (DUE_HEIGHT - EARLY_HEIGHT))
    clear = noise * (EARLY_CLEARANCE + due * (DUE_CLEARANCE - EARLY_CLEARANCE))
    clear *= 1 + DISTRUST_PENALTY * _ramp(heart.trust, 0.5, 0.25)
    needed = max(needed, min(clear, heart.level * SURE_HEIGHT / _ramp(heart.trust, -0.01, 0.3)))
    needed += (1 - due) * NOISE_MARGIN * noise
    t_end = T_END_S * math.sqrt(heart.pace / 0.8)
    t_wave = _ramp(silence, t_end, t_end - T_FADE_S) * T_HEIGHT * math.sqrt(heart.level * heart.last_height)
    blunt = _ramp(sharp, min(1.5 * BLUNT_HZ, 0.9 * heart.sharpness), min(BLUNT_HZ, 0.6 * heart.sharpness))
    return max(needed, t_wave * (1 + blunt * BLUNT_PENALTY)) * (1 - LIKENESS_BONUS * like**4)


@inline
def _remember(heart: Any, leads: Any, at: int, height: float, sharp: float, clear: bool) -> None:
    ratio = min(height / heart.level, 2.0)
    heart.level *= ratio ** (LEVEL_RISE if ratio > 1 else LEVEL_FALL)
    heart.last_height = min(height, 3 * heart.level)
    heart.sharpness += SHAPE_MEMORY * (sharp - heart.sharpness)
    heart.trust += SHAPE_MEMORY * (clear - heart.trust)
    reach = int(SHAPE_S * heart.tick_rate)
    for lead in leads:
        band = lead.band[at - reach :]
        for i in range(2 * reach + 1):
            lead.template[i] += SHAPE_MEMORY * (band[i] / height - lead.template[i])


@kernel
def judge(heart: Any, leads: Any, history: Floats, at: int, now: int) -> int:
    """Judge the local maximum at `at` from the ticks before `now`, and adapt to it if it is a beat."""
    height, rate = math.sqrt(heart.envelope[at]), heart.tick_rate
    silence = (heart.base + at - heart.last) / rate
    lost = silence > LOST_S
    if not lost and height < heart.level * DUE_HEIGHT * (1 - LIKENESS_BONUS):
        return NO_BEAT
    if heart.missing[at] or not _stands_out(heart, at):
        return NO_BEAT

    noise, highest = background(heart, at, now - heart.band_delay - heart.smooth_delay)
    if heart.level == 0 and height < FRESH_CLEARANCE * noise:
        return NO_BEAT
    sharp = sharpness(heart, leads, at)
    like, aligned = likeness(heart, leads, at)
    needed = _needed(heart, silence, noise, sharp, like) if heart.level > 0 else math.inf
    fresh = height < needed
    if fresh:
        if not lost or height < FRESH_CLEARANCE * noise or height < FRESH_HEIGHT * highest:
            return NO_BEAT
        plain = sharp > SHARP_HZ and height > SHARP_CLEARANCE * noise
        pause = PAUSE_HEIGHT * heart.trust * heart.level * 0.5 ** max(0.0, silence - PAUSE_S)
        if height < pause and not (plain and like > 0.8):
            return NO_BEAT
        if seen(heart, leads, now) < (LEAST_SEEN_S if plain else ENOUGH_SEEN_S):
            return UNDECIDED if heart.level == 0 and now - at < ENOUGH_SEEN_S * rate else NO_BEAT
        needed = FRESH_HEIGHT * highest

    jump = _ramp(shift(heart, leads, at), SHIFT_SHARE, 1.0) * (1 - like**4)
    dropped = False
    for channel in range(len(leads)):
        dropped |= leads[channel].weight > 0 and dropout(heart, history, channel, at)
    if dropped or height < needed * (1 + SHIFT_PENALTY * jump):
        if dropped:
            heart.upset = heart.base + at
        return NO_BEAT
    if sharp < 0.75 * heart.sharpness and height < SURE_HEIGHT * heart.level:
        # A hole may hide the QRS complex to which this P or T wave belongs.
        first = at - int(T_END_S * rate)
        hidden = heart.upset - heart.base > first or beside_hole(heart, leads, first, at + int(0.3 * rate))
        if hidden:
            return NO_BEAT

    if fresh:
        heart.level, heart.sharpness, heart.trust = height, sharp, min(0.5, max(heart.trust, 0.3))
    else:
        heart.pace += PACE_MEMORY * (min(silence, 1.5 * heart.pace, 2.0) - heart.pace)
    _remember(heart, leads, aligned, height, sharp, height > FRESH_CLEARANCE * noise or like > 0.8)
    heart.last = heart.base + at
    return BEAT
