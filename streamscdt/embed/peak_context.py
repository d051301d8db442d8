"""What `Peaks` tells `PeakShape` of an event. Model files hold these by position, so only add to them."""

CENTRE, SIGN, USUAL_HEIGHT, INTERVAL, USUAL_INTERVAL, CONTEXT_SIZE = range(6)
"""Seconds from the start to the anchor; 1 or -1; the recent peaks' height; two intervals in seconds."""
