"""Choose the regular grid that a clock's course fits, and put a file's rows on it, block by block."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.sources.clock.course import Course
from streamscdt.sources.clock.trace import Manner, slope
from streamscdt.sources.source import MAX_HOLE, spans

_MAX_OVERLAP = 200
"""Rows. A longer step backward is a clock starting again."""
_HOST_JITTER = 0.02
"""Seconds by which stamps from a phone or a PC may be off, even on average."""

_ON_GRID = 1e-6
# A file with at least this many gaps, and one in every so many rows, has its short gaps interpolated.
_LEAST_GAPS, _ROWS_A_GAP = 10, 200
_LONGEST_SECONDS, _LONGEST_WITHOUT_RATE = 0.1, 10  # of such a gap; the second is in rows


@dataclass
class Grid:
    rows: Floats
    """The knots of a piecewise linear map from the file's rows to positions on the grid."""
    positions: Floats
    opens: Floats
    """The first row of each run."""
    rate: float | None = None
    origin: float | None = None
    resampled: bool = False
    holes: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """The first position and the length of each."""
    dropped: int = 0
    restarts: int = 0
    jumps: int = 0

    @classmethod
    def in_order(cls, count: int) -> "Grid":
        ends = np.array([0.0, count - 1])
        return cls(ends, ends, ends[:1])

    @property
    def length(self) -> int:
        return round(float(self.positions.max())) + 1

    def place(self, rows: Ints) -> Floats:
        positions = np.interp(rows, self.rows, self.positions)
        return positions if self.resampled else np.round(positions)


def fit_grid(course: Course, per_second: float, stated: Sequence[float]) -> Grid:
    """`stated` are rates to prefer, if they agree with the clock to within its noise."""
    rows, opens = course.rows, course.opens
    times, restarts, jumps = _continued(course, per_second)
    run = np.cumsum(opens) - 1
    firsts, lasts = np.flatnonzero(opens), np.flatnonzero(np.r_[opens[1:], True])
    steps = float((rows[lasts] - rows[firsts]).sum())
    mean_period = float((times[lasts] - times[firsts]).sum()) / steps if steps else course.period
    mean_period = mean_period if mean_period > 0 else course.period
    period, span = (mean_period, steps) if course.manner == Manner.UNEVEN else _fitted(course, times)

    slack = period
    if course.manner in (Manner.JITTERY, Manner.BATCHED):
        slack = max(period, 3 * course.noise, course.batch, min(_HOST_JITTER * per_second, 20 * period))
    doubt = max(1.5 * course.noise, 8 * float(np.spacing(np.abs(course.times).max())))
    if course.manner >= Manner.BATCHED:
        doubt = 0.1 * period if course.manner == Manner.UNEVEN else max(doubt, period)
    measured = per_second / period
    drift = max(doubt, 0.25 * period) if course.manner == Manner.EXACT else slack
    borne_out = [rate for rate in stated if abs(rate / measured - 1) <= min(drift / (span * period), 0.2)]
    rate = borne_out[0] if borne_out else simplest_rate(measured, min(doubt / (span * period), 0.01))

    lateness = times * (rate / per_second) - rows
    offsets = np.bincount(run, lateness) / np.bincount(run)
    origin = course.times[0] + (offsets[0] - lateness[0]) * per_second / rate
    offsets = offsets[0] + np.round(offsets - offsets[0])
    resampled = bool(np.abs(lateness - offsets[run]).max() > slack / period)
    if resampled:
        rate, origin = float(f"{per_second / mean_period:.7g}"), course.times[0]
        positions = times * (rate / per_second)
        if positions.max() >= 1:
            positions *= round(positions.max()) / positions.max()  # so that the last row is on the grid too
    else:
        positions = rows + np.round(offsets - offsets[0])[run]
    if course.first_stamp is not None and abs(course.first_stamp - origin) <= period:
        origin = course.first_stamp
    grid = Grid(rows, positions, rows[firsts], rate, float(origin) / per_second, resampled)
    grid.restarts, grid.jumps = restarts, jumps
    reached = np.floor(np.maximum.accumulate(positions)[lasts[:-1]] + 1e-6)
    gaps = np.ceil(positions[firsts[1:]] - 1e-6) - reached - 1
    grid.holes = np.column_stack([reached + 1, gaps])[gaps > 0]
    grid.dropped = int(np.minimum(-gaps, (rows[lasts] - rows[firsts] + 1)[1:])[gaps < 0].sum())
    return grid


def simplest_rate(measured: float, tolerance: float) -> float:
    """The roundest rate within a relative tolerance: 360 for 359.98, and 1/0.003 for 333.33."""
    return next((rate for rate in _round_rates(measured) if abs(rate / measured - 1) <= tolerance), measured)


def _round_rates(measured: float) -> Iterator[float]:
    whole = max(3, math.ceil(math.log10(measured)))
    for digits in range(1, 13):
        yield float(f"{measured:.{digits}g}")
        if digits == whole:
            yield from (1 / float(f"{1 / measured:.{places}g}") for places in (1, 2, 3))


def _continued(course: Course, per_second: float) -> tuple[Floats, int, int]:
    """Times from the first row with resets of the clock removed, and the counts of restarts and jumps."""
    times, period = course.times - course.times[0], course.period
    firsts = np.flatnonzero(course.opens)[1:]
    steps = times[firsts] - times[firsts - 1]
    shifts = np.zeros(len(times))
    began, restarts = 0.0, 0
    for at in firsts[steps < -2.5 * period]:
        if times[at - 1] - times[at] > _MAX_OVERLAP * period or times[at] <= began + 2 * period:
            back = times[at - 1] + period - times[at]
            wrap = _wrap_near(back, period, per_second) if abs(course.times[at]) < 3 * period else None
            shifts[at], began, restarts = wrap or back, times[at], restarts + (wrap is None)
    order = np.argsort(steps)
    jumps = order[np.cumsum(np.maximum(steps[order], 0)) > MAX_HOLE * period]
    shifts[firsts[jumps]] = period - steps[jumps]
    return times + np.cumsum(shifts), restarts, len(jumps)


def _wrap_near(step: float, period: float, per_second: float) -> float | None:
    """The range at which the clock wraps, such as 2**32 or a minute, if the step back matches one."""
    ranges = (2.0**16, 2.0**24, 2.0**31, 2.0**32, per_second, 60 * per_second, 3600 * per_second)
    return next((size for size in ranges if abs(step - size) < period), None)


def _fitted(course: Course, times: Floats) -> tuple[float, float]:
    """The period, and the longest span of samples that it was measured over."""
    missing = np.where(course.opens[1:], np.round(np.diff(times) / course.period) - 1, 0)
    countable = (np.abs(missing) <= 20) & (course.manner == Manner.EXACT)
    breaks = course.opens[1:] & ~countable
    slots = course.rows + np.r_[0, np.cumsum(np.where(countable, missing, 0))]
    spans = slots[np.r_[breaks, True]] - slots[np.r_[True, breaks]]
    period = slope(slots, times, breaks)
    return period if period > 0 else course.period, max(float(spans.max()), 1.0)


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
