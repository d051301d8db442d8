"""How well beats fit each class: the local subspace of its shapes, and the timing of its examples."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import LANES, fma, load, splat, total
from streamscdt.project.hull import hull_distance
from streamscdt.segment.qrs.state import INTERVAL, INTERVAL_BEFORE, USUAL_INTERVAL

NEIGHBOURS = 8
RIDGE = 0.05

TIMING_RANGE = 0.5  # of the logarithm of a ratio of intervals
LATE_WEIGHT = 0.15  # how late a beat is says much less than how early
USUAL_WEIGHT = 33.0  # beats are alike in timing within a distance of about 1
SUDDEN_WEIGHT = 4.0
UNTIMED_LIKENESS = 0.2
LEAST_LIKENESS = 0.006
TIMING_POWER = 0.2
COUNT_POWER = 0.04  # a class with many examples fits anything a little better


@inline
def _earliness(interval: float, reference: float) -> float:
    change = math.tanh(math.log(interval / reference) / TIMING_RANGE) * TIMING_RANGE
    return change * LATE_WEIGHT if change > 0 else change


@kernel
def time_beats(contexts: Floats, out: Singles) -> None:
    """Fill out (cases, 2): earliness against the usual rhythm, NaN if unknown, and against the last beat."""
    for case in range(len(out)):
        interval = contexts[case, INTERVAL]
        sudden = _earliness(interval, contexts[case, INTERVAL_BEFORE])
        out[case, 0] = USUAL_WEIGHT * _earliness(interval, contexts[case, USUAL_INTERVAL])
        out[case, 1] = 0.0 if math.isnan(sudden) else SUDDEN_WEIGHT * sudden


@inline
def _distance(left: Singles, i: int, right: Singles, j: int) -> float:
    width, sums = left.shape[1], splat(0)
    for at in range(0, width, LANES):
        gap = load(left, i * width + at) - load(right, j * width + at)
        sums = fma(gap, gap, sums)
    return total(sums)


@inline
def _residual(shapes: Singles, rows: Ints, near: Singles, kind: int, count: int, gram: Floats) -> float:
    """The squared distance to the affine hull of a class's nearest examples."""
    ridge = 1e-9
    for i in range(count):
        ridge += RIDGE * near[kind, i] / count
        gram[i, i] = near[kind, i]
        for j in range(i):
            between = _distance(shapes, rows[kind, i], shapes, rows[kind, j])
            gram[i, j] = 0.5 * (near[kind, i] + near[kind, j] - between)
    return hull_distance(gram, count, ridge)


@kernel
def match(
    beats: Singles,
    beat_timings: Singles,
    without: Ints,
    shapes: Singles,
    timings: Singles,
    classes: Ints,
    residuals: Singles,
    scores: Singles,
    closest: Ints,
) -> None:
    """Fill the last three, each (beats, classes). A score is a residual, raised by unlikely timing."""
    width = residuals.shape[1]
    rows, near = np.empty((width, NEIGHBOURS), np.int64), np.empty((width, NEIGHBOURS), np.float32)
    tally, gram = np.empty((width, 2), np.float32), np.empty((NEIGHBOURS + 1, NEIGHBOURS), np.float64)
    one = np.float32(1)
    for beat in range(len(beats)):
        for kind in range(width):
            tally[kind, 0] = tally[kind, 1] = 0
            for place in range(NEIGHBOURS):
                rows[kind, place], near[kind, place] = -1, np.inf
        early, sudden = beat_timings[beat, 0], beat_timings[beat, 1]
        skipped = without[beat] if len(without) else -1
        for row in range(len(classes)):
            if row == skipped:
                continue
            kind, place, distance = classes[row], NEIGHBOURS - 1, _distance(beats, beat, shapes, row)
            a, b = timings[row, 0] - early, timings[row, 1] - sudden
            tally[kind, 0] += one
            tally[kind, 1] += one / (one + a * a + b * b) if a == a else np.float32(UNTIMED_LIKENESS)
            if distance < near[kind, place]:
                while place and distance < near[kind, place - 1]:
                    near[kind, place], rows[kind, place] = near[kind, place - 1], rows[kind, place - 1]
                    place -= 1
                near[kind, place], rows[kind, place] = distance, row
        for kind in range(width):
            count = tally[kind, 0]
            closest[beat, kind] = rows[kind, 0]
            residual = score = math.inf
            if rows[kind, 0] >= 0:
                residual = _residual(shapes, rows, near, kind, min(int(count), NEIGHBOURS), gram)
                likeness = tally[kind, 1] / count + LEAST_LIKENESS
                score = residual * count**COUNT_POWER / likeness**TIMING_POWER
            residuals[beat, kind], scores[beat, kind] = residual, score
