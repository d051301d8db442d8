"""Follow a clock through one window of rows: its period, its breaks, and its course between them.

Times are in the clock's own units. A run is a stretch of rows with none missing.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamscdt.common.arrays import Floats

_WINDOWS_TICK = 1 / 64
"""Seconds. That system's clock moves in such steps, however many digits are written."""
Flags = NDArray[np.bool_]

_REACH = 16
"""How many stamps on either side show the level of a noisy clock."""


class Manner(IntEnum):
    EXACT = 0
    JITTERY = 1
    BATCHED = 2
    """Rows arrive in packets, or the clock ticks more slowly than they come."""
    UNEVEN = 3
    """The samples themselves are unevenly spaced."""


class Trace(NamedTuple):
    rows: Floats
    """The knots of a piecewise linear map from rows to times. Each run has one at either end."""
    times: Floats
    opens: NDArray[np.bool_]
    """Whether a knot is the first of a run."""
    period: float
    noise: float
    """How far the stamps stray from the line, as a standard deviation."""
    batch: float
    """The time between batches, or 0."""
    manner: Manner


def trace(stamps: Floats, resolution: float, per_second: float | None) -> Trace | None:
    """None if the stamps do not advance."""
    known = np.flatnonzero(np.isfinite(stamps) & (np.abs(stamps) < 1e30))
    if len(known) < 2:
        return None
    base = stamps[known[len(known) // 2]]
    rows, times = known.astype(np.float64), stamps[known] - base
    steps = np.diff(times) / np.diff(rows)
    if not (steps > 0).any():
        return None
    per_second = per_second or likely_unit(float(steps.mean()))
    limit = 4 * _long_step(steps, per_second)
    period = float(steps[np.abs(steps) <= limit].mean())
    if period <= 0:
        return None
    keep = _credible(times, base, period, limit)
    rows, times = rows[keep], times[keep]
    steps = np.diff(times) / np.diff(rows)
    batch = 0.0
    if len(steps) > 3 and np.mean(steps < 0.25 * period) > 0.3:
        # Keep the first stamp of each batch, except the first batch, whose start may be missing.
        keep = np.r_[False, (steps > period) | (steps < -limit)]
        rows, times = rows[keep], times[keep]
        batch = float(np.median(np.abs(np.diff(times)))) if len(rows) > 1 else 0.0
        period = float(np.median(np.diff(times) / np.diff(rows))) if 1 < len(rows) < 50 else period
    if len(rows) < 2 or period <= 0:
        return None
    rows, times = _without_stalls(rows, times, period, limit)
    gross = np.abs(np.diff(times) - period * np.diff(rows)) > limit
    if gross.all():
        return None
    period = float(np.diff(times)[~gross].sum() / np.diff(rows)[~gross].sum())
    if period <= 0:
        return None
    if per_second and abs(np.median(steps) / per_second / _WINDOWS_TICK - 1) < 0.05:
        resolution = max(resolution, _WINDOWS_TICK * per_second)
    missing, least_shift = (
        (None, 0.75 * batch) if batch else _counted_breaks(rows, times, gross, period, resolution)
    )
    if missing is None:
        breaks = gross | _shifted_breaks(rows, times, gross, period, least_shift)
        period, manner = slope(rows, times, breaks) or period, Manner.BATCHED if batch else Manner.JITTERY
    else:
        breaks = gross | (missing != 0)
        period, manner = slope(rows + np.r_[0, np.cumsum(missing)], times, gross) or period, Manner.EXACT
    if period <= 0:
        return None
    found = _knots(rows, times, breaks, period, manner, len(stamps))
    return found._replace(times=found.times + base, batch=batch)


def likely_unit(period: float) -> float | None:
    """Ticks a second, of s, ms, µs or ns, that give 4 to 990 Hz. At most one of them does."""
    return next((unit for unit in (1.0, 1e3, 1e6, 1e9) if 4 * period <= unit < 990 * period), None)


def slope(x: Floats, y: Floats, breaks: Flags) -> float:
    """The slope of parallel lines fitted to the pieces between breaks, or 0 if all are single points."""
    piece = np.r_[0, np.cumsum(breaks)]
    size = np.bincount(piece)
    x, y = x - (np.bincount(piece, x) / size)[piece], y - (np.bincount(piece, y) / size)[piece]
    spread = float(np.sum(x * x))
    return float(np.sum(x * y)) / spread if spread else 0.0


def _long_step(steps: Floats, per_second: float | None) -> float:
    """The length of a long but ordinary step. Much longer steps are holes."""
    rising = steps[steps > 0]
    usual = float(np.quantile(rising, 0.9, method="lower"))
    cut = 4 * min(usual, 2 * float(np.median(rising)))
    long, short = rising[rising > cut], steps[np.abs(steps) <= cut]
    if len(long) < 3:
        return usual
    # Recurring long steps that fill most of the time are either waits for a packet or pauses between
    # takes. A take has more rows than a packet, and its stamps are evenly spaced.
    low, wait, high = np.quantile(long, [0.25, 0.5, 0.75])
    fast, pace, slow = np.quantile(short, [0.25, 0.5, 0.75])
    rows = len(short) / len(long)
    lasting = rows > 255 or (rows > 32 and (not per_second or rows * pace > 0.25 * per_second))
    takes = lasting and slow - fast < 0.5 * pace
    if per_second:
        brief = wait <= 1.25 * per_second or (rows * pace < 0.02 * wait and wait <= 10 * per_second)
    else:
        brief = rows <= 32 or pace <= 0
    if wait * len(long) > 3 * short.sum() and high - low <= wait and brief and not takes:
        return max(usual, float(high))
    return usual


def _credible(times: Floats, base: float, period: float, limit: float) -> Flags:
    """Which stamps to keep: all but single outliers, which come from damaged or cut lines."""
    keep = np.ones(len(times), bool)
    steps = np.diff(times)
    if len(times) < 6:
        return keep
    if steps.min() < -limit:
        keep[2:-2] = np.abs(times[2:-2] - np.median(sliding_window_view(times, 5), axis=1)) <= limit
        for end, inner in ((1, 2), (-2, -3)):
            keep[end] = abs(times[end] - times[inner]) <= limit or abs(steps[0 if end == 1 else -1]) <= limit
    far = 100 * period * len(times) + limit
    first, due = times[0] + base, times[1] + base - period
    lost_digits = 0 < first < due / 2 and abs(due % 10 ** len(str(int(first))) - first) < period
    keep[0] = not (keep[1] and abs(steps[0]) > limit and (lost_digits or not 0 < steps[0] < far))
    keep[-1] = not keep[-2] or -limit <= steps[-1] < far
    return keep


def _knots(rows: Floats, times: Floats, breaks: Flags, period: float, manner: Manner, count: int) -> Trace:
    """Knots that average the noise out, or one for each stamp if the spacing is truly uneven."""
    smooth = _averaged(rows, times, breaks, period, 256 if manner == Manner.EXACT else 32, count)
    residuals = times - np.interp(rows, smooth[0], smooth[1])
    noise = float(residuals.std())
    step_noise = float(np.diff(residuals)[~breaks].std()) if not breaks.all() else 0.0
    if noise > 1.2 * step_noise and np.abs(residuals).max() > 0.75 * period:
        smooth = _averaged(rows, times, breaks, period, 1, count)
        manner = manner if manner == Manner.BATCHED else Manner.UNEVEN
    return Trace(*smooth, period, noise, 0.0, manner)


def _averaged(
    rows: Floats, times: Floats, breaks: Flags, period: float, size: int, count: int
) -> tuple[Floats, Floats, Flags]:
    """A knot for about every `size` stamps, and one at either end of each run."""
    run = np.r_[0, np.cumsum(breaks)]
    lengths = np.bincount(run)
    firsts = np.cumsum(lengths) - lengths
    parts = np.maximum(lengths // size, 1)
    before = np.cumsum(parts) - parts
    group = before[run] + (np.arange(len(rows)) - firsts[run]) * parts[run] // lengths[run]
    members = np.bincount(group)
    centres, means = np.bincount(group, rows) / members, np.bincount(group, times) / members
    low = np.r_[0, rows[firsts[1:]]]
    high = np.r_[low[1:] - 1, count - 1]
    last = before + parts - 1
    knot_rows = np.r_[low, high, centres]
    knot_times = np.r_[
        means[before] + period * (low - centres[before]), means[last] + period * (high - centres[last]), means
    ]
    knot_rows, order = np.unique(knot_rows, return_index=True)
    return knot_rows, knot_times[order], order < len(low)


def _without_stalls(rows: Floats, times: Floats, period: float, limit: float) -> tuple[Floats, Floats]:
    """Drop the late stamps of a logger that stalled and then caught up: no row was lost there."""
    lateness = times - period * rows
    jumps = np.diff(lateness)
    gross = np.flatnonzero(np.abs(jumps) > limit)
    keep = np.ones(len(rows), bool)
    for at, following in zip(gross, [*gross[1:], len(rows) - 1], strict=False):
        if jumps[at] > 0:
            reach = min(int(np.searchsorted(rows, rows[at] + 4 + 2 * jumps[at] / period)), following + 1)
            after = lateness[at + 1 : reach]
            if len(after) and after.min() < lateness[at + 1] - 0.5 * jumps[at]:
                keep[at + 1 : at + 1 + np.argmax(after <= after.min() + 0.25 * period)] = False
    return rows[keep], times[keep]


def _counted_breaks(
    rows: Floats, times: Floats, gross: Flags, period: float, resolution: float
) -> tuple[Floats | None, float]:
    """The rows missing at each step, if the clock is exact enough to count them.

    Otherwise None. The second result is then the least shift that rounding cannot explain.
    """
    lengths, counts = np.diff(times), np.diff(rows)
    steps = (lengths / counts)[~gross]
    for guess in (float(np.quantile(steps, 0.5, method="lower")), period):
        single = steps[np.abs(steps - guess) < 0.5 * guess]
        if not len(single):
            continue
        tick = float(single.mean())
        missing = np.where(gross, 0, np.round(lengths / tick) - counts)
        error = np.abs(lengths / tick - counts - missing)[~gross]
        if np.quantile(error, 0.98, method="lower") > 0.36 or np.mean(missing != 0) > 0.5:
            continue
        coarse = resolution > 0.4 * tick
        if _is_rounding(missing, coarse):
            return None, 1.3 * tick
        lasting = np.diff(_without_blips(np.r_[0, np.cumsum(missing)]))
        if np.sum(lasting < 0) <= 3 + (0.05 if coarse else 0.25) * len(lasting):
            return lasting, 0.0
    return None, 0.0


def _shifted_breaks(rows: Floats, times: Floats, gross: Flags, period: float, least: float) -> Flags:
    """The steps after which a noisy clock stays late or early."""
    excess = np.where(gross, 0, np.diff(times) - period * np.diff(rows))
    breaks = np.zeros(len(excess), bool)
    if len(excess) < 2 * _REACH:
        return breaks
    # Stamps can be late but never early, so a running minimum follows the true clock best.
    level = sliding_window_view(np.r_[0, np.cumsum(excess)], _REACH).min(axis=1)
    shift = level[_REACH:] - level[:-_REACH]
    shift -= np.median(shift)
    threshold = max(0.7 * period, least, 9 * float(np.median(np.abs(shift))))
    for sign in (1, -1):
        edges = np.flatnonzero(np.diff(np.r_[0, sign * shift > threshold, 0]))
        for low, high in edges.reshape(-1, 2):
            first = low + _REACH - 3
            near = sign * excess[first : high + _REACH + 1]
            breaks[first + np.argmax(near)] |= near.max() > 0.4 * np.abs(shift[low:high]).max()
    return breaks


def _is_rounding(missing: Floats, coarse: bool) -> bool:
    """Whether the odd steps are too orderly for lost rows, as when 750 Hz is stamped in milliseconds."""
    odd = np.flatnonzero(missing)
    if len(odd) < 3 or not (coarse or len(odd) > 0.12 * len(missing)):
        return False
    lost = np.sum(missing > 0)
    pairs_due = lost * lost / len(missing)  # rows that are lost by chance are sometimes lost two at a time
    if pairs_due >= 8 and np.sum(missing > 1) < 0.25 * pairs_due:
        return True
    gaps = np.diff(odd)
    typical = np.quantile(gaps, 0.5, method="lower")
    even = max(np.mean((gaps == typical) | (gaps == typical + side)) for side in (-1, 1))
    even = max(even, np.mean(np.abs(gaps - typical) <= 0.125 * typical))  # ties round either way
    return bool(even >= 0.85 and (len(odd) + 2) * gaps.mean() > 0.8 * len(missing))


def _without_blips(levels: Floats) -> Floats:
    """Remove changes of level that last only a few steps. Lasting changes stay."""
    if not levels.any():
        return levels
    levels = np.pad(levels, 16, mode="edge")
    for pick in (np.min, np.max, np.max, np.min):
        levels = pick(sliding_window_view(levels, 9), axis=1)
    return levels
