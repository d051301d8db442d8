"""Tell missing rows from the noise of a clock: after a true break, the stamps stay shifted."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamscdt.common.arrays import Floats

Flags = NDArray[np.bool_]

_REACH = 16
"""How many stamps on either side show the level of a noisy clock."""


def without_stalls(rows: Floats, times: Floats, period: float, limit: float) -> tuple[Floats, Floats]:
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


def counted_breaks(
    rows: Floats, times: Floats, gross: Flags, period: float, resolution: float
) -> tuple[Floats | None, float]:
    """The rows missing at each step, if the clock is exact enough to count them.

    Otherwise None, and the least shift that its rounding cannot explain.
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


def shifted_breaks(rows: Floats, times: Floats, gross: Flags, period: float, least: float) -> Flags:
    """The steps after which a noisy clock stays late or early."""
    excess = np.where(gross, 0, np.diff(times) - period * np.diff(rows))
    breaks = np.zeros(len(excess), bool)
    if len(excess) < 2 * _REACH:
        return breaks
    # Stamps come late, never early, so the least lateness is the steadiest level.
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
    """Level out excursions of a few steps. A staircase stays as it is."""
    if not levels.any():
        return levels
    levels = np.pad(levels, 16, mode="edge")
    for pick in (np.min, np.max, np.max, np.min):
        levels = pick(sliding_window_view(levels, 9), axis=1)
    return levels
