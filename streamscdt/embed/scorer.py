"""Scorers: what a signal needs beyond the projection, such as dynamic time warping or a beat's rhythm.

A scorer keeps no examples of its own. It is made afresh from the store's rows whenever they grow, and never
changes afterwards, so any thread may use it while another teaches.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel

Details = Mapping[str, NDArray[Any]]
"""What a scorer compares, by name. Each array has one row for each vector."""

LEAVE_NONE_OUT = np.zeros((0, 2), np.int64)
"""Examples are left out in one way: an array (cases, 2) gives each case a range of examples, first:stop,
that it must not use. This one has no rows, and leaves none out."""


class Taught(NamedTuple):
    """The store's rows at one moment. An example may have several, such as the frames of a long window."""

    classes: Ints
    owners: Ints  # the example that each row comes from, counted in the order of adding
    details: Details

    def some(self, rows: Any) -> "Taught":
        """The rows that a mask, a slice or a list of positions picks."""
        details = {name: column[rows] for name, column in self.details.items()}
        return Taught(self.classes[rows].copy(), self.owners[rows].copy(), details)

    def nearest(self, distances: Floats | Singles, left_out: Ints, classes: int, count: int = 1) -> Singles:
        """Reduce distances (cases, rows) to each class's `count` least, (cases, classes, count), sorted.

        Where a class has fewer rows that are not left out, the rest are infinite.
        """
        least = np.empty((len(distances), classes, count), np.float32)
        least.fill(np.inf)
        _keep_least(np.ascontiguousarray(distances, np.float32), self.classes, self.owners, left_out, least)
        return least


@kernel
def _keep_least(distances: Singles, classes: Ints, owners: Ints, left_out: Ints, least: Singles) -> None:
    for case in range(len(least)):
        for row in range(len(classes)):
            class_id, distance = classes[row], distances[case, row]
            unused = len(left_out) > 0 and left_out[case, 0] <= owners[row] < left_out[case, 1]
            if not unused and class_id < least.shape[1]:
                for place in range(least.shape[2]):
                    if distance < least[case, class_id, place]:
                        least[case, class_id, place], distance = distance, least[case, class_id, place]


class Evidence(NamedTuple):
    """Each array is (cases, classes), and infinite for a class with no example."""

    scores: Singles  # choose the class: the lowest wins, and only their ratios mean something
    misfits: Singles  # are held against a threshold, so that an event can be unlike every class


class Scorer:
    """The projection alone: its residuals both choose the class and say how well the event fits."""

    name: ClassVar[str] = "residual"  # under which decide/threshold.py lists its limits

    def __init__(self, taught: Taught) -> None:
        self.taught = taught

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        """`residuals` (cases, classes) are the squared distances to each class's local subspace."""
        return Evidence(residuals, residuals)

    def frame_distances(self, frames: Floats) -> tuple[Floats, float]:
        """For `Holds`: the distances (frames, classes), and the log level of the faintest example.

        A scorer that cannot judge single frames knows no class, so holds are found by their level alone.
        """
        return np.full((len(frames), 1), np.inf), math.inf
