"""From raw ECG samples to an envelope that peaks at each QRS complex."""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import LANES, fma, load, load_one, root, splat, store
from streamscdt.segment.qrs.state import BLOCK, LINE, PAST, SLACK

LEAD_MEMORY = 0.5  # the share of the latest block in a lead's running peak and mean, so about 4 s count


@inline
def _convolve(line: Singles, taps: Singles, delay: int, at: int) -> Any:
    """Two vectors of the filtered line, from position `at`. They need `delay` later values."""
    low = high = splat(0)
    for k in range(2 * delay + 1):
        tap = load_one(taps, k)
        low, high = (
            fma(tap, load(line, at - delay + k), low),
            fma(tap, load(line, at - delay + k + LANES), high),
        )
    return low, high


@kernel
def _decimate(heart: Any, lead: Any, history: Floats, channel: int, count: int) -> None:
    """Add to the lead's slope. A tick with a lost sample is missing: neither it nor the next has a slope."""
    at, before, step, slope = heart.ticks - heart.base, lead.total, heart.step, lead.slope
    first, total, left = heart.ticks * step - heart.first_row, 0.0, step
    for row in range(first, first + count * step):  # one loop: an inner one of a few turns costs more
        total, left = total + history[np.uint64(row), np.uint64(channel)], left - 1
        if left:
            continue
        change = total - before  # differences keep a large offset out of single precision
        if math.isnan(change):
            change = 0.0
            if math.isnan(total):
                heart.missing[at], heart.holes = 1, heart.base + at
        slope[np.uint64(at)], before = change, total
        at, total, left = at + 1, 0.0, step
    lead.total = before


@kernel
def extend(heart: Any, leads: Any, history: Floats, count: int) -> None:
    """Add `count` ticks to every line."""
    first, power = heart.ticks - heart.base - heart.band_delay, heart.power
    for channel in range(len(leads)):
        lead = leads[channel]
        _decimate(heart, lead, history, channel, count)
        weight, band = splat(lead.weight), lead.band
        for at in range(first, first + count, SLACK):
            low, high = _convolve(lead.slope, heart.band_taps, heart.band_delay, at)
            store(band, at, low)
            store(band, at + LANES, high)
        for at in range(first, first + count, LANES):
            value = load(band, at)
            store(power, at, fma(weight * value, value, load(power, at) if channel else splat(0)))
    for at in range(first - heart.smooth_delay, first - heart.smooth_delay + count, SLACK):
        low, high = _convolve(power, heart.smooth_taps, heart.smooth_delay, at)
        store(heart.envelope, at, root(low))
        store(heart.envelope, at + LANES, root(high))
    heart.ticks += count


@inline
def _weigh(heart: Any, leads: Any) -> None:
    """Give the leads equal say whatever their units, then favour those whose energy comes in bursts."""
    before = after = 0.0
    for channel in range(len(leads)):
        lead, peak, mean = leads[channel], 0.0, 0.0
        for i in range(PAST - heart.band_delay, LINE - heart.band_delay):
            value = np.float64(lead.band[i])
            peak = max(peak, value * value)
            mean += value * value
        lead.peak += LEAD_MEMORY * (peak - lead.peak)
        lead.mean += LEAD_MEMORY * (mean / BLOCK - lead.mean)
        lead.live = mean > 0
        if lead.live:
            before += lead.weight * lead.peak
            lead.weight = lead.peak / (lead.mean * lead.mean)
            after += lead.weight * lead.peak
    for channel in range(len(leads)):
        if leads[channel].live:
            leads[channel].weight *= before / after  # beats keep their height


@kernel
def next_block(heart: Any, leads: Any) -> None:
    if len(leads) > 1:
        _weigh(heart, leads)
    for at in range(0, PAST, LANES):
        for channel in range(len(leads)):
            lead = leads[channel]
            store(lead.slope, at, load(lead.slope, at + BLOCK))
            store(lead.band, at, load(lead.band, at + BLOCK))
        store(heart.power, at, load(heart.power, at + BLOCK))
        store(heart.envelope, at, load(heart.envelope, at + BLOCK))
    if heart.holes >= heart.base:
        for at in range(LINE):
            heart.missing[at] = heart.missing[at + BLOCK] if at < PAST else 0
    heart.base += BLOCK
