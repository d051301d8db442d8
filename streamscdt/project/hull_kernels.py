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
from streamscdt.common.lanes import LANES, fma, load, load_one, root, splat, store, total
from streamscdt.project.hull import hull_distance

SPACES = 2
PANEL = 2 * LANES  # a matrix is held as panels of this many columns, each contiguous
CENTRE, SCALE, WEIGHT = range(3)  # the rows of a metric's `scaling`

_TILE_CASES, _TILE_ROWS = 32, 256
_FAR = 1e9  # in standard deviations


@kernel
def multiply(left: Singles, start: int, panels: Singles, out: Singles, at: int) -> None:
    """Multiply `left`, from column `start`, by panels (count, depth, PANEL) into `out`, from column `at`."""
    depth, across, down, fours = panels.shape[1], left.shape[1], out.shape[1], len(left) // 4 * 4
    for panel in range(len(panels)):
        for case in range(0, fours, 4):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat(0)
            for k in range(depth):
                source, place = case * across + start + k, (panel * depth + k) * PANEL
                low, high = load(panels, place), load(panels, place + LANES)
                a, b = load_one(left, source), load_one(left, source + across)
                c, d = load_one(left, source + 2 * across), load_one(left, source + 3 * across)
                a0, a1, b0, b1 = fma(a, low, a0), fma(a, high, a1), fma(b, low, b0), fma(b, high, b1)
                c0, c1, d0, d1 = fma(c, low, c0), fma(c, high, c1), fma(d, low, d0), fma(d, high, d1)
            sums = (a0, a1, b0, b1, c0, c1, d0, d1)
            for half in range(8):
                store(out, (case + half // 2) * down + at + panel * PANEL + half % 2 * LANES, sums[half])
        for case in range(fours, len(left)):
            a0 = a1 = splat(0)
            for k in range(depth):
                a, place = load_one(left, case * across + start + k), (panel * depth + k) * PANEL
                a0, a1 = fma(a, load(panels, place), a0), fma(a, load(panels, place + LANES), a1)
            store(out, case * down + at + panel * PANEL, a0)
            store(out, case * down + at + panel * PANEL + LANES, a1)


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
def place(points: Singles, bounds: Ints, axes: Singles, gains: Singles, heads: Singles) -> None:
    """Complete standardised points with their excess, and fill `heads` (cases, SPACES * rank).

    A row of `bounds` is a space's start, the start of its excess, and its end. `axes` is flat: each space's
    panels in turn. `gains` (SPACES, rank) turn a head into an excess.
    """
    rank, used = gains.shape[1], 0
    for space in range(SPACES):
        start, excess = bounds[space, 0], bounds[space, 1]
        panels = axes[used : used + (excess - start) * rank].reshape(rank // PANEL, excess - start, PANEL)
        multiply(points, start, panels, heads, space * rank)
        for case in range(len(points)):
            for at in range(0, rank, LANES):
                head = load(heads, (case * SPACES + space) * rank + at)
                store(points, case * points.shape[1] + excess + at, head * load(gains, space * rank + at))
        used += panels.size


@kernel
def shelve(heads: Singles, first: int, shelves: Singles, norms: Singles) -> None:
    """Put heads, from row `first` on, in shelves (SPACES, panels, rank, PANEL), and half their squares."""
    rank = shelves.shape[2]
    for case in range(len(heads)):
        row = first + case
        for space in range(SPACES):
            square = 0.0
            for k in range(rank):
                shelves[space, row // PANEL, k, row % PANEL] = value = heads[case, space * rank + k]
                square += value * value
            norms[space, row] = square / 2


@inline
def _insert(near: Singles, rows: Ints, kind: int | np.uint64, distance: float, row: int) -> None:
    at = near.shape[1] - 1
    while at and distance < near[kind, at - 1]:
        near[kind, at], rows[kind, at] = near[kind, at - 1], rows[kind, at - 1]
        at -= 1
    near[kind, at], rows[kind, at] = distance, row


@kernel
def _select(dots: Singles, norms: Singles, kinds: Ints, first: int, near: Singles, rows: Ints) -> None:
    """Keep in `rows` (classes, k) each class's nearest so far, in order."""
    last = near.shape[1] - 1
    for at in range(len(dots)):
        distance, kind = norms[at] - dots[at], np.uint64(kinds[at])
        if distance < near[kind, last]:
            _insert(near, rows, kind, distance, first + at)


@kernel
def scan(heads: Singles, skip: Ints, shelves: Singles, norms: Singles, kinds: Ints, rows: Ints) -> None:
    """Fill `rows` (cases, SPACES, classes, k) with the nearest examples by head, then with -1."""
    near, dots = np.empty(rows.shape, np.float32), np.empty((_TILE_CASES, _TILE_ROWS), np.float32)
    near.fill(np.inf)
    rows.fill(-1)
    zero = len(heads) * 0  # a literal would have `multiply` compiled a second time
    for tile in range(0, len(heads), _TILE_CASES):
        some = heads[tile : tile + _TILE_CASES]
        for space in range(SPACES):
            for first in range(0, len(kinds), _TILE_ROWS):
                stop = min(first + _TILE_ROWS, len(kinds))
                panels = shelves[space][first // PANEL : (stop + PANEL - 1) // PANEL]
                multiply(some, space * shelves.shape[2], panels, dots, zero)
                for case in range(tile, tile + len(some)):
                    own = dots[case - tile][: stop - first]
                    if len(skip):
                        for row in range(max(skip[case, 0], first), min(skip[case, 1], stop)):
                            own[row - first] = -np.inf
                    _select(
                        own, norms[space][first:], kinds[first:], first, near[case, space], rows[case, space]
                    )


@inline
def _gaps(points: Singles, starts: Any, at: int, value: Any) -> Any:
    return (
        load(points, starts[0] + at) - value,
        load(points, starts[1] + at) - value,
        load(points, starts[2] + at) - value,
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
            ax = ay = az = bx = by = bz = cx = cy = cz = splat(0)
            for at in range(start, stop, LANES):
                value = load(point, at)
                a, b, c = _gaps(points, lefts, at, value)
                x, y, z = _gaps(points, rights, at, value)
                ax, ay, az = fma(a, x, ax), fma(a, y, ay), fma(a, z, az)
                bx, by, bz = fma(b, x, bx), fma(b, y, by), fma(b, z, bz)
                cx, cy, cz = fma(c, x, cx), fma(c, y, cy), fma(c, z, cz)
            sums = (ax, ay, az, bx, by, bz, cx, cy, cz)
            for pair in range(9):
                gram[i + pair // 3, j + pair % 3] += sign * total(sums[pair])


@kernel
def project(
    cases: Singles, rows: Ints, points: Singles, bounds: Ints, ridge: float, residuals: Singles, closest: Ints
) -> None:
    """Fill the last two (cases, classes). A residual is the geometric mean over the spaces."""
    most = rows.shape[3]
    gram = np.empty((most + 3, most + 3), np.float64)
    for case in range(len(cases)):
        for kind in range(rows.shape[2]):
            count = 0
            while count < most and rows[case, 0, kind, count] >= 0:
                count += 1
            product, closest[case, kind] = 1.0 if count else math.inf, -1
            for space in range(SPACES if count else 0):
                own, mean, nearest = rows[case, space, kind][:count], 0.0, 0
                gram.fill(0)
                for part in range(2):
                    start, stop = bounds[space, part], bounds[space, part + 1]
                    _add_products(cases[case], points, own, start, stop, 1.0 - 2 * part, gram)
                for i in range(count):
                    mean += max(gram[i, i], 0.0) / count
                    nearest = i if gram[i, i] < gram[nearest, nearest] else nearest
                if space == 0:
                    closest[case, kind] = own[nearest]
                product *= hull_distance(gram, count, ridge * mean + 1e-12)
            residuals[case, kind] = product ** (1 / SPACES)
