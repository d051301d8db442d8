"""What the beat detector tells the embedding about a beat, beyond its samples."""

import numpy as np

# A beat's span, in seconds about the centre of its QRS complex: from before the P wave to the T wave's end.
BEFORE_S = 0.25
AFTER_S = 0.36

# Model files hold these by position, so add new ones at the end alone. A value that is not known, or that an
# older example lacks, is NaN. An unlikeness is the root of 1 less the correlation with the usual beat.
NAMES = (
    "centre",  # of the QRS complex, in seconds from the segment's start
    "interval",  # the seconds since the last beat
    "interval_before",
    "usual_interval",  # over about a minute
    "lasting_interval",  # before beats of the usual shape, over about five minutes
    "irregularity",  # the usual share by which such an interval differs from the one before
    "speed",  # how many times faster than a human heart this kind of heart is
    "unlikeness",  # of the QRS complex's slope
    "sharpness",  # the logarithm of its frequency over the usual beat's
    "height",  # the logarithm of its height over the usual beat's
    "noise",  # the mean unlikeness of the last usual beats
    "odds",  # the logarithm of the odds that it is a beat at all
    "outline",  # the unlikeness of the QRS complex itself, in which slow waves count more than in its slope
    "outline_before",  # that of the beat before
    "outline_two_before",
    "outline_noise",  # its mean over the last usual beats
    "p_waves",  # the mean unlikeness of the last beats' P waves
    "disorder",  # the mean share by which the last intervals differed from the closest of those before them
)
CONTEXT = np.dtype([(name, np.float64) for name in NAMES])
