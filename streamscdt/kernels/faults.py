"""Finding holes and flat stretches."""

from streamscdt.arrays import Floats
from streamscdt.kernels.jit import kernel

# The state's cells. The last row of samples follows them.
SEEN, HOLE_ROWS, FLAT_ROWS, FLAT_LIMIT, ZERO_LIMIT, FOUND_ROWS, LAST_ROW = range(7)


@kernel
def scan_faults(chunk: Floats, first: int, state: Floats) -> int:
    """Go on from row `first` to the next fault and return the row after it, or -1 at the chunk's end.

    FOUND_ROWS is then the length of a hole that has ended, or minus that of a stretch that has
    just been flat for long enough.
    """
    hole, flat = int(state[HOLE_ROWS]), int(state[FLAT_ROWS])
    flat_limit, zero_limit = int(state[FLAT_LIMIT]), int(state[ZERO_LIMIT])
    found, row = 0, first
    while row < chunk.shape[0] and found == 0:
        finite, same, zero = True, True, True
        for channel in range(chunk.shape[1]):
            value = chunk[row, channel]
            finite &= value - value == 0.0
            same &= value == state[LAST_ROW + channel]
            zero &= value == 0.0
            state[LAST_ROW + channel] = value
        if not finite:
            hole += 1
            flat = 0
        else:
            flat = flat + 1 if same else 1
            found = -flat if flat == (zero_limit if zero else flat_limit) else hole
            hole = 0
        row += 1
    state[SEEN] += row - first
    state[HOLE_ROWS], state[FLAT_ROWS], state[FOUND_ROWS] = hole, flat, found
    return row if found else -1
