"""What the beat detector and the beat embedding agree on."""

# A beat's span, in seconds about the centre of its QRS complex: from before the P wave to the T wave's end.
BEFORE_S = 0.25
AFTER_S = 0.36

# What a beat's samples do not show, in seconds. Intervals are NaN where they are not known.
# Model files hold these by position, so add new ones at the end alone, and expect old examples to lack them.
CENTRE, INTERVAL, INTERVAL_BEFORE, USUAL_INTERVAL = range(4)
CONTEXT_SIZE = 4
