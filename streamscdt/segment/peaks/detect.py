"""Finding peaks as ticks arrive.

Each rise of the wave is weighed against the usual height: a small one counts only if it comes when a peak
is due. The shares here were chosen on finger pulses and chest impedance, and one set serves both.
"""

import math
from typing import Any

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.embed.peak_context import INTERVAL, SIGN, USUAL_HEIGHT, USUAL_INTERVAL
from streamscdt.segment.peaks.measure import (
    level_at,
    lowest,
    middle_of_rise,
    middle_of_top,
    remember,
    skew,
    value_at,
)
from streamscdt.segment.peaks.state import PLAIN, RECENT, SMOOTH
from streamscdt.segment.peaks.wave import clarity_of, hear_noise, mean_of, next_wave, tune

SPARE = 3  # events that one tick and the end of input may add

# Shares of the usual height.
_TURN = 0.05  # by which the wave must turn back; a smaller wiggle is no peak
_STRONG = 0.45  # counts whenever it comes. A pulse's second wave is smaller.
_OVERDUE = 0.3  # needed once the rhythm has stopped, so that a pause stays empty
_SHOULDER = 0.8  # of its own rise, below which the signal must fall for a top to count
_OF_RANGE = 0.8  # the first guess at the usual height, as a share of the wave's range

# Shares of the usual interval.
_EARLY, _LATE = 0.6, 1.5  # between these a peak is due
_WAIT, _WEAK_WAIT = 0.35, 0.55  # for a higher peak to take the place of a strong one, or a weak one

# Multiples of the shortest interval.
_FIRST_INTERVAL = 3.0  # a resting heart or chest has about a third of its top rate
_MOST_WAIT = 2.0  # so that peaks with no rhythm are not merged

# In deviations of the wave under white noise, whose rises average under 2, and reach 5 once in hours.
_CLEAR, _CLEAR_IF_WEAK, _CLEAR_IN_A_RUN = 7.0, 4.0, 2.7

# The sign turns when the skews of the cycles, each with this added, sum to below -1.
_DOUBT_AT_FIRST, _DOUBT_LATER = 0.15, 0.5
_MOST_UPRIGHT = 6.0  # so that a sensor that is put on anew is followed within about twenty cycles


@kernel
def _expect(height: float, now: Any) -> None:
    now.height = height
    for at in range(RECENT):
        now.heights[at] = now.ranked_heights[at] = height


@kernel
def _begin(now: Any, ring: Floats, rows: Floats, base: int, stop: int) -> None:
    """Follow the channel whose wave is widest in the ticks up to `stop`, and expect peaks of its size."""
    now.interval, now.noise_gain, widest = _FIRST_INTERVAL * now.shortest, 1.0, 0.0
    tune(now)
    for channel in range(rows.shape[1]):
        low, high, afresh = 0.0, 0.0, True
        for tick in range(now.tick, stop):
            value = mean_of(rows, tick * now.step - base, now.step, channel)
            if not math.isnan(value):
                wave = next_wave(now, value, afresh)
                low, high = min(low, wave), max(high, wave)
            afresh = math.isnan(value)
        if high - low > widest:
            now.channel, widest = channel, high - low
    if now.channel < 0:
        return
    _expect(_OF_RANGE * widest, now)
    whole = 0
    for tick in range(now.tick, stop):
        ring[tick & (len(ring) - 1), PLAIN] = value = mean_of(
            rows, tick * now.step - base, now.step, now.channel
        )
        whole = 0 if math.isnan(value) else whole + 1
        hear_noise(now, ring, tick, whole - 1)


@inline
def _wait(now: Any) -> float:
    if now.rise < _STRONG * now.height:
        return float(max(now.shortest, _WEAK_WAIT * now.interval))
    return float(min(max(now.shortest, _WAIT * now.interval), _MOST_WAIT * now.shortest))


@inline
def _is_clear(now: Any) -> bool:
    """Whether the pending peak stands out of the noise, alone or with those before it."""
    clarity = min(clarity_of(now.rise, now), _CLEAR)
    if clarity >= _CLEAR and now.clarity <= _CLEAR_IN_A_RUN and clarity_of(now.height, now) < _CLEAR_IF_WEAK:
        # What was usual was noise, whose many peaks would go on outvoting the few true ones.
        _expect(_OF_RANGE * now.rise, now)
        now.interval, now.intervals_seen, now.strong_at = _FIRST_INTERVAL * now.shortest, 0, -1
        tune(now)
    now.clarity += (clarity - now.clarity) / 8
    return bool(clarity >= _CLEAR or now.clarity > _CLEAR_IN_A_RUN)


@inline
def _learn(now: Any, ring: Floats) -> None:
    """Take the pending peak into what is usual."""
    if now.rise > _STRONG * now.height:  # weak peaks must not set the rhythm that admits them
        if now.strong_at >= now.whole_from and now.peak_at - now.strong_at <= now.longest:
            interval = float(now.peak_at - now.strong_at)
            now.interval = remember(now.intervals, now.ranked_intervals, now.intervals_seen, interval)
            now.intervals_seen += 1
            tune(now)
            if now.either_way:
                doubt = _DOUBT_AT_FIRST if now.intervals_seen < RECENT else _DOUBT_LATER
                evidence = min(max(skew(ring, now.strong_at, now.peak_at, now), -1.0), 1.0)
                now.upright = min(now.upright + evidence + doubt, _MOST_UPRIGHT)
        now.strong_at = now.peak_at
    now.height = remember(now.heights, now.ranked_heights, RECENT + now.events, now.rise)
    now.events += 1
    now.event_at, now.pending, now.silences = now.peak_at, 0, 0
    now.due = now.tick + now.longest


@inline
def _report(now: Any, first: int, last: int, anchor: float, found: Floats, at: int) -> None:
    """From ticks to rows, and in the context to seconds."""
    step = now.step
    found[at, 0], found[at, 1], found[at, 2] = (
        first * step,
        (last + 1) * step - 1,
        (anchor + 0.5) * step - 0.5,
    )
    found[at, 3] = min(max(now.tick + 1, now.ready_at) * step - 1, now.last_row)
    found[at, 4 + SIGN], found[at, 4 + USUAL_HEIGHT] = now.sign, now.height
    follows = now.anchor >= now.whole_from
    found[at, 4 + INTERVAL] = (anchor - now.anchor) * now.tick_seconds if follows else math.nan
    found[at, 4 + USUAL_INTERVAL] = now.interval * now.tick_seconds if now.intervals_seen else math.nan


@kernel
def _settle(now: Any, ring: Floats, last: int, found: Floats, count: int) -> int:
    """Report the pending peak, which ends at the tick `last`, unless it is noise. Return the new count."""
    anchor = middle_of_rise(ring, now) if now.by_rise else middle_of_top(ring, last, now)
    anchor = min(max(anchor, now.whole_from), last)
    height = value_at(ring, now.top_at, SMOOTH, now) - value_at(ring, now.foot_at, SMOOTH, now)
    if _is_clear(now) and height >= now.least_height and anchor - now.anchor > now.shortest / 2:
        start = max(min(now.foot_at - int(now.lag), int(anchor) - 1), now.whole_from)
        _report(now, start, last, anchor, found, count)
        now.anchor, count = anchor, count + 1
    _learn(now, ring)
    return count


@inline
def _follow_top(now: Any, ring: Floats) -> None:
    """The wave leads the signal, whose own top comes later."""
    while now.top_at < now.tick and (
        value_at(ring, now.top_at + 1, SMOOTH, now) > value_at(ring, now.top_at, SMOOTH, now)
    ):
        now.top_at += 1


@kernel
def _weigh(now: Any, ring: Floats, found: Floats, count: int) -> int:
    """A rise has ended. Make it the pending peak, if it counts."""
    rise, since = now.turn - now.trough, now.turn_at - (now.peak_at if now.pending else now.event_at)
    foot = lowest(ring, max(now.trough_at, now.turn_at - now.longest), now.turn_at, now)
    if now.pending and since < _wait(now):
        if rise <= now.rise:
            return count
    else:
        # After a spike the wave swings back though the signal does not rise, and noise makes that a peak.
        climb = value_at(ring, now.turn_at, SMOOTH, now) - value_at(ring, foot, SMOOTH, now)
        climb = rise if now.by_rise else min(rise, climb)
        is_early = now.pending or since < _EARLY * now.interval
        least = _STRONG if is_early else _OVERDUE if since > _LATE * now.interval else 0.0
        if climb <= least * now.height or (
            rise < _STRONG * now.height and clarity_of(climb, now) < _CLEAR_IF_WEAK
        ):
            return count
        # A top from which the signal has not come down is the shoulder of this one.
        if now.pending and (
            now.by_rise or value_at(ring, foot, SMOOTH, now) < level_at(ring, _SHOULDER, now)
        ):
            count = _settle(now, ring, max(foot, now.peak_at), found, count)
    now.pending, now.rise, now.peak_at, now.top_at, now.foot_at = 1, rise, now.turn_at, now.turn_at, foot
    _follow_top(now, ring)
    return count


@inline
def _is_over(now: Any, ring: Floats) -> bool:
    """Whether nothing can change the pending peak any more."""
    waited, wait = now.tick - now.peak_at, _wait(now)
    if waited < wait:
        return False
    if waited >= now.longest:
        return True
    if now.rising and now.turn_at - now.peak_at < wait:
        return False
    return bool(now.by_rise or now.sign * now.level < level_at(ring, 0.5, now))


@kernel
def _lower(now: Any) -> None:
    """Nothing has come for long: perhaps the signal has become weaker."""
    now.silences = min(now.silences + 1, 8)
    _expect(now.height / (1 << now.silences), now)
    now.clarity, now.due = 0.0, now.tick + now.longest


@kernel
def scan(state: Any, ring: Floats, rows: Floats, base: int, end: int, ending: bool, found: Floats) -> int:
    """Go on toward the row `end`, until `found` is nearly full. Return how many events it was given.

    Each is a row of `Marks`, followed by its context.
    """
    now, count, mask = state[0], 0, len(ring) - 1
    stop, now.last_row = end // now.step, end - 1
    while now.channel < 0:
        now.ready_at = min(now.tick + now.warm_up, stop) if ending else now.tick + now.warm_up
        if not now.tick < now.ready_at <= stop:
            return 0
        _begin(now, ring, rows, base, now.ready_at)
        if now.channel < 0:  # the sensor is not attached yet
            now.tick = now.whole_from = now.ready_at
    while now.tick < stop and count + SPARE < len(found):
        tick = now.tick
        value = mean_of(rows, tick * now.step - base, now.step, now.channel)
        if math.isnan(value):
            if now.pending:
                count = _settle(now, ring, tick - 1, found, count)
            now.tick = now.whole_from = tick + 1
            continue
        ring[tick & mask, PLAIN] = value
        if tick == now.whole_from:
            now.rising, now.turn, now.turn_at, now.due = 0, 0.0, tick, tick + now.longest
        hear_noise(now, ring, tick, tick - now.whole_from)
        wave = next_wave(now, value, tick == now.whole_from)
        ring[tick & mask, SMOOTH] = now.level
        back = now.turn - wave if now.rising else wave - now.turn
        if back <= 0:
            now.turn, now.turn_at = wave, tick
        elif back > _TURN * now.height:
            if now.rising:
                count = _weigh(now, ring, found, count)
            else:
                now.trough, now.trough_at = now.turn, now.turn_at
            now.rising, now.turn, now.turn_at = 1 - now.rising, wave, tick
        if now.pending:
            _follow_top(now, ring)
            if _is_over(now, ring):
                count = _settle(now, ring, tick, found, count)
                if now.upright < -1:
                    now.sign, now.upright, now.strong_at = -now.sign, 1.0, -1
                    now.rising, now.turn, now.turn_at = 0, -wave, tick
        elif tick > now.due:
            _lower(now)
        now.tick = tick + 1
    if ending and now.pending and now.tick == stop:
        count = _settle(now, ring, stop - 1, found, count)
    return count
