"""Distances to the affine hull of each class's nearest examples, in each of two spaces.

Every sum runs in one fixed order, so a case's answer does not depend on its batch.
"""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.project.hull import add_products, hull_distance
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
        add_products(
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
    class_ids: Ints,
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
            class_ids,
            rows[: size * SPACES * classes],
        )
        for turn in range(_BOUNDS if least_only else _REST, _REST + 1):
            for class_id in range(classes):  # outside, since the cases share neighbours
                for case in range(size):
                    own, leader = residuals[tile + case], leaders[case]
                    if turn == _LEADER and class_id != leader:
                        continue
                    if (
                        turn == _REST
                        and least_only
                        and (class_id == leader or own[class_id] > _ROUNDING * own[leader])
                    ):
                        continue
                    product, nearest = 1.0, -1
                    for space in range(SPACES):
                        near, count = rows[(case * SPACES + space) * classes + class_id], 0
                        while count < neighbours and near[count] >= 0:
                            count += 1
                        if not count:
                            product = math.inf
                            break
                        distance, row = _distance(
                            cases[case], points, near[:count], bounds[space], turn == _BOUNDS, ridge, gram
                        )
                        product, nearest = product * distance, nearest if space else row
                    own[class_id], closest[tile + case, class_id] = math.sqrt(product), nearest
                    if turn == _BOUNDS and (class_id == 0 or own[class_id] < own[leader]):
                        leaders[case] = class_id
