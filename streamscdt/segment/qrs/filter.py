"""From raw ECG samples to an envelope that peaks at each QRS complex."""

from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.segment.qrs.state import BLOCK, LINE, PAST, SLACK, TAP_GROUP

BRIDGE_S = 0.02  # a gap this short is filled with the last sample, and is no hole
LARGEST = 1e15  # squares of larger samples would overflow
LEAD_MEMORY = 0.5


@inline
def _hold(heart: Any, history: Floats, row: int, rows: int) -> None:
    """Replace each new row that is not finite with the row before, and mark the holes."""
    for offset in range(rows):
        here = row + offset
        finite = True
        for channel in range(history.shape[1]):
            finite &= abs(history[here, channel]) < LARGEST
        if finite:
            heart.gap = 0
            continue
        for channel in range(history.shape[1]):
            history[here, channel] = history[here - 1, channel]
        heart.gap += 1
        if heart.gap > BRIDGE_S * heart.rate:
            heart.holes = (heart.samples + offset) // heart.step
            heart.missing[heart.holes - heart.base] = 1


@kernel
def admit(heart: Any, history: Floats, chunk: Floats, first: int) -> int:
    """Copy rows of `chunk` into the ring `history`, as far as the block's end. Return how many."""
    rows = min(len(chunk) - first, (heart.base + LINE) * heart.step - heart.samples)
    row = heart.samples % len(history)
    source, target = chunk[first:].ravel(), history[row:].ravel()
    finite = 0
    for i in range(rows * chunk.shape[1]):
        target[i] = source[i]
        finite += abs(source[i]) < LARGEST
    if finite == rows * chunk.shape[1]:
        heart.gap = 0
    else:
        _hold(heart, history, row, rows)
    heart.samples += rows
    return rows


@kernel
def _convolve(line: Singles, taps: Singles, delay: int, first: int, count: int, result: Singles) -> None:
    """Filter the `count` values from `first`. Results lie `delay` earlier, level with their cause."""
    groups = 2 * delay // TAP_GROUP + 1
    count = (count + SLACK - 1) // SLACK * SLACK
    out = result[first - delay :]
    for i in range(count):
        out[i] = 0
    for group in range(groups):
        a, b, c, d, e, f, g, h = taps[group * TAP_GROUP : (group + 1) * TAP_GROUP]
        x = line[first + 1 - (group + 1) * TAP_GROUP :]
        for i in range(count):
            near = (a * x[i + 7] + b * x[i + 6]) + (c * x[i + 5] + d * x[i + 4])
            far = (e * x[i + 3] + f * x[i + 2]) + (g * x[i + 1] + h * x[i])
            out[i] += near + far


@inline
def _decimate(heart: Any, lead: Any, samples: Floats, stride: int, first: int, count: int) -> None:
    slope, before, step = lead.slope[first:], lead.total, heart.step
    at = np.uint64(0)
    for i in range(count):
        total = 0.0
        for _ in range(step):
            total += samples[at]
            at += np.uint64(stride)
        slope[i] = total - before  # differences keep a large offset out of single precision
        before = total
    lead.total = before
    if heart.holes + 1 >= heart.ticks:
        for i in range(count):
            if heart.missing[first + i] or heart.missing[first + i - 1]:
                slope[i] = 0


@kernel
def extend(heart: Any, leads: Any, history: Floats) -> None:
    """Bring every line up to the last whole tick."""
    first, count = heart.ticks - heart.base, heart.samples // heart.step - heart.ticks
    samples = history[heart.ticks * heart.step % len(history) :].ravel()
    energy = heart.energy[first - heart.band_delay :]
    for i in range(count):
        energy[i] = 0
    for channel in range(len(leads)):
        lead = leads[channel]
        _decimate(heart, lead, samples[channel:], len(leads), first, count)
        _convolve(lead.slope, heart.band_taps, heart.band_delay, first, count, lead.band)
        band, weight = lead.band[first - heart.band_delay :], np.float32(lead.weight)
        for i in range(count):
            energy[i] += weight * band[i] * band[i]
    _convolve(
        heart.energy, heart.smooth_taps, heart.smooth_delay, first - heart.band_delay, count, heart.envelope
    )
    heart.ticks += count


@inline
def _weigh(heart: Any, leads: Any) -> None:
    """Give the leads equal say whatever their units, then favour those whose energy comes in bursts."""
    before = after = 0.0
    for lead in leads:
        peak = mean = 0.0
        for i in range(PAST - heart.band_delay, LINE - heart.band_delay):
            energy = np.float64(lead.band[i]) ** 2
            peak = max(peak, energy)
            mean += energy / BLOCK
        lead.peak += LEAD_MEMORY * (peak - lead.peak)
        lead.mean += LEAD_MEMORY * (mean - lead.mean)
        lead.live = mean > 0
        if lead.live:
            before += lead.weight * lead.peak
            lead.weight = lead.peak / lead.mean**2
            after += lead.weight * lead.peak
    for lead in leads:
        if lead.live:
            lead.weight *= before / after  # beats keep their height


@inline
def _shift(line: Any) -> None:
    for i in range(PAST):
        line[i] = line[i + BLOCK]


@kernel
def next_block(heart: Any, leads: Any) -> None:
    if len(leads) > 1:
        _weigh(heart, leads)
    for lead in leads:
        _shift(lead.slope)
        _shift(lead.band)
    _shift(heart.energy)
    _shift(heart.envelope)
    _shift(heart.missing)
    for i in range(PAST, LINE):
        heart.missing[i] = 0
    heart.base += BLOCK
