"""How early a beat is, and how usual that is for each class."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.embed.beat_context import INTERVAL, INTERVAL_BEFORE, USUAL_INTERVAL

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


@kernel
def weigh_timing(beats: Singles, skip: Ints, timings: Singles, classes: Ints, scores: Singles) -> None:
    """Raise `scores` (beats, classes) where a beat's timing is unlike that of the class's examples."""
    tally, one = np.empty((scores.shape[1], 2), np.float32), np.float32(1)
    for beat in range(len(beats)):
        for class_id in range(len(tally)):
            tally[class_id, 0] = tally[class_id, 1] = 0
        for row in range(len(classes)):
            if classes[row] < len(tally) and not (len(skip) and skip[beat, 0] <= row < skip[beat, 1]):
                a, b = timings[row, 0] - beats[beat, 0], timings[row, 1] - beats[beat, 1]
                tally[classes[row], 0] += one
                tally[classes[row], 1] += (
                    one / (one + a * a + b * b) if a == a else np.float32(UNTIMED_LIKENESS)
                )
        for class_id in range(len(tally)):
            count = tally[class_id, 0]
            if count:
                likeness = tally[class_id, 1] / count + LEAST_LIKENESS
                scores[beat, class_id] *= count**COUNT_POWER / likeness**TIMING_POWER
