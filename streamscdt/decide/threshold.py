"""The one rule that turns distances into a class and a confidence."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.picking import median_high
from streamscdt.common.stage import Stage, check_positive


class Limits(NamedTuple):
    """How a threshold follows from the misfits of one scorer."""

    least: float  # a minimum, so that a few almost identical examples do not make it too strict
    margin: float  # its multiple of the median misfit among the examples of a class
    toward_rivals: bool = False  # whether it also widens as far as the other classes leave room
    by_crowding: bool = False  # whether it does that only so far as the examples lie amid other activity
    wariness: float = 2.5  # the power by which it narrows near background: to about a third at a tie


LIMITS = {
    "residual": Limits(0.0, 60.0),  # has no scale that is known beforehand, and so no minimum
    "standardised residual": Limits(2.0, 6.0),
    "movement dtw": Limits(0.25, 2.0, toward_rivals=True, by_crowding=True, wariness=0.8),
    "sound dtw": Limits(0.23, 1.8, wariness=0.8),
    "beat contrast": Limits(0.6, 6.0),
    "nearest pose": Limits(1.7, 1.5),
    "spectral outline": Limits(1.45, 1.5, toward_rivals=True),
    "body outline": Limits(0.35, 4.0, toward_rivals=True),  # the minimum allows a tilt of about 35 degrees
}
"""By the name of the scorer."""

# These were chosen on public recordings of gestures, falls and changes of posture.
_OF_RIVALS = 0.3  # of the examples' usual misfit to the closest other class
_USUAL_LEAD = 0.6  # the winner's score over the second's, at which a rival neither helps nor harms
_LEAST_DOUBT = 0.6  # a far rival counts as no farther than this share of the usual lead
_CLEAR_OF_BACKGROUND = 0.66  # the winner's score over background's, from which the threshold narrows
_BACKGROUND_REACH = 2.0  # in thresholds: an event that is farther from background is reported


@dataclass(frozen=True)
class Threshold(Stage):
    """Names an event by the nearest class, if it fits about as well as that class's examples fit each other.

    A close rival class, or a likeness to background, lowers the confidence.

    >>> Threshold(tolerance=1.5)
    Threshold(tolerance=1.5)

    Args:
        tolerance: Multiplies the thresholds that the examples give. Raise it to name more, and reject less.
    """

    tolerance: float = 1.0

    def __post_init__(self) -> None:
        check_positive(self, "tolerance")

    def thresholds(self, misfits: Floats, rivals: Floats, classes: Ints, limits: Limits) -> Floats:
        """A threshold for each class, and last one for the classes that are added later.

        `misfits` are those of examples to the others of their class, and NaN where there is no other.
        `rivals` are their misfits to the closest other class.
        """
        known = ~np.isnan(misfits)
        overall = _median(misfits[known & (classes != BACKGROUND_CLASS)], 0.0)
        spreads = [_median(misfits[known & (classes == one)], overall) for one in range(classes.max() + 2)]
        # A few examples tell little of their class's spread, so it is drawn toward that of all classes.
        pooled = np.sqrt(np.array(spreads) * overall) if overall else np.array(spreads)
        widest = limits.margin * pooled
        if limits.toward_rivals:
            rival = _median(rivals[(classes != BACKGROUND_CLASS) & np.isfinite(rivals)], 0.0)
            # An untaught event is about as far away as another class, so stop well short of that.
            widest = np.maximum(widest, _OF_RIVALS * rival)
        thresholds = self.tolerance * np.maximum(limits.least, widest)
        return np.where(thresholds > 0, thresholds, np.inf)


def _median(values: Floats, otherwise: float) -> float:
    return median_high(values) if len(values) else otherwise


@kernel
def decide(
    scores: Singles,
    misfits: Singles,
    closest: Ints,
    thresholds: Floats,
    wariness: float,
    confidence: Floats,
    found: Ints,
) -> None:
    """Fill `confidence`, and `found` (3, cases): the nearest class, its closest row, 1 for background."""
    for case in range(len(scores)):
        nearest, best, second = -1, math.inf, math.inf
        for class_id in range(1, scores.shape[1]):
            if closest[case, class_id] >= 0:
                score = max(scores[case, class_id], 1e-12)
                if score < best:
                    nearest, best, second = class_id, score, best
                else:
                    second = min(second, score)
        background = max(scores[case, BACKGROUND_CLASS], 1e-12)
        near_background = misfits[case, BACKGROUND_CLASS] < _BACKGROUND_REACH * thresholds[BACKGROUND_CLASS]
        found[0, case], found[1, case], confidence[case] = nearest, -1, 0.0
        found[2, case] = near_background and background < best
        if nearest < 0:
            continue
        # A clear winner may fit less well than one with a close rival, or one that is like background.
        misfit = misfits[case, nearest] / thresholds[min(nearest, len(thresholds) - 1)]
        misfit *= math.sqrt(max(best / second / _USUAL_LEAD, _LEAST_DOUBT))
        misfit *= max(best / background / _CLEAR_OF_BACKGROUND, 1.0) ** wariness
        fit = 1 / (1 + misfit * misfit)
        # A tie between two classes that both fit is still named, but with the least confidence.
        clearness = max(1 - (best / min(second, background)) ** 2.0, -1.0)
        found[1, case], confidence[case] = closest[case, nearest], min(fit, 0.5 + (fit - 0.5) * clearness)
