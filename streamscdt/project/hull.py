"""The distance from a point to the affine hull of its neighbours."""

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline


@inline
def hull_distance(gram: Floats, count: int, ridge: float) -> float:
    """The least of w'(G + ridge)w over weights that sum to 1, by an LDL' solve in place.

    G is the lower triangle of `gram`: dot products of the gaps to the neighbours. Its last row is scratch.
    """
    inverse, solved = 0.0, len(gram) - 1
    for i in range(count):
        diagonal, rest = gram[i, i] + ridge, 1.0
        for j in range(i):
            value = gram[i, j]
            for m in range(j):
                value -= gram[i, m] * gram[j, m]
            gram[i, j] = value
        for j in range(i):
            value = gram[i, j]
            gram[i, j] = value * gram[j, j]
            diagonal -= value * gram[i, j]
            rest -= gram[i, j] * gram[solved, j]
        gram[i, i], gram[solved, i] = 1 / max(diagonal, ridge), rest
        inverse += rest * rest * gram[i, i]
    return 1 / inverse
