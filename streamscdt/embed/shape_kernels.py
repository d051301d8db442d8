"""The steps of classifying a span that lie before and after its SCDT and projection."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.embed.dtw_kernels import TRAIL_SECONDS, UNLIKE
from streamscdt.embed.resample import resample_spans

LEAD = 0.25  # of an event's length, seen before it

NEIGHBOURS = 3
_REACH = 0.3  # beyond the closest, past which a neighbour counts no worse


@kernel
def cut_windows(
    samples: Floats,
    bounds: Ints,
    rates: Floats,
    tries: Floats,
    units: Floats,
    windows: Singles,
) -> None:
    """Fill a window for each try of each segment. A try is a delay, a stretch and a gain."""
    limits, spans = np.empty((len(windows), 2), np.int64), np.empty((len(windows), 2), np.float64)
    for at in range(len(windows)):
        case, delay, stretch = at // len(tries), tries[at % len(tries), 0], tries[at % len(tries), 1]
        length = bounds[case, 2] - bounds[case, 1]
        start, length = bounds[case, 1] + (delay + (1 - stretch) / 2) * length, stretch * length
        limits[at, 0], limits[at, 1] = bounds[case, 0], bounds[case, 3]
        spans[at, 0] = start - LEAD * length
        spans[at, 1] = start + length + min(LEAD * length, TRAIL_SECONDS * rates[case])
    resample_spans(samples, limits, spans, windows)
    for at in range(len(windows)):
        for channel in range(len(units)):
            for point in range(windows.shape[2]):
                value = windows[at, channel, point] * units[channel, 0] * tries[at % len(tries), 2]
                windows[at, channel, point] = min(max(value, -1e6), 1e6)


@kernel
def class_distances(closest: Singles, out: Singles) -> None:
    """Fill out (cases, classes) with the mean distance to each class's 3 closest, and never its farthest.

    `closest` is (cases, classes, 4), sorted. By the closest alone, each added example would let in more
    strangers. Near twins change no mean.
    """
    for case in range(len(out)):
        for class_id in range(out.shape[1]):
            least, count, total = closest[case, class_id, 0], 1, 0.0
            while count < NEIGHBOURS and closest[case, class_id, count + 1] < math.inf:
                count += 1
            for place in range(count):
                total += min(closest[case, class_id, place], least + _REACH)
            out[case, class_id] = max(total / count, 1e-4)


@kernel
def blend(residuals: Singles, usual: float, misfits: Singles, scores: Singles) -> None:
    """Fill `scores`, and turn `misfits` from DTW distances into a blend with the residuals.

    Each sees what the other misses: DTW the order of the strokes, and the SCDT their texture.
    """
    for case in range(len(scores)):
        best, its_residual = math.inf, 1.0
        for class_id in range(scores.shape[1]):
            residual = max(residuals[case, class_id] / usual, 1e-9)
            scores[case, class_id] = math.sqrt(misfits[case, class_id] * residual)
            misfits[case, class_id] *= math.sqrt(residual) if misfits[case, class_id] < UNLIKE else math.inf
            if class_id != BACKGROUND_CLASS and scores[case, class_id] < best:
                best, its_residual = scores[case, class_id], residual
        # Background is no one movement, so its DTW distance says little. The residuals alone rank it.
        if best < math.inf:
            scores[case, BACKGROUND_CLASS] = best * residuals[case, BACKGROUND_CLASS] / usual / its_residual


@kernel
def peak_to_peak(samples: Floats, start: int, end: int) -> float:
    """The widest range of any channel in these rows."""
    widest = 0.0
    for channel in range(samples.shape[1]):
        low, high = math.inf, -math.inf
        for row in range(max(start, 0), min(end, len(samples))):
            low, high = min(low, samples[row, channel]), max(high, samples[row, channel])
        widest = max(widest, high - low)
    return widest
