"""Events of any length and rate as windows of a fixed length."""

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel


@kernel
def resample_spans(samples: Floats, limits: Ints, spans: Floats, windows: Singles) -> None:
    """Fill windows (cases, channels, points) with the means of equal parts of each span, less its mean.

    spans (cases, 2) are fractional rows, where row r covers r to r + 1. Past limits (cases, 2), the first
    or last row within them repeats. A part is at least a row wide, which interpolates linearly.
    """
    points = windows.shape[2]
    for case in range(windows.shape[0]):
        low, high = limits[case, 0], limits[case, 1] - 1
        step = (spans[case, 1] - spans[case, 0]) / points
        width = max(step, 1.0)
        for channel in range(windows.shape[1]):
            # Taken off in double precision, so that a large offset costs no digits.
            origin, mean = samples[low, channel], 0.0
            for point in range(points):
                left = spans[case, 0] + (point + 0.5) * step - 0.5 * width
                right, row, total = left + width, int(left + 2.0**20) - 2**20, 0.0
                while row < right:
                    share = min(right, row + 1.0) - max(left, float(row))
                    total += share * (samples[min(max(row, low), high), channel] - origin)
                    row += 1
                windows[case, channel, point] = total / width
                mean += total / width
            for point in range(points):
                windows[case, channel, point] -= mean / points
