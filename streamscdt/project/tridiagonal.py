"""Eigenvalues of many symmetric tridiagonal matrices at once.

One matrix would wait on each square root in turn, so a batch goes in step, one a lane. No lane affects
another. A batch is one flat array: with fixed offsets the compiler sees that lanes do not overlap.
"""

import math

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import kernel

BATCH = 32
DIAGONAL, BESIDE, VECTOR, ROW = 0, BATCH, 2 * BATCH, 3 * BATCH
"""Row i of a lane's matrix is at i * ROW + lane, plus DIAGONAL, BESIDE (joins i - 1 to i) or VECTOR."""

_SHIFT, _PIVOT, _COS, _SIN, _NEGLIGIBLE = range(0, 5 * BATCH, BATCH)
_MAX_SWEEPS = 30  # for one eigenvalue; two or three suffice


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
