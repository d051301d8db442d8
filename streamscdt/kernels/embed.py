"""The SCDT of each of a bank of filtered views of a signal. The views are the lanes of a vector."""

import numpy as np

from streamscdt.arrays import Ints, Singles
from streamscdt.kernels.jit import kernel
from streamscdt.kernels.lanes import LANES, fma, if_above, load, load_one, root, splat, store

BINS = 8
PER_SIGN = BINS + 4
PER_BANK = 2 * PER_SIGN * LANES


@kernel
def _filter(signal: Singles, first: int, taps: Singles, row: int, count: int, views: Singles) -> None:
    for t in range(0, len(views), 4):
        a = b = c = d = splat(0)
        for k in range(count):
            tap, at = load(taps, (row + k) * LANES), first + t + k
            a = fma(tap, load_one(signal, at), a)
            b = fma(tap, load_one(signal, at + 1), b)
            c = fma(tap, load_one(signal, at + 2), c)
            d = fma(tap, load_one(signal, at + 3), d)
        store(views, t * LANES, a)
        store(views, (t + 1) * LANES, b)
        store(views, (t + 2) * LANES, c)
        store(views, (t + 3) * LANES, d)


@kernel
def _describe(views: Singles, length: int, sign: float, out: Singles, at: int) -> None:
    zero, one, flip, step = splat(0), splat(1), splat(sign), splat(1 / length)
    mass = peak = zero
    for t in range(length):
        value = max(load(views, t * LANES) * flip, zero)
        mass += value
        peak = max(peak, value)
    before = zero
    for q in range(BINS):
        level, running, area = mass * splat((q + 1) / BINS), zero, zero
        for t in range(length):
            running += max(load(views, t * LANES) * flip, zero)
            area += max(level - running, zero)
        store(
            out, at + q * LANES, if_above(mass, zero, (area - before) / mass * step * splat(BINS), splat(0.5))
        )
        before = area
    low = high = zero
    for t in range(length):
        value = load(views, t * LANES) * flip
        low += if_above(value, peak * splat(0.1), one, zero)
        high += if_above(value, peak * splat(0.5), one, zero)
    store(out, at + BINS * LANES, root(mass * step))
    store(out, at + (BINS + 1) * LANES, root(peak))
    store(out, at + (BINS + 2) * LANES, low * step)
    store(out, at + (BINS + 3) * LANES, high * step)


@kernel
def embed(windows: Singles, taps: Singles, reaches: Ints, out: Singles) -> None:
    cases, channels, length = windows.shape
    margin = reaches[-1]
    signal = np.empty(length + 2 * margin + 4, np.float32)
    views = np.empty(((length + 3) // 4 * 4, LANES), np.float32)
    for case in range(cases):
        at = case * out.shape[1]
        for channel in range(channels):
            mean = 0.0
            for t in range(length):
                mean += windows[case, channel, t]
            mean /= length
            for t in range(len(signal)):
                signal[t] = windows[case, channel, min(max(t - margin, 0), length - 1)] - mean
            row = 0
            for reach in reaches:
                _filter(signal, margin - reach, taps, row, 2 * reach + 1, views)
                _describe(views, length, 1.0, out, at)
                _describe(views, length, -1.0, out, at + PER_SIGN * LANES)
                row += 2 * reach + 1
                at += PER_BANK
            last = out.shape[1] - 3 * (channels - channel)
            out[case, last] = mean
            out[case, last + 1] = windows[case, channel, 0]
            out[case, last + 2] = windows[case, channel, length - 1]
