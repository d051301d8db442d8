"""The SCDT of a beat's P wave, QRS complex and T wave. Each view and sign is one lane of a vector."""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import (
    LANES,
    fma,
    load,
    load_half,
    load_one_half,
    root,
    splat,
    splat_half,
    store,
    with_negatives,
)

POINTS = 64
QUANTILES = 4
PER_LEAD = (1 + QUANTILES) * LANES
VIEWS = LANES // 2  # a view's negative part is this many lanes after its positive part
SIZE = VIEWS - 1  # this lane has no view, and holds the logarithm of the beat's size
MASS_WEIGHT, PLACE_WEIGHT, MIDDLE = range(3)  # rows of `settings`
SIZE_WEIGHT = 0.2
SIZE_RANGE = 0.5


@inline
def _add_two(tap: Any, signal: Singles, at: int, a: Any, b: Any) -> tuple[Any, Any]:
    return fma(tap, load_one_half(signal, at), a), fma(tap, load_one_half(signal, at + 1), b)


@kernel
def embed(windows: Singles, taps: Singles, tapers: Singles, settings: Singles, out: Singles) -> None:
    """Fill out (cases, leads, PER_LEAD). But for SIZE, nothing depends on a lead's gain."""
    reach, zero = len(taps) // 2, splat(0)
    signal = np.empty(POINTS + 2 * reach, np.float32)
    sums = np.empty((POINTS, LANES), np.float32)
    for case in range(windows.shape[0]):
        for lead in range(windows.shape[1]):
            for t in range(len(signal)):
                signal[t] = windows[case, lead, min(max(t - reach, 0), POINTS - 1)]
            # Eight points at once keep the multipliers busy.
            mass = zero
            for t in range(0, POINTS, 8):
                a = b = c = d = e = f = g = h = splat_half(0)
                for k in range(len(taps)):
                    tap = load_half(taps, k * LANES)
                    a, b = _add_two(tap, signal, t + k, a, b)
                    c, d = _add_two(tap, signal, t + k + 2, c, d)
                    e, f = _add_two(tap, signal, t + k + 4, e, f)
                    g, h = _add_two(tap, signal, t + k + 6, g, h)
                for i, view in enumerate((a, b, c, d, e, f, g, h)):
                    mass = fma(max(with_negatives(view), zero), load(tapers, (t + i) * LANES), mass)
                    store(sums, (t + i) * LANES, mass)
            size = sums[POINTS - 1, 0] + sums[POINTS - 1, VIEWS] + np.float32(1e-30)
            at, share = (case * windows.shape[1] + lead) * PER_LEAD, root(mass / splat(size))
            store(out, at, share * load(settings, MASS_WEIGHT * LANES))
            # The mean of the quantile function over a bin is the area between a level and the running sum.
            before, scale = zero, splat(QUANTILES) / max(mass, splat(1e-30))
            for quantile in range(1, QUANTILES + 1):
                level, even, odd = mass * splat(quantile / QUANTILES), zero, zero
                for t in range(0, POINTS * LANES, 2 * LANES):
                    even += max(level - load(sums, t), zero)
                    odd += max(level - load(sums, t + LANES), zero)
                area = even + odd
                place = (area - before) * scale - load(settings, MIDDLE * LANES)
                store(out, at + quantile * LANES, share * place * load(settings, PLACE_WEIGHT * LANES))
                before = area
            out[case, lead, SIZE] = math.log(size)


@kernel
def whiten(features: Singles, sizes: Floats, matrices: Singles, out: Singles) -> None:
    """Multiply each lead's features by its matrix. A beat far from the usual size is only a little odd."""
    for case in range(features.shape[0]):
        for lead in range(features.shape[1]):
            a = b = c = d = e = splat(0)
            odd = SIZE_WEIGHT * math.tanh((features[case, lead, SIZE] - sizes[lead]) / SIZE_RANGE)
            for f in range(PER_LEAD):
                value = splat(np.float32(odd) if f == SIZE else features[case, lead, f])
                row = (lead * PER_LEAD + f) * PER_LEAD
                a = fma(value, load(matrices, row), a)
                b = fma(value, load(matrices, row + LANES), b)
                c = fma(value, load(matrices, row + 2 * LANES), c)
                d = fma(value, load(matrices, row + 3 * LANES), d)
                e = fma(value, load(matrices, row + 4 * LANES), e)
            for i, part in enumerate((a, b, c, d, e)):
                store(out, (case * features.shape[1] + lead) * PER_LEAD + i * LANES, part)
