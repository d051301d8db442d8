"""Telling whether two examples of one source are the same event, cut a little differently."""

import numpy as np

from streamscdt.model.schema import Record

# Two spans of equal length are different events if they are further apart than this share of their length.
# Neighbouring windows overlap by design, and usually lie at least twice as far apart.
_WINDOW_SHIFT = 1 / 8
_LEAST_OVERLAP = 0.5  # intersection over union above which two spans count as one event


def overlap(shift: float, length: int, other_length: int) -> float:
    """The intersection over the union of two spans, in rows, or 0 if they are different events.

    The other starts `shift` rows later.
    """
    if length == other_length and abs(shift) > _WINDOW_SHIFT * length:
        return 0.0
    shared = min(length, shift + other_length) - max(0, shift)
    share = shared / (length + other_length - shared)
    return share if share > _LEAST_OVERLAP else 0.0


def share_samples(one: Record, other: Record) -> bool:
    """Whether their samples agree where they overlap. Times cannot tell, since each live run starts at 0."""
    assert one.time is not None
    assert other.time is not None
    first, second = (segment.samples[segment.start : segment.end] for segment in (one.segment, other.segment))
    about = round((other.time - one.time) * one.segment.rate)
    for shift in (about, about - 1, about + 1):  # a time may lie between two rows
        left, right = first[max(shift, 0) :], second[max(-shift, 0) :]
        if (rows := min(len(left), len(right))) and np.array_equal(left[:rows], right[:rows]):
            return True
    return False
