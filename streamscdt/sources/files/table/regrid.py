"""Put a file's rows on their grid, block by block."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.sources.files.table.grid import Grid
from streamscdt.sources.source import spans

_ON_GRID = 1e-6


def first_row_needed(grid: Grid, position: int) -> int:
    """A row from which on `regrid` gives the same at `position` as from the start of the file."""
    reached = np.maximum.accumulate(grid.positions)
    knot = int(np.searchsorted(reached, position - 1)) - 1
    if knot < 0:
        return 0
    if grid.resampled or grid.dropped:
        return int(grid.rows[np.searchsorted(reached, reached[knot])])
    ahead = max(position - 1 - grid.positions[knot], 0)
    return int(min(grid.rows[knot] + ahead, grid.rows[min(knot + 1, len(reached) - 1)] - 1, grid.rows[-1]))


def regrid(tables: Iterable[tuple[int, Floats]], grid: Grid, first: int, stop: int) -> Iterator[Floats]:
    """Grid rows `first` to `stop`, from tables that each come with the number of their first row."""
    carried: tuple[Floats, Floats, Floats] | None = None
    for row, table in tables:
        rows = np.arange(row, row + len(table))
        positions, runs = grid.place(rows), np.searchsorted(grid.opens, rows, side="right").astype(np.float64)
        if carried is not None:
            positions, runs, table = (
                np.concatenate(pair) for pair in zip(carried, (positions, runs, table), strict=True)
            )
        ahead = np.r_[True, positions[1:] > np.maximum.accumulate(positions)[:-1]]
        if not ahead.all():
            positions, runs, table = positions[ahead], runs[ahead], table[ahead]
        carried = positions[-1:], runs[-1:], table[-1:]
        reach = min(int(np.floor(positions[-1] + _ON_GRID)) + 1, stop)
        for low, high in spans(first, reach, table.shape[1]):
            yield _values_at(low, high, positions, runs, table, grid.resampled)
        first = max(first, reach)
        if first >= stop:
            return


def _values_at(
    low: int, high: int, positions: Floats, runs: Floats, table: Floats, resampled: bool
) -> Floats:
    if not resampled:
        inside = slice(*np.searchsorted(positions, [low, high]))
        if inside.stop - inside.start == high - low:
            return table[inside].copy()
        values = np.full((high - low, table.shape[1]), np.nan)
        values[positions[inside].astype(np.int64) - low] = table[inside]
        return values
    wanted = np.arange(low, high, dtype=np.float64)
    before = np.maximum(np.searchsorted(positions, wanted + _ON_GRID, side="right") - 1, 0)
    after = np.minimum(before + 1, len(positions) - 1)
    past, gap = wanted - positions[before], positions[after] - positions[before]
    share = (past / np.maximum(gap, _ON_GRID))[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        values = table[before] + share * (table[after] - table[before])
    values[(runs[before] != runs[after]) & (gap > 1.5)] = np.nan
    return np.where((past <= _ON_GRID)[:, None], table[before], values)
