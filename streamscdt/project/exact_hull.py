"""Local affine hulls of vectors that are compared as they are. Each case is compared with every example.

This serves embeddings that scale their own vectors. For heartbeats, the metric that is learnt for the filter
bank lowered F1 on early beats from 79 to 52.
"""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.growing import Growing
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import (
    HALF,
    LANES,
    fma,
    if_above,
    load,
    load_one,
    splat,
    splat_half,
    store,
    total,
    whole,
)
from streamscdt.project.affine_hull import RIDGE
from streamscdt.project.hull_kernels import PANEL, hull_distance, insert, multiply
from streamscdt.project.store import Matches

_NO_SKIP = np.zeros((0, 2), np.int64)
_FAR = 3e38  # farther than any example, but nearer than an empty column, which is infinitely far
_TILE = 32  # cases whose products stay in the cache together


class ExactHulls:
    """For vectors of any width. They are also held in panels, of one class each."""

    def __init__(self, neighbours: int) -> None:
        self._neighbours = neighbours

    def fit(self, features: Singles, classes: Ints) -> None:
        width = whole(features.shape[1])
        self._centre = features.mean(axis=0)  # centred vectors lose fewer digits in their products
        self._vectors, self._panels = Growing(np.float32, width), Growing(np.float32, width * PANEL)
        self._norms, self._rows = Growing(np.float32, PANEL), Growing(np.int64, PANEL)
        self._classes, self._class_count = Growing(np.int64), 0
        self._open: dict[int, tuple[int, int]] = {}  # a class's last panel, and how many columns are taken
        self.append(features, classes)

    def append(self, features: Singles, classes: Ints) -> None:
        # A column counts once its norm is finite, so that is written last.
        first, vectors = len(self._vectors), self._centred(features)
        self._vectors.append(vectors)
        self._class_count = max(self._class_count, int(classes.max()) + 1)
        for row, (vector, class_id) in enumerate(zip(vectors, classes.tolist(), strict=True), first):
            panel, column = self._open.get(class_id, (0, PANEL))
            if column == PANEL:
                panel, column = len(self._classes), 0
                self._panels.append(np.zeros((1, len(vector) * PANEL)))
                self._norms.append(np.full((1, PANEL), np.inf))
                self._rows.append(np.full((1, PANEL), -1))
                self._classes.append([class_id])
            self._panels.rows[panel, column::PANEL], self._rows.rows[panel, column] = vector, row
            self._norms.rows[panel, column] = vector @ vector / 2
            self._open[class_id] = panel, column + 1

    def match(self, features: Singles, skip: Ints | None = None) -> Matches:
        # The vectors are read after the norms, so that no column is met without its vector.
        classes, norms = self._classes.rows, self._norms.rows.copy()
        held = classes, norms, self._rows.rows, self._panels.rows.ravel(), self._vectors.rows
        shape = len(features), self._class_count
        matches = Matches(np.empty(shape, np.float32), np.empty(shape, np.int64))
        most = self._neighbours
        # Making these two in the kernel would lengthen its compilation.
        scratch = np.empty(len(classes) * PANEL + 1, np.int64), np.empty((most + 1, most))
        _match(self._centred(features), _NO_SKIP if skip is None else skip, *held, most, *scratch, *matches)
        return matches

    def _centred(self, features: Singles) -> Singles:
        """Padded with zeros to a whole number of the processor's vectors."""
        if len(self._centre) % LANES == 0:
            return np.ascontiguousarray(features - self._centre, np.float32)
        centred = np.zeros((len(features), self._vectors.rows.shape[1]), np.float32)
        np.subtract(features, self._centre, out=centred[:, : len(self._centre)])
        return centred


@inline
def _distance(left: Singles, i: int, right: Singles, j: int) -> float:
    width, sums = left.shape[1], splat(0)
    for at in range(0, width, LANES):
        gap = load(left, i * width + at) - load(right, j * width + at)
        sums = fma(gap, gap, sums)
    return total(sums)


@inline
def _bound(lowest: Any, most: int, scratch: Singles) -> float:
    """The `most`-th least of the lanes: at least so many examples lie within it."""
    store(scratch, 0, lowest)
    rank = splat(0)
    for lane in range(LANES):
        rank += if_above(load_one(scratch, lane), lowest, splat(0), splat(1))
    store(scratch, 0, if_above(splat(most), rank, splat(_FAR), lowest))
    bound = np.float32(_FAR)
    for lane in range(LANES):
        bound = min(bound, scratch[lane])
    return float(bound)


@inline
def _within(gaps: Singles, class_id: int, classes: Ints, most: int, scratch: Singles, columns: Ints) -> int:
    """Fill `columns` with a few of the class's that include its `most` nearest. Return how many."""
    lowest, count = splat(math.inf), 0
    for panel in range(len(classes)):
        if classes[panel] == class_id:
            lowest = min(lowest, min(load(gaps, panel * PANEL), load(gaps, panel * PANEL + LANES)))
    bound = np.float32(_bound(lowest, most, scratch))
    for panel in range(len(classes)):
        if classes[panel] == class_id:
            for lane in range(PANEL):  # with no branch to mispredict
                columns[np.uint64(count)] = column = panel * PANEL + lane
                count += gaps[np.uint64(column)] <= bound
    return count


@inline
def _residual(cases: Singles, case: int, vectors: Singles, found: Ints, count: int, gram: Floats) -> float:
    """The squared distance to the affine hull of the examples that were found."""
    ridge = 1e-9
    for i in range(count):
        gram[i, i] = _distance(cases, case, vectors, found[i])
        ridge += RIDGE * gram[i, i] / count
        for j in range(i):
            gram[i, j] = 0.5 * (gram[i, i] + gram[j, j] - _distance(vectors, found[i], vectors, found[j]))
    return hull_distance(gram, count, ridge)


@kernel
def _match(
    cases: Singles,
    skip: Ints,
    classes: Ints,
    norms: Singles,
    rows: Ints,
    panels: Singles,
    vectors: Singles,
    most: int,
    found: Ints,
    gram: Floats,
    residuals: Singles,
    closest: Ints,
) -> None:
    """Fill the last two, each (cases, classes). `found` and `gram` are scratch."""
    columns = len(classes) * PANEL
    products, gaps = np.empty((min(_TILE, len(cases)), columns), np.float32), np.empty(columns, np.float32)
    width = (most + HALF - 1) // HALF * HALF
    near, places = np.empty((1, width), np.float32), np.empty((1, width), np.float32)
    scratch = np.empty(LANES, np.float32)
    for case in range(len(cases)):
        if case % _TILE == 0:
            multiply(cases[case : case + _TILE], 0, panels, 0, len(classes), cases.shape[1], products, 0)
        for at in range(0, columns, LANES):  # half the squared distance, less a constant
            store(gaps, at, load(norms, at) - load(products, case % _TILE * columns + at))
        for at in range(columns if len(skip) else 0):
            if skip[case, 0] <= rows[at // PANEL, at % PANEL] < skip[case, 1]:
                gaps[at] = math.inf
        for class_id in range(residuals.shape[1]):
            count = _within(gaps, class_id, classes, most, scratch, found)
            for at in range(0, width, HALF):
                store(near, at, splat_half(math.inf))
            for at in range(count):
                insert(near, places, 0, gaps[found[at]], found[at])
            count = min(count, most)
            for at in range(count):
                column = int(places[0, at])
                found[at] = rows[column // PANEL, column % PANEL]
            closest[case, class_id] = found[0] if count else -1
            residuals[case, class_id] = (
                _residual(cases, case, vectors, found, count, gram) if count else math.inf
            )
