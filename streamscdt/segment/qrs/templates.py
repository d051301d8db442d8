"""The shapes of a stream's own beats, learnt with no labels. The most voted for is the usual beat."""

import math
from typing import Any

from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import LANES, fma, load, splat, store, total
from streamscdt.segment.qrs.state import SPAN, TEMPLATES

SLIDE_S = 0.017  # how far noise may move a beat's centre
OFF_CENTRE_S = 0.035  # the farthest from the peak that a template is laid
# The rest were chosen on the MIT-BIH arrhythmia records.
SAME_SHAPE = 0.85  # the correlation from which a beat joins a template
PLAIN_LIKENESS = 0.93  # to the usual beat, from which no other template is tried
LEAST_MEMBERS = 3  # before a template is taken for a real shape
SHAPE_BEATS = 16  # the memory of a template
VOTE_BEATS = 300  # the memory of the votes: a new shape becomes the usual one after about 200 beats
EARLY_VOTE = 0.2  # of an early beat, so that neither bigeminy nor a fast run becomes the usual shape
RECENTRING = 0.1  # keeps a template from wandering off the centres of its beats


@inline
def _near_centre(heart: Any, at: int) -> float:
    return min(max(heart.centre, at - OFF_CENTRE_S * heart.tick_rate), at + OFF_CENTRE_S * heart.tick_rate)


@kernel
def _correlate(heart: Any, leads: Any, at: int, template: int) -> None:
    """Note the best correlation with this template, and the position that gives it."""
    reach, slide = heart.reach, int(SLIDE_S * heart.tick_rate + 0.5)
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
    if best > 0 and abs(where - middle) < slide:  # the top of a parabola lies between the ticks
        offset = 0.5 * (right - left) / (2 * best - left - right)
        best += 0.25 * (right - left) * offset
    heart.likeness[template] = min(1.0, best / math.sqrt(heart.energy * total(squares))) if best > 0 else 0.0
    heart.aligned[template] = where + offset


@inline
def match(heart: Any, leads: Any, at: int) -> float:
    """Hold the peak against the templates. Return its likeness to the closest real shape."""
    heart.closest = heart.usual
    for turn in range(TEMPLATES):
        template = (heart.usual + turn) % TEMPLATES
        heart.likeness[template] = 0.0
        if turn == 0 or heart.likeness[heart.usual] < PLAIN_LIKENESS:
            _correlate(heart, leads, at, template)
        if (
            heart.members[template] >= LEAST_MEMBERS
            and heart.likeness[template] > heart.likeness[heart.closest]
        ):
            heart.closest = template
    return heart.likeness[heart.closest]


@kernel
def learn(heart: Any, leads: Any, at: int, early: bool) -> None:
    """Let the beat join the template that it is like, or else take the place of the weakest."""
    own = weakest = heart.usual
    for template in range(TEMPLATES):
        if heart.likeness[heart.usual] < SAME_SHAPE and heart.likeness[template] > heart.likeness[own]:
            own = template
        if heart.votes[template] < heart.votes[weakest]:
            weakest = template
    centre = _near_centre(heart, at)
    if heart.likeness[own] >= SAME_SHAPE:
        centre += (1 - RECENTRING) * (heart.aligned[own] - centre)
        vote = EARLY_VOTE if early else 1.0
        for template in range(TEMPLATES):
            heart.votes[template] *= 1 - vote / VOTE_BEATS
        heart.votes[own] += vote
    else:
        own, heart.members[weakest], heart.votes[weakest] = weakest, 0, EARLY_VOTE
    heart.members[own] += 1
    share, first = 1 / min(heart.members[own], SHAPE_BEATS), int(centre) - heart.reach
    heart.sharps[own] += share * (heart.sharp - heart.sharps[own])
    heart.heights[own] += share * (heart.height - heart.heights[own])
    for channel in range(len(leads)):
        lead = leads[channel]
        for i in range(0, 2 * heart.reach + 1, LANES):
            beat = load(lead.band, first + i)
            beat = fma(load(lead.band, first + i + 1) - beat, splat(centre - int(centre)), beat)
            shape = load(lead.templates, own * SPAN + i) * splat(1 - share)
            store(lead.templates, own * SPAN + i, fma(beat * load(heart.inside, i), splat(share), shape))
    if heart.votes[own] > heart.votes[heart.usual]:
        heart.usual = own
