"""Put a file's rows on their grid, block by block, and fill short gaps where it has very many."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.sources.clock.grid import Grid
from streamscdt.sources.source import spans

_ON_GRID = 1e-6
_LONGEST_SECONDS = 0.1
_LONGEST_WITHOUT_RATE = 10
_LEAST_GAPS = 10
_ROWS_A_GAP = 200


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


def longest_bridge(rate: float | None) -> int:
    """In samples."""
    return int(np.clip(_LONGEST_SECONDS * rate, 3, 10_000)) if rate else _LONGEST_WITHOUT_RATE


def is_riddled(gaps: int, rows: int) -> bool:
    return gaps >= max(_LEAST_GAPS, rows / _ROWS_A_GAP)


def bridged(blocks: Iterable[Floats], longest: int, skip: int, count: int) -> Iterator[Floats]:
    """`count` rows after the first `skip`, with gaps of up to `longest` rows interpolated.

    The blocks should reach `longest + 1` rows further on either side, so that any part reads as in the whole.
    """
    margin = longest + 1
    held: Floats | None = None
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        ready = min(len(held) - margin - skip, count)
        if ready > 0:
            yield _filled(held, longest)[skip : skip + ready]
            spent = max(skip + ready - margin, 0)
            held, skip, count = held[spent:], skip + ready - spent, count - ready
    if held is not None and count:
        yield _filled(held, longest)[skip : skip + count]


def _filled(table: Floats, longest: int) -> Floats:
    table = table.copy()
    for column in table.T:
        absent = np.isnan(column)
        known, missing = np.flatnonzero(~absent), np.flatnonzero(absent)
        if len(known):
            lengths = np.diff(known, prepend=-1, append=len(column)) - 1
            short = missing[lengths[np.searchsorted(known, missing)] <= longest]
            column[short] = np.interp(short, known, column[known])
    return table
