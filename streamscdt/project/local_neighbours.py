"""Step 1 of the paper's search: each class's examples whose own subspaces lie nearest to a case.

Sixteen cases, one a lane, share each pass over the examples.
"""

import numpy as np

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.lanes import LANES, fma, load, load_one, splat, store

_TILE = 8  # rows at a time: enough independent sums to keep the multipliers busy


@kernel
def _fill_dots(group: Singles, rows: Singles, first: int, count: int, dots: Singles) -> None:
    """Dot products of `group` (features, LANES) with `count` rows from `first`. `dots` holds whole tiles."""
    features = len(group)
    last = (first + count - 1) * features
    for row in range(0, count, _TILE):
        a = (first + row) * features
        b, c, d = min(a + features, last), min(a + 2 * features, last), min(a + 3 * features, last)
        e, f = min(a + 4 * features, last), min(a + 5 * features, last)
        g, h = min(a + 6 * features, last), min(a + 7 * features, last)
        sa = sb = sc = sd = se = sf = sg = sh = splat(0.0)
        for at in range(features):
            cases = load(group, at * LANES)
            sa, sb = fma(load_one(rows, a + at), cases, sa), fma(load_one(rows, b + at), cases, sb)
            sc, sd = fma(load_one(rows, c + at), cases, sc), fma(load_one(rows, d + at), cases, sd)
            se, sf = fma(load_one(rows, e + at), cases, se), fma(load_one(rows, f + at), cases, sf)
            sg, sh = fma(load_one(rows, g + at), cases, sg), fma(load_one(rows, h + at), cases, sh)
        for place, sums in enumerate((sa, sb, sc, sd, se, sf, sg, sh)):
            store(dots, (row + place) * LANES, sums)


@kernel
def nearest_examples(
    cases: Singles,
    spans: Singles,
    translation: Singles,
    weights: Singles,
    classes: Ints,
    skip: Ints,
    nearest: Ints,
) -> None:
    """Fill `nearest` (cases, classes, k) with examples, closest first, then -1. Ties go to the earlier.

    `spans` is (examples, rows, features). `weights` (examples, rows + 1, rows + 1) turns the dot products
    with the translation and those rows into coordinates in the example's orthonormal basis. The nearest
    subspace is the one that explains most of the case's energy.
    """
    (count, class_count, k), (examples, rows, features) = nearest.shape, spans.shape
    group, dots = np.zeros((features, LANES), np.float32), np.empty((rows * _TILE, LANES), np.float32)
    explained, best = np.empty(LANES, np.float32), np.empty((LANES, class_count, k), np.float32)
    for first in range(0, count, LANES):
        size, shifts = min(LANES, count - first), splat(0.0)
        for lane in range(size):
            for at in range(features):
                group[at, lane] = cases[first + lane, at]
            for class_id in range(class_count):
                for place in range(k):
                    best[lane, class_id, place], nearest[first + lane, class_id, place] = -np.inf, -1
        for at in range(features):
            shifts = fma(load_one(translation, at), load(group, at * LANES), shifts)
        for example in range(examples):
            if example % _TILE == 0:
                _fill_dots(group, spans, example * rows, min(_TILE, examples - example) * rows, dots)
            energy = splat(0.0)
            for axis in range(rows + 1):
                at = (example * (rows + 1) + axis) * (rows + 1)
                coordinate = load_one(weights, at) * shifts
                for row in range(rows):
                    dot = load(dots, (example % _TILE * rows + row) * LANES)
                    coordinate = fma(load_one(weights, at + 1 + row), dot, coordinate)
                energy = fma(coordinate, coordinate, energy)
            store(explained, 0, energy)
            class_id = classes[example]
            for lane in range(size):
                case, value, place = first + lane, explained[lane], k - 1
                if value > best[lane, class_id, place] and not skip[case, 0] <= example < skip[case, 1]:
                    while place > 0 and value > best[lane, class_id, place - 1]:
                        best[lane, class_id, place] = best[lane, class_id, place - 1]
                        nearest[case, class_id, place] = nearest[case, class_id, place - 1]
                        place -= 1
                    best[lane, class_id, place], nearest[case, class_id, place] = value, example
