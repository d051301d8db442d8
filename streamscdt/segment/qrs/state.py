"""The beat detector's memory, as records that its kernels update in place.

Samples are averaged into ticks, at 100 to 200 a second. A line holds one value a tick: the current
block, and the past before it. Blocks lie on a fixed grid, so chunking changes no result.

The kernels think in a person's seconds. A faster heart is slowed down by giving them a lower rate.
"""

import numpy as np

from streamscdt.common.lanes import LANES

# Sizes in ticks. Each is enough for 200 ticks a second.
BLOCK = 256
PAST = 512
LINE = PAST + BLOCK
SLACK = 2 * LANES  # filters run in whole vectors, past the last tick
MAX_TAPS = 48
SPAN = 48  # of a QRS complex

TEMPLATES = 4  # the usual beat, two ectopic shapes, and one on trial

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
        ("templates", "f4", TEMPLATES * SPAN),  # running shapes of `band` about a beat
    ],
    align=True,
)

HEART = np.dtype(
    [
        # Fixed by the sampling rate.
        ("rate", "f8"),
        ("speed", "f8"),  # how many times the signal is slowed down
        ("tick_rate", "f8"),
        ("step", "i8"),  # samples a tick
        ("band_delay", "i8"),  # this and the next three are in ticks
        ("smooth_delay", "i8"),
        ("wait", "i8"),  # from a peak to its decision
        ("reach", "i8"),  # half a QRS complex
        # Progress.
        ("first_row", "i8"),  # the sample at row 0 of the history
        ("ticks", "i8"),
        ("base", "i8"),  # the tick at position 0 of each line
        ("judged", "i8"),  # the first tick that is still undecided
        ("holes", "i8"),  # the latest tick that is marked in `missing`
        # The peak that is being judged.
        ("silence", "f8"),  # seconds since the last beat
        ("height", "f8"),
        ("floor", "f8"),  # of the envelope around it
        ("energy", "f8"),  # of `band` over its QRS complex
        ("sharp", "f8"),  # its typical frequency, in Hz
        ("shift", "f8"),  # near 0 for a beat, and 1 for a jump in the baseline
        ("centre", "f8"),  # a position in the lines
        ("likeness", "f8", TEMPLATES),  # its correlation with each template
        ("aligned", "f8", TEMPLATES),  # the position that gives it
        ("closest", "i8"),  # the template that it is most like, of those that are real shapes
        ("odds", "f8"),  # the logarithm of the odds that it is a beat
        # The beats so far.
        ("last", "i8"),  # tick
        ("upset", "i8"),  # tick of the latest jump in the baseline
        ("sure", "f8"),  # how sure the last beat was, 0 to 1
        ("last_silence", "f8"),
        ("last_height", "f8"),
        ("level", "f8"),  # running height; 0 before the first beat
        ("clutter", "f8"),  # running height of the highest peak between two beats
        ("sharpness", "f8"),
        ("trust", "f8"),  # running share of beats that stood clear of the noise
        ("belief", "f8"),  # 0 to 1, that there is a heart in the signal
        ("pace", "f8"),  # running interval, in seconds
        ("jitter", "f8"),  # running share by which intervals differ from it
        # Their shapes.
        ("usual", "i8"),  # the template with the most votes
        ("votes", "f8", TEMPLATES),
        ("members", "f8", TEMPLATES),  # how many beats went into each
        ("sharps", "f8", TEMPLATES),
        ("heights", "f8", TEMPLATES),
        # What goes into a beat's context. Intervals are logarithms.
        ("last_centre", "f8"),
        ("interval", "f8"),
        ("usual_interval", "f8"),
        ("lasting_interval", "f8"),
        ("intervals", "f8"),  # how many went into each of these two
        ("lasting_intervals", "f8"),
        ("irregularity", "f8"),
        ("unlikeness", "f8"),
        ("noise", "f8"),
        # The quality of the signal.
        ("doubt", "f8"),  # running share of peaks with odds near even
        ("quality", "i8"),
        ("latest", "i8"),  # that of the latest block alone
        ("dissent", "i8"),  # the latest blocks in a row that were of another quality
        ("proven", "i8"),  # whether any block has surely been an ECG
        ("changed", "i8"),  # whether the latest block changed it
        ("band_taps", "f4", MAX_TAPS),
        ("smooth_taps", "f4", MAX_TAPS),
        ("inside", "f4", SPAN),  # 1 for each tick of a QRS complex
        ("power", "f4", LINE + SLACK),  # of all leads in the QRS band
        ("envelope", "f4", LINE + SLACK),  # the root of the smoothed power
        ("missing", "u1", LINE + SLACK),
    ],
    align=True,
)
