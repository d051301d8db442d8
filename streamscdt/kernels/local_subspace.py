"""Step 2 of the paper's search: the distance to the subspace that a class's nearest examples span.

No basis is ever formed. The distance to the leading singular vectors of some rows follows from the rows'
Gram matrix and their dot products with the case.
"""

import math

import numpy as np

from streamscdt.arrays import Floats, Ints, Singles
from streamscdt.kernels.jit import kernel, vector_kernel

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
def _tridiagonalise(gram: Floats, size: int, diagonal: Floats, below: Floats) -> None:
    """Householder's reduction, from the last row up. `below[i]` joins i and i + 1. Ruins `gram`."""
    image = np.empty(size)
    for last in range(size - 1, 0, -1):
        normal, square = gram[last], 0.0
        diagonal[last] = normal[last]
        for i in range(last):
            square += normal[i] * normal[i]
        if square < 1e-200:
            below[last - 1] = 0.0
            continue
        below[last - 1] = -math.copysign(math.sqrt(square), normal[last - 1])
        scale = 1.0 / (square - normal[last - 1] * below[last - 1])
        normal[last - 1] -= below[last - 1]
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
    diagonal[0] = gram[0, 0]


@vector_kernel
def _diagonalise(diagonal: Floats, below: Floats, vector: Floats, size: int) -> None:
    """Implicit QR steps with Wilkinson's shift. Leaves the eigenvalues, and `vector` in their basis."""
    negligible = 0.0
    for i in range(size):
        negligible += 1e-14 * abs(diagonal[i])
    end = size - 1
    for _ in range(30 * size):
        while end > 0 and abs(below[end - 1]) <= negligible:
            end -= 1
        if end == 0:
            return
        start = end - 1
        while start > 0 and abs(below[start - 1]) > negligible:
            start -= 1
        half, corner = 0.5 * (diagonal[end - 1] - diagonal[end]), below[end - 1] * below[end - 1]
        shift = diagonal[end] - corner / (half + math.copysign(math.sqrt(half * half + corner), half))
        x, bulge = diagonal[start] - shift, below[start]
        top, side = diagonal[start], below[start]
        for i in range(start, end):
            radius = math.sqrt(x * x + bulge * bulge)
            cos, sin = (x / radius, bulge / radius) if radius > 0.0 else (1.0, 0.0)
            if i > start:
                below[i - 1] = radius
            turn = sin * (diagonal[i + 1] - top) + 2.0 * cos * side
            diagonal[i], top, x = top + sin * turn, diagonal[i + 1] - sin * turn, cos * turn - side
            vector[i], vector[i + 1] = (
                cos * vector[i] + sin * vector[i + 1],
                cos * vector[i + 1] - sin * vector[i],
            )
            if i + 1 < end:
                bulge, side = sin * below[i + 1], cos * below[i + 1]
        diagonal[end], below[end - 1] = top, x


@kernel
def _explained(eigenvalues: Floats, dots: Floats, size: int, share: float) -> float:
    """The case's energy along the first singular vector, and the fewest that make up `share` of the rest."""
    for i in range(size):  # an insertion sort, largest first
        value, dot, place = math.sqrt(max(eigenvalues[i], 0.0)), dots[i], i
        while place > 0 and value > eigenvalues[place - 1]:
            eigenvalues[place], dots[place] = eigenvalues[place - 1], dots[place - 1]
            place -= 1
        eigenvalues[place], dots[place] = value, dot
    energy, kept, total = (dots[0] / eigenvalues[0]) ** 2, 0.0, 0.0
    for i in range(1, size):
        total += eigenvalues[i]
    for i in range(1, size):
        if kept >= share * total or eigenvalues[i] <= ROUNDING * eigenvalues[0]:
            break
        kept += eigenvalues[i]
        energy += (dots[i] / eigenvalues[i]) ** 2
    return energy


@kernel
def local_distances(
    cases: Singles, spans: Singles, translation: Singles, nearest: Ints, share: float, distances: Floats
) -> None:
    """Fill `distances` (cases, classes) with the squared distance to each class's local subspace."""
    _, rows_each, features = spans.shape
    room = nearest.shape[2] * rows_each + 5
    rows, gram = np.zeros((room, features)), np.empty((room, room))
    diagonal, below, dots = np.empty(room), np.empty(room), np.empty(room)
    for f in range(features):
        rows[0, f] = translation[f]
    for case in range(len(cases)):
        for kind in range(nearest.shape[1]):
            size = 1
            for example in nearest[case, kind]:
                for row in range(rows_each if example >= 0 else 0):
                    for f in range(features):
                        rows[size, f] = spans[example, row, f]
                    size += 1
            if size == 1:
                distances[case, kind] = np.inf
                continue
            # With the case as the last row, the reduction turns its dot products onto a single axis.
            for f in range(features):
                rows[size, f] = cases[case, f]
            _fill_gram(rows, size + 1, gram)
            _tridiagonalise(gram, size + 1, diagonal, below)
            for i in range(size):
                dots[i] = 0.0
            dots[size - 1] = below[size - 1]
            _diagonalise(diagonal, below, dots, size)
            distances[case, kind] = max(diagonal[size] - _explained(diagonal, dots, size, share), 0.0)
