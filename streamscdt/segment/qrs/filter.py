"""From raw ECG samples to an envelope that peaks at each QRS complex."""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.segment.qrs.state import BLOCK, LINE, PAST, SLACK, TAP_GROUP

LEAD_MEMORY = 0.5  # the share of the latest block in a lead's running peak and mean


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
    lost = False
    for i in range(count):
        lost |= math.isnan(slope[i])
    if lost:
        _mark_holes(heart, slope, samples, stride, first, count)


@kernel
def _mark_holes(heart: Any, slope: Singles, samples: Floats, stride: int, first: int, count: int) -> None:
    """A tick with a lost sample is missing. It has no slope, and nor has the tick after it."""
    for i in range(count):
        if math.isnan(slope[i]):
            slope[i] = 0
            for at in range(i * heart.step, (i + 1) * heart.step):
                if math.isnan(samples[at * stride]):
                    heart.missing[first + i], heart.holes = 1, heart.base + first + i


@kernel
def extend(heart: Any, leads: Any, history: Floats, count: int) -> None:
    """Add `count` ticks to every line."""
    first = heart.ticks - heart.base
    samples = history[heart.ticks * heart.step - heart.first_row :].ravel()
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
