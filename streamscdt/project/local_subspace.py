"""Step 2 of the paper's search: the distance to the subspace that a class's nearest examples span.

No basis is ever formed. The distance to the leading singular vectors of some rows follows from the rows'
Gram matrix and their dot products with the case.
"""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel, vector_kernel
from streamscdt.project.tridiagonal import BATCH, BESIDE, DIAGONAL, ROW, VECTOR, diagonalise

ROUNDING = 1e-5
"""A singular value below this share of the first is rounding, and its vector is no part of the span."""


@vector_kernel
def _fill_gram(rows: Floats, size: int, gram: Floats) -> None:
    """Dot products of the first `size` rows, in tiles of 2 by 4: both arrays have room for whole tiles."""
    for i in range(0, size, 2):
        for j in range(0, i + 2, 4):
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = 0.0
            for f in range(rows.shape[1]):
                p, q = rows[i, f], rows[i + 1, f]
                a, b, c, d = rows[j, f], rows[j + 1, f], rows[j + 2, f], rows[j + 3, f]
                p0, p1, p2, p3 = p0 + p * a, p1 + p * b, p2 + p * c, p3 + p * d
                q0, q1, q2, q3 = q0 + q * a, q1 + q * b, q2 + q * c, q3 + q * d
            gram[i, j], gram[i, j + 1], gram[i, j + 2], gram[i, j + 3] = p0, p1, p2, p3
            gram[i + 1, j], gram[i + 1, j + 1], gram[i + 1, j + 2], gram[i + 1, j + 3] = q0, q1, q2, q3
    for i in range(size):
        for j in range(i):
            gram[j, i] = gram[i, j]


@vector_kernel
def _tridiagonalise(gram: Floats, size: int, below: Floats) -> None:
    """Householder's reduction from the last row up. `gram` keeps the diagonal; `below[i]` joins i - 1, i."""
    image = np.empty(size)
    for last in range(size - 1, 0, -1):
        normal, square = gram[last], 0.0
        for i in range(last):
            square += normal[i] * normal[i]
        if square < 1e-200:
            below[last] = 0.0
            continue
        below[last] = -math.copysign(math.sqrt(square), normal[last - 1])
        scale = 1.0 / (square - normal[last - 1] * below[last])
        normal[last - 1] -= below[last]
        along = 0.0
        for i in range(last):
            total = 0.0
            for j in range(last):
                total += gram[i, j] * normal[j]
            image[i] = total * scale
            along += image[i] * normal[i]
        for i in range(last):
            image[i] -= 0.5 * scale * along * normal[i]
        for i in range(last):
            line, p, q = gram[i], normal[i], image[i]
            for j in range(last):
                line[j] -= p * image[j] + q * normal[j]


@kernel
def _explained(batch: Floats, lane: int, share: float) -> float:
    """The case's energy along the first singular vector, and the fewest that make up `share` of the rest."""
    size = len(batch) // ROW
    values, along = np.empty(size), np.empty(size)
    for i in range(size):  # an insertion sort, largest first
        value, place = math.sqrt(max(batch[i * ROW + DIAGONAL + lane], 0.0)), i
        while place > 0 and value > values[place - 1]:
            values[place], along[place] = values[place - 1], along[place - 1]
            place -= 1
        values[place], along[place] = value, batch[i * ROW + VECTOR + lane]
    energy, kept, total = (along[0] / values[0]) ** 2, 0.0, 0.0
    for i in range(1, size):
        total += values[i]
    for i in range(1, size):
        if kept >= share * total or values[i] <= ROUNDING * values[0]:
            break
        kept += values[i]
        energy += (along[i] / values[i]) ** 2
    return energy


@kernel
def local_distances(
    cases: Singles, spans: Singles, translation: Singles, nearest: Ints, share: float, distances: Floats
) -> None:
    """Fill `distances` (cases, classes) with the squared distance to each class's local subspace."""
    (count, class_count, k), (_, rows_each, features) = nearest.shape, spans.shape
    most = k * rows_each + 1
    rows, gram, sides = np.zeros((most + 4, features)), np.empty((most + 4, most + 4)), np.empty(most + 1)
    batch = np.empty(most * ROW)
    for f in range(features):
        rows[0, f] = translation[f]
    for first in range(0, count * class_count, BATCH):
        lanes = min(BATCH, count * class_count - first)
        for lane in range(lanes):
            case, class_id, size = (first + lane) // class_count, (first + lane) % class_count, 1
            for example in nearest[case, class_id]:
                for row in range(rows_each if example >= 0 else 0):
                    for f in range(features):
                        rows[size, f] = spans[example, row, f]
                    size += 1
            # With the case as the last row, the reduction turns its dot products onto a single axis.
            for f in range(features):
                rows[size, f] = cases[case, f]
            _fill_gram(rows, size + 1, gram)
            _tridiagonalise(gram, size + 1, sides)
            for i in range(most):
                batch[i * ROW + DIAGONAL + lane] = gram[i, i] if i < size else 0.0
                batch[i * ROW + BESIDE + lane] = sides[i] if 0 < i < size else 0.0
                batch[i * ROW + VECTOR + lane] = sides[size] if i == size - 1 else 0.0
            distances[case, class_id] = gram[size, size] if size > 1 else np.inf
        diagonalise(batch, lanes)
        for lane in range(lanes):
            case, class_id = (first + lane) // class_count, (first + lane) % class_count
            distances[case, class_id] = max(distances[case, class_id] - _explained(batch, lane, share), 0.0)
