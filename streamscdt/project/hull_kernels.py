"""Distances to the affine hull of each class's nearest examples, in each of two spaces.

A point holds, for each space, its standardised features, then its *excess* along the space's main axes.
The whitened dot product of two points is that of their features less that of their excesses. The *head* is
the whitened position along those axes alone. Neighbours are found by heads, and hulls use whole points.

Every sum runs in one fixed order, so a case's answer does not depend on its batch.
"""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import (
    LANES,
    REGISTER,
    fma,
    load,
    load_one,
    load_one_register,
    load_register,
    root,
    splat,
    splat_register,
    store,
    total,
)
from streamscdt.project.hull import hull_distance

SPACES = 2
PANEL = 2 * LANES  # a matrix is held as panels of this many columns, each contiguous
CENTRE, SCALE, WEIGHT = range(3)  # the rows of a metric's `scaling`

_TILE_CASES, _TILE_ROWS, _TILE_DEPTH = 32, 256, 256  # sized to stay in the processor's first two caches
_FAR = 1e9  # in standard deviations


@inline
def _multiply_four(
    left: Singles, source: int, panels: Singles, place: int, depth: int, out: Singles, at: int
) -> None:
    """Add to four rows of `out` the product of four rows of `left` and two registers' columns of a panel."""
    across, down = left.shape[1], out.shape[1]
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat_register(0)
    for k in range(depth):
        low, high = (
            load_register(panels, place + k * PANEL),
            load_register(panels, place + k * PANEL + REGISTER),
        )
        a, b = load_one_register(left, source + k), load_one_register(left, source + across + k)
        a0, a1, b0, b1 = fma(a, low, a0), fma(a, high, a1), fma(b, low, b0), fma(b, high, b1)
        c, d = (
            load_one_register(left, source + 2 * across + k),
            load_one_register(left, source + 3 * across + k),
        )
        c0, c1, d0, d1 = fma(c, low, c0), fma(c, high, c1), fma(d, low, d0), fma(d, high, d1)
    sums = (a0, a1, b0, b1, c0, c1, d0, d1)
    for part in range(8):
        to = at + part // 2 * down + part % 2 * REGISTER
        store(out, to, load_register(out, to) + sums[part])


@kernel
def multiply(
    left: Singles, start: int, panels: Singles, first: int, count: int, depth: int, out: Singles, at: int
) -> None:
    """Multiply `left`, from column `start`, by panels (count, depth, PANEL) into `out`, from column `at`.

    The panels begin at position `first` of their flattened array.
    """
    across, down, fours = left.shape[1], out.shape[1], len(left) // 4 * 4
    for panel in range(count):
        column = at + panel * PANEL
        for case in range(len(left)):
            store(out, case * down + column, splat(0))
            store(out, case * down + column + LANES, splat(0))
        for top in range(0, depth, _TILE_DEPTH):
            place, rows = first + (panel * depth + top) * PANEL, min(_TILE_DEPTH, depth - top)
            for case in range(0, fours, 4):
                source, to = case * across + start + top, case * down + column
                for lane in range(0, PANEL, 2 * REGISTER):
                    _multiply_four(left, source, panels, place + lane, rows, out, to + lane)
            for case in range(fours, len(left)):
                low, high, to = splat(0), splat(0), case * down + column
                for k in range(rows):
                    a, row = load_one(left, case * across + start + top + k), place + k * PANEL
                    low, high = fma(a, load(panels, row), low), fma(a, load(panels, row + LANES), high)
                store(out, to, load(out, to) + low)
                store(out, to + LANES, load(out, to + LANES) + high)


@kernel
def standardise(features: Singles, columns: Ints, scaling: Singles, points: Singles) -> None:
    """Gather, centre and scale each point's columns, and squash them to between -weight and weight."""
    width, far = len(columns), splat(_FAR)
    for case in range(len(features)):
        source, point = features[case], points[case]
        for column in range(width):
            point[column] = source[np.uint64(columns[column])]
        for at in range(0, width, LANES):
            value = (load(point, at) - load(scaling, CENTRE * width + at)) * load(scaling, SCALE * width + at)
            value = min(max(value, splat(-_FAR)), far)  # NaN too becomes a number
            store(point, at, value * load(scaling, WEIGHT * width + at) / root(fma(value, value, splat(1))))


@kernel
def _place(points: Singles, bounds: Ints, axes: Singles, gains: Singles, heads: Singles) -> None:
    """Complete standardised points with their excess, and fill `heads` (cases, SPACES * rank).

    A row of `bounds` is a space's start, the start of its excess, and its end. `axes` is flat: each space's
    panels in turn. `gains` (SPACES, rank) turn a head into an excess.
    """
    rank, used = gains.shape[1], 0
    for space in range(SPACES):
        start, excess = bounds[space, 0], bounds[space, 1]
        multiply(points, start, axes, used, rank // PANEL, excess - start, heads, space * rank)
        for case in range(len(points)):
            for at in range(0, rank, LANES):
                head = load(heads, (case * SPACES + space) * rank + at)
                store(points, case * points.shape[1] + excess + at, head * load(gains, space * rank + at))
        used += (excess - start) * rank


@kernel
def shelve(
    features: Singles,
    first: int,
    columns: Ints,
    scaling: Singles,
    bounds: Ints,
    axes: Singles,
    gains: Singles,
    points: Singles,
    shelves: Singles,
    norms: Singles,
) -> None:
    """Hold examples from row `first` on: their points, their heads, and half of the heads' squares.

    `shelves` holds the heads of each space, as panels: (SPACES, panels * rank * PANEL).
    """
    rank = gains.shape[1]
    heads = np.empty((_TILE_CASES, SPACES * rank), np.float32)
    for tile in range(0, len(features), _TILE_CASES):
        some = features[tile : tile + _TILE_CASES]
        placed = points[first + tile : first + tile + len(some)]
        standardise(some, columns, scaling, placed)
        _place(placed, bounds, axes, gains, heads)
        for case in range(len(some)):
            row = first + tile + case
            for space in range(SPACES):
                square = 0.0
                for k in range(rank):
                    value = heads[case, space * rank + k]
                    shelves[space, (row // PANEL * rank + k) * PANEL + row % PANEL] = value
                    square += value * value
                norms[space, row] = square / 2


@kernel
def _select(
    dots: Singles, norms: Singles, kinds: Ints, first: int, near: Singles, rows: Ints, at: int
) -> None:
    """Keep each class's nearest so far, in order, in its row of `near` and `rows`. Class 0 has row `at`."""
    one = np.uint64(1)
    last = np.uint64(near.shape[1]) - one
    for row in range(np.uint64(first), np.uint64(first + len(dots))):
        distance, kind = norms[row] - dots[row - np.uint64(first)], np.uint64(at + kinds[row])
        if distance < near[kind, last]:
            place = last
            while place and distance < near[kind, place - one]:
                near[kind, place], rows[kind, place] = near[kind, place - one], rows[kind, place - one]
                place -= one
            near[kind, place], rows[kind, place] = distance, row


@kernel
def scan(
    heads: Singles, skip: Ints, shelves: Singles, norms: Singles, kinds: Ints, classes: int, rows: Ints
) -> None:
    """Fill `rows` (cases * SPACES * classes, k) with the nearest examples by head, then with -1."""
    near, dots = np.empty(rows.shape, np.float32), np.empty((len(heads), _TILE_ROWS), np.float32)
    for row in range(len(heads) * SPACES * classes):
        for place in range(rows.shape[1]):
            near[row, place], rows[row, place] = np.inf, -1
    rank = heads.shape[1] // SPACES
    for space in range(SPACES):
        for first in range(0, len(kinds), _TILE_ROWS):
            stop = min(first + _TILE_ROWS, len(kinds))
            count = (stop - first + PANEL - 1) // PANEL
            multiply(heads, space * rank, shelves[space], first * rank, count, rank, dots, 0)
            for case in range(len(heads)):
                own = dots[case, : stop - first]
                if len(skip):
                    for row in range(max(skip[case, 0], first), min(skip[case, 1], stop)):
                        own[row - first] = -np.inf
                _select(own, norms[space], kinds, first, near, rows, (case * SPACES + space) * classes)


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
    point: Singles, points: Singles, rows: Ints, bounds: Ints, ridge: float, gram: Floats
) -> tuple[float, int]:
    """In one space: the squared distance to the hull of these rows, and the nearest of them."""
    count, mean, nearest = len(rows), 0.0, 0
    for i in range(count):
        for j in range(i + 1):
            gram[i, j] = 0.0
    for part in range(2):
        _add_products(point, points, rows, bounds[part], bounds[part + 1], 1.0 - 2 * part, gram)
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
    residuals: Singles,
    closest: Ints,
) -> None:
    """Fill the last two (cases, classes). A residual is the geometric mean over the spaces."""
    most, classes = min(len(features), _TILE_CASES), residuals.shape[1]
    cases, heads = np.empty((most, len(columns)), np.float32), np.empty((most, gains.size), np.float32)
    rows = np.empty((most * SPACES * classes, neighbours), np.int64)
    gram = np.empty((neighbours + 3, neighbours + 3), np.float64)
    for tile in range(0, len(features), _TILE_CASES):
        size = min(_TILE_CASES, len(features) - tile)
        standardise(features[tile : tile + size], columns, scaling, cases)
        _place(cases[:size], bounds, axes, gains, heads)
        scan(heads[:size], skip[tile:], shelves, norms, kinds, classes, rows)
        for kind in range(classes):  # outermost, since the cases share neighbours
            for case in range(size):
                product, nearest = 1.0, -1
                for space in range(SPACES):
                    own, count = rows[(case * SPACES + space) * classes + kind], 0
                    while count < neighbours and own[count] >= 0:
                        count += 1
                    if not count:
                        product = math.inf
                        break
                    distance, row = _distance(cases[case], points, own[:count], bounds[space], ridge, gram)
                    product, nearest = product * distance, nearest if space else row
                residuals[tile + case, kind], closest[tile + case, kind] = product ** (1 / SPACES), nearest
