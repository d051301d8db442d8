"""Whether a window of the signal is more like a taught event than like background.

Everything comes from the examples: the window lengths, the faintest window worth a look, the weights of the
features, and the background itself, which is the taught signal cut in the wrong places. A window's cost is
the logarithm of its distance to the local subspace of the events over its distance to that of background.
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

_NEIGHBOURS = 5  # that span a local subspace
_SAMPLED = 400  # windows that give the principal axes
_MISSES, _MISSES_EACH = 200, 12  # near misses that are drawn at random: in all, and at most for one example
_SEARCHED, _SEARCHED_EACH = 4000, 60  # those among which the hardest are then sought
_LEAD = 0.1  # share of the examples' own lead over background, that a window must reach
_BARE_LIMIT = -0.6  # the most cost if examples lack their surroundings, and so have poor near misses
_LONGEST_OPENING = 0.55  # of its example
_ALIKE = -0.7  # the cost as an event below which the first part of an example is held as an opening
# A sliding window fits no event exactly, so each is also held with its start and end moved to these places.
_TRIES = np.array([[0.0, 1.0], [0.08, 0.92], [-0.08, 1.08], [0.06, 1.06], [-0.06, 0.94]])
_BACKGROUND_TRIES = np.array([[0.0, 1.0], [0.12, 0.88], [-0.12, 1.12]])
_ENOUGH = 60  # windows a class, from which the examples' own variety makes further tries needless


class Detector:
    """One thread may append examples while others ask."""

    def __init__(self, examples: Examples, times: Floats, amplitudes: bool) -> None:
        """`times` are the examples' starts in their recordings, in seconds, or NaN. One must be an event."""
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

        # Each example is tried as a new event, without itself and its near misses.
        left_out = np.stack([owners.searchsorted(events), owners.searchsorted(events + 1)], axis=1)
        costs = self._costs(signal.features(each(events, WHOLE, EVENT), self.scaling), left_out)
        bare = (segments.bounds[events, 0] == segments.bounds[events, 1]).mean()
        self.limit = float(min(_LEAD * np.clip(np.median(costs), -1.5, 0.0), _BARE_LIMIT * bare))
        """The cost below which a window is put forward as an event."""
        self.opened_seconds = self._add_openings(signal, events)
        """The longest example that has an opening."""

    def append(self, segments: Segments, classes: Ints) -> None:
        """Add examples with their plainest near misses, and leave the statistics as they are."""
        signal, events = Signal(self.units, segments), np.flatnonzero(classes != BACKGROUND_CLASS)
        rows = np.r_[self._windows(classes, _BACKGROUND_TRIES), each(events, SHIFTED, NO_EVENT)]
        self._add(signal, rows[np.argsort(rows[:, 0], kind="stable")])
        self._traits = np.r_[self._traits, traits_of(signal, classes)]
        self.plan = plan_for(self._traits)

    def distances(self, features: Singles, skip: Ints | None = None) -> Singles:
        """(windows, kinds): the squared distance to each kind's local subspace. Openings may be lacking."""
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
        """Hold these windows and some near misses. Return the example that each held one comes from.

        The near misses are first drawn at random. Twice, those that still come closest to being an event
        are then added, which is known as hard negative mining.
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
        """Hold the first parts that look like a whole event, so that a stream waits for the rest."""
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
    """Which near misses are among the `count` of their example that come closest to being an event."""
    order = np.lexsort((costs, owners))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - owners[order].searchsorted(owners[order])
    return (ranks < count) & (costs < 0.5)
