"""What the search for peaks remembers. A *tick* is the mean of `step` rows, and times here count ticks."""

import numpy as np

RECENT = 16  # events, whose medians are the usual height and interval: an artefact seldom spoils half
PLAIN, SMOOTH, ROUGH = range(3)  # the columns of the ring of ticks

_COUNTS = (
    "step",
    "warm_up",
    "longest",
    "by_rise",  # whether an event is marked by its rise, and not by its top
    "either_way",  # whether the sign may change
    "channel",  # -1 until the warm-up is over
    "ready_at",  # the end of the warm-up
    "tick",  # the next to be made
    "last_row",  # that has come
    "whole_from",  # the first since the last hole
    "rising",
    "turn_at",  # the highest tick of this rise, or the lowest of this fall
    "trough_at",
    "pending",  # whether a peak waits to be reported
    "peak_at",  # of that peak, or else of the last
    "foot_at",
    "top_at",
    "event_at",
    "strong_at",
    "due",  # when the usual height is next lowered, if no event has come
    "silences",  # how often that has happened in a row
    "events",
    "intervals_seen",
)
_AMOUNTS = (
    "tick_seconds",
    "shortest",
    "least_height",
    "sign",
    "first",  # this and the next two are the smoothers, in a row
    "second",
    "level",
    "baseline",
    "lag",  # of one smoother
    "smoothing",  # this and the next are gains
    "following",
    "noise",
    "noise_gain",
    "turn",
    "trough",
    "rise",  # of the peak at `peak_at`
    "height",  # this and the next are what is usual
    "interval",
    "clarity",  # of recent peaks, in deviations of the noise
    "upright",  # the evidence that `sign` is right
    "anchor",  # of the last event
)

STATE = np.dtype(
    [(name, np.int64) for name in _COUNTS]
    + [(name, np.float64) for name in _AMOUNTS]
    + [(name, np.float64, RECENT) for name in ("heights", "ranked_heights", "intervals", "ranked_intervals")]
)
