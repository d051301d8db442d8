"""Events of any length and rate as windows of a fixed length."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel


@inline
def _area(sums: Floats, place: float) -> float:
    row = int(place)  # a float becomes a signed integer far more quickly than an unsigned one
    before, after = sums[np.uint64(row)], sums[np.uint64(row + 1)]
    return before + (place - row) * (after - before)


@kernel
def resample_spans(samples: Floats, limits: Ints, spans: Floats, windows: Singles) -> None:
    """Fill windows (cases, channels, points) with the means of equal parts of each span, less its mean.

    spans (cases, 2) are fractional rows, where row r covers r to r + 1. Past limits (cases, 2), the first
    or last row within them repeats. A part is at least a row wide, which interpolates linearly.
    """
    points, longest = windows.shape[2], 0.0
    for case in range(len(spans)):
        longest = max(longest, spans[case, 1] - spans[case, 0])
    sums = np.empty(int(longest) + 6, np.float64)  # running sums, with a row to spare at either end
    for case in range(windows.shape[0]):
        low, high = limits[case, 0], limits[case, 1] - 1
        step, first = (spans[case, 1] - spans[case, 0]) / points, math.floor(spans[case, 0]) - 1
        width = max(step, 1.0)
        start, scale = spans[case, 0] - first + 0.5 * (step - width), 1 / width
        for channel in range(windows.shape[1]):
            # Taken off in double precision, so that a large offset costs no digits.
            origin, total, mean = samples[low, channel], 0.0, 0.0
            for row in range(int(spans[case, 1] - spans[case, 0]) + 5):
                sums[np.uint64(row)] = total
                total += samples[np.uint64(min(max(first + row, low), high)), np.uint64(channel)] - origin
            right = _area(sums, start)
            for point in range(points):
                left = right if width == step else _area(sums, start + point * step)
                right = _area(sums, start + point * step + width)
                windows[case, channel, np.uint64(point)] = (right - left) * scale
                mean += (right - left) * scale
            for point in range(points):
                windows[case, channel, np.uint64(point)] -= mean / points
