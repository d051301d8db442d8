"""What the examples say of the events to look for: how long and how faint they are, and their anchors."""

from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.segments import Segment
from streamscdt.segment.spans.examples import EVENT, WHOLE, Signal, each

_LENGTH_STEP = 0.22  # the logarithm of the ratio between one window length and the next
_QUICKEST, _SLOWEST = 0.7, 1.5  # the lengths that are looked for, as multiples of a class's taught ones
_FAINTEST = 0.25**2  # of the variance of the faintest examples; a window with less is rest
_MIDDLES = np.array([[0.3, 0.45], [0.425, 0.575], [0.55, 0.7]])  # of an example, in which a pause is sought


class Plan(NamedTuple):
    """What a stream looks for. It is replaced whole when an example is added."""

    seconds: Floats  # the window lengths, ascending
    faintest: float  # the least spread of a window
    usual_seconds: float  # the median example
    long_seconds: float  # nine examples in ten are shorter
    pausing_seconds: float  # the longest example that has a stretch of rest in it, or 0
    anchors: Floats  # for each class, where in an event its labels put the anchor, from 0 to 1


def traits_of(signal: Signal, classes: Ints) -> Floats:
    """A row for each event: its class, its seconds, its spread, its least spread, and its anchor or NaN."""
    events, contexts = np.flatnonzero(classes != BACKGROUND_CLASS), signal.segments.contexts
    anchors = contexts[events, 0].clip(0, 1) if contexts.shape[1] else np.full(len(events), np.nan)
    if signal.units.amplitudes:  # a steady tone has little spread too, so a pause is told by its quiet
        least = np.array([0.0 if _falls_quiet(signal.segments.one(at)) else np.inf for at in events.tolist()])
    else:
        least = signal.spreads(each(events, _MIDDLES, EVENT)).reshape(-1, len(_MIDDLES)).min(axis=1)
    spreads = signal.spreads(each(events, WHOLE, EVENT))
    return np.c_[classes[events], signal.seconds[events], spreads, least, anchors]


def _falls_quiet(example: Segment) -> bool:
    """Whether a sound is 20 dB down for 20 frames or more, with louder frames on both sides."""
    power = np.square(example.samples[example.start : example.end]).sum(axis=1)
    return bool(np.diff(np.flatnonzero(power > power.mean() / 100)).max(initial=0) > 20)


def plan_for(traits: Floats) -> Plan:
    class_ids, seconds, spreads, least, anchors = traits.T
    steps, marked = set[int](), ~np.isnan(anchors)
    usual_anchors = np.full(int(class_ids.max()) + 1, np.median(anchors[marked]) if marked.any() else 0.5)
    for class_id in np.unique(class_ids):
        own = class_ids == class_id
        ends = np.log(np.quantile(seconds[own], [0.1, 0.9]) * (_QUICKEST, _SLOWEST)) / _LENGTH_STEP
        steps.update(range(round(ends[0]), round(ends[1]) + 1))
        if (own & marked).any():
            usual_anchors[int(class_id)] = np.median(anchors[own & marked])
    faintest = max(_FAINTEST * float(np.quantile(spreads, 0.02)), 1e-6)
    lengths = np.exp(_LENGTH_STEP * np.array(sorted(steps)))
    usual, long = np.quantile(seconds, [0.5, 0.9]).tolist()
    return Plan(lengths, faintest, usual, long, seconds.max(where=least < faintest, initial=0), usual_anchors)
