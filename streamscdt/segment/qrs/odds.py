"""The odds that a peak is a beat and no noise, from its size, its shape and its place in the rhythm."""

import math
from typing import Any

from streamscdt.common.jit import kernel
from streamscdt.segment.qrs.measure import highest
from streamscdt.segment.qrs.running import PLAIN_CLEARANCE

# The weights are a logistic regression on the peaks of MIT-BIH records, clean and with the noise of its
# stress test added. Each is what a unit of its term adds to the logarithm of the odds.
IDEAL = 5.6
LOW = -3.7  # the logarithm of its height below the level
UNLIKE = -0.7  # of what it lacks of a perfect correlation with a known shape
UNMATCHED = -1.9  # of how much of that shape it holds, either way from all of it
SHARPER = -5.0  # of its frequency above the beats', as in muscle noise
BLUNTER = -1.7  # and below, as where an electrode moves
SHIFT = -3.1
BESIDE = -0.9  # the height of the peaks on either side, as a share of its own
OUTDONE = -5.0  # the share by which a rival is higher than CLEAR_LEAD
EARLY = -3.2  # the logarithm of how early it comes
EARLY_IN_STEADY = -5.8  # the same again, where the rhythm is steady
ON_TIME = 0.9
QUIET = 18.9  # how far the usual beats' unlikeness is below QUIET_NOISE
BARE = 15.0  # and the clutter between them below BARE_CLUTTER

NARROW_HZ = 15.0  # a narrow QRS complex among wide ones is no muscle noise
IN_STEP = 0.1  # the share by which an interval may differ from the last in a steady run
IN_STEP_ODDS = 3.5
BESIDE_S = 0.12, 0.22  # from a peak: where its neighbours lie, clear of its own flanks
MOST_BESIDE = 1.5
CLEAR_LEAD = 0.8
LEAST_UNLIKE = 0.02
MOST_EARLY = 0.4
STEADY_JITTER = 0.1
LEAST_JITTER = 0.03
QUIET_NOISE = 0.15
BARE_CLUTTER = 0.4


@kernel
def log_odds(heart: Any, at: int, rival: float) -> float:
    """For the peak that was just measured. `rival` is the height of the highest that it would exclude."""
    height, like = heart.height, heart.likeness[heart.closest]
    odds = IDEAL + QUIET * max(QUIET_NOISE - heart.noise, 0.0)
    odds += BARE * max(BARE_CLUTTER - heart.clutter / heart.level, 0.0)

    near, far = int(BESIDE_S[0] * heart.tick_rate), int(BESIDE_S[1] * heart.tick_rate)
    beside = max(highest(heart, at - far, at - near), highest(heart, at + near, at + far))
    odds += BESIDE * min(beside / height, MOST_BESIDE) + OUTDONE * max(rival / height - CLEAR_LEAD, 0.0)
    odds += LOW * max(math.log(heart.level / height), 0.0) + SHIFT * heart.shift

    odds += SHARPER * max(math.log(heart.sharp / max(heart.sharpness, NARROW_HZ)), 0.0)
    odds += BLUNTER * max(math.log(heart.sharpness / heart.sharp), 0.0)
    odds += UNLIKE * math.log(1 + LEAST_UNLIKE - like)
    odds += UNMATCHED * min(1.0, abs(math.log((like + 0.01) * height / heart.heights[heart.closest])))

    early = math.log(heart.pace / heart.silence)
    odds += ON_TIME * math.exp(-((early / (LEAST_JITTER + heart.jitter)) ** 2))
    if early > 0:
        early *= (1 + heart.sure) / 2  # the last beat may have been none
        odds += EARLY * early + EARLY_IN_STEADY * min(early, MOST_EARLY) * math.exp(
            -heart.jitter / STEADY_JITTER
        )
    if height > PLAIN_CLEARANCE * heart.floor and abs(heart.silence / heart.last_silence - 1) < IN_STEP:
        return max(odds, IN_STEP_ODDS)  # else a run of a new shape would never be sure enough to be learnt
    return odds
