"""Learns a stream's usual beat and rhythm with no labels, and says how each beat differs from them.

A *template* is the running mean of similar QRS complexes. Each beat votes for the one that it joins, and the
template with the most votes is the *usual beat*. A memory is the number of beats that a running mean covers.
"""

import math
from typing import Any

import numpy as np

from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import LANES, fma, load, splat, store, total
from streamscdt.embed.beat_context import BEFORE_S
from streamscdt.segment.qrs.envelope import SPAN

TEMPLATES = 4  # There is room for the usual beat, two ectopic shapes, and a new one on trial.
SAME_SHAPE = 0.85  # A beat joins a template if their correlation is at least this.
_LEAST_MEMBERS = 3  # With fewer beats than this, a template may be noise.
_SLIDE_S = 0.017  # Noise may move a beat's centre this far, so templates are tried at such shifts.
_OFF_CENTRE_S = 0.035  # A template is laid no farther than this from the envelope's peak.
_SHORT_MEMORY, _USUAL_MEMORY, _LASTING_MEMORY = 16, 60, 300
_RECENT_MEMORY, _NOISE_MEMORY = 5, 8

_LONGEST_INTERVAL_S = 3.0  # A longer one is a pause, or has lost a beat.
_MOST_PULL = 0.15  # An interval pulls a mean as if it differed by at most this share, so a run stays early.
_EARLY_VOTE = (
    0.2  # An early beat's vote is small, so that bigeminy and fast runs never become the usual beat.
)
_USUAL_UNLIKENESS = math.sqrt(1 - SAME_SHAPE)
_NOISY_UNLIKENESS = 0.55  # Up to this unlikeness, a beat may be a usual one that noise has spoilt.

_P_WAVE_S = 0.16  # The P wave lies in this first part of a beat's span,
_OUTLINE_S = 0.23  # and the QRS complex in this next part.

LEAD_FIELDS = [
    ("templates", "f4", TEMPLATES * SPAN),  # of the trace `band`
    (
        "usual_wave",
        "f4",
        2 * SPAN,
    ),  # the same over the P wave and QRS complex of usual beats that are on time
]
FIELDS = [
    ("speed", "f8"),  # how many times faster than a human heart this kind of heart is
    ("usual", "i8"),  # the template with the most votes
    ("votes", "f8", TEMPLATES),
    ("members", "f8", TEMPLATES),  # how many beats have joined each template
    ("frequencies", "f8", TEMPLATES),  # their mean frequency and height
    ("heights", "f8", TEMPLATES),
    # These describe the peak that was last matched.
    ("likeness", "f8", TEMPLATES),  # its correlation with each template
    ("aligned", "f8", TEMPLATES),  # the position that gives that correlation
    ("closest", "i8"),  # the template that it is most like, of those with enough members
    # These describe the last beat, and the rhythm up to it. Intervals are logarithms of seconds.
    ("last_centre", "f8"),  # in samples
    ("unlikeness", "f8"),
    ("noise", "f8"),
    ("interval", "f8"),
    ("usual_interval", "f8"),
    ("lasting_interval", "f8"),
    ("intervals", "f8"),  # how many went into each of these two means
    ("lasting_intervals", "f8"),
    ("irregularity", "f8"),
    ("waves", "f8"),  # how many beats went into `usual_wave`
    ("outline", "f8"),
    ("outline_before", "f8"),
    ("outline_noise", "f8"),
    ("p_waves", "f8"),
    ("disorder", "f8"),
    ("interval_before", "f8"),
]


def prepare(heart: Any, speed: float) -> None:
    """Set the fields for a stream's start."""
    heart.speed, heart.last_centre = speed, -math.inf
    heart.interval = heart.usual_interval = heart.lasting_interval = heart.unlikeness = math.nan


@inline
def _near_centre(heart: Any, at: int) -> float:
    most = _OFF_CENTRE_S * heart.tick_rate
    return min(max(heart.centre, at - most), at + most)


@kernel
def _correlate(heart: Any, leads: Any, at: int, template: int) -> None:
    """Set the peak's best correlation with this template, and the position that gives it."""
    reach, slide = heart.reach, int(_SLIDE_S * heart.tick_rate + 0.5)
    where = middle = int(_near_centre(heart, at) + 0.5)
    best = left = right = previous = 0.0
    squares = splat(0)
    for centre in range(middle - slide, middle + slide + 1):
        products = squares = splat(0)
        for channel in range(len(leads)):
            lead = leads[channel]
            for i in range(0, 2 * reach + 1, LANES):
                shape = load(lead.templates, template * SPAN + i)
                weighted = shape * splat(lead.weight)
                products = fma(weighted, load(lead.band, centre - reach + i), products)
                squares = fma(weighted, shape, squares)
        product = float(total(products))
        if product > best:
            best, where, left = product, centre, previous
        elif centre == where + 1:
            right = product
        previous = product
    offset = 0.0
    if best > 0 and abs(where - middle) < slide:  # a parabola through three products peaks between ticks
        offset = 0.5 * (right - left) / (2 * best - left - right)
        best += 0.25 * (right - left) * offset
    heart.likeness[template] = min(1.0, best / math.sqrt(heart.energy * total(squares))) if best > 0 else 0.0
    heart.aligned[template] = where + offset


@inline
def match(heart: Any, leads: Any, at: int) -> None:
    """Compare the measured peak with the usual beat, and with the other templates unless it is one."""
    heart.closest = heart.usual
    for turn in range(TEMPLATES):
        template = (heart.usual + turn) % TEMPLATES
        heart.likeness[template] = 0.0
        if turn == 0 or heart.likeness[heart.usual] < SAME_SHAPE:
            _correlate(heart, leads, at, template)
        is_real = heart.members[template] >= _LEAST_MEMBERS
        if is_real and heart.likeness[template] > heart.likeness[heart.closest]:
            heart.closest = template


@inline
def _is_early(beat: Any) -> bool:
    return bool(beat.interval < max(beat.usual_interval, beat.lasting_interval) * (1 - _MOST_PULL))


@kernel
def learn_shape(heart: Any, leads: Any, at: int, beat: Any) -> None:
    """Let the beat join the template that it is like, or else replace the one with the fewest votes."""
    own = weakest = heart.usual
    for template in range(TEMPLATES):
        if heart.likeness[template] > heart.likeness[own]:
            own = template
        if heart.votes[template] < heart.votes[weakest]:
            weakest = template
    centre = _near_centre(heart, at)
    if heart.likeness[own] >= SAME_SHAPE:
        # A tenth of the way to the beat's own centre, so that the template cannot drift off its beats.
        centre += 0.9 * (heart.aligned[own] - centre)
        vote = _EARLY_VOTE if _is_early(beat) else 1.0
        for template in range(TEMPLATES):
            heart.votes[template] *= 1 - vote / _LASTING_MEMORY
        heart.votes[own] += vote
    else:
        own, heart.members[weakest], heart.votes[weakest] = weakest, 0, _EARLY_VOTE
    heart.members[own] += 1
    share, first = 1 / min(heart.members[own], _SHORT_MEMORY), int(centre) - heart.reach
    heart.frequencies[own] += share * (heart.frequency - heart.frequencies[own])
    heart.heights[own] += share * (heart.height - heart.heights[own])
    for channel in range(len(leads)):
        lead = leads[channel]
        for i in range(0, 2 * heart.reach + 1, LANES):
            wave = load(lead.band, first + i)
            wave = fma(load(lead.band, first + i + 1) - wave, splat(centre - int(centre)), wave)
            shape = load(lead.templates, own * SPAN + i) * splat(1 - share)
            store(lead.templates, own * SPAN + i, fma(wave * load(heart.inside, i), splat(share), shape))
    if heart.votes[own] > heart.votes[heart.usual]:
        heart.usual = own


@inline
def _interval(heart: Any, at: int, centre: float) -> float:
    """The seconds since the last beat, or NaN if a hole or a pause may hide one."""
    seconds = (centre - heart.last_centre) / heart.rate
    if seconds > _LONGEST_INTERVAL_S:
        return math.nan
    if heart.last_missing - heart.base > at - seconds * heart.tick_rate:
        for i in range(max(0, at - int(seconds * heart.tick_rate)), at):
            if heart.missing[i]:
                return math.nan
    return seconds / heart.speed


@kernel
def _wave_unlikeness(heart: Any, leads: Any, first: int, stop: int, keep: float, share: float) -> float:
    """Compare ticks first:stop of the beat's span with the usual wave, and move that by `share` toward it.

    With `keep` 0 their slopes are compared, as the traces hold them, and with 1 the running sums of those.
    """
    place = heart.centre - BEFORE_S * heart.tick_rate
    start, between = int(place), place - int(place)
    product = own_square = usual_square = 0.0
    for channel in range(len(leads)):
        lead, own, usual, own_sum, usual_sum = leads[channel], 0.0, 0.0, 0.0, 0.0
        for i in range(first, stop):
            before, known = lead.band[np.uint64(start + i)], lead.usual_wave[np.uint64(i)]
            value = before + between * (lead.band[np.uint64(start + i + 1)] - before)
            lead.usual_wave[np.uint64(i)] = known + share * (value - known)
            own, usual = keep * own + value, keep * usual + known
            own_sum, usual_sum = own_sum + own, usual_sum + usual
            product += lead.weight * own * usual
            own_square += lead.weight * own * own
            usual_square += lead.weight * usual * usual
        weight = lead.weight / (stop - first)  # take off the means
        product -= weight * own_sum * usual_sum
        own_square -= weight * own_sum * own_sum
        usual_square -= weight * usual_sum * usual_sum
    squares = own_square * usual_square
    return math.sqrt(max(1 - product / math.sqrt(squares), 0.0)) if squares > 0 else math.nan


@inline
def describe(heart: Any, leads: Any, at: int, centre: float, beat: Any) -> None:
    """Fill in how the matched beat differs from the usual one. `centre` is in samples."""
    usual = heart.usual
    known = 1.0 if heart.members[usual] else math.nan
    beat.interval, beat.interval_before = _interval(heart, at, centre), math.exp(heart.interval)
    beat.usual_interval = math.exp(heart.usual_interval)
    beat.lasting_interval = math.exp(heart.lasting_interval)
    beat.irregularity, beat.speed, beat.noise = heart.irregularity, heart.speed, heart.noise
    beat.unlikeness = known * math.sqrt(1 - heart.likeness[usual])
    beat.sharpness = known * math.log(heart.frequency / heart.frequencies[usual])
    beat.height = known * math.log(heart.height / heart.heights[usual])
    beat.outline_before, beat.outline_two_before = heart.outline, heart.outline_before
    beat.outline_noise, beat.p_waves, beat.disorder = heart.outline_noise, heart.p_waves, heart.disorder
    is_usual = heart.sure > 0.5 and not (beat.unlikeness > _USUAL_UNLIKENESS or _is_early(beat))
    heart.waves += is_usual
    share = 1 / min(heart.waves, 2 * _SHORT_MEMORY) if is_usual else 0.0
    if heart.outline > _NOISY_UNLIKENESS:  # after an odd beat, this one may be part of a run
        share /= 8
    middle, stop = int(_P_WAVE_S * heart.tick_rate), int((_P_WAVE_S + _OUTLINE_S) * heart.tick_rate)
    p_wave = _wave_unlikeness(heart, leads, 0, middle, 0.0, share)
    beat.outline = _wave_unlikeness(heart, leads, middle, stop, 1.0, share)
    if not math.isnan(p_wave):
        heart.p_waves += (p_wave - heart.p_waves) / _RECENT_MEMORY


@inline
def _followed(mean: float, value: float, count: float, memory: float) -> float:
    """A running mean after its `count`-th value. Only the first few values may pull it freely."""
    if count == 1:
        return value
    pull = value - mean if count <= _NOISE_MEMORY else min(max(value - mean, -_MOST_PULL), _MOST_PULL)
    return mean + pull / min(count, memory)


@inline
def learn_rhythm(heart: Any, centre: float, beat: Any, believed: bool) -> None:
    """Take a described beat into the noise level and, if the signal is believed, into the usual rhythm."""
    interval, unlikeness = math.log(beat.interval), beat.unlikeness
    # A beat of another shape shows only that the noise is no more than its unlikeness to its own template.
    at_most = min(heart.noise, math.sqrt(1 - heart.likeness[heart.closest]))
    heart.noise += ((unlikeness if unlikeness < _NOISY_UNLIKENESS else at_most) - heart.noise) / _NOISE_MEMORY
    if unlikeness < _USUAL_UNLIKENESS and max(beat.outline, heart.outline) < _NOISY_UNLIKENESS:
        heart.outline_noise += (beat.outline - heart.outline_noise) / _NOISE_MEMORY
    if believed and not math.isnan(interval):
        # Bigeminy and trigeminy repeat the usual interval, or one of the last two. Fibrillation does not.
        nearest = 0.06
        for other in (heart.usual_interval, heart.interval, heart.interval_before):
            nearest = abs(interval - other) if abs(interval - other) < nearest else nearest
        heart.intervals += 1
        heart.disorder += (nearest - heart.disorder) / _SHORT_MEMORY
        heart.usual_interval = _followed(heart.usual_interval, interval, heart.intervals, _USUAL_MEMORY)
        if unlikeness < _USUAL_UNLIKENESS:
            heart.lasting_intervals = count = heart.lasting_intervals + 1
            heart.lasting_interval = _followed(heart.lasting_interval, interval, count, _LASTING_MEMORY)
            if heart.unlikeness < _USUAL_UNLIKENESS and not math.isnan(heart.interval):
                change = min(abs(interval - heart.interval), _MOST_PULL)
                heart.irregularity += (change - heart.irregularity) / min(count, 1.5 * _SHORT_MEMORY)
    heart.last_centre, heart.interval, heart.interval_before = centre, interval, heart.interval
    heart.unlikeness, heart.outline, heart.outline_before = unlikeness, beat.outline, heart.outline
