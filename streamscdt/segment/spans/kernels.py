"""Following a movement sensor: bursts of activity, and windows that resemble a taught movement."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import LANES
from streamscdt.embed.dtw_kernels import BINS, ENERGY, LEAD, TRAIL_SECONDS, WORK, compare, sketch
from streamscdt.embed.templates import COUNT, LEAST_ACTIVITY, LEAST_ENERGY, LIMIT, LONGEST, SHORTEST

_SHORTEST_SECONDS, _LENGTH_STEP = 0.1, 1.3  # candidate lengths rise by this step

# The state's cells. Positions count samples from the first. Each channel's cells follow.
RATE, REACH, SEEN, BASE, VALID_FROM, PENDING, ALARM, LONGEST_BURST, _STILL_FROM = range(9)
BURST_START, BURST_END, BURST_PEAK, RECENT_PEAK, _ACTIVITY, _FLOOR, _HAS_FLOOR = range(9, 16)
PROPOSALS, _MAX_PROPOSALS = 16, 32  # each is a start, an end and a distance
CHANNELS = PROPOSALS + 3 * _MAX_PROPOSALS
_MEAN, _STILL_AT, CHANNEL_CELLS = range(3)

CAUGHT_UP, DUE, BURST_OVER, HOLE = range(4)  # why `advance` stopped
FINISH = -1

_TICKS_A_SECOND = 25
_HOPS = 7  # candidates within a window's length
_LONGEST_HOP = 8  # in ticks
_SAME_OVERLAP = 0.6
_SETTLE_SECONDS = 0.5  # from a proposal to its hearing
_QUIET_SECONDS = 0.45  # end a burst
_ABOVE_FLOOR, _OF_RECENT_PEAK, _OF_OWN_PEAK = 4.0**2, 0.2**2, 0.2**2


@inline
def _propose(start: int, end: int, distance: float, state: Floats) -> None:
    """Of proposals that are nearly the same window, keep the best."""
    kept = PROPOSALS
    for at in range(PROPOSALS, PROPOSALS + 3 * int(state[PENDING]), 3):
        shared = min(end, state[at + 1]) - max(start, state[at])
        same = shared > _SAME_OVERLAP * (max(end, state[at + 1]) - min(start, state[at]))
        if same and state[at + 2] <= distance:
            distance = -1.0
        if not same or distance < 0:
            state[kept], state[kept + 1], state[kept + 2] = state[at], state[at + 1], state[at + 2]
            kept += 3
    if distance >= 0 and kept < CHANNELS:
        state[kept], state[kept + 1], state[kept + 2] = start, end, distance
        kept += 3
    state[PENDING] = (kept - PROPOSALS) // 3
    state[ALARM] = min(state[ALARM], state[PROPOSALS + 1] + math.ceil(_SETTLE_SECONDS * state[RATE]))


@kernel
def scan(
    end: int,
    tick: int,
    history: Floats,
    state: Floats,
    templates: Singles,
    plan: Floats,
    units: Floats,
) -> None:
    """Propose the windows that end at `end`, for the lengths whose turn it is. At tick 0, all."""
    rate, base, count = state[RATE], int(state[BASE]), int(plan[COUNT])
    low, high = max(int(state[VALID_FROM]) - base, 0), int(state[SEEN]) - base
    hop_rows, limit = _HOPS * max(1, int(rate / _TICKS_A_SECOND)), plan[LIMIT] * state[REACH]
    if end - (1 + LEAD) * plan[LONGEST] * rate > state[_STILL_FROM]:
        return
    scratch = np.empty(WORK + LANES + templates.shape[1], np.float32)
    distances, row = scratch[WORK : WORK + LANES], scratch[WORK + LANES :]
    rows = _SHORTEST_SECONDS * rate / _LENGTH_STEP
    while (rows := rows * _LENGTH_STEP) <= plan[LONGEST] * rate:
        length = max(2, int(rows + 0.5))
        if rows < plan[SHORTEST] * rate or tick % min(max(1, int(length / hop_rows + 0.5)), _LONGEST_HOP):
            continue
        if end - base - length < low - length // 4 or end - (1 + LEAD) * length > state[_STILL_FROM]:
            continue
        start = max(end - base - length, low)
        sketch(history, low, high, start, end - base, rate, units, row)
        if row[2 * BINS * history.shape[1] + ENERGY] < plan[LEAST_ENERGY]:
            continue
        least = limit
        for first in range(0, count, LANES):
            compare(row, templates, first // LANES, least, scratch, distances)
            for lane in range(min(LANES, count - first)):
                least = min(least, distances[lane])
        if least < 0.999 * limit:
            _propose(start + base, end, least, state)


@inline
def _measure(history: Floats, row: int, state: Floats) -> float:
    """The power of what is quicker than a third of a second, smoothed."""
    period, young, power = 1 / state[RATE], 1 / (state[SEEN] - state[VALID_FROM] + 1), 0.0
    gain = max(min(3.0 * period, 0.5), young)
    for channel in range(history.shape[1]):
        cells, value = CHANNELS + CHANNEL_CELLS * channel, history[row, channel]
        state[cells + _MEAN] += gain * (value - state[cells + _MEAN])
        power += (value - state[cells + _MEAN]) ** 2
    state[_ACTIVITY] += max(min(10.0 * period, 0.25), young) * (power - state[_ACTIVITY])
    return state[_ACTIVITY]


@inline
def _note_stillness(history: Floats, row: int, state: Floats, plan: Floats, units: Floats) -> None:
    """While the signal stays this near one point, no window of it can reach the least energy."""
    strayed = 0.0
    for channel in range(history.shape[1]):
        still_at = state[CHANNELS + CHANNEL_CELLS * channel + _STILL_AT]
        strayed += ((history[row, channel] - still_at) * units[channel, 0]) ** 2
    if not plan[COUNT] or strayed > plan[LEAST_ENERGY] / (3 * BINS):
        state[_STILL_FROM] = state[SEEN]
        for channel in range(history.shape[1]):
            state[CHANNELS + CHANNEL_CELLS * channel + _STILL_AT] = history[row, channel]


@inline
def _follow_burst(activity: float, state: Floats, plan: Floats) -> bool:
    """True when a burst is over."""
    rate, period, seen = state[RATE], 1 / state[RATE], state[SEEN]
    if seen - state[VALID_FROM] >= max(6.0, 0.1 * rate):
        # The floor is the level of rest: it falls quickly, and rises slowly.
        if not state[_HAS_FLOOR]:
            state[_FLOOR], state[_HAS_FLOOR] = activity, 1
        elif activity < state[_FLOOR]:
            state[_FLOOR] += min(5.0 * period, 0.1) * (activity - state[_FLOOR])
        else:
            state[_FLOOR] = min(activity, max(state[_FLOOR], 1e-6 * activity) * (1 + 0.5 * period))
    if not state[_HAS_FLOOR]:
        return False
    state[RECENT_PEAK] *= 1 - 0.05 * period
    opening = max(_ABOVE_FLOOR * state[_FLOOR], _OF_RECENT_PEAK * state[RECENT_PEAK], plan[LEAST_ACTIVITY])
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
    too_long = seen - state[BURST_START] >= state[LONGEST_BURST]
    return too_long or seen - state[BURST_END] >= _QUIET_SECONDS * rate


@kernel
def advance(
    history: Floats, base: int, end: int, state: Floats, templates: Singles, plan: Floats, units: Floats
) -> int:
    """Go on toward position `end` until a decision is needed, and return why, or CAUGHT_UP.

    If `end` is FINISH, propose the windows that end with the last sample instead. Calling `scan` from Python
    would compile it a second time, at a stream's end.
    """
    rate, state[BASE] = state[RATE], base
    if end == FINISH:
        scan(int(state[SEEN]), 0, history, state, templates, plan, units)
    tick_rows, trail = max(1, int(rate / _TICKS_A_SECOND)), math.ceil(TRAIL_SECONDS * rate)
    for at in range(int(state[SEEN]) - base, end - base):
        if math.isnan(history[at, 0]):
            if state[SEEN] > state[VALID_FROM]:
                return HOLE
            state[SEEN] += 1
            state[VALID_FROM] = state[BURST_START] = state[SEEN]
            continue
        activity = _measure(history, at, state)
        _note_stillness(history, at, state, plan, units)
        state[SEEN] += 1
        seen = int(state[SEEN])
        if plan[COUNT] and seen % tick_rows == 0 and seen - trail > state[VALID_FROM] + 1:
            scan(seen - trail, seen // tick_rows, history, state, templates, plan, units)
        if _follow_burst(activity, state, plan):
            return BURST_OVER
        if seen >= state[ALARM]:
            return DUE
    return CAUGHT_UP
