"""Finds the peaks of a signal as its samples arrive. `scan` is the entry point.

1. Samples are averaged into *ticks*, ten to the shortest interval. All times here count ticks.
2. The *wave* is the ticks, smoothed and less their baseline, through filters that follow the usual interval.
3. Each rise of the wave is compared with the usual height. A strong one counts whenever it comes, and a weak
   one only if a peak is due. It is *pending* until no higher one can take its place.
4. A peak is reported if it stands clear of the noise. It then joins the usual height and interval, and the
   skew of its cycle is evidence of whether the signal is upside down.

`now` is a record of the search's state, and `ring` holds the latest ticks. The constants were chosen on
finger pulses and chest impedance, and one set serves both.
"""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel

SPARE = 3  # One tick and the end of input may add this many events.
RECENT = 16  # The usual height and interval come from this many events, of which artefacts seldom spoil half.
_PLAIN, _SMOOTH, _ROUGH = range(3)  # These are the columns of the ring, whose length is a power of two.
_SMOOTHERS = 3

_TURN = 0.05  # The wave must turn back by this share of the usual height, or it has only wiggled.
_STRONG = 0.45  # A rise of this share of the usual height is strong. A pulse's second wave is smaller.
_OVERDUE = 0.3  # Once the rhythm has stopped, a rise needs this share, so that a pause stays empty.
_EARLY, _LATE = 0.6, 1.5  # A peak is due between these shares of the usual interval.
_FIRST_INTERVAL = 3.0  # This is in shortest intervals: at rest, a heart has about a third of its top rate.

# A rise's *clarity* is its size in standard deviations of the wave under white noise. Rises of such noise
# average under 2, and reach 5 once in hours. These are needed by a lone peak, a weak one, and those of a run.
_CLEAR, _CLEAR_IF_WEAK, _CLEAR_IN_A_RUN = 7.0, 4.0, 2.7

PEAK = np.dtype(
    [
        (name, "f8")
        for name in ("first", "last", "anchor", "emitted", "sign", "height", "interval", "usual_interval")
    ]
)
STATE = np.dtype(
    [
        # These are fixed by the stage's arguments.
        ("step", "i8"),  # rows in a tick
        ("tick_seconds", "f8"),
        ("shortest", "f8"),
        ("longest", "i8"),
        ("warm_up", "i8"),
        ("least_height", "f8"),
        ("by_rise", "i8"),  # whether an event is marked by its rise, and not by its top
        ("either_way", "i8"),  # whether the sign may change
        # These follow the stream.
        ("channel", "i8"),  # the one that is followed; -1 until the warm-up is over
        ("ready_at", "i8"),  # the end of the warm-up
        ("tick", "i8"),  # the next to be made
        ("last_row", "i8"),
        ("whole_from", "i8"),  # the first tick since the last hole
        ("sign", "f8"),
        ("upright", "f8"),  # the evidence that the sign is right; it turns below -1
        *((name, "f8") for name in ("once", "twice", "level")),  # the outputs of three smoothers in a row
        ("baseline", "f8"),
        ("lag", "f8"),  # the time constant of one smoother
        ("smoothing", "f8"),  # the gains of a smoother and of the baseline
        ("following", "f8"),
        ("noise", "f8"),
        ("noise_gain", "f8"),
        ("rising", "i8"),
        ("turn", "f8"),  # the highest value of this rise, or the lowest of this fall
        ("turn_at", "i8"),
        ("trough", "f8"),  # the value from which this rise began
        ("trough_at", "i8"),
        # These describe the pending peak, or else the last one.
        ("pending", "i8"),
        ("rise", "f8"),
        ("peak_at", "i8"),  # the wave's top
        ("foot_at", "i8"),  # the smoothed signal's foot and top
        ("top_at", "i8"),
        # These describe the events so far.
        ("anchor", "f8"),  # of the last
        ("event_at", "i8"),
        ("strong_at", "i8"),  # the last strong one
        ("due", "i8"),  # when the usual height is next lowered, if no event has come
        ("silences", "i8"),  # how often that has happened in a row
        ("clarity", "f8"),  # their running mean
        ("height", "f8"),  # the usual ones
        ("interval", "f8"),
        ("events", "i8"),
        ("intervals_seen", "i8"),
        *((name, "f8", RECENT) for name in ("heights", "ranked_heights", "intervals", "ranked_intervals")),
    ]
)


@kernel
def remember(recent: Floats, ranked: Floats, seen: int, value: float) -> float:
    """Put a value in a ring that has seen so many, and in its sorted copy. Return the upper median."""
    size, at = min(seen + 1, len(recent)), min(seen, len(recent) - 1)
    if seen >= len(recent):
        while at and ranked[at] != recent[seen % len(recent)]:
            at -= 1
    recent[seen % len(recent)] = value
    while at + 1 < size and ranked[at + 1] < value:
        ranked[at], at = ranked[at + 1], at + 1
    while at and ranked[at - 1] > value:
        ranked[at], at = ranked[at - 1], at - 1
    ranked[at] = value
    return float(ranked[size // 2])


@kernel
def _expect_height(now: Any, height: float) -> None:
    now.height = height
    for at in range(RECENT):
        now.heights[at] = now.ranked_heights[at] = height


@kernel
def _expect_interval(now: Any, interval: float) -> None:
    """Tune the filters to it, within limits: the quickest rhythm must get through, and a slow drift not."""
    now.interval, now.lag = interval, min(max(0.05 * interval, 0.1 * now.shortest), 0.3 * now.shortest)
    now.smoothing, now.following = 1 / (1 + now.lag), 1 / (1 + min(0.25 * interval, 0.12 * now.longest))


@inline
def _tick_value(now: Any, rows: Floats, base: int, tick: int, channel: int) -> float:
    first, total = tick * now.step - base, 0.0
    for row in range(np.uint64(first), np.uint64(first + now.step)):  # unsigned indices are quicker
        total += rows[row, channel]
    return float(total * (1 / now.step))


@inline
def _next_wave(now: Any, value: float, afresh: bool) -> float:
    if afresh:
        now.once = now.twice = now.level = now.baseline = value
    now.once += now.smoothing * (value - now.once)
    now.twice += now.smoothing * (now.once - now.twice)
    now.level += now.smoothing * (now.twice - now.level)
    now.baseline += now.following * (now.level - now.baseline)
    return float(now.sign * (now.level - now.baseline))


@inline
def _hear_noise(now: Any, ring: Floats, tick: int, whole: int) -> None:
    """Average the noise over 128 ticks. The latest tick follows `whole` others with no hole among them.

    A third difference passes noise and little of a smooth peak. The lesser of two that lie six ticks apart
    passes no spike either.
    """
    if whole < 3:
        return
    mask = len(ring) - 1
    outer = ring[tick & mask, _PLAIN] - ring[(tick - 3) & mask, _PLAIN]
    inner = ring[(tick - 1) & mask, _PLAIN] - ring[(tick - 2) & mask, _PLAIN]
    ring[tick & mask, _ROUGH] = rough = abs(outer - 3 * inner)
    if whole >= 3 + 6:
        now.noise += now.noise_gain * (min(rough, ring[(tick - 6) & mask, _ROUGH]) - now.noise)
        if now.noise_gain > 1 / 128:  # it begins as a plain mean
            now.noise_gain /= 1 + now.noise_gain


@inline
def _clarity(now: Any, rise: float) -> float:
    """White noise of deviation 1 gives a `noise` of 2.09, and the smoothers divide it by the root below."""
    deviation = now.noise / 2.09 / math.sqrt(1 + 16 / 3 * now.lag)
    return float(rise / deviation) if deviation > 0 else math.inf


@inline
def _smooth(now: Any, ring: Floats, tick: int) -> float:
    return float(now.sign * ring[tick & (len(ring) - 1), _SMOOTH])


@inline
def _level_at(now: Any, ring: Floats, share: float) -> float:
    """The level at this share of the way from the pending peak's foot to its top."""
    foot = _smooth(now, ring, now.foot_at)
    return foot + share * (_smooth(now, ring, now.top_at) - foot)


@kernel
def _middle_of_rise(now: Any, ring: Floats) -> float:
    """The centre of the steepest part of the rise. A drifting baseline hardly moves it."""
    total = moment = 0.0
    for tick in range(now.foot_at + 1, min(now.top_at, now.peak_at + 1) + 1):
        slope = max(_smooth(now, ring, tick) - _smooth(now, ring, tick - 1), 0.0)
        total, moment = total + slope**4, moment + slope**4 * (tick - 0.5 - now.foot_at)
    return float(now.foot_at + (moment / total if total > 0 else 0.0) - (_SMOOTHERS - 1) * now.lag)


@kernel
def _middle_of_top(now: Any, ring: Floats, last: int) -> float:
    """The centre of the peak's upper half, which a clipped or rippled top does not move."""
    half, delay = _level_at(now, ring, 0.5), int(_SMOOTHERS * now.lag + 0.5)
    first = stop = now.top_at
    while first > now.foot_at and _smooth(now, ring, first) > half:
        first -= 1
    while stop < last and _smooth(now, ring, stop) > half:
        stop += 1
    total = moment = 0.0
    for tick in range(max(first - delay, now.whole_from), stop - delay + 1):
        weight = max(now.sign * ring[tick & (len(ring) - 1), _PLAIN] - half, 0.0) ** 2
        total, moment = total + weight, moment + weight * (tick - first)
    return float(first + moment / total if total > 0 else now.top_at - delay)


@kernel
def _skew(now: Any, ring: Floats, first: int, stop: int) -> float:
    """Positive if the tops are sharper than the troughs or, with `by_rise`, the rises than the falls."""
    origin, total, square, cube = _smooth(now, ring, first), 0.0, 0.0, 0.0
    for tick in range(first + 1, stop + 1):
        value = _smooth(now, ring, tick) - origin
        if now.by_rise:
            origin += value
        total, square, cube = total + value, square + value * value, cube + value * value * value
    count = max(stop - first, 1)
    mean = total / count
    variance = square / count - mean * mean
    spread = variance * math.sqrt(max(variance, 0.0))
    return (cube / count - 3 * mean * variance - mean**3) / spread if spread > 0 else 0.0


@kernel
def _begin(now: Any, ring: Floats, rows: Floats, base: int) -> None:
    """Follow the channel whose wave is widest in the warm-up, and expect peaks of its size and sign."""
    _expect_interval(now, _FIRST_INTERVAL * now.shortest)
    now.noise_gain, widest, whole = 1.0, 0.0, 0
    for channel in range(rows.shape[1]):
        low, high, afresh = 0.0, 0.0, True
        for tick in range(now.tick, now.ready_at):
            value = _tick_value(now, rows, base, tick, channel)
            if not math.isnan(value):
                wave = _next_wave(now, value, afresh)
                low, high = min(low, wave), max(high, wave)
            afresh = math.isnan(value)
        if high - low > widest:
            now.channel, widest = channel, high - low
    if now.channel < 0:
        return
    _expect_height(now, 0.8 * widest)
    for tick in range(now.tick, now.ready_at):
        value = _tick_value(now, rows, base, tick, now.channel)
        whole = 0 if math.isnan(value) else whole + 1
        _next_wave(now, value, whole <= 1)
        ring[tick & (len(ring) - 1), _PLAIN], ring[tick & (len(ring) - 1), _SMOOTH] = value, now.level
        _hear_noise(now, ring, tick, whole - 1)
    first = now.ready_at - min(whole, len(ring))
    if now.either_way and _skew(now, ring, first, now.ready_at - 1) < -0.5:
        now.sign = -now.sign


@inline
def _wait(now: Any) -> float:
    """For how long a higher peak may take the pending one's place. Peaks with no rhythm must not merge."""
    if now.rise < _STRONG * now.height:
        return float(max(now.shortest, 0.55 * now.interval))
    return float(min(max(now.shortest, 0.35 * now.interval), 2 * now.shortest))


@inline
def _is_clear(now: Any) -> bool:
    """Whether the pending peak stands out of the noise, alone or with those before it."""
    clarity = min(_clarity(now, now.rise), _CLEAR)
    if clarity >= _CLEAR and now.clarity <= _CLEAR_IN_A_RUN and _clarity(now, now.height) < _CLEAR_IF_WEAK:
        # What was usual was noise, whose many peaks would go on outvoting the few true ones.
        _expect_height(now, 0.8 * now.rise)
        _expect_interval(now, _FIRST_INTERVAL * now.shortest)
        now.intervals_seen, now.strong_at = 0, -1
    now.clarity += (clarity - now.clarity) / 8
    return bool(clarity >= _CLEAR or now.clarity > _CLEAR_IN_A_RUN)


@inline
def _learn(now: Any, ring: Floats) -> None:
    """Take the pending peak into what is usual."""
    if now.rise > _STRONG * now.height:  # weak peaks must not set the rhythm that admits them
        if now.strong_at >= now.whole_from and now.peak_at - now.strong_at <= now.longest:
            interval = float(now.peak_at - now.strong_at)
            _expect_interval(now, remember(now.intervals, now.ranked_intervals, now.intervals_seen, interval))
            now.intervals_seen += 1
            if now.either_way:
                # A slight skew changes nothing, least of all once the sign has held for a while. The
                # evidence is capped, so that a sensor that is put on anew is followed within twenty cycles.
                skew = min(max(_skew(now, ring, now.strong_at, now.peak_at), -1.0), 1.0)
                now.upright = min(now.upright + skew + (0.15 if now.intervals_seen < RECENT else 0.5), 6.0)
        now.strong_at = now.peak_at
    now.height = remember(now.heights, now.ranked_heights, RECENT + now.events, now.rise)
    now.events += 1
    now.event_at, now.pending, now.silences = now.peak_at, 0, 0
    now.due = now.tick + now.longest


@kernel
def _settle(now: Any, ring: Floats, last: int, peaks: Any, count: int) -> int:
    """Report the pending peak, which ends at the tick `last`, unless it is noise. Return the new count."""
    anchor = _middle_of_rise(now, ring) if now.by_rise else _middle_of_top(now, ring, last)
    anchor = min(max(anchor, now.whole_from), last)
    height = _smooth(now, ring, now.top_at) - _smooth(now, ring, now.foot_at)
    if _is_clear(now) and height >= now.least_height and anchor - now.anchor > now.shortest / 2:
        peak, step = peaks[count], now.step
        peak.first = max(min(now.foot_at - int(now.lag), int(anchor) - 1), now.whole_from) * step
        peak.last, peak.anchor = (last + 1) * step - 1, (anchor + 0.5) * step - 0.5
        peak.emitted = min(max(now.tick + 1, now.ready_at) * step - 1, now.last_row)
        peak.sign, peak.height = now.sign, now.height
        peak.interval = (anchor - now.anchor) * now.tick_seconds if now.anchor >= now.whole_from else math.nan
        peak.usual_interval = now.interval * now.tick_seconds if now.intervals_seen else math.nan
        now.anchor, count = anchor, count + 1
    _learn(now, ring)
    return count


@inline
def _follow_top(now: Any, ring: Floats) -> None:
    """The wave leads the signal, whose own top comes later."""
    while now.top_at < now.tick and _smooth(now, ring, now.top_at + 1) > _smooth(now, ring, now.top_at):
        now.top_at += 1


@kernel
def _weigh(now: Any, ring: Floats, peaks: Any, count: int) -> int:
    """A rise has ended. Make it the pending peak, if it counts."""
    rise, since = now.turn - now.trough, now.turn_at - (now.peak_at if now.pending else now.event_at)
    foot = max(now.trough_at, now.turn_at - now.longest)
    for tick in range(foot + 1, now.turn_at + 1):
        if _smooth(now, ring, tick) <= _smooth(now, ring, foot):
            foot = tick
    if now.by_rise and since < 2.5 * now.shortest and now.foot_at >= now.whole_from:
        # Behind a high-pass filter, a pulse falls below its own foot, and rebounds. So soon after a pulse,
        # a rise therefore counts only by the share of that pulse's height which its top reaches.
        low, high = _level_at(now, ring, 0.0), _level_at(now, ring, 1.0)
        share = (_smooth(now, ring, now.tick) - low) / (high - low) if high > low else 1.0
        rise = min(rise, max(share * now.rise, 0.3 * rise))
    if now.pending and since < _wait(now):
        if rise <= now.rise:
            return count
    else:
        # After a spike the wave swings back though the signal does not rise, and noise makes that a peak.
        climb = _smooth(now, ring, now.turn_at) - _smooth(now, ring, foot)
        climb = rise if now.by_rise else min(rise, climb)
        is_early = now.pending or since < _EARLY * now.interval
        least = _STRONG if is_early else _OVERDUE if since > _LATE * now.interval else 0.0
        is_weak = rise < _STRONG * now.height
        if climb <= least * now.height or (is_weak and _clarity(now, climb) < _CLEAR_IF_WEAK):
            return count
        # A top from which the signal has hardly come down is only the shoulder of this one.
        if now.pending and (now.by_rise or _smooth(now, ring, foot) < _level_at(now, ring, 0.8)):
            count = _settle(now, ring, max(foot, now.peak_at), peaks, count)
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
    return bool(now.by_rise or now.sign * now.level < _level_at(now, ring, 0.5))


@kernel
def scan(state: Any, ring: Floats, rows: Floats, base: int, end: int, ending: bool, peaks: Any) -> int:
    """Go on toward the row `end`, until the PEAK records `peaks` are nearly full. Return how many are."""
    now, count, mask = state[0], 0, len(ring) - 1
    stop, now.last_row = end // now.step, end - 1
    while now.channel < 0:
        now.ready_at = min(now.tick + now.warm_up, stop) if ending else now.tick + now.warm_up
        if not now.tick < now.ready_at <= stop:
            return 0
        _begin(now, ring, rows, base)
        if now.channel < 0:  # the sensor is not attached yet
            now.tick = now.whole_from = now.ready_at
    while now.tick < stop and count + SPARE < len(peaks):
        tick = now.tick
        value = _tick_value(now, rows, base, tick, now.channel)
        if math.isnan(value):
            if now.pending:
                count = _settle(now, ring, tick - 1, peaks, count)
            now.tick = now.whole_from = tick + 1
            continue
        ring[tick & mask, _PLAIN] = value
        if tick == now.whole_from:
            now.rising, now.turn, now.turn_at, now.due = 0, 0.0, tick, tick + now.longest
        _hear_noise(now, ring, tick, tick - now.whole_from)
        wave = _next_wave(now, value, tick == now.whole_from)
        ring[tick & mask, _SMOOTH] = now.level
        back = now.turn - wave if now.rising else wave - now.turn
        if back <= 0:
            now.turn, now.turn_at = wave, tick
        elif back > _TURN * now.height:
            if now.rising:
                count = _weigh(now, ring, peaks, count)
            else:
                now.trough, now.trough_at = now.turn, now.turn_at
            now.rising, now.turn, now.turn_at = 1 - now.rising, wave, tick
        if now.pending:
            _follow_top(now, ring)
            if _is_over(now, ring):
                count = _settle(now, ring, tick, peaks, count)
                if now.upright < -1:
                    now.sign, now.upright, now.strong_at = -now.sign, 1.0, -1
                    now.rising, now.turn, now.turn_at = 0, -wave, tick
        elif tick > now.due:  # nothing has come for long, so perhaps the signal has become weaker
            now.silences, now.clarity, now.due = min(now.silences + 1, 8), 0.0, tick + now.longest
            _expect_height(now, now.height / (1 << now.silences))
        now.tick = tick + 1
    if ending and now.pending and now.tick == stop:
        count = _settle(now, ring, stop - 1, peaks, count)
    return count
