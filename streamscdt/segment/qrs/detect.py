"""Decides which peaks of the envelope are heartbeats. `scan` is the detector's entry point.

Each local maximum is judged a fixed time after it, in four steps:

1. It must be high enough for its time since the last beat, and not be the P wave or flank of a higher peak.
2. If no beat has come for a while, a lower peak that stands clear of the noise starts the search afresh.
3. It must not be the edge of a dropout, nor the P or T wave of a beat that a hole hides.
4. A logistic regression on its size, shape and timing gives the odds that it is a beat and not noise.

The *level* is the running height of the recent beats. Times come from the physiology of the heart, and shares
of the level were chosen on the MIT-BIH arrhythmia records.
"""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.embed.beat_context import AFTER_S, BEFORE_S, NAMES
from streamscdt.segment.qrs import envelope, quality, usual
from streamscdt.segment.qrs.envelope import REACH_S, TRACE, highest
from streamscdt.segment.qrs.quality import BELIEVED, LOST_S, ramp

BEAT = np.dtype([(name, "f8") for name in ("first", "last", "anchor", "emitted", *NAMES)])
MOST_A_BLOCK = 32  # No block of ticks decides more beats than this.
_NO_BEAT, _IS_BEAT, _UNDECIDED = range(3)

REFRACTORY_S = 0.21  # The ventricles cannot beat again any sooner.
_DELAY_S = 0.41  # A peak is judged this long after it, when its T wave has been seen.
_T_END_S = 0.48  # The T wave ends about this long after a beat at 75 a minute.
_SLOW_S = 1.1  # A slower rhythm neither lengthens the T wave nor makes an early beat less likely.
_FLANK_S = 0.13  # A beat's peak in the envelope reaches this far to either side.
_LEAST_HEIGHT = 0.13  # A beat has at least this share of the level,
_T_HEIGHT = 0.5  # and this share where the T wave lies.
_P_WAVE_RATIO = 1.3  # A peak is the P wave of a following peak that is this many times as high.
_CLEARANCE = 3.2  # A peak that starts the search afresh is this many times the envelope's floor.
_PAUSE_S = 6.0  # For this long after a beat, low and blunt peaks are taken for P waves with no beat.
_FIRST_SEEN_S = 1.3  # A blunt peak waits for this much signal, since it may be a T wave with no beat before.
_FIRST_INTERVALS = 4  # The rhythm is unknown until this many intervals have been seen.

# A peak is reported from log odds below 0, since a model that knows the beats' shapes may still drop it.
# Beats with low odds teach the detector less, so that noise does not become the usual signal.
_LEAST_ODDS, _COUNTED_ODDS, _SURE_ODDS = -1.5, 1.0, 5.0

# What a unit of each term in `_log_odds` adds. `python -m benchmarks.fit_beats odds` fits these.
ODDS_WEIGHTS = {
    "constant": 5.1,
    "quiet": 20.6,
    "bare": 8.7,
    "buried": -0.9,
    "low": -3.0,
    "beside": -1.9,
    "outdone": -2.7,
    "shift": -2.8,
    "sharper": -2.1,
    "blunter": -3.1,
    "unlike": -0.6,
    "unmatched": -1.3,
    "early": -4.3,
    "early_in_steady": -6.3,
}

FIELDS = [
    ("wait", "i8"),  # _DELAY_S in ticks
    ("judged", "i8"),  # the first tick that is still undecided
    ("weights", "f8", len(ODDS_WEIGHTS)),
    # These describe the peak that is being judged.
    ("silence", "f8"),  # seconds since the last beat
    ("terms", "f8", len(ODDS_WEIGHTS)),
    ("odds", "f8"),  # the logarithm of the odds that it is a beat; NaN if it starts the search afresh
    # These describe the beats so far.
    ("last", "i8"),  # the tick of the last beat
    ("last_dropout", "i8"),
    ("last_silence", "f8"),
    ("last_height", "f8"),
    ("sure", "f8"),  # how sure the last beat was, from 0 to 1
    ("level", "f8"),  # 0 before the first beat
    ("clutter", "f8"),  # the running height of the highest peak between two beats
    ("usual_frequency", "f8"),
    ("pace", "f8"),  # the running interval, in seconds
    ("jitter", "f8"),  # the running share by which intervals differ from the pace
]


def prepare(heart: Any) -> None:
    """Set the fields for a stream's start."""
    heart.wait, heart.weights = int(_DELAY_S * heart.tick_rate), list(ODDS_WEIGHTS.values())
    heart.last_dropout, heart.pace, heart.belief = -TRACE, 0.8, quality.FIRST_BELIEF


@inline
def _least_height(heart: Any, bluntness: float) -> float:
    """The height that a beat needs now. A blunt peak, of `bluntness` 1, needs more where the T wave lies."""
    t_end = _T_END_S * math.sqrt(min(heart.pace, _SLOW_S) / 0.8)  # Bazett's rule for the QT interval
    t_wave = ramp(heart.silence, t_end, t_end - 0.19) * math.sqrt(heart.level * heart.last_height)
    return max(_LEAST_HEIGHT * heart.level, _T_HEIGHT * t_wave * (1 + 2 * bluntness))


@kernel
def _seconds_seen(heart: Any, leads: Any, stop: int) -> float:
    """For how long the signal has been moving, within the 2 s before position `stop`."""
    first, last = stop, 0
    for channel in range(len(leads)):
        for i in range(max(0, stop - int(2 * heart.tick_rate)), stop):
            if leads[channel].slope[i] != 0:
                first, last = min(first, i), max(last, i)
    return (last - first) / heart.tick_rate


@inline
def _starts_afresh(heart: Any, leads: Any, at: int, now: int, top: float) -> int:
    """Judge a peak that the level cannot judge, being unknown or out of date. `top` is the highest near."""
    height = heart.height
    is_plain = heart.frequency > 12 and height > 5 * heart.floor  # too sharp for a P or T wave
    p_wave = _LEAST_HEIGHT * heart.belief * heart.level * 0.5 ** max(0.0, heart.silence - _PAUSE_S)
    if height < _CLEARANCE * heart.floor or height < 0.45 * top:
        return _NO_BEAT
    if height < p_wave and not (is_plain and heart.likeness[heart.closest] > quality.ALIKE):
        return _NO_BEAT
    if _seconds_seen(heart, leads, now) >= _FIRST_SEEN_S * (0.4 if is_plain else 1.0):
        return _IS_BEAT
    return _UNDECIDED if heart.level == 0 and now - at < _FIRST_SEEN_S * heart.tick_rate else _NO_BEAT


@kernel
def _is_dropout(heart: Any, history: Floats, channel: int, at: int) -> bool:
    """Whether the peak is mostly one jump to or from a constant, as where zeros stand for lost samples."""
    centre, reach = (heart.base + at) * heart.step - heart.first_row, int(2 * REACH_S * heart.rate)
    before, low, high = math.nan, math.inf, -math.inf
    run, entry, largest = 1, 0.0, 0.0  # of equal samples: their number, and the jump that led to them
    for row in range(max(0, centre - reach), centre + reach):
        value = history[row, channel]
        if math.isnan(before):
            before = low = high = value
            continue
        value = before if math.isnan(value) else value
        low, high = min(low, value), max(high, value)
        jump = abs(value - before)
        if jump == 0:
            run += 1
        if run >= REACH_S * heart.rate or (before == 0 and run > 1):
            largest = max(largest, entry, jump)
        elif before == 0:  # a single zero may be a true sample, so it counts less
            largest = max(largest, 0.8 * min(entry, jump))
        if jump > 0:
            run, entry = 1, jump
        before = value
    return largest > 0.6 * (high - low)


@kernel
def _has_gap(heart: Any, leads: Any, first: int, stop: int) -> bool:
    """Whether these positions hold a hole, or 50 ms in which no lead moves at all."""
    still = 0
    for i in range(max(0, first), stop):
        still += 1
        for channel in range(len(leads)):
            if leads[channel].slope[i] != 0:
                still = 0
        if heart.missing[i] or still >= 0.05 * heart.tick_rate:
            return True
    return heart.last_dropout - heart.base > first


@inline
def _comes_of_a_gap(heart: Any, leads: Any, history: Floats, at: int) -> bool:
    """Whether the peak is the edge of a dropout, or a low and blunt wave of a beat that a gap hides."""
    for channel in range(len(leads) if heart.likeness[heart.usual] < quality.SAME else 0):
        if leads[channel].weight > 0 and _is_dropout(heart, history, channel, at):
            heart.last_dropout = heart.base + at
            return True
    if heart.frequency < 0.75 * heart.usual_frequency and heart.height < 0.7 * heart.level:
        return _has_gap(heart, leads, at - int(_T_END_S * heart.tick_rate), at + int(0.3 * heart.tick_rate))
    return False


@kernel
def _log_odds(heart: Any, leads: Any, at: int, rival: float) -> float:
    """For the measured and matched peak. `rival` is the highest peak that it would rule out as a beat."""
    height, like = heart.height, heart.likeness[heart.closest]
    near, far = int(_FLANK_S * heart.tick_rate), int(REFRACTORY_S * heart.tick_rate)
    beside = max(highest(heart, at - far, at - near), highest(heart, at + near, at + far))
    sharpness = math.log(heart.frequency / heart.usual_frequency)
    early = 0.0
    if heart.intervals >= _FIRST_INTERVALS:
        early = math.log(min(heart.pace, _SLOW_S) / heart.silence)
        early = max(early, 0.0) * (1 + heart.sure) / 2  # the last beat may have been false
    terms = (
        1.0,
        max(0.15 - heart.noise, 0.0),  # quiet: the usual beats have been much alike
        max(0.4 - heart.clutter / heart.level, 0.0),  # bare: there has been little between them
        math.log(heart.floor / height + 0.05),  # buried in the noise around it
        max(math.log(heart.level / height), 0.0),  # low
        min(beside / height, 1.5),  # the peaks beside it
        max(rival / height - 0.8, 0.0),  # outdone by a rival
        envelope.baseline_shift(heart, leads, at),
        max(min(sharpness, math.log(heart.frequency / 15)), 0.0),  # sharper than any QRS, as muscle noise is
        max(-sharpness, 0.0),  # blunter, as where an electrode moves
        math.log(1.02 - like),  # unlike every template
        min(1.0, abs(math.log((like + 0.01) * height / heart.heights[heart.closest]))),  # in size too
        early,
        min(early, 0.4) * math.exp(-10 * heart.jitter),  # early in a steady rhythm
    )
    odds = 0.0
    for i in range(len(terms)):
        heart.terms[i] = terms[i]
        odds += heart.weights[i] * terms[i]
    # A clear peak in step with the last two is a beat. A run of a new shape could not be learnt otherwise.
    if height > quality.PLAIN_CLEARANCE * heart.floor and abs(heart.silence / heart.last_silence - 1) < 0.1:
        return max(odds, 0.7 * _SURE_ODDS)
    return odds


@kernel
def _judge(heart: Any, leads: Any, history: Floats, at: int, now: int) -> int:
    """Judge the local maximum at `at`, from the ticks before position `now`."""
    height, rate, delay = float(heart.envelope[at]), heart.tick_rate, heart.band_delay + heart.smooth_delay
    heart.silence = (heart.base + at - heart.last) / rate
    lost = heart.silence > LOST_S or heart.level == 0
    if heart.missing[at] or (not lost and height < _least_height(heart, 0.0)):
        return _NO_BEAT
    free = at + int(REFRACTORY_S * rate)
    rival = max(highest(heart, at - heart.reach + 1, at), highest(heart, at + 1, free))
    rival = max(rival, highest(heart, free, at + 1 + heart.wait - delay) / _P_WAVE_RATIO)
    if rival > height and (lost or height < 0.6 * heart.level or heart.intervals < _FIRST_INTERVALS):
        return _NO_BEAT

    first = max(0, at - int(LOST_S * rate))
    # The filters smear a stream's first samples into the zeros before them, which are no floor.
    heart.height, heart.floor = (
        height,
        envelope.floor_of(heart, max(first, heart.reach - heart.base), now - delay),
    )
    unproven = heart.level == 0 or (heart.belief < BELIEVED and not heart.proven)
    if unproven and height < _CLEARANCE * heart.floor:
        return _NO_BEAT
    envelope.measure(heart, leads, at)
    usual.match(heart, leads, at)
    if rival > height and (heart.likeness[heart.usual] < 0.6 or heart.silence < 0.85 * heart.pace):
        return _NO_BEAT  # only a peak that is due and like the usual beat can win against a higher one

    # A far higher peak among the first few shows that those were no beats.
    mistaken = heart.intervals < _FIRST_INTERVALS and height > 8 * heart.level
    hertz = heart.usual_frequency
    bluntness = ramp(heart.frequency, min(10.5, 0.9 * hertz), min(7.0, 0.6 * hertz))
    afresh = mistaken or height < _least_height(heart, bluntness)
    if afresh:
        if not (lost or mistaken):
            return _NO_BEAT
        verdict = _starts_afresh(heart, leads, at, now, highest(heart, first, now - delay))
        if verdict != _IS_BEAT:
            return verdict
    if _comes_of_a_gap(heart, leads, history, at):
        return _NO_BEAT
    if mistaken:
        heart.intervals, heart.lasting_intervals, heart.last_centre = 0, 0, -math.inf
    heart.odds = math.nan
    if not afresh:
        heart.odds = _log_odds(heart, leads, at, rival)
        quality.note_odds(heart)
    return _NO_BEAT if heart.odds < _LEAST_ODDS else _IS_BEAT


@inline
def _follow(heart: Any, at: int) -> None:
    """Take the beat into the running means, each of which covers 4 to 16 beats. An unsure one counts less."""
    height, silence, flank = heart.height, heart.silence, int(_FLANK_S * heart.tick_rate)
    if math.isnan(heart.odds):
        sure, heart.level, heart.usual_frequency = 1.0, height, heart.frequency
        heart.clutter = min(heart.clutter, 0.4 * height)
    else:
        sure = ramp(heart.odds, 0.0, _SURE_ODDS)
        both, off = min(sure, heart.sure), min(abs(math.log(silence / heart.pace)), 0.4)
        heart.jitter += both * (off - heart.jitter) / 16
        heart.pace += both * (min(silence, 1.5 * heart.pace, 2.0) - heart.pace) / 5
        between = highest(heart, heart.last - heart.base + flank, at - flank)
        heart.clutter += (min(between, 2 * heart.level) - heart.clutter) / 4
    # The level falls faster than it rises, since a level that is too high loses beats. It falls fastest for
    # a beat of exactly the usual shape, which shows that the gain has changed.
    ratio, fall = min(height / heart.level, 2.0), 0.6 if heart.likeness[heart.usual] > quality.SAME else 0.25
    heart.level *= ratio ** (sure * 0.15 if ratio > 1 else fall)
    heart.last_height = heart.level + sure * (min(height, 3 * heart.level) - heart.level)
    heart.usual_frequency += sure * (heart.frequency - heart.usual_frequency) / 10
    heart.last, heart.last_silence, heart.sure = heart.base + at, silence, sure


@kernel
def _report(heart: Any, leads: Any, at: int, now: int, beat: Any) -> None:
    """Fill in the beat's rows, which stop short of any hole, and its context. Then learn from it."""
    _follow(heart, at)
    quality.note_beat(heart)
    step, origin = heart.step, heart.base * heart.step - 2 * heart.spike  # the sample at position 0
    centre = origin + heart.centre * step - 0.5  # a slope lies between its tick and the one before
    first, stop = (0, now) if heart.last_missing < heart.base else (at, at + 1)
    while first > at - (BEFORE_S + REACH_S) * heart.tick_rate and not heart.missing[first - 1]:
        first -= 1
    while stop < now and not heart.missing[stop]:
        stop += 1
    beat.first = max(origin + first * step, int(centre - BEFORE_S * heart.rate), 0)
    beat.last = min(origin + stop * step, int(centre + AFTER_S * heart.rate)) - 1
    beat.anchor = min(max(int(origin + envelope.summit(heart, leads, at) * step), beat.first), beat.last)
    beat.emitted = (heart.base + now) * step - 1
    beat.centre, beat.odds = (centre - beat.first) / (heart.rate * heart.speed), heart.odds
    usual.describe(heart, leads, at, centre, beat)
    if heart.sure > 0.5:
        usual.learn_shape(heart, leads, at, beat)
    # A false beat would make the next one seem early, where a lost beat only makes it seem late.
    if not heart.odds < _COUNTED_ODDS:
        usual.learn_rhythm(heart, centre, beat, heart.belief >= BELIEVED)


@inline
def _decide(heart: Any, leads: Any, history: Floats, since: int, beats: Any, count: int) -> int:
    """Judge each peak at the tick at which its wait ends, as if ticks had come one by one from `since`."""
    trace, at, last = heart.envelope, heart.judged - heart.base, heart.ticks - heart.base
    now, wait, lost = since + 1, heart.wait, int(LOST_S * heart.tick_rate)
    while at + wait < last and now <= last:
        height = trace[np.uint64(at)]
        is_peak = (height > trace[np.uint64(at - 1)]) & (height >= trace[np.uint64(at + 1)])
        # Most peaks are far too low. Testing that here, with no second branch, saves much time.
        if is_peak & ((height >= _LEAST_HEIGHT * heart.level) | (heart.base + at - heart.last >= lost)):
            now = max(now, at + wait + 1)
            verdict = _judge(heart, leads, history, at, now)
            if verdict == _UNDECIDED:
                now += 1
                continue
            if verdict == _IS_BEAT:
                _report(heart, leads, at, now, beats[count])
                count += heart.belief >= BELIEVED
                at += int(REFRACTORY_S * heart.tick_rate) - 1
        at += 1
    heart.judged = heart.base + at
    return count


@kernel
def scan(state: Any, leads: Any, history: Floats, first_row: int, end: int, beats: Any) -> int:
    """Go on to sample `end`, and return how many of `beats`, an array of BEAT records, were filled.

    Stop sooner if that array is nearly full or the quality changes, and then return -1 less the number.
    """
    heart, count = state[0], 0
    heart.first_row, heart.changed = first_row, 0
    while heart.ticks < end // heart.step:
        since = heart.ticks - heart.base
        envelope.extend(heart, leads, history, min(end // heart.step - heart.ticks, TRACE - since))
        count = _decide(heart, leads, history, since, beats, count)
        if heart.ticks - heart.base == TRACE:
            quality.review(heart)
            envelope.next_block(heart, leads)
        if heart.changed or count + MOST_A_BLOCK > len(beats):
            return -1 - count
    return count
