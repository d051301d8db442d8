"""The kernels that measure distances to local affine hulls.

They come in the order of use: a matrix product, placing a case as a point, finding each class's nearest
examples, and the distance to their hull. Every sum runs in one fixed order, so that a case's answer does not
depend on the other cases in its batch.

The filter bank's features are compared in two whitened spaces (see metric.py). A *point* holds three parts
for each space: its standardised features, its *head*, which is its whitened position along the space's main
axes, and its *excess*, which is what whitening removes along those axes. So the whitened dot product of two
points is that of their features less that of their excesses. Neighbours are found by the short heads alone,
and hulls use whole points.
"""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import (
    HALF,
    LANES,
    REGISTER,
    fma,
    if_above,
    load,
    load_half,
    load_one,
    load_one_register,
    load_register,
    root,
    shifted,
    splat,
    splat_half,
    splat_register,
    store,
    total,
)

PANEL = 2 * LANES  # a matrix is held as panels of this many columns, each contiguous in memory
SPACES = 2
CENTRE, SCALE, WEIGHT = range(3)  # the rows of a metric's `scaling`
FEATURES, EXCESS, HEAD, END = range(4)  # the columns of its `bounds`: where each part of a space starts

# Work is split into tiles, so that what a loop uses again is still in the processor's caches.
TILE_CASES = 32
_TILE_DEPTH = 256  # rows of a panel
_TILE_ROWS = 256  # examples

_FAR = 1e9  # a feature is clipped at this many standard deviations, so that its square is finite
_OFTEN = 6  # while one example in this many enters a list of nearest, inserting costs less than testing first
_BOUNDS, _LEADER, _REST = range(3)  # turns of a match: lower bounds, the class with the least, the others
_ROUNDING = 1.02  # a lower bound must pass the least distance by this factor to rule a class out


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
def place(
    features: Singles,
    columns: Ints,
    scaling: Singles,
    bounds: Ints,
    axes: Singles,
    gains: Singles,
    points: Singles,
) -> None:
    """Fill `points` from `features`, with the arrays of a metric.

    Each feature is centred, scaled, and squashed to between -weight and weight. `axes` is flat, with each
    space's panels in turn. `gains` (SPACES, rank) turn a head into an excess; with rank 0, neither is made.
    """
    width, rank, used = len(columns), gains.shape[1], 0
    for space in range(SPACES):
        start, excess, head = bounds[space, FEATURES], bounds[space, EXCESS], bounds[space, HEAD]
        for case in range(len(features)):
            for at in range(start, excess, LANES):
                if columns[at + LANES - 1] - columns[at] == LANES - 1:
                    value = load(features, case * features.shape[1] + columns[at])
                else:
                    for column in range(at, at + LANES):
                        points[case, column] = features[case, columns[column]]
                    value = load(points, case * width + at)
                value = (value - load(scaling, CENTRE * width + at)) * load(scaling, SCALE * width + at)
                value = min(max(value, splat(-_FAR)), splat(_FAR))  # NaN too becomes a number
                weighted = value * load(scaling, WEIGHT * width + at)
                store(points, case * width + at, weighted / root(fma(value, value, splat(1))))
        multiply(points, start, axes, used, rank // PANEL, excess - start, points, head)
        for row in range(0, len(points) * width, width):
            for at in range(0, rank, LANES):
                gain = load(gains, space * rank + at)
                store(points, row + excess + at, load(points, row + head + at) * gain)
        used += (excess - start) * rank


@inline
def _merge(near: Singles, rows: Singles, at: int, new: Any, row: Any, before: Any, row_before: Any) -> None:
    old, old_row = load_half(near, at), load_half(rows, at)
    moved, moved_row = shifted(before, old), shifted(row_before, old_row)
    store(near, at, min(max(new, moved), old))
    store(rows, at, if_above(old, new, if_above(moved, new, moved_row, row), old_row))


@inline
def insert(near: Singles, rows: Singles, at: int, distance: float, row: int) -> None:
    """Put an example into the sorted list that starts at `at`, with no branch to mispredict."""
    new, number = splat_half(distance), splat_half(row)
    place = at + near.shape[1] - HALF
    while place > at:
        _merge(near, rows, place, new, number, load_half(near, place - HALF), load_half(rows, place - HALF))
        place -= HALF
    _merge(near, rows, at, new, number, splat_half(-np.inf), number)


@kernel
def scan(
    cases: Singles, bounds: Ints, skip: Ints, shelves: Singles, norms: Singles, class_ids: Ints, rows: Ints
) -> None:
    """Fill `rows` (cases * SPACES * classes, k) with the nearest examples by head, then with -1."""
    rank, classes = bounds[0, END] - bounds[0, HEAD], len(rows) // (len(cases) * SPACES)
    last, width = rows.shape[1] - 1, (rows.shape[1] + HALF - 1) // HALF * HALF
    near, numbers = np.empty((len(rows), width), np.float32), np.empty((len(rows), width), np.float32)
    dots = np.empty((len(cases), _TILE_ROWS + LANES), np.float32)  # rows that share no set of the cache
    for cell in range(0, near.size, HALF):
        store(near, cell, splat_half(np.inf))
        store(numbers, cell, splat_half(-1))
    for space in range(SPACES):
        for first in range(0, len(class_ids), _TILE_ROWS):
            stop = min(first + _TILE_ROWS, len(class_ids))
            count = (stop - first + PANEL - 1) // PANEL
            multiply(cases, bounds[space, HEAD], shelves[space], first * rank, count, rank, dots, 0)
            for case in range(len(skip)):
                for row in range(max(skip[case, 0], first), min(skip[case, 1], stop)):
                    dots[case, row - first] = -np.inf
            if len(cases) > 3 and first < _OFTEN * classes * (last + 1):
                for row in range(first, stop):
                    norm, class_id = norms[space, row], class_ids[row]
                    for case in range(len(cases)):  # inside, so that no insertion waits for the one before
                        which = (case * SPACES + space) * classes + class_id
                        insert(near, numbers, which * width, norm - dots[case, row - first], row)
                continue
            for case in range(len(cases)):
                own, lists = dots[case], (case * SPACES + space) * classes
                for at in range(first, stop):
                    distance = norms[space, np.uint64(at)] - own[np.uint64(at - first)]
                    which = lists + class_ids[np.uint64(at)]
                    if distance < near[np.uint64(which), np.uint64(last)]:
                        insert(near, numbers, which * width, distance, at)
    for row in range(len(rows)):
        for place in range(last + 1):
            rows[row, place] = numbers[row, place]


@inline
def _gaps(points: Singles, starts: Any, at: int, value: Any) -> Any:
    return (
        load_register(points, starts[0] + at) - value,
        load_register(points, starts[1] + at) - value,
        load_register(points, starts[2] + at) - value,
    )


@inline
def _add_products(
    cases: Singles, case: int, points: Singles, rows: Ints, count: int, part: Any, gram: Floats
) -> None:
    """Add to `gram` the dot products of the gaps from a case to `count` rows of `points`, three by three.

    `part` is the first column, one past the last, and the sign with which the products count.
    """
    (start, stop, sign), width, last = part, points.shape[1], count - 1
    for i in range(0, count, 3):
        lefts = (rows[i] * width, rows[min(i + 1, last)] * width, rows[min(i + 2, last)] * width)
        for j in range(0, i + 1, 3):
            rights = (rows[j] * width, rows[min(j + 1, last)] * width, rows[min(j + 2, last)] * width)
            ax = ay = az = bx = by = bz = cx = cy = cz = splat_register(0)
            for at in range(start, stop, REGISTER):
                value = load_register(cases, case * width + at)
                a, b, c = _gaps(points, lefts, at, value)
                x, y, z = _gaps(points, rights, at, value)
                ax, ay, az = fma(a, x, ax), fma(a, y, ay), fma(a, z, az)
                bx, by, bz = fma(b, x, bx), fma(b, y, by), fma(b, z, bz)
                cx, cy, cz = fma(c, x, cx), fma(c, y, cy), fma(c, z, cz)
            sums = (ax, ay, az, bx, by, bz, cx, cy, cz)
            for pair in range(9):
                gram[np.uint64(i + pair // 3), np.uint64(j + pair % 3)] += sign * total(sums[pair])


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


@inline
def _distance(
    cases: Singles,
    case: int,
    points: Singles,
    rows: Ints,
    count: int,
    bounds: Ints,
    space: int,
    by_heads: bool,
    ridge: float,
    gram: Floats,
) -> tuple[float, int]:
    """In one space: the squared distance to the hull of these rows, and the nearest of them.

    Heads are a projection of the whitened points, so the distance by heads is a lower bound.
    """
    mean, nearest = 0.0, 0
    for i in range(count):
        for j in range(i + 1):
            gram[i, j] = 0.0
    for part in range(HEAD if by_heads else FEATURES, END if by_heads else HEAD):
        columns = bounds[space, part], bounds[space, part + 1], -1.0 if part == EXCESS else 1.0
        _add_products(cases, case, points, rows, count, columns, gram)
    for i in range(count):
        mean += max(gram[i, i], 0.0) / count
        nearest = i if gram[i, i] < gram[nearest, nearest] else nearest
    return hull_distance(gram, count, ridge * mean + 1e-12), rows[nearest]


@kernel
def match(
    all_cases: Singles,
    skip: Ints,
    bounds: Ints,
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
    """Fill the last two (cases, classes) for cases that are placed as points.

    A residual is the geometric mean over the spaces. With `least_only`, a class that cannot have the least
    residual may get a lower bound that says so.
    """
    most, classes = min(len(all_cases), TILE_CASES), residuals.shape[1]
    rows = np.empty((most * SPACES * classes, neighbours), np.int64)
    gram = np.empty((neighbours + 3, neighbours + 3), np.float64)
    near = np.empty(neighbours, np.int64)
    leaders = np.empty(most, np.int64)  # each case's class with the least bound
    for tile in range(0, len(all_cases), TILE_CASES):
        cases = all_cases[tile : tile + TILE_CASES]
        size = len(cases)
        scan(
            cases,
            bounds,
            skip[tile : tile + size],
            shelves,
            norms,
            class_ids,
            rows[: size * SPACES * classes],
        )
        for turn in range(_BOUNDS if least_only else _REST, _REST + 1):
            by_heads = turn == _BOUNDS
            for class_id in range(classes):  # outside, since the cases share neighbours
                for case in range(size):
                    at, leader = tile + case, leaders[case]
                    if turn == _LEADER and class_id != leader:
                        continue
                    if turn == _REST and least_only:
                        ruled_out = residuals[at, class_id] > _ROUNDING * residuals[at, leader]
                        if ruled_out or class_id == leader:
                            continue
                    product, nearest = 1.0, -1
                    for space in range(SPACES):
                        which, count = (case * SPACES + space) * classes + class_id, 0
                        while count < neighbours and rows[which, count] >= 0:
                            near[count] = rows[which, count]  # a view would be counted as a reference
                            count += 1
                        if not count:
                            product = math.inf
                            break
                        distance, row = _distance(
                            cases, case, points, near, count, bounds, space, by_heads, ridge, gram
                        )
                        product, nearest = product * distance, nearest if space else row
                    residuals[at, class_id], closest[at, class_id] = math.sqrt(product), nearest
                    if by_heads and (class_id == 0 or residuals[at, class_id] < residuals[at, leader]):
                        leaders[case] = class_id
