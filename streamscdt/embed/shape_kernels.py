"""The steps of classifying a span that lie before and after its SCDT and projection."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.embed.dtw_kernels import TRAIL_SECONDS, UNLIKE
from streamscdt.embed.resample import resample_spans

LEAD = 0.25  # of an event's length, seen before it

_NEIGHBOURS = 3
_REACH = 0.3  # beyond the closest, past which a neighbour counts no worse


@kernel
def cut_windows(
    samples: Floats,
    bounds: Ints,
    rates: Floats,
    tries: Floats,
    units: Floats,
    sketches: Singles,
    with_level: bool,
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
    levels = sketches.shape[1] - len(units)
    for at in range(len(windows)):
        for channel in range(len(units)):
            level = sketches[at // len(tries), levels + channel] if with_level else 0.0
            for point in range(windows.shape[2]):
                value = windows[at, channel, point] * units[channel, 0] * tries[at % len(tries), 2] + level
                windows[at, channel, point] = min(max(value, -1e6), 1e6)


@kernel
def class_distances(distances: Singles, classes: Ints, skip: Ints, out: Singles) -> None:
    """Fill out (cases, classes) with the mean distance to each class's 3 closest, and never its farthest.

    By the closest alone, each added example would let in more strangers. Near twins change no mean.
    """
    closest = np.empty((out.shape[1], _NEIGHBOURS + 1), np.float32)
    for case in range(len(out)):
        for class_id in range(out.shape[1]):
            for place in range(_NEIGHBOURS):
                closest[class_id, place] = np.inf
            closest[class_id, _NEIGHBOURS] = 0
        for example in range(distances.shape[1]):
            class_id, distance = classes[example], distances[case, example]
            if not (len(skip) and skip[case, 0] <= example < skip[case, 1]) and class_id < out.shape[1]:
                closest[class_id, _NEIGHBOURS] += 1
                for place in range(_NEIGHBOURS):
                    if distance < closest[class_id, place]:
                        closest[class_id, place], distance = distance, closest[class_id, place]
        for class_id in range(out.shape[1]):
            count, total = min(_NEIGHBOURS, max(1, int(closest[class_id, _NEIGHBOURS]) - 1)), 0.0
            for place in range(count):
                total += min(closest[class_id, place], closest[class_id, 0] + _REACH)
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
