"""Cutting segments of any length into the frames of one length that an embedding of a steady state needs."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.segments import Segments

_MOST_FRAMES = 32  # taken from one segment, so that a long example does not outweigh all others
_SLACK = 0.05  # the share of a frame by which a segment may be longer without getting another


def frames_of(segments: Segments, seconds: float) -> tuple[list[Floats], Ints]:
    """Frames (time, channels) that cover each segment evenly, and the segment that each comes from.

    A segment that is shorter than a frame is its own. A frame in which no channel moves is left out, unless
    all of its segment's are like that.
    """
    frames, counts = [], []
    for (_, start, end, _), rate in zip(segments.bounds.tolist(), segments.rates.tolist(), strict=True):
        length = min(max(round(seconds * rate), 2), end - start)
        own = [segments.samples[start : start + length]]
        if (count := min(math.ceil((end - start) / length - _SLACK), _MOST_FRAMES)) > 1:
            firsts = np.linspace(start, end - length, count).astype(np.int64)
            spread = (segments.samples[first : first + length] for first in firsts)
            own = [frame for frame in spread if np.ptp(frame, axis=0).any()] or own
        frames += own
        counts.append(len(own))
    return frames, np.arange(len(counts)).repeat(counts)


def segment_means(rows: Floats | Singles, owners: Ints) -> Floats:
    """From a row for each frame to the mean row of each segment, which is thus judged by all of it."""
    counts = np.bincount(owners)
    sums = np.add.reduceat(rows, counts.cumsum() - counts)
    return sums / counts.reshape(-1, *[1] * (rows.ndim - 1))
