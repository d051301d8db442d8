"""The distance from a point to the affine hull of its neighbours."""

from typing import Any

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import REGISTER, fma, load_register, splat_register, total


@inline
def _gaps(points: Singles, starts: Any, at: int, value: Any) -> Any:
    return (
        load_register(points, starts[0] + at) - value,
        load_register(points, starts[1] + at) - value,
        load_register(points, starts[2] + at) - value,
    )


@kernel
def add_products(
    point: Singles, points: Singles, rows: Ints, start: int, stop: int, sign: float, gram: Floats
) -> None:
    """Add to `gram` the dot products of the gaps from `point` to these rows, three by three."""
    width, last = points.shape[1], len(rows) - 1
    for i in range(0, len(rows), 3):
        lefts = (rows[i] * width, rows[min(i + 1, last)] * width, rows[min(i + 2, last)] * width)
        for j in range(0, i + 1, 3):
            rights = (rows[j] * width, rows[min(j + 1, last)] * width, rows[min(j + 2, last)] * width)
            ax = ay = az = bx = by = bz = cx = cy = cz = splat_register(0)
            for at in range(start, stop, REGISTER):
                value = load_register(point, at)
                a, b, c = _gaps(points, lefts, at, value)
                x, y, z = _gaps(points, rights, at, value)
                ax, ay, az = fma(a, x, ax), fma(a, y, ay), fma(a, z, az)
                bx, by, bz = fma(b, x, bx), fma(b, y, by), fma(b, z, bz)
                cx, cy, cz = fma(c, x, cx), fma(c, y, cy), fma(c, z, cz)
            sums = (ax, ay, az, bx, by, bz, cx, cy, cz)
            for pair in range(9):
                gram[i + pair // 3, j + pair % 3] += sign * total(sums[pair])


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
