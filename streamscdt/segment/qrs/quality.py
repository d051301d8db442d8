"""Whether the signal can be trusted, block by block."""

from typing import Any

from streamscdt.common.jit import kernel
from streamscdt.segment.qrs.measure import floor_of
from streamscdt.segment.qrs.running import BELIEVED, belief_after
from streamscdt.segment.qrs.state import LINE, PAST

UNTRIED, CLEAR, CROWDED, POOR = range(4)

# These were chosen on the MIT-BIH records, with and without the noise of its stress test.
POOR_DOUBT = 0.25  # the running share of doubtful peaks from which a stretch is poor
CLEAR_DOUBT = 0.08  # and below which it ends
CROWDED_CLUTTER = 0.7  # peaks between the beats that are nearly as high: T waves, noise, or a faster heart
LEAST_SHARPNESS_HZ = 8.0  # the widest usual QRS complexes have over 9, and a pulse wave about 6
PROVEN_BELIEF = 0.85
BLOCKS_TO_CHANGE = 3  # in a row, which is 4 to 8 s


@kernel
def _quality_now(heart: Any) -> int:
    silence = (heart.ticks - heart.wait - heart.last) / heart.tick_rate
    if belief_after(heart, silence) < BELIEVED or heart.sharps[heart.usual] < LEAST_SHARPNESS_HZ:
        return POOR
    if heart.doubt > (CLEAR_DOUBT if heart.quality == POOR else POOR_DOUBT):
        return POOR
    return CROWDED if heart.clutter > CROWDED_CLUTTER * heart.level else CLEAR


@kernel
def review(heart: Any) -> None:
    """At the end of a block, change the quality if enough blocks in a row say so."""
    if floor_of(heart, PAST, LINE - heart.wait) == 0:  # holes and flat stretches have their own notices
        heart.dissent = 0
        return
    heart.latest = _quality_now(heart)
    heart.proven |= heart.latest != POOR and heart.belief > PROVEN_BELIEF
    heart.dissent = 0 if heart.latest == heart.quality else heart.dissent + 1
    if heart.dissent >= BLOCKS_TO_CHANGE:
        heart.quality, heart.dissent, heart.changed = heart.latest, 0, 1
