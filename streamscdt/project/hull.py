"""The distance from a point to the affine hull of its neighbours."""

import math

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline


@inline
def hull_distance(gram: Floats, count: int, ridge: float) -> float:
    """The least of w'(G + ridge)w over weights that sum to 1, by a Cholesky solve in place.

    G is the lower triangle of `gram`: dot products of the gaps to the neighbours. Its last row is scratch.
    """
    inverse, solved = 0.0, len(gram) - 1
    for i in range(count):
        diagonal, rest = gram[i, i] + ridge, 1.0
        for j in range(i):
            value = gram[i, j]
            for m in range(j):
                value -= gram[i, m] * gram[j, m]
            gram[i, j] = value = value * gram[j, j]
            diagonal -= value * value
            rest -= value * gram[solved, j]
        gram[i, i] = 1 / math.sqrt(max(diagonal, ridge))
        gram[solved, i] = rest * gram[i, i]
        inverse += gram[solved, i] ** 2
    return 1 / inverse
