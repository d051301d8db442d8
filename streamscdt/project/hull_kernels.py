"""Distances to the affine hull of each class's nearest examples, in each of two spaces.

Every sum runs in one fixed order, so a case's answer does not depend on its batch.
"""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import (
    REGISTER,
    fma,
    load_register,
    splat_register,
    total,
)
from streamscdt.project.hull import hull_distance
from streamscdt.project.point_kernels import (
    END,
    EXCESS,
    FEATURES,
    HEAD,
    SPACES,
    TILE_CASES,
    place,
    standardise,
)
from streamscdt.project.scan_kernel import scan

_BOUNDS, _LEADER, _REST = range(3)  # the turns of a match: which classes get which residual
_ROUNDING = 1.02  # a lower bound must pass the least distance by this factor to rule a class out


@inline
def _gaps(points: Singles, starts: Any, at: int, value: Any) -> Any:
    return (
        load_register(points, starts[0] + at) - value,
        load_register(points, starts[1] + at) - value,
        load_register(points, starts[2] + at) - value,
    )


@kernel
def _add_products(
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


@kernel
def _distance(
    point: Singles, points: Singles, rows: Ints, bounds: Ints, by_heads: bool, ridge: float, gram: Floats
) -> tuple[float, int]:
    """In one space: the squared distance to the hull of these rows, and the nearest of them.

    Heads are a projection of the whitened points, so the distance by heads is a lower bound.
    """
    count, mean, nearest = len(rows), 0.0, 0
    for i in range(count):
        for j in range(i + 1):
            gram[i, j] = 0.0
    for part in range(HEAD if by_heads else FEATURES, END if by_heads else HEAD):
        _add_products(
            point, points, rows, bounds[part], bounds[part + 1], -1.0 if part == EXCESS else 1.0, gram
        )
    for i in range(count):
        mean += max(gram[i, i], 0.0) / count
        nearest = i if gram[i, i] < gram[nearest, nearest] else nearest
    return hull_distance(gram, count, ridge * mean + 1e-12), rows[nearest]


@kernel
def match(
    features: Singles,
    skip: Ints,
    columns: Ints,
    scaling: Singles,
    bounds: Ints,
    axes: Singles,
    gains: Singles,
    points: Singles,
    shelves: Singles,
    norms: Singles,
    kinds: Ints,
    neighbours: int,
    ridge: float,
    least_only: bool,
    residuals: Singles,
    closest: Ints,
) -> None:
    """Fill the last two (cases, classes). A residual is the geometric mean over the spaces.

    With `least_only`, a class that cannot have the least residual may get a lower bound that says so.
    """
    most, classes = min(len(features), TILE_CASES), residuals.shape[1]
    cases = np.empty((most, len(columns)), np.float32)
    rows = np.empty((most * SPACES * classes, neighbours), np.int64)
    gram = np.empty((neighbours + 3, neighbours + 3), np.float64)
    leaders = np.empty(most, np.int64)  # each case's class with the least bound
    for tile in range(0, len(features), TILE_CASES):
        size = min(TILE_CASES, len(features) - tile)
        standardise(features[tile : tile + size], columns, scaling, bounds, cases)
        place(cases[:size], bounds, axes, gains)
        scan(
            cases[:size],
            bounds,
            skip[tile : tile + size],
            shelves,
            norms,
            kinds,
            rows[: size * SPACES * classes],
        )
        for turn in range(_BOUNDS if least_only else _REST, _REST + 1):
            for kind in range(classes):  # outside, since the cases share neighbours
                for case in range(size):
                    own, leader = residuals[tile + case], leaders[case]
                    if turn == _LEADER and kind != leader:
                        continue
                    if (
                        turn == _REST
                        and least_only
                        and (kind == leader or own[kind] > _ROUNDING * own[leader])
                    ):
                        continue
                    product, nearest = 1.0, -1
                    for space in range(SPACES):
                        near, count = rows[(case * SPACES + space) * classes + kind], 0
                        while count < neighbours and near[count] >= 0:
                            count += 1
                        if not count:
                            product = math.inf
                            break
                        distance, row = _distance(
                            cases[case], points, near[:count], bounds[space], turn == _BOUNDS, ridge, gram
                        )
                        product, nearest = product * distance, nearest if space else row
                    own[kind], closest[tile + case, kind] = math.sqrt(product), nearest
                    if turn == _BOUNDS and (kind == 0 or own[kind] < own[leader]):
                        leaders[case] = kind
