"""Finding holes and flat stretches."""

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, vector_kernel

# The state's cells. The last row of samples follows them.
SEEN, HOLE_ROWS, FLAT_ROWS, FLAT_LIMIT, ZERO_LIMIT, FOUND_ROWS, LAST_ROW = range(7)

_LONGEST_LEAP = 256


@inline
def _can_leap(chunk: Floats, row: int, stop: int) -> bool:
    """Whether these rows are finite, and the last ends any flat stretch."""
    changed = False
    for channel in range(chunk.shape[1]):
        changed |= chunk[stop - 1, channel] != chunk[stop - 2, channel]
    if not changed:
        return False
    values, spoilt = chunk.flat, False
    for at in range(np.uint64(row * chunk.shape[1]), np.uint64(stop * chunk.shape[1])):
        spoilt |= not abs(values[at]) < np.inf
    return not spoilt


@vector_kernel
def scan_faults(chunk: Floats, first: int, state: Floats) -> int:
    """Go on from row `first` to the next fault and return the row after it, or -1 at the chunk's end.

    FOUND_ROWS is then the length of a hole that has ended, or minus that of a stretch that has
    just been flat for long enough.
    """
    hole, flat = int(state[HOLE_ROWS]), int(state[FLAT_ROWS])
    flat_limit, zero_limit = int(state[FLAT_LIMIT]), int(state[ZERO_LIMIT])
    found, row, leap = 0, first, _LONGEST_LEAP
    while row < len(chunk) and found == 0:
        # Too few rows to complete a flat stretch need no closer look.
        stop = min(row + min(min(flat_limit, zero_limit) - flat - 1, leap), len(chunk))
        if hole == 0 and stop - row >= 2:
            if _can_leap(chunk, row, stop):
                for channel in range(chunk.shape[1]):
                    state[LAST_ROW + channel] = chunk[stop - 1, channel]
                row, flat, leap = stop, 1, _LONGEST_LEAP
            else:
                leap = (stop - row) * 3 // 4
            continue
        finite, same, zero = True, True, True
        for channel in range(chunk.shape[1]):
            value = chunk[row, channel]
            finite &= abs(value) < np.inf
            same &= value == state[LAST_ROW + channel]
            zero &= value == 0.0
            state[LAST_ROW + channel] = value
        if not finite:
            hole += 1
            flat = 0
        else:
            flat = flat + 1 if same else 1
            found = -flat if flat == (zero_limit if zero else flat_limit) else hole
            hole, leap = 0, leap if same else max(leap, 2)
        row += 1
    state[SEEN] += row - first
    state[HOLE_ROWS], state[FLAT_ROWS], state[FOUND_ROWS] = hole, flat, found
    return row if found else -1
