"""What the values of a column say about it. Each function takes the values that are present."""

import numpy as np

from streamscdt.common.arrays import Floats


def advances(values: Floats) -> bool:
    """Whether it mostly rises. That is proof enough for a column that is named as a clock."""
    steps = np.diff(values)
    return bool(np.sum(steps > 0) > 2 * np.sum(steps < 0))


def runs_backward(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.sum(steps < 0) > 2 + 10 * np.sum(steps > 0))


def is_steady(values: Floats) -> bool:
    """Whether it rises at the same pace throughout, as a clock does and a slow signal does not."""
    steps = np.diff(values)
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if rises < 4 or falls > 0.03 * rises:
        return False
    typical = np.median(steps)
    if epoch_unit(values) is not None or np.mean(np.abs(steps - typical) < 0.01 * typical) > 0.95:
        return True
    usual = np.abs(steps) <= 4 * np.quantile(steps[steps > 0], 0.9, method="lower")
    paces = [part.mean() for part in np.array_split(steps[usual], 4) if len(part)]
    # A clock whose pace varies has noisy steps too. Those of a slow signal change smoothly.
    noise = np.abs(np.diff(steps[usual])).mean() / max(max(paces), 1e-300) if usual.sum() > 1 else 0.0
    spread = 1 + np.clip(noise, 0.02, 0.5 if len(steps) >= 100 else 0.15)
    return bool(rises >= 0.2 * len(steps) and 0 < max(paces) <= spread * min(paces))


def is_curved(values: Floats) -> bool:
    """Whether its mean step changes from one quarter to the next, apart from holes and new starts."""
    steps = np.diff(values)
    steps = steps[(steps >= 0) & (steps <= 2 * np.quantile(np.abs(steps), 0.9))]
    paces = [part.mean() for part in np.array_split(steps, 4) if len(part)]
    return len(steps) < 0.9 * len(values) or not 0 < max(paces) <= 1.05 * min(paces)


def counts(values: Floats, named: bool) -> bool:
    """Whether it goes up by one, and down only to start again. A `named` counter needs less proof."""
    steps = np.diff(values)
    rises, restarts = steps[steps > 0], values[1:][steps < 0]
    if not len(rises) or (values != np.round(values)).any():
        return False
    stride = np.quantile(rises, 0.5, method="lower") if named else 1
    partial_falls = np.sum(restarts > values.min() + 2 * stride)  # those that do not go back to the start
    regular = np.mean(rises == stride) >= 0.8 and partial_falls <= 0.02 * len(rises)
    if named:
        few_falls = len(restarts) <= 0.15 * len(rises)  # packets can overtake each other
        return bool(few_falls or (regular and (len(restarts) <= 0.5 * len(rises) or np.ptp(values) <= 2)))
    enough = np.ptp(values) >= min(7, len(values) - 1) >= 3 and len(restarts) <= 0.2 * len(rises)
    waits = np.diff(np.flatnonzero(steps))
    by_packet = len(waits) > 3 and np.ptp(waits) <= 0.1 * waits.min()
    return bool(
        regular and ((enough and len(rises) >= 0.05 * len(steps)) or (by_packet and len(restarts) < 2))
    )


def modulus(values: Floats) -> float | None:
    """Where a counter wraps, if that is at a power of two."""
    size = 2.0 ** np.ceil(np.log2(max(values.max(), 1) + 1))
    steps = np.diff(values)
    wraps = steps[steps < 0]
    return float(size) if size >= 16 and len(wraps) and np.median(wraps) == 1 - size else None


def epoch_unit(values: Floats) -> float | None:
    """Ticks a second, if the values can be Unix times of samples that are at most 100 s apart."""
    middle = float(np.median(values))
    steps = np.diff(values)
    if 1.25e17 < middle < 1.45e17 or 6.3e17 < middle < 6.5e17:  # Windows and .NET count in tenths of a µs
        return 1e7
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if 9e8 < middle / per_second < 2.6e9 and (not len(steps) or np.median(steps) <= 100 * per_second):
            return per_second
    return None


def interleaves(keys: np.ndarray, table: Floats) -> bool:
    """Whether a row is much closer to the last row with the same key than to the row above it."""
    order = np.argsort(keys, kind="stable")
    alike = keys[order][1:] == keys[order][:-1]
    with np.errstate(over="ignore", invalid="ignore"):
        within = np.nansum(np.abs(np.diff(table[order], axis=0))[alike], axis=0)
        across = np.nansum(np.abs(np.diff(table, axis=0)), axis=0)
        return bool(2 * np.sum(within < 0.4 * across) > np.sum(across > 0))


def is_magnitude(column: Floats, axes: Floats) -> bool:
    """Whether a column is the length of the vector in three others, to within their rounding."""
    with np.errstate(over="ignore", invalid="ignore"):
        error = np.abs(np.sqrt((axes**2).sum(axis=1)) - column)
        known = np.isfinite(error)
        if known.sum() < 10 or (column[known] < 0).any():
            return False
        others = np.abs(np.abs(axes[known]) - column[known, None]).mean(axis=0).min()
        return bool(error[known].mean() < min(0.005 * column[known].mean(), 0.2 * others))
