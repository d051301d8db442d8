"""Whether a window of the signal is more like a taught event than like background.

Everything comes from the examples: the window lengths, the faintest window worth a look, the weights of the
features, and the background itself, which is the taught signal cut in the wrong places. A window's cost is
the logarithm of its distance to the local subspace of the events over its distance to that of background.
"""

import math
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.lanes import LANES, aligned, fma, load, splat, total
from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segment, Segments, pack
from streamscdt.decide.classifier import Examples
from streamscdt.project.exact_hull import ExactHulls
from streamscdt.project.hull_kernels import PANEL, multiply
from streamscdt.segment.spans import window_scdt as scdt

NO_EVENT, EVENT, OPENING = range(3)
"""The kinds of window that are held. An opening is the first part of an example that has more to come."""

# These were chosen on the gesture, posture, fall and digit recordings, and on gaze, keywords, tug and watch.
_NEIGHBOURS = 5  # that span a local subspace
_LENGTH_STEP = 0.22  # the logarithm of the ratio between one window length and the next
_QUICKEST, _SLOWEST = 0.75, 1.35  # the lengths that are looked for, as multiples of a class's taught ones
_FAINTEST = 0.25**2  # of the variance of the faintest examples; a window with less is rest
_CEPSTRA = 6  # to which many bands of amplitudes are reduced
_WEIGHTS = np.array([1.0, 0.7, 2.0, 3.0, 1.7])  # of the families of features
_SQUASH = 2.5  # standard deviations that no feature passes
_RANK, _SAMPLED = 96, 400  # principal axes to which the features are reduced, and windows that give them
_OVERLAP = 0.3  # intersection over union with an example, below which a window is a near miss
_MISSES, _MISSES_EACH = 200, 12  # near misses that are drawn in all, and at most for one example
_SEARCHED, _SEARCHED_EACH = 4000, 60  # those among which the hardest are sought
_LEAD = 0.15  # share of the examples' own lead over background, that a window must reach
_BARE_LIMIT = -0.6  # the most cost if examples lack their surroundings, and so have poor near misses
# Windows as a start and an end, in lengths of the example. A sliding window fits no event exactly.
_TRIES = np.array([[0.0, 1.0], [0.08, 0.92], [-0.08, 1.08], [0.06, 1.06], [-0.06, 0.94]])
_LOOSE_TRIES = np.array([[0.0, 1.0], [0.12, 0.88], [-0.12, 1.12]])  # of background
_SHIFTED = np.array([[-0.58, 0.42], [0.58, 1.58]])
_MIDDLES = np.array([[0.3, 0.45], [0.425, 0.575], [0.55, 0.7]])  # in which a pause is sought
_LONGEST_OPENING = 0.55  # of its example
_ALIKE = -0.7  # the cost as an event below which the first part of an example is held as an opening
_ENOUGH = 60  # windows a class, from which the examples' own variety makes further tries needless


class Plan(NamedTuple):
    """What a stream looks for. It is replaced whole when an example is added."""

    seconds: Floats  # the window lengths, ascending
    faintest: float  # the least spread of a window
    usual_seconds: float  # the median example
    long_seconds: float  # nine examples in ten are shorter
    pausing_seconds: float  # the longest example that has a stretch of rest in it, or 0
    anchors: Floats  # for each class, where in an event its labels put the anchor, from 0 to 1


class Detector:
    """One thread may append examples while others ask."""

    def __init__(self, examples: Examples, times: Floats, amplitudes: bool) -> None:
        """`times` are the examples' starts in their recordings, in seconds, or NaN. One must be an event.

        If the channels are `amplitudes`, such as a sound's bands, their gain does not matter.
        """
        segments, classes, recordings = examples
        self.amplitudes = amplitudes
        self.centre, self.mix = _units(segments, classes, amplitudes)
        self.channels = len(self.mix) if amplitudes else len(self.centre)
        self._taught = np.empty((0, 5))  # each event's class, seconds, spread, least spread and anchor
        # Nothing is squashed or weighted until the features' statistics are known.
        self.scaling = np.array([[0], [1e-9], [1e9]], np.float32).repeat(self.channels * scdt.WIDTH, axis=1)
        signal = _Signal(self, segments)
        self.plan = plan = self._planned(signal, classes)
        events = np.flatnonzero(classes != BACKGROUND_CLASS)
        self._tries = _TRIES[: _ENOUGH * len(np.unique(classes[events])) // len(events) | 1]

        rows, misses = (
            self._own_windows(signal, classes, 3 if len(classes) - len(events) <= _ENOUGH else 1),
            _near_misses(signal, events, plan, times, recordings),
        )
        drawn = misses[:, 4] < np.clip(_MISSES // len(events), 2, _MISSES_EACH)
        self.scaling = _scaling(signal.features(held := np.r_[rows, misses[drawn, :4]]), held, classes)
        own, searched = signal.features(rows), signal.features(misses)
        self._axes = _main_axes(thinned(np.r_[own, searched[drawn]], _SAMPLED))
        for turn in range(3):
            held = np.r_[rows, misses[drawn, :4]]
            order = np.argsort(held[:, 0], kind="stable")  # by example, so that one can be left out
            self._hulls = ExactHulls(_NEIGHBOURS)
            self._hulls.fit(
                self._reduced(np.r_[own, searched[drawn]][order]), held[order, 3].astype(np.int64)
            )
            if turn < 2:
                drawn |= _hardest(misses[:, 0], self._costs(searched), 1 + (len(events) <= 20))

        left_out = held[order, 0].searchsorted(np.c_[events, events + 1])
        own_costs = self._costs(own[rows[:, 0].searchsorted(events)], left_out)
        bare = (segments.bounds[events, 0] == segments.bounds[events, 1]).mean()
        self.limit = float(min(_LEAD * np.clip(np.median(own_costs), -1.5, 0.0), _BARE_LIMIT * bare))
        """The cost below which a window is put forward as an event."""

        # The first part of a long example may look like a short event. A stream must then wait for the rest.
        shares = plan.seconds / signal.seconds[events, None]
        owners, levels = np.nonzero(shares < _LONGEST_OPENING)
        firsts = thinned(np.c_[events[owners], 0 * owners, shares[owners, levels], 0 * owners], _SEARCHED)
        costs = self._costs(signal.features(firsts))
        alike = firsts[_hardest(firsts[:, 0], costs, 1) & (costs < _ALIKE)]
        self.opened_seconds = float(signal.seconds[alike[:, 0].astype(np.int64)].max(initial=0))
        """The longest example that has an opening."""
        if len(alike):
            tried = alike.repeat(len(self._tries), axis=0)
            tried[:, 1:3] = tried[:, 2:3] * np.tile(self._tries, (len(alike), 1))
            self._hulls.append(self._reduced(signal.features(tried)), np.full(len(tried), OPENING))

    def append(self, segments: Segments, classes: Ints) -> None:
        """Add examples with their plainest near misses, and leave the statistics as they are."""
        signal = _Signal(self, segments)
        rows = np.r_[
            self._own_windows(signal, classes, 3), _each(np.flatnonzero(classes), _SHIFTED, NO_EVENT)
        ]
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        self._hulls.append(self._reduced(signal.features(rows)), rows[:, 3].astype(np.int64))
        self.plan = self._planned(signal, classes)

    def distances(self, features: Singles, skip: Ints | None = None) -> Singles:
        """(windows, kinds): the squared distance to each kind's local subspace. Openings may be lacking."""
        return self._hulls.match(self._reduced(features), skip).residuals

    def _costs(self, features: Singles, skip: Ints | None = None) -> Floats:
        distances = np.minimum(self.distances(features, skip), 1e30)
        return np.log(distances[:, EVENT]) - np.log(distances[:, NO_EVENT])

    def _reduced(self, features: Singles) -> Singles:
        reduced = np.empty((len(features), _RANK), np.float32)
        _reduce(features, self._axes, reduced)
        return reduced

    def _own_windows(self, signal: "_Signal", classes: Ints, shown: int) -> Floats:
        """The windows that examples stand for, by example. Each event's first is the example as it is.

        An example of background is `shown` in so many tries.
        """
        events = np.flatnonzero(classes != BACKGROUND_CLASS)
        background = _each(np.flatnonzero(classes == BACKGROUND_CLASS), _LOOSE_TRIES[:shown], NO_EVENT)
        rows = np.r_[_each(events, self._tries, EVENT), background]
        return rows[np.argsort(rows[:, 0], kind="stable")]

    def _planned(self, signal: "_Signal", classes: Ints) -> Plan:
        events, contexts = np.flatnonzero(classes != BACKGROUND_CLASS), signal.segments.contexts
        anchors = contexts[events, 0].clip(0, 1) if contexts.shape[1] else np.full(len(events), np.nan)
        spreads = signal.spreads(_each(events, _TRIES[:1], EVENT))
        least = signal.spreads(_each(events, _MIDDLES, EVENT)).reshape(-1, len(_MIDDLES)).min(axis=1)
        if self.amplitudes:  # a steady tone has little spread too, so a pause is told by its quiet
            least = np.array(
                [0.0 if _falls_quiet(signal.segments.one(at)) else np.inf for at in events.tolist()]
            )
        new = np.c_[classes[events], signal.seconds[events], spreads, least, anchors]
        self._taught = np.r_[self._taught, new]
        class_ids, seconds, spreads, least, anchors = self._taught.T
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
        return Plan(
            lengths, faintest, usual, long, seconds.max(where=least < faintest, initial=0), usual_anchors
        )


class _Signal:
    """The running sums of some examples.

    A window of them is a row: the example's index, its start and end in lengths of the example, and its kind.
    """

    def __init__(self, detector: Detector, segments: Segments) -> None:
        if detector.amplitudes:
            segments = pack([_amid_quiet(segments.one(at)) for at in range(len(segments.rates))])
        self._detector, self.segments = detector, segments
        self.seconds = (segments.bounds[:, 2] - segments.bounds[:, 1]) / segments.rates
        self._sums = np.zeros((len(segments.samples) + 1, 2 * detector.channels))
        scdt.accumulate(segments.samples, detector.centre, detector.mix, detector.amplitudes, self._sums)

    def spreads(self, rows: Floats) -> Floats:
        spreads = np.empty(len(rows))
        scdt.spreads(self._sums, self._placed(rows), self._detector.amplitudes, spreads)
        return spreads

    def features(self, rows: Floats) -> Singles:
        detector, windows, rates = self._detector, self._placed(rows), self.segments.rates
        features = np.empty((len(rows), detector.scaling.shape[1]), np.float32)
        for rate in np.unique(rates):
            own = rates[rows[:, 0].astype(np.int64)] == rate
            part, cache = features[own], scdt.new_cache(1, detector.channels)
            settings = rate, detector.amplitudes, *cache, scdt.FILTERS, detector.scaling
            scdt.transform(self._sums, 0, windows[own], *settings, part)
            features[own] = part
        return features

    def _placed(self, rows: Floats) -> Floats:
        first, start, end, stop = self.segments.bounds[rows[:, 0].astype(np.int64)].T
        edges = start[:, None] + (end - start)[:, None] * rows[:, 1:3]
        return np.ascontiguousarray(np.c_[edges, first, stop, np.full(len(rows), -1.0)])


def _amid_quiet(example: Segment) -> Segment:
    """A sound that came without its surroundings is taken to lie in the quietest that each band gets."""
    if (example.start, example.end) != (0, len(example.samples)):
        return example
    quiet = example.samples.min(axis=0, keepdims=True)
    return example._replace(samples=np.r_[quiet, example.samples, quiet], start=1, end=example.end + 1)


def _falls_quiet(example: Segment) -> bool:
    """Whether a sound is 20 dB down for 20 frames or more, with louder frames on both sides."""
    power = np.square(example.samples[example.start : example.end]).sum(axis=1)
    return bool(np.diff(np.flatnonzero(power > power.mean() / 100)).max(initial=0) > 20)


def _each(examples: Ints, windows: Floats, kind: int) -> Floats:
    """The same windows of each of these examples."""
    repeated = np.tile(windows, (len(examples), 1))
    return np.c_[examples.repeat(len(windows)), repeated, np.full(len(repeated), kind)]


def _units(segments: Segments, classes: Ints, amplitudes: bool) -> tuple[Floats, Floats]:
    """The `centre` and the `mix` of `accumulate`, which make the units of the channels irrelevant."""
    channels = segments.samples.shape[1]
    if amplitudes:
        orders = np.arange(min(_CEPSTRA, channels))[:, None]
        return np.zeros(channels), np.cos(np.pi * orders * (np.arange(channels) + 0.5) / channels)
    pieces = []
    for first, start, end, stop in segments.bounds[classes != BACKGROUND_CLASS].tolist():
        margin = math.ceil(scdt.MARGIN * (end - start))
        pieces.append(segments.samples[max(start - margin, first) : min(end + margin, stop)])
    deviations = np.sqrt(np.mean([piece.var(axis=0) for piece in pieces], axis=0))
    scales = np.divide(1, deviations, out=np.zeros(channels), where=deviations > 0)
    return np.mean([piece.mean(axis=0) for piece in pieces], axis=0), scales[None]


def _near_misses(signal: _Signal, events: Ints, plan: Plan, times: Floats, recordings: Ints) -> Floats:
    """Windows that overlap an example, but too little to count as finding it or any other.

    A fifth column ranks each example's near misses: the two plain shifts, and then the rest at random.
    """
    rng, rows = np.random.default_rng(0), []
    most = int(np.clip(_SEARCHED // len(events), 2, _SEARCHED_EACH))
    for event in events.tolist():
        seconds = signal.seconds[event]
        lengths = plan.seconds[rng.integers(len(plan.seconds), size=3 * most)] / seconds
        # At least a quarter of each window lies on the example, since what lies beside it may be an event.
        starts = -0.75 * lengths + rng.random(len(lengths)) * (1 + 0.5 * lengths)
        windows = np.r_[_SHIFTED, np.c_[starts, starts + lengths]]
        others = events[recordings[events] == recordings[event]]
        begins = (times[others] - times[event]) / seconds
        spans = np.c_[begins, begins + signal.seconds[others] / seconds]
        spans = np.r_[[[0.0, 1.0]], spans[(spans[:, 0] < windows.max()) & (spans[:, 1] > windows.min())]]
        shared = np.minimum(windows[:, 1:], spans[:, 1]) - np.maximum(windows[:, :1], spans[:, 0])
        overlaps = shared / (np.diff(windows) + np.diff(spans).T - shared)
        own = _each(np.array([event]), windows[overlaps.max(axis=1) < _OVERLAP], NO_EVENT)
        own = own[signal.spreads(own) > plan.faintest][:most]
        rows.append(np.c_[own, np.arange(len(own))])
    return np.concatenate(rows)


def _hardest(owners: Floats, costs: Floats, count: int) -> np.ndarray:
    """Which near misses are among the `count` of their example that come closest to being an event."""
    order = np.lexsort((costs, owners))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - owners[order].searchsorted(owners[order])
    return (ranks < count) & (costs < 0.5)


def _scaling(features: Singles, rows: Floats, classes: Ints) -> Singles:
    """Standardise each feature, and weigh it by how little it varies within the classes.

    Both variances borrow from the feature's family, so that they are sound from one example on.
    """
    channels = features.shape[1] // scdt.WIDTH
    families = (scdt.FAMILIES + len(_WEIGHTS) * np.arange(channels)[:, None]).ravel()

    def pooled(values: Floats) -> Floats:
        return (np.bincount(families, values) / np.bincount(families))[families]

    centre, variance = features.mean(axis=0), features.var(axis=0)
    scale = 1 / (_SQUASH * np.sqrt(variance + 0.5 * pooled(variance) + 1e-8))
    events = rows[:, 3] == EVENT
    standard = (features[events] - centre) * scale
    standard *= _SQUASH / np.sqrt(1 + standard**2)
    labels = classes[rows[events, 0].astype(np.int64)]
    for label in np.unique(labels):
        standard[labels == label] -= standard[labels == label].mean(axis=0)
    within, freedom = standard.var(axis=0), len(np.unique(rows[events, 0])) - len(np.unique(labels))
    within += 5 / (5 + freedom) * (pooled(within) - within) + 0.1 * within.mean() + 0.02
    weights = _SQUASH * _WEIGHTS[families % len(_WEIGHTS)] / np.sqrt(within)
    return np.array([centre, scale, weights], np.float32)


def _main_axes(features: Singles) -> Singles:
    """The directions in which the features vary most, in the panels that `multiply` takes."""
    variances, mixes = np.linalg.eigh(features.astype(np.float64) @ features.T)
    kept = np.flatnonzero(variances > 1e-9 * variances[-1])[1 - _RANK :]
    axes = np.zeros((features.shape[1], _RANK), np.float32)
    axes[:, : len(kept)] = features.T @ (mixes[:, kept] / np.sqrt(variances[kept]))
    return aligned(axes.reshape(len(axes), -1, PANEL).swapaxes(0, 1).ravel())


@kernel
def _reduce(features: Singles, axes: Singles, out: Singles) -> None:
    """Fill `out` with the features along the main axes, and last with the length of what those leave out."""
    multiply(features, 0, axes, 0, out.shape[1] // PANEL, features.shape[1], out, 0)
    for case in range(len(out)):
        whole = kept = splat(0)
        for at in range(case * features.shape[1], (case + 1) * features.shape[1], LANES):
            whole = fma(load(features, at), load(features, at), whole)
        for at in range(case * out.shape[1], (case + 1) * out.shape[1], LANES):
            kept = fma(load(out, at), load(out, at), kept)
        out[case, -1] = math.sqrt(max(total(whole - kept), 0.0))
