"""What the examples say of the events to look for: how long and how faint they are, and their anchors."""

from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.segments import Segment
from streamscdt.segment.spans.examples import EVENT, WHOLE, Signal, each

_LENGTH_STEP = 0.22  # The log of the ratio between successive window lengths: each is 25% longer.
# Windows run from the first multiple of a class's short examples to the second multiple of its long ones.
_QUICKEST, _SLOWEST = 0.7, 1.5
# A window counts as rest if its variance is below this share of the faintest examples' (a quarter of their
# amplitude).
_FAINTEST = 0.25**2
# A pause is sought in these three stretches. Each is a start and an end, in lengths of the example.
_MIDDLES = np.array([[0.3, 0.45], [0.425, 0.575], [0.55, 0.7]])


class Plan(NamedTuple):
    """What a stream looks for. It is replaced whole when an example is added."""

    seconds: Floats  # the window lengths, ascending
    faintest: float  # a window with no more spread (see `Signal.spreads`) is rest, and is not scored
    usual_seconds: float  # the length of the median example
    long_seconds: float  # nine examples in ten are shorter
    pausing_seconds: float  # the length of the longest example that has a pause in it, or 0
    anchors: Floats  # for each class, where its labels put the anchor, from 0 (an event's start) to 1


def traits_of(signal: Signal, classes: Ints) -> Floats:
    """Return a row for each example that is not background.

    The columns are its class, its length in seconds, its spread, the spread of its quietest middle stretch
    (which shows a pause), and its anchor or NaN.
    """
    events, contexts = np.flatnonzero(classes != BACKGROUND_CLASS), signal.segments.contexts
    anchors = contexts[events, 0].clip(0, 1) if contexts.shape[1] else np.full(len(events), np.nan)
    if signal.units.amplitudes:  # a steady tone has little spread too, so a pause is found by its low power
        least = np.array([0.0 if _falls_quiet(signal.segments.one(at)) else np.inf for at in events.tolist()])
    else:
        least = signal.spreads(each(events, _MIDDLES, EVENT)).reshape(-1, len(_MIDDLES)).min(axis=1)
    spreads = signal.spreads(each(events, WHOLE, EVENT))
    return np.c_[classes[events], signal.seconds[events], spreads, least, anchors]


def _falls_quiet(example: Segment) -> bool:
    """Whether a sound stays 20 dB below its mean power for 20 frames or more, between louder frames."""
    power = np.square(example.samples[example.start : example.end]).sum(axis=1)
    return bool(np.diff(np.flatnonzero(power > power.mean() / 100)).max(initial=0) > 20)


def plan_for(traits: Floats) -> Plan:
    """Sum up the rows of `traits_of`. All classes take their window lengths from one geometric series."""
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
