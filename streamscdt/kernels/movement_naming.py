"""The steps of naming a movement that lie before and after its SCDT and projection."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.embed.resample import resample_spans
from streamscdt.project.dtw_kernels import TRAIL_SECONDS

LEAD = 0.25  # of an event's length, seen before it

# How to weigh the evidence: the cells of `rules`.
LIMIT, ELASTIC_SHARE, ELASTIC_SHARE_AGAINST_BACKGROUND, CLEAR_OF_BACKGROUND, AMBIGUITY_COST = range(5)

_NEIGHBOURS = 3
_REACH = 0.3  # beyond the closest, past which a neighbour counts no worse


@kernel
def cut_windows(
    samples: Floats,
    bounds: Ints,
    rates: Floats,
    shifts: Floats,
    units: Floats,
    sketches: Singles,
    with_level: bool,
    windows: Singles,
) -> None:
    """Fill a window for each shift of each cut. A shift is a share of the cut's length."""
    limits, spans = np.empty((len(windows), 2), np.int64), np.empty((len(windows), 2), np.float64)
    for at in range(len(windows)):
        case = at // len(shifts)
        length = bounds[case, 2] - bounds[case, 1]
        shift = shifts[at % len(shifts)] * length
        limits[at, 0], limits[at, 1] = bounds[case, 0], bounds[case, 3]
        spans[at, 0] = bounds[case, 1] + shift - LEAD * length
        spans[at, 1] = bounds[case, 2] + shift + min(LEAD * length, TRAIL_SECONDS * rates[case])
    resample_spans(samples, limits, spans, windows)
    levels = sketches.shape[1] - len(units)
    for at in range(len(windows)):
        for channel in range(len(units)):
            level = sketches[at // len(shifts), levels + channel] if with_level else 0.0
            for point in range(windows.shape[2]):
                value = windows[at, channel, point] * units[channel, 0] + level
                windows[at, channel, point] = min(max(value, -1e6), 1e6)


@kernel
def class_distances(distances: Singles, classes: Ints, without: Ints, out: Singles) -> None:
    """Fill out (cases, classes) with the mean distance to the closest third of each class, 3 at most."""
    closest = np.empty((out.shape[1], _NEIGHBOURS + 1), np.float32)
    for case in range(len(out)):
        for kind in range(out.shape[1]):
            for place in range(_NEIGHBOURS):
                closest[kind, place] = np.inf
            closest[kind, _NEIGHBOURS] = 0
        for example in range(distances.shape[1]):
            kind, distance = classes[example], distances[case, example]
            if not (len(without) and example == without[case]) and kind < out.shape[1]:
                closest[kind, _NEIGHBOURS] += 1
                for place in range(_NEIGHBOURS):
                    if distance < closest[kind, place]:
                        closest[kind, place], distance = distance, closest[kind, place]
        for kind in range(out.shape[1]):
            count, total = min(_NEIGHBOURS, max(1, int(closest[kind, _NEIGHBOURS]) // 3)), 0.0
            for place in range(count):
                total += min(closest[kind, place], closest[kind, 0] + _REACH)
            out[case, kind] = max(total / count, 1e-4)


@kernel
def weigh(
    subspace: Singles,
    rows: Ints,
    elastic: Singles,
    rules: Floats,
    limits: Floats,
    confidence: Floats,
    found: Ints,
) -> None:
    """Fill `confidence`, and found (3, cases) with the nearest class, its closest row, and 1 for background.

    `subspace` becomes the residuals that blend both distances.
    """
    for case in range(len(subspace)):
        nearest, best, second = -1, math.inf, math.inf
        own = to_background = math.inf
        for kind in range(subspace.shape[1]):
            if rows[case, kind] < 0:
                continue
            residual = max(subspace[case, kind], 1e-9)
            ratio = elastic[case, kind] / residual
            subspace[case, kind] = blend = residual * ratio ** rules[ELASTIC_SHARE]
            if kind == 0:
                to_background = residual * ratio ** rules[ELASTIC_SHARE_AGAINST_BACKGROUND]
            elif blend < best:
                nearest, best, second = kind, blend, best
                own = residual * ratio ** rules[ELASTIC_SHARE_AGAINST_BACKGROUND]
            else:
                second = min(second, blend)
        found[0, case], found[1, case], confidence[case] = nearest, -1, 0.0
        found[2, case] = elastic[case, 0] < 2 * rules[LIMIT] and own > to_background
        if nearest > 0:
            # A clear winner may fit less well than one with a close rival.
            ambiguity = max(best / second / 0.6, 0.6) ** rules[AMBIGUITY_COST] if second < math.inf else 1.0
            misfit = (
                ambiguity
                * elastic[case, nearest]
                / (limits[nearest] if nearest < len(limits) else rules[LIMIT])
            )
            misfit = max(misfit, (own / to_background / rules[CLEAR_OF_BACKGROUND]) ** 3)
            found[1, case], confidence[case] = rows[case, nearest], 1 / (1 + misfit * misfit)
