"""The beat detector's memory, as records that its kernels update in place.

Samples are averaged into ticks, at 100 to 200 a second. A line holds one value a tick: the current
block, and the past before it. Blocks lie on a fixed grid, so chunking changes no result.
"""

import numpy as np

from streamscdt.embed.beat_context import CONTEXT_SIZE

BLOCK = 256
PAST = 512
LINE = PAST + BLOCK
SLACK = 16  # filters run in whole vectors, past the last tick
TAP_GROUP = 8
MAX_TAPS = 48
MAX_SHAPE = 48

LEAD = np.dtype(
    [
        ("total", "f8"),  # of the last tick's samples
        ("weight", "f8"),  # of this lead's energy in the envelope
        ("peak", "f8"),  # running peak and mean of its energy
        ("mean", "f8"),
        ("live", "i8"),  # whether it moved in the last block
        ("polarity", "f8"),  # running sign of its beats' largest deflection
        ("slope", "f4", LINE + SLACK),
        ("band", "f4", LINE + SLACK),  # the slope in the QRS band
        ("template", "f4", MAX_SHAPE),  # running shape of `band` at a beat
    ],
    align=True,
)

HEART = np.dtype(
    [
        # Fixed by the sampling rate.
        ("rate", "f8"),
        ("tick_rate", "f8"),
        ("step", "i8"),  # samples a tick
        ("band_delay", "i8"),  # in ticks
        ("smooth_delay", "i8"),
        ("wait", "i8"),  # ticks from a peak to its decision
        # Progress.
        ("first_row", "i8"),  # the sample at row 0 of the history
        ("ticks", "i8"),
        ("base", "i8"),  # the tick at position 0 of each line
        ("judged", "i8"),  # the first tick that is still undecided
        ("holes", "i8"),  # the latest tick that is marked in `missing`
        # The beats so far.
        ("last", "i8"),  # tick
        ("upset", "i8"),  # tick of the latest jump in the baseline
        ("last_height", "f8"),
        ("level", "f8"),  # running height; 0 before the first beat
        ("sharpness", "f8"),
        ("trust", "f8"),  # running share of beats that stood clear of the noise
        ("pace", "f8"),  # running interval, in seconds
        ("last_centre", "f8"),
        ("intervals", "f8"),  # how many were measured
        ("rhythm", "f8", CONTEXT_SIZE),
        ("band_taps", "f4", MAX_TAPS),
        ("smooth_taps", "f4", MAX_TAPS),
        ("energy", "f4", LINE + SLACK),
        ("envelope", "f4", LINE + SLACK),
        ("missing", "u1", LINE + SLACK),
    ],
    align=True,
)
