"""Following a movement sensor: bursts of activity, and windows that resemble a taught movement.

A window's *sketch* is one column of numbers: the mean and spread of each channel in each of BINS parts,
scaled to unit energy, then the traits named below. Taught sketches are the columns of `templates`.
"""

import math

import numpy as np

from streamscdt.arrays import Floats, Ints, Singles
from streamscdt.kernels.jit import inline, kernel, vector_kernel

BINS = 16
LOG_ENERGY, ENERGY, LOG_SECONDS, LEVELS = range(4)  # the traits; a level follows for each channel
LEAD = 0.12  # of a window's length, seen before it
TRAIL_SECONDS = 0.2  # seen after it
SHORTEST_SECONDS, LENGTH_STEP = 0.1, 1.3  # candidate lengths rise by this step
UNLIKE = 9.0

_BAND = 3  # bins by which a match may stray from even pace
_HOPS = 7  # candidates within a window's length
_MAX_STRETCH = 0.55  # as a logarithm
_SPREAD_WEIGHT, _BEND_COST = 1.2, 0.1 / BINS
_ENERGY_COST, _LEVEL_COST, _STRETCH_COST = 0.1, 0.7, 0.1
_SAME_OVERLAP = 0.6

# A plan's cells. Each channel's weight follows them, and then each one's centre.
COUNT, LIMIT, LEAST_ENERGY, FIRST_LENGTH, LAST_LENGTH, LEAST_ACTIVITY, WEIGHTS = range(7)

# The state's cells. Positions count samples from the first. The channels' cells follow.
(RATE, SEEN, BASE, VALID_FROM, MISSING, ALARM, PENDING, BURST_START, BURST_END, BURST_PEAK) = range(10)
ACTIVITY, FLOOR, RECENT_PEAK, FLOOR_AGE, CHANNELS = range(10, 15)
CHANNEL_CELLS = 4
_FAST, _SLOW, _VARIANCE, _NOISE = range(CHANNEL_CELLS)

RAN_OUT, DUE, BURST_OVER, HOLE = range(4)  # why `advance` stopped
BRIDGE_SECONDS = 0.1  # a shorter hole repeats the last sample
QUIET_SECONDS = 0.45  # end a burst
LONGEST_BURST_SECONDS = 10.0
SETTLE_SECONDS = 0.5  # from a proposal to its hearing
_ABOVE_FLOOR, _OF_RECENT_PEAK, _OF_OWN_PEAK = 4.0**2, 0.2**2, 0.2**2


@vector_kernel
def _sketch(
    samples: Floats, low: int, high: int, start: float, end: float, rate: float, plan: Floats, out: Singles
) -> None:
    channels = samples.shape[1]
    first = start - LEAD * (end - start)
    step = (end + min(LEAD * (end - start), TRAIL_SECONDS * rate) - first) / BINS
    traits = 2 * BINS * channels
    for channel in range(channels):
        weight, centre, level = plan[WEIGHTS + channel], plan[WEIGHTS + channels + channel], 0.0
        for part in range(BINS):
            # Rounded apart from the window's place, so that a stored copy gives the same sketch.
            left = int(start) + math.floor(first - int(start) + part * step + 0.5001)
            right = int(start) + math.floor(first - int(start) + (part + 1) * step + 0.5001)
            left = min(max(left, low), high - 1)
            right = min(max(right, left + 1), high)
            total, squares = 0.0, 0.0
            for row in range(left, right):
                value = samples[row, channel] - centre
                total += value
                squares += value * value
            mean = total / (right - left)
            spread = math.sqrt(max(squares / (right - left) - mean * mean, 0.0))
            out[2 * part * channels + channel] = min(max(mean * weight, -1e6), 1e6)
            out[(2 * part + 1) * channels + channel] = min(spread * weight, 1e6)
            level += out[2 * part * channels + channel] / BINS
        out[traits + LEVELS + channel] = level
        for part in range(BINS):
            out[2 * part * channels + channel] -= level
    energy = 1e-9
    for group in range(2 * BINS):
        size = 0.05
        for cell in range(group * channels, (group + 1) * channels):
            size += out[cell] * out[cell]
        # Tamed a little, or one sharp peak would be all that is compared.
        gain = (_SPREAD_WEIGHT if group % 2 else 1.0) / math.sqrt(math.sqrt(math.sqrt(size)))
        energy += (size - 0.05) * gain * gain
        for cell in range(group * channels, (group + 1) * channels):
            out[cell] *= gain
    for cell in range(traits):
        out[cell] /= math.sqrt(energy)
    out[traits + LOG_ENERGY], out[traits + ENERGY] = math.log(energy), energy
    out[traits + LOG_SECONDS] = math.log((end - start) / rate)


@vector_kernel
def _compare(sketch: Singles, templates: Singles, count: int, limit: float, work: Singles, out: Singles) -> float:
    """Fill `out` with the distance to each template, and return the least. Past `limit`, only roughly."""
    channels = (len(sketch) - LEVELS) // (2 * BINS + 1)
    cells, traits = 2 * channels, 2 * BINS * channels
    for template in range(count):
        out[template] = 0.0
    for channel in range(traits + LEVELS, len(sketch)):
        for template in range(count):
            out[template] += (sketch[channel] - templates[channel, template]) ** 2
    least = UNLIKE
    for template in range(count):
        stretch = sketch[traits + LOG_SECONDS] - templates[traits + LOG_SECONDS, template]
        louder = sketch[traits + LOG_ENERGY] - templates[traits + LOG_ENERGY, template]
        moved = BINS * out[template] / (sketch[traits + ENERGY] + templates[traits + ENERGY, template])
        cost = _LEVEL_COST * moved + _ENERGY_COST * louder * louder + _STRETCH_COST * stretch * stretch
        out[template] = min(cost, UNLIKE) + UNLIKE * (abs(stretch) > _MAX_STRETCH)
        least = min(least, out[template])
    if least > limit:
        return least
    # Dynamic time warping in a band, with one template a SIMD lane.
    lanes, bend = (count + 7) // 8 * 8, np.float32(_BEND_COST)
    for row in range(2 * BINS + 2):
        for lane in range(lanes):
            work[row, lane] = 1e9 if row else 0.0
    cost_of = work[2 * BINS + 2]
    for part in range(BINS):
        before, now = (part % 2) * (BINS + 1), (1 - part % 2) * (BINS + 1)
        first = max(0, part - _BAND)
        for lane in range(lanes):
            work[now + first, lane] = 1e9
        for other in range(first, min(BINS, part + _BAND + 1)):
            for lane in range(lanes):
                sideways = min(work[before + other + 1, lane], work[now + other, lane]) + bend
                cost_of[lane] = min(work[before + other, lane], sideways)
            for cell in range(0, cells, 2):
                a, b = sketch[part * cells + cell], sketch[part * cells + cell + 1]
                row = other * cells + cell
                for lane in range(lanes):
                    cost_of[lane] += (a - templates[row, lane]) ** 2 + (b - templates[row + 1, lane]) ** 2
            for lane in range(lanes):
                work[now + other + 1, lane] = cost_of[lane]
    least = UNLIKE
    for template in range(count):
        out[template] += 0.5 * work[BINS, template]
        least = min(least, out[template])
    return least


@kernel
def sketch_spans(samples: Floats, bounds: Ints, rates: Floats, plan: Floats, sketches: Singles) -> None:
    for case in range(len(bounds)):
        start, end = float(bounds[case, 1]), float(bounds[case, 2])
        _sketch(samples, bounds[case, 0], bounds[case, 3], start, end, rates[case], plan, sketches[case])


@kernel
def compare_sketches(sketches: Singles, templates: Singles, distances: Singles) -> None:
    """Fill distances (cases, templates). The array of templates is padded to a multiple of 8 columns."""
    work = np.empty((2 * BINS + 3, templates.shape[1]), np.float32)
    for case in range(len(sketches)):
        _compare(sketches[case], templates, distances.shape[1], math.inf, work, distances[case])


@inline
def _propose(start: int, end: int, distance: float, pending: Floats, state: Floats) -> None:
    """Of proposals that are nearly the same window, keep the best."""
    count, kept = int(state[PENDING]), 0
    for slot in range(count):
        shared = min(end, pending[slot, 1]) - max(start, pending[slot, 0])
        same = shared > _SAME_OVERLAP * (max(end, pending[slot, 1]) - min(start, pending[slot, 0]))
        if same and pending[slot, 2] <= distance:
            distance = -1.0
        if not same or distance < 0:
            for cell in range(3):
                pending[kept, cell] = pending[slot, cell]
            kept += 1
    if distance >= 0 and kept < len(pending):
        pending[kept, 0], pending[kept, 1], pending[kept, 2] = start, end, distance
        kept += 1
    state[PENDING] = kept
    if kept:
        state[ALARM] = min(state[ALARM], pending[0, 1] + math.ceil(SETTLE_SECONDS * state[RATE]))


@kernel
def scan(
    end: int, tick: int, history: Floats, state: Floats, pending: Floats, templates: Singles, plan: Floats
) -> None:
    """Propose the windows that end at `end`, for the lengths whose turn it is. At tick 0, all."""
    rate, base, count = state[RATE], int(state[BASE]), int(plan[COUNT])
    low, high = max(int(state[VALID_FROM]) - base, 0), int(state[SEEN]) - base
    tick_rows = max(1, int(rate / 25))
    work = np.empty((2 * BINS + 4, max(templates.shape[0], templates.shape[1])), np.float32)
    sketch = np.empty(templates.shape[0], np.float32)
    for step in range(int(plan[FIRST_LENGTH]), int(plan[LAST_LENGTH]) + 1):
        length = max(2, int(SHORTEST_SECONDS * LENGTH_STEP**step * rate + 0.5))
        if tick % max(1, int(length / (_HOPS * tick_rows) + 0.5)) or end - base - length < low - length // 4:
            continue
        start = max(end - base - length, low)
        _sketch(history, low, high, float(start), float(end - base), rate, plan, sketch)
        if sketch[2 * BINS * history.shape[1] + ENERGY] >= plan[LEAST_ENERGY]:
            distance = _compare(sketch, templates, count, plan[LIMIT], work, work[2 * BINS + 3])
            if distance < plan[LIMIT]:
                _propose(start + base, end, distance, pending, state)


@inline
def _is_missing(chunk: Floats, row: int, state: Floats) -> bool:
    """Not finite, or all zeros from a sensor that has a steady offset, such as gravity."""
    size, offset, variance = 0.0, 0.0, 0.0
    for channel in range(chunk.shape[1]):
        size += abs(chunk[row, channel])
    if size != 0.0:
        return not size < 1e30
    for channel in range(chunk.shape[1]):
        offset += state[CHANNELS + CHANNEL_CELLS * channel + _SLOW] ** 2
        variance += state[CHANNELS + CHANNEL_CELLS * channel + _VARIANCE]
    return offset > 2 * variance


@inline
def _measure(history: Floats, row: int, state: Floats, plan: Floats) -> float:
    """The power of what is quicker than a third of a second, smoothed."""
    rate, age, power = state[RATE], state[SEEN] - state[VALID_FROM], 0.0
    fast, slow = max(min(3.0 / rate, 0.5), 1 / (age + 1)), max(0.1 / rate, 1 / (age + 1))
    for channel in range(history.shape[1]):
        cells, value = CHANNELS + CHANNEL_CELLS * channel, history[row, channel]
        state[cells + _FAST] += fast * (value - state[cells + _FAST])
        state[cells + _SLOW] += slow * (value - state[cells + _SLOW])
        state[cells + _VARIANCE] += slow * ((value - state[cells + _SLOW]) ** 2 - state[cells + _VARIANCE])
        power += (value - state[cells + _FAST]) ** 2
    state[ACTIVITY] += max(min(10.0 / rate, 0.25), 1 / (age + 1)) * (power - state[ACTIVITY])
    return state[ACTIVITY]


@inline
def _follow_burst(activity: float, state: Floats, plan: Floats) -> bool:
    """True when a burst is over."""
    rate, seen = state[RATE], state[SEEN]
    if seen - state[VALID_FROM] >= max(6.0, 0.1 * rate):
        # The floor is the level of rest: it falls quickly, and rises slowly.
        if state[FLOOR_AGE] == 0:
            state[FLOOR], state[FLOOR_AGE] = activity, 1
        elif activity < state[FLOOR]:
            state[FLOOR] += min(5.0 / rate, 0.1) * (activity - state[FLOOR])
        else:
            state[FLOOR] = min(activity, max(state[FLOOR], 1e-6 * activity) * (1 + 0.5 / rate))
    if state[FLOOR_AGE] == 0:
        return False
    state[RECENT_PEAK] *= 1 - 0.05 / rate
    opening = max(_ABOVE_FLOOR * state[FLOOR], _OF_RECENT_PEAK * state[RECENT_PEAK], plan[LEAST_ACTIVITY])
    if state[BURST_PEAK] == 0:
        if activity <= 0.4 * opening:
            state[BURST_START] = seen
        elif activity > opening:
            state[BURST_START] = max(state[BURST_START], seen - rate)
            state[BURST_PEAK], state[BURST_END] = activity, seen
        return False
    state[BURST_PEAK] = max(state[BURST_PEAK], activity)
    if activity > max(0.4 * opening, _OF_OWN_PEAK * state[BURST_PEAK]):
        state[BURST_END] = seen
    return seen - state[BURST_END] >= QUIET_SECONDS * rate or seen - state[BURST_START] >= LONGEST_BURST_SECONDS * rate


@kernel
def advance(
    chunk: Floats, first: int, history: Floats, state: Floats, pending: Floats, templates: Singles, plan: Floats
) -> int:
    """Take rows from `first` until something needs a decision. Returns 4 times the next row, plus why."""
    rate = state[RATE]
    tick_rows, trail = max(1, int(rate / 25)), math.ceil(TRAIL_SECONDS * rate)
    bridge = max(1, int(BRIDGE_SECONDS * rate))
    for row in range(first, len(chunk)):
        at = int(state[SEEN] - state[BASE])
        if at == len(history):
            at //= 2
            for kept in range(at):
                for channel in range(history.shape[1]):
                    history[kept, channel] = history[kept + at, channel]
            state[BASE] += at
        missing = _is_missing(chunk, row, state)
        state[MISSING] = state[MISSING] + 1 if missing else 0
        if missing and (state[MISSING] > bridge or state[SEEN] == state[VALID_FROM]):
            if state[SEEN] > state[VALID_FROM]:
                return 4 * (row + 1) + HOLE  # the caller steps over this row
            state[SEEN] += 1
            state[VALID_FROM] = state[BURST_START] = state[SEEN]
            continue
        for channel in range(history.shape[1]):
            history[at, channel] = history[at - 1, channel] if missing else chunk[row, channel]
        activity = _measure(history, at, state, plan)
        state[SEEN] += 1
        seen = int(state[SEEN])
        if plan[COUNT] and seen % tick_rows == 0 and seen - trail > state[VALID_FROM] + 1:
            scan(seen - trail, seen // tick_rows, history, state, pending, templates, plan)
        if _follow_burst(activity, state, plan):
            return 4 * (row + 1) + BURST_OVER
        if seen >= state[ALARM]:
            return 4 * (row + 1) + DUE
    return 4 * len(chunk) + RAN_OUT
