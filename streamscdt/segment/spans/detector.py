"""Scores whether a window of the signal is more like a taught event than like background.

The detector stores windows cut from the examples, of three kinds: events (of all classes together),
background, and openings. Background is any that was taught, and near misses: the taught signal cut in the
wrong places. An opening is the first part of an example, where that part alone could pass for an event.

A window's cost is log(squared distance to the events / squared distance to background). Each distance is to
a local subspace, which the nearest stored windows of that kind span. So a cost of 0 is a tie, and lower
costs are more like an event. `examples` describes the rows of numbers that stand for windows here.
"""

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segments
from streamscdt.decide.classifier import Examples
from streamscdt.project.exact_hull import ExactHulls
from streamscdt.segment.spans.examples import (
    EVENT,
    NO_EVENT,
    OPENING,
    SHIFTED,
    WHOLE,
    Signal,
    each,
    near_misses,
    units_of,
)
from streamscdt.segment.spans.metric import fit_scaling, main_axes, reduced, unscaled
from streamscdt.segment.spans.plan import plan_for, traits_of
from streamscdt.segment.spans.window_scdt import slide

_NEIGHBOURS = 5  # This many stored windows span a local subspace.
_SAMPLED = 400  # The principal axes are computed from at most this many windows.
_MISSES, _MISSES_EACH = 200, 12  # Random near misses to store: about so many in all, and at most per example.
_SEARCHED, _SEARCHED_EACH = 4000, 60  # The same two numbers for the pool in which the hardest are sought.
_LEAD = 0.1  # A candidate's cost must be below this share of the examples' median cost, which is negative.
# Examples that were stored without the signal before them give poor near misses. If all are like that, a
# candidate's cost must be below this.
_BARE_LIMIT = -0.6
_LONGEST_OPENING = 0.55  # An opening covers less than this share of its example.
_ALIKE = -0.7  # The first part of an example is stored as an opening if its cost is below this.
# A sliding window fits no event exactly, so each example is stored several times, with its edges moved.
# Each row is a start and an end, in lengths of the example.
_TRIES = np.array([[0.0, 1.0], [0.08, 0.92], [-0.08, 1.08], [0.06, 1.06], [-0.06, 0.94]])
_BACKGROUND_TRIES = np.array([[0.0, 1.0], [0.12, 0.88], [-0.12, 1.12]])
_ENOUGH = 60  # Moved copies fill a class up to about this many windows. More examples vary enough without.


class Detector:
    """The stored windows and their statistics. One thread may append examples while others score windows."""

    def __init__(self, examples: Examples, times: Floats, amplitudes: bool) -> None:
        """`times` are the examples' starts in their recordings, in seconds, or NaN.

        At least one example must be an event. `amplitudes` is explained in `Units`.
        """
        segments, classes, recordings = examples
        self.units = units_of(segments, classes, amplitudes)
        signal, events = Signal(self.units, segments), np.flatnonzero(classes != BACKGROUND_CLASS)
        self._traits = traits_of(signal, classes)
        self.plan = plan = plan_for(self._traits)
        self._tries = _TRIES[: _ENOUGH * len(np.unique(classes[events])) // len(events) | 1]
        rows = self._windows(classes, _BACKGROUND_TRIES if len(classes) - len(events) <= _ENOUGH else WHOLE)
        most = int(np.clip(_SEARCHED // len(events), 2, _SEARCHED_EACH))
        misses = near_misses(signal, events, plan.seconds, plan.faintest, times, recordings, most)
        owners = self._fit(signal, classes, rows, misses)

        # Leave-one-out: each example is scored without the stored windows that were cut from it.
        left_out = np.stack([owners.searchsorted(events), owners.searchsorted(events + 1)], axis=1)
        costs = self._costs(signal.features(each(events, WHOLE, EVENT), self.scaling), left_out)
        bare = (segments.bounds[events, 0] == segments.bounds[events, 1]).mean()
        self.limit = float(min(_LEAD * np.clip(np.median(costs), -1.5, 0.0), _BARE_LIMIT * bare))
        """The cost below which a window is a candidate for an event, at the default sensitivity."""
        self.opened_seconds = self._add_openings(signal, events)
        """The length of the longest example that has an opening, or 0."""
        # Streams alone slide windows. Any compiling for that happens now, and not while live samples wait.
        slide(np.zeros((1, 2)), 0, 0, 0, 0, 0, 0, np.empty(0), 0.0, amplitudes, np.empty((0, 5)))

    def append(self, segments: Segments, classes: Ints) -> None:
        """Add examples and their two `SHIFTED` near misses. The scaling, axes and limit stay as they are."""
        signal, events = Signal(self.units, segments), np.flatnonzero(classes != BACKGROUND_CLASS)
        rows = np.r_[self._windows(classes, _BACKGROUND_TRIES), each(events, SHIFTED, NO_EVENT)]
        self._add(signal, rows[np.argsort(rows[:, 0], kind="stable")])
        self._traits = np.r_[self._traits, traits_of(signal, classes)]
        self.plan = plan_for(self._traits)

    def distances(self, features: Singles, skip: Ints | None = None) -> Singles:
        """Return (windows, kinds): the squared distance to each kind's local subspace.

        There is no column for openings if none is stored. `skip` gives for each window a range of stored
        windows that it must not use.
        """
        return self._hulls.match(reduced(features, self._axes), skip).residuals

    def _costs(self, features: Singles, skip: Ints | None = None) -> Floats:
        distances = np.minimum(self.distances(features, skip), 1e30)
        return np.log(distances[:, EVENT]) - np.log(distances[:, NO_EVENT])

    def _windows(self, classes: Ints, background_tries: Floats) -> Floats:
        events, background = (np.flatnonzero((classes == BACKGROUND_CLASS) == one) for one in (False, True))
        return np.r_[each(events, self._tries, EVENT), each(background, background_tries, NO_EVENT)]

    def _add(self, signal: Signal, rows: Floats) -> None:
        features = signal.features(rows, self.scaling)
        self._hulls.append(reduced(features, self._axes), rows[:, 3].astype(np.int64))

    def _fit(self, signal: Signal, classes: Ints, rows: Floats, misses: Floats) -> Floats:
        """Store the windows `rows` and some of `misses`. Return each stored window's example, ascending.

        The first near misses are drawn at random. Then, in two rounds of hard negative mining, those that
        still look most like an event are added.
        """
        events = np.count_nonzero(classes != BACKGROUND_CLASS)
        held = np.r_[np.ones(len(rows), bool), misses[:, 4] < np.clip(_MISSES // events, 2, _MISSES_EACH)]
        missed, rows = slice(len(rows), None), np.r_[rows, misses[:, :4]]
        self.scaling = fit_scaling(
            signal.features(rows[held], unscaled(self.units.channels)), rows[held], classes
        )
        features = signal.features(rows, self.scaling)
        self._axes = main_axes(thinned(features[held], _SAMPLED))
        order = np.argsort(rows[:, 0], kind="stable")  # by example, so that one can be left out
        for turn in range(3):
            if turn:
                held[missed] |= _hardest(
                    misses[:, 0], self._costs(features[missed]), 2 if events <= 20 else 1
                )
            self._hulls, chosen = ExactHulls(_NEIGHBOURS), order[held[order]]
            self._hulls.fit(reduced(features[chosen], self._axes), rows[chosen, 3].astype(np.int64))
        return rows[chosen, 0]

    def _add_openings(self, signal: Signal, events: Ints) -> float:
        """Store the first parts that look like a whole event, so that a stream waits for the rest.

        Return the length of the longest example that has one, in seconds, or 0.
        """
        shares = self.plan.seconds / signal.seconds[events, None]
        owners, levels = np.nonzero(shares < _LONGEST_OPENING)
        firsts = np.c_[events[owners], 0 * owners, shares[owners, levels], np.full(len(owners), OPENING)]
        firsts = thinned(firsts, _SEARCHED)
        costs = self._costs(signal.features(firsts, self.scaling))
        if not len(alike := firsts[_hardest(firsts[:, 0], costs, 1) & (costs < _ALIKE)]):
            return 0.0
        tried = alike.repeat(len(self._tries), axis=0)
        tried[:, 1:3] = tried[:, 2:3] * np.tile(self._tries, (len(alike), 1))
        self._add(signal, tried)
        return float(signal.seconds[alike[:, 0].astype(np.int64)].max())


def _hardest(owners: Floats, costs: Floats, count: int) -> np.ndarray:
    """Mark the `count` windows of each example with the lowest costs, unless they are clearly background."""
    order = np.lexsort((costs, owners))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - owners[order].searchsorted(owners[order])
    return (ranks < count) & (costs < 0.5)
