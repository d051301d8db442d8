"""Local affine hulls of short vectors that are whitened already, found by comparing with every one.

Beats need this in place of the filter bank's learnt metric, which took F1 for early beats from 79 to 52.
"""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.growing import Growing
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import LANES, fma, load, splat, total
from streamscdt.project.affine_hull import RIDGE
from streamscdt.project.hull import hull_distance
from streamscdt.project.matches import Matches

_NO_SKIP = np.zeros((0, 2), np.int64)


class ExactHulls:
    """The width of a vector is a multiple of LANES."""

    def __init__(self, neighbours: int) -> None:
        self._neighbours = neighbours

    def fit(self, features: Singles, classes: Ints) -> None:
        self._vectors, self._classes = Growing(np.float32, features.shape[1]), Growing(np.int64)
        self._class_count = 0
        self.append(features, classes)

    def append(self, features: Singles, classes: Ints) -> None:
        # `match` reads these in the opposite order, so it never meets a class without its vector.
        self._vectors.append(features)
        self._class_count = max(self._class_count, int(classes.max()) + 1)
        self._classes.append(classes)

    def match(self, features: Singles, skip: Ints | None = None) -> Matches:
        classes, skip = self._classes.rows, _NO_SKIP if skip is None else skip
        shape = len(features), self._class_count
        matches = Matches(np.empty(shape, np.float32), np.empty(shape, np.int64))
        _match(features, skip, self._vectors.rows, classes, self._neighbours, *matches)
        return matches


@inline
def _distance(left: Singles, i: int, right: Singles, j: int) -> float:
    width, sums = left.shape[1], splat(0)
    for at in range(0, width, LANES):
        gap = load(left, i * width + at) - load(right, j * width + at)
        sums = fma(gap, gap, sums)
    return total(sums)


@inline
def _residual(vectors: Singles, rows: Ints, near: Singles, class_id: int, count: int, gram: Floats) -> float:
    """The squared distance to the affine hull of a class's nearest examples."""
    ridge = 1e-9
    for i in range(count):
        ridge += RIDGE * near[class_id, i] / count
        gram[i, i] = near[class_id, i]
        for j in range(i):
            between = _distance(vectors, rows[class_id, i], vectors, rows[class_id, j])
            gram[i, j] = 0.5 * (near[class_id, i] + near[class_id, j] - between)
    return hull_distance(gram, count, ridge)


@kernel
def _match(
    cases: Singles, skip: Ints, vectors: Singles, classes: Ints, most: int, residuals: Singles, closest: Ints
) -> None:
    """Fill the last two, each (cases, classes)."""
    width = residuals.shape[1]
    rows, near = np.empty((width, most), np.int64), np.empty((width, most), np.float32)
    gram = np.empty((most + 1, most), np.float64)
    for case in range(len(cases)):
        for class_id in range(width):
            for place in range(most):
                rows[class_id, place], near[class_id, place] = -1, np.inf
        first_skipped, stop_skipped = (skip[case, 0], skip[case, 1]) if len(skip) else (0, 0)
        for row in range(len(classes)):
            if first_skipped <= row < stop_skipped:
                continue
            class_id, place, distance = classes[row], most - 1, _distance(cases, case, vectors, row)
            if distance < near[class_id, place]:
                while place and distance < near[class_id, place - 1]:
                    near[class_id, place], rows[class_id, place] = (
                        near[class_id, place - 1],
                        rows[class_id, place - 1],
                    )
                    place -= 1
                near[class_id, place], rows[class_id, place] = distance, row
        for class_id in range(width):
            count = 0
            while count < most and rows[class_id, count] >= 0:
                count += 1
            closest[case, class_id] = rows[class_id, 0]
            residuals[case, class_id] = (
                _residual(vectors, rows, near, class_id, count, gram) if count else math.inf
            )
