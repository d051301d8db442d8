"""What `Peaks` tells `PeakShape` of an event. Model files hold these by position, so only add to them."""

NAMES = ("sign", "usual height", "interval", "usual interval")
SIGN, USUAL_HEIGHT, INTERVAL, USUAL_INTERVAL, CONTEXT_SIZE = range(5)
"""1 or -1; the recent peaks' height; the seconds since the last peak, and those that are usual."""
