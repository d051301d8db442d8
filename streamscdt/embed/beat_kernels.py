"""The SCDT of a beat's P wave, QRS complex and T wave. Each view and sign is one lane of a vector."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Singles
from streamscdt.common.jit import kernel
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
            mass = zero
            for t in range(0, POINTS, 4):
                a = b = c = d = splat_half(0)
                for k in range(len(taps)):
                    tap = load_half(taps, k * LANES)
                    a, b = (
                        fma(tap, load_one_half(signal, t + k), a),
                        fma(tap, load_one_half(signal, t + k + 1), b),
                    )
                    c, d = (
                        fma(tap, load_one_half(signal, t + k + 2), c),
                        fma(tap, load_one_half(signal, t + k + 3), d),
                    )
                for i, view in enumerate((a, b, c, d)):
                    mass = fma(max(with_negatives(view), zero), load(tapers, (t + i) * LANES), mass)
                    store(sums, (t + i) * LANES, mass)
            size = sums[POINTS - 1, 0] + sums[POINTS - 1, VIEWS] + np.float32(1e-30)
            at, share = (case * windows.shape[1] + lead) * PER_LEAD, root(mass / splat(size))
            store(out, at, share * load(settings, MASS_WEIGHT * LANES))
            # The mean of the quantile function over a bin is the area between a level and the running sum.
            before, scale = zero, splat(QUANTILES) / max(mass, splat(1e-30))
            for quantile in range(1, QUANTILES + 1):
                level, area = mass * splat(quantile / QUANTILES), zero
                for t in range(POINTS):
                    area += max(level - load(sums, t * LANES), zero)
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
