"""The kernels of the paper's search for the nearest enriched local subspace.

Step 1, `nearest_examples`, finds each class's examples whose own subspaces lie nearest to a case. Sixteen
cases, one in each lane of a vector, share each pass over the examples.

Step 2, `local_distances`, measures the distance to the subspace that those examples span together. No basis
is formed: the distance to the leading singular vectors of some rows follows from the eigenvalues of their
Gram matrix and their dot products with the case. The eigenvalues come from Householder's reduction and
Wilkinson's shifted QR steps. One matrix alone would wait on each square root, so a batch goes in step.
"""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel, vector_kernel
from streamscdt.common.lanes import LANES, fma, load, load_one, splat, store

ROUNDING = 1e-5
"""A singular value below this share of the first is rounding, and its vector is no part of the span."""

_TILE = 8  # rows at a time: enough independent sums to keep the processor's multipliers busy

# A batch of tridiagonal matrices is one flat array, so that the compiler sees that they do not overlap.
# Row i of matrix `lane` is at i * ROW + lane, plus DIAGONAL, BESIDE (which joins i - 1 to i) or VECTOR.
BATCH = 32
DIAGONAL, BESIDE, VECTOR, ROW = 0, BATCH, 2 * BATCH, 3 * BATCH
_SHIFT, _PIVOT, _COS, _SIN, _NEGLIGIBLE = range(0, 5 * BATCH, BATCH)  # the parts of the scratch array
_MAX_SWEEPS = 30  # for one eigenvalue; two or three suffice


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


@kernel
def _rotate(rows: Floats, work: Floats, lanes: int) -> None:
    """One rotation of a QR step, between the first two rows."""
    for lane in range(lanes):
        shift, pivot, side = work[_SHIFT + lane], work[_PIVOT + lane], rows[ROW + BESIDE + lane]
        top, corner = work[_COS + lane] * pivot, work[_COS + lane] * side
        radius, bottom = math.sqrt(pivot * pivot + side * side), rows[ROW + DIAGONAL + lane] - shift
        turns, inverse = radius > 0.0, 1.0 / radius
        cos, sin = pivot * inverse if turns else 1.0, side * inverse if turns else 0.0
        if not math.isnan(shift):
            rows[DIAGONAL + lane] = top + sin * (cos * corner + sin * bottom) + shift
            rows[BESIDE + lane] = work[_SIN + lane] * radius
        a, b = rows[VECTOR + lane], rows[ROW + VECTOR + lane]
        rows[VECTOR + lane], rows[ROW + VECTOR + lane] = cos * a + sin * b, cos * b - sin * a
        work[_PIVOT + lane], work[_COS + lane], work[_SIN + lane] = cos * bottom - sin * corner, cos, sin


@kernel
def diagonalise(batch: Floats, lanes: int) -> None:
    """QR steps with Wilkinson's shift. Leaves the eigenvalues, and each lane's vector in their basis."""
    size, work = len(batch) // ROW, np.zeros(5 * BATCH)
    for i in range(size):
        for lane in range(lanes):
            work[_NEGLIGIBLE + lane] += 1e-14 * abs(batch[i * ROW + DIAGONAL + lane])
    for end in range(size - 1, 0, -1):
        for _ in range(_MAX_SWEEPS):
            moving = 0
            for lane in range(lanes):
                at = end * ROW + lane
                half, side = 0.5 * (batch[at - ROW + DIAGONAL] - batch[at + DIAGONAL]), batch[at + BESIDE]
                step = side * side / (half + math.copysign(math.sqrt(half * half + side * side), half))
                moves = abs(side) > work[_NEGLIGIBLE + lane]
                shift = batch[at + DIAGONAL] - step if moves else np.nan  # NaN makes each rotation idle
                work[_SHIFT + lane], work[_PIVOT + lane] = shift, batch[DIAGONAL + lane] - shift
                work[_COS + lane], work[_SIN + lane] = 1.0, 0.0
                moving += moves
            if not moving:
                break
            for i in range(end):
                _rotate(batch[i * ROW :], work, lanes)
            for lane in range(lanes):
                at, shift, pivot = end * ROW + lane, work[_SHIFT + lane], work[_PIVOT + lane]
                if not math.isnan(shift):
                    batch[at + BESIDE] = work[_SIN + lane] * pivot
                    batch[at + DIAGONAL] = work[_COS + lane] * pivot + shift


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
def _tridiagonalise(gram: Floats, size: int, below: Floats) -> None:
    """Householder's reduction from the last row up. `gram` keeps the diagonal; `below[i]` joins i - 1, i."""
    image = np.empty(size)
    for last in range(size - 1, 0, -1):
        normal, square = gram[last], 0.0
        for i in range(last):
            square += normal[i] * normal[i]
        if square < 1e-200:
            below[last] = 0.0
            continue
        below[last] = -math.copysign(math.sqrt(square), normal[last - 1])
        scale = 1.0 / (square - normal[last - 1] * below[last])
        normal[last - 1] -= below[last]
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


@kernel
def _explained(batch: Floats, lane: int, share: float) -> float:
    """The case's energy along the first singular vector, and the fewest that make up `share` of the rest."""
    size = len(batch) // ROW
    values, along = np.empty(size), np.empty(size)
    for i in range(size):  # an insertion sort, largest first
        value, place = math.sqrt(max(batch[i * ROW + DIAGONAL + lane], 0.0)), i
        while place > 0 and value > values[place - 1]:
            values[place], along[place] = values[place - 1], along[place - 1]
            place -= 1
        values[place], along[place] = value, batch[i * ROW + VECTOR + lane]
    energy, kept, total = (along[0] / values[0]) ** 2, 0.0, 0.0
    for i in range(1, size):
        total += values[i]
    for i in range(1, size):
        if kept >= share * total or values[i] <= ROUNDING * values[0]:
            break
        kept += values[i]
        energy += (along[i] / values[i]) ** 2
    return energy


@kernel
def local_distances(
    cases: Singles, spans: Singles, translation: Singles, nearest: Ints, share: float, distances: Floats
) -> None:
    """Fill `distances` (cases, classes) with the squared distance to each class's local subspace."""
    (count, class_count, k), (_, rows_each, features) = nearest.shape, spans.shape
    most = k * rows_each + 1
    rows, gram, sides = np.zeros((most + 4, features)), np.empty((most + 4, most + 4)), np.empty(most + 1)
    batch = np.empty(most * ROW)
    for f in range(features):
        rows[0, f] = translation[f]
    for first in range(0, count * class_count, BATCH):
        lanes = min(BATCH, count * class_count - first)
        for lane in range(lanes):
            case, class_id, size = (first + lane) // class_count, (first + lane) % class_count, 1
            for example in nearest[case, class_id]:
                for row in range(rows_each if example >= 0 else 0):
                    for f in range(features):
                        rows[size, f] = spans[example, row, f]
                    size += 1
            # With the case as the last row, the reduction turns its dot products onto a single axis.
            for f in range(features):
                rows[size, f] = cases[case, f]
            _fill_gram(rows, size + 1, gram)
            _tridiagonalise(gram, size + 1, sides)
            for i in range(most):
                batch[i * ROW + DIAGONAL + lane] = gram[i, i] if i < size else 0.0
                batch[i * ROW + BESIDE + lane] = sides[i] if 0 < i < size else 0.0
                batch[i * ROW + VECTOR + lane] = sides[size] if i == size - 1 else 0.0
            distances[case, class_id] = gram[size, size] if size > 1 else np.inf
        diagonalise(batch, lanes)
        for lane in range(lanes):
            case, class_id = (first + lane) // class_count, (first + lane) % class_count
            distances[case, class_id] = max(distances[case, class_id] - _explained(batch, lane, share), 0.0)
