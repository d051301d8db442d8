"""A matrix product whose sums run in one order, however many rows it is given."""

from streamscdt.common.arrays import Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import (
    LANES,
    REGISTER,
    fma,
    load,
    load_one,
    load_one_register,
    load_register,
    splat,
    splat_register,
    store,
)

PANEL = 2 * LANES  # a matrix is held as panels of this many columns, each contiguous
_TILE_DEPTH = 256  # rows of a panel that stay in the processor's first cache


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
