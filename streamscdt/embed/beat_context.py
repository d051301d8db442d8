"""What the beat detector and the beat embedding agree on."""

# A beat's span, in seconds about the centre of its QRS complex: from before the P wave to the T wave's end.
BEFORE_S = 0.25
AFTER_S = 0.36

# What a beat's samples do not show. A value that is not known is NaN.
# Model files hold these by position, so add new ones at the end alone, and expect old examples to lack them.
CENTRE = 0  # seconds from the segment's start
INTERVAL = 1  # seconds since the last beat
INTERVAL_BEFORE = 2
USUAL_INTERVAL = 3  # over about a minute
LASTING_INTERVAL = 4  # before beats of the usual shape, over about five minutes
IRREGULARITY = 5  # the usual share by which such an interval differs from the one before
SPEED = 6  # how many times faster than a person's this kind of heart is
UNLIKENESS = 7  # to the stream's usual beat: the root of 1 less their correlation
SHARPNESS = 8  # this and the next are logarithms of a ratio to the usual beat
HEIGHT = 9
NOISE = 10  # the unlikeness that usual beats have had of late
ODDS = 11  # the logarithm of the odds that it is a beat at all
CONTEXT_SIZE = 12
NAMES = (
    *("centre", "interval", "interval before", "usual interval", "lasting interval", "irregularity"),
    *("speed", "unlikeness", "sharpness", "height", "noise", "odds"),
)
