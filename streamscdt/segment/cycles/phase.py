"""Where a repetition begins: as in the examples if the model knows it, and else near its calmest."""

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.decide.classifier import Classifier
from streamscdt.segment.cycles.period import energies_of
from streamscdt.segment.cycles.ticks import Ticks

_PHASES = 12  # at which the model is shown a cycle; it bears a shift of half of one
_CALM = 0.2  # the contrast that a shift of a whole period from the calmest moment would have to gain
_KNOWN = 0.3  # the confidence from which the model has a say
_OTHER_LENGTH = 0.8  # of the best score at the period, which half or twice the period must beat


def calmest_start(two_cycles: Floats) -> int:
    """The tick in the first cycle about which the signal changes least."""
    period = len(two_cycles) // 2
    cycle, turns = two_cycles[:period] + two_cycles[period:], 2 * np.pi * np.arange(period) / period
    change = np.square(np.roll(cycle, 1, axis=0) - np.roll(cycle, -1, axis=0)).sum(axis=1)
    return int((np.maximum(np.cos(turns[:, None] - turns), 0) @ change).argmin())


def onset_shift(around: Floats, period: int) -> int:
    """By how much to move a run's cycles, so that the first begins where the movement does.

    `around` is five periods, and the first cycle has its centre after two. That may be only half of one.
    """
    energies = energies_of(around, period)
    activity = np.minimum(energies / (energies[-period:].max() + 1e-300), 1)
    contrast = activity[period : 3 * period] - activity[: 2 * period]
    shifts = np.arange(len(contrast)) % period - period // 2
    return int(shifts[(contrast - _CALM * np.abs(shifts) / period).argmax()])


def taught_cycle(
    classifier: Classifier, ticks: Ticks, lengths: list[int], first: int, stop: int
) -> tuple[int, int] | None:
    """The length and centre of the cycle in first:stop that the model knows best. The period comes first."""
    cycles = [
        (length, start + length // 2)
        for length in lengths
        for start in range(stop - length, max(first - 1, stop - 3 * length), -max(1, length // _PHASES))
    ]
    return _best_known(classifier, ticks, cycles)


def nudged(classifier: Classifier, ticks: Ticks, length: int, centre: int) -> int:
    """A tick earlier or later, if that fits the model better. It keeps a long run from drifting."""
    cycles = [
        (length, one) for one in (centre, centre - 1, centre + 1) if ticks.whole_from < one < ticks.now - 1
    ]
    return (_best_known(classifier, ticks, cycles) or (length, centre))[1]


def _best_known(
    classifier: Classifier, ticks: Ticks, cycles: list[tuple[int, int]]
) -> tuple[int, int] | None:
    if not cycles:
        return None
    predictions = classifier.predict(ticks.view(cycles))
    scores = predictions.scores[np.arange(len(cycles)), predictions.nearest]
    scores[[length != cycles[0][0] for length, _ in cycles]] /= _OTHER_LENGTH
    best = int(scores.argmin())
    return cycles[best] if predictions.confidence[best] >= _KNOWN else None
