"""What the detector expects of the next beat, as running means over the last ones."""

import math
from typing import Any

from streamscdt.common.jit import inline, kernel
from streamscdt.segment.qrs.measure import highest
from streamscdt.segment.qrs.state import TEMPLATES

# These were chosen on the MIT-BIH arrhythmia records. A memory is the share of the latest beat.
LEVEL_RISE = 0.15
LEVEL_FALL = 0.25
PACE_MEMORY = 0.2
SHAPE_MEMORY = 0.1
JITTER_MEMORY = 0.06
MOST_JITTER = 0.4  # that one interval counts
CLUTTER_MEMORY = 0.25
DOUBT_MEMORY = 0.06
FLANK_S = 0.14  # of a beat's own peak in the envelope
SURE_ODDS = 5.0  # a beat of lower odds counts less, so that noise does not teach the detector
DOUBTFUL_ODDS = 3.0
PLAIN_ODDS = 11.0  # which only a quiet signal gives
PLAIN_MEMORY = 0.25  # of the doubt, so that it soon ends with the noise

LOST_S = 1.6  # without a beat, after which the level is in doubt
CLEARANCE = 3.2  # times the envelope's floor
ALIKE = 0.8  # the likeness from which a peak may be a known beat
SAME = 0.95  # and from which it surely is

# Noise has peaks too, but they neither come steadily nor repeat one shape.
FIRST_BELIEF = 0.6  # enough for the first seconds
BELIEVED = 0.4  # below this, beats are followed but not reported
LAPSED = 0.2  # and below this, only a repeated shape brings them back
BELIEF_RISE = 0.2
BELIEF_FALL = 0.06
BELIEF_FADE_S = 4.0  # of silence
SLOWEST_S = 2.5  # between beats that support each other
PLAIN_CLEARANCE = 6.0  # steady noise never stands so clear of its own floor


@inline
def ramp(value: float, low: float, high: float) -> float:
    return min(1.0, max(0.0, (value - low) / (high - low)))


@inline
def belief_after(heart: Any, silence: float) -> float:
    return heart.belief if silence < LOST_S else heart.belief * math.exp((LOST_S - silence) / BELIEF_FADE_S)


@inline
def note_odds(heart: Any) -> None:
    memory = DOUBT_MEMORY if heart.odds < PLAIN_ODDS else PLAIN_MEMORY
    heart.doubt += memory * ((abs(heart.odds) < DOUBTFUL_ODDS) - heart.doubt)


@inline
def _believe(heart: Any) -> None:
    like = heart.likeness[heart.closest]
    if heart.height < PLAIN_CLEARANCE * heart.floor:  # a plain beat after a long pause is still reported
        heart.belief = belief_after(heart, heart.silence)
    else:
        for template in range(TEMPLATES):
            if heart.likeness[template] > SAME:
                heart.belief = max(heart.belief, FIRST_BELIEF)
    support = ramp(like, ALIKE, SAME)
    if heart.proven and heart.odds > 0 and heart.belief > LAPSED:  # a known heart may lie in noise
        support = max(support, ramp(heart.odds, 0.0, DOUBTFUL_ODDS))
    change = support * (heart.silence < SLOWEST_S) - heart.belief
    heart.belief += change * (BELIEF_RISE if change > 0 else BELIEF_FALL)


@kernel
def remember(heart: Any, at: int, fresh: bool) -> None:
    """Follow the beat that was just judged. If it is `fresh`, the old level no longer holds."""
    height, silence, flank = heart.height, heart.silence, int(FLANK_S * heart.tick_rate)
    sure = 1.0 if math.isnan(heart.odds) else ramp(heart.odds, 0.0, SURE_ODDS)
    if fresh:
        heart.level, heart.sharpness, heart.trust = height, heart.sharp, min(0.5, max(heart.trust, 0.3))
        heart.clutter = min(heart.clutter, height * heart.trust)
    else:
        both, off = min(sure, heart.sure), min(abs(math.log(silence / heart.pace)), MOST_JITTER)
        heart.jitter += both * JITTER_MEMORY * (off - heart.jitter)
        heart.pace += both * PACE_MEMORY * (min(silence, 1.5 * heart.pace, 2.0) - heart.pace)
        between = highest(heart, heart.last - heart.base + flank, at - flank)
        heart.clutter += CLUTTER_MEMORY * (min(between, 2 * heart.level) - heart.clutter)
    ratio = min(height / heart.level, 2.0)
    heart.level *= ratio ** (sure * LEVEL_RISE if ratio > 1 else LEVEL_FALL)
    heart.last_height = heart.level + sure * (min(height, 3 * heart.level) - heart.level)
    heart.sharpness += sure * SHAPE_MEMORY * (heart.sharp - heart.sharpness)
    clear = heart.likeness[heart.closest] > ALIKE or height > CLEARANCE * heart.floor
    heart.trust += SHAPE_MEMORY * (clear - heart.trust)
    _believe(heart)
    heart.last, heart.last_silence, heart.sure = heart.base + at, silence, sure
