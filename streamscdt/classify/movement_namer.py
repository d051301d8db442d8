"""Naming movements: the SCDT subspaces choose the class, and the elastic match says how well it fits."""

import numpy as np

from streamscdt.classify.namer import BACKGROUND_CLASS, Verdicts
from streamscdt.classify.subspace_namer import new_bases
from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.segments import Segments
from streamscdt.kernels.movement_naming import class_distances, cut_windows, weigh
from streamscdt.project.dtw_kernels import LOG_SECONDS, UNLIKE
from streamscdt.project.templates import Templates, sketch, trait
from streamscdt.segment.spans.kernels import swing

_POINTS = 48
_SHIFTS = np.array([0.0, -0.08, 0.08])  # examples are also held moved a little, since spans are never exact
_OPENINGS = (0.4, 0.55, 0.7, 0.85)  # shares of an example by which it is known before it ends
_SHORTEST_OPENING_SECONDS = 1.0
_STILL_TO_COME = 0.55  # of an example's swing: with less left, there is nothing to wait for
_ELASTIC_SHARE = 0.35  # in the choice between classes
_ELASTIC_SHARE_AGAINST_BACKGROUND = 0.1
_CLEAR_OF_BACKGROUND = 0.87
_AMBIGUITY_COST = 0.5
_USUAL_DISTANCE = 0.14  # between two tries of one movement, until the examples tell their own
_TOLERANCE = 1.6  # times the usual distance
_WITH_BACKGROUND = 1.75
_MODEL_SHARE, _CLASS_SHARE = 0.5, 0.2  # how far a limit follows the spread of all examples, and of its class
_DURATION_WEIGHT = 1.0
_SAMPLED_EXAMPLES = 256
_NONE = np.empty(0, np.int64)


class MovementNamer:
    def __init__(self, cuts: Segments, classes: Ints, method: str) -> None:
        self._paper = method == "paper"
        self._bases = new_bases(method, [_DURATION_WEIGHT])
        self._units, least_activity = _measure_channels(cuts, classes)
        self._all, self._openings = Templates(self._units), Templates(self._units)
        self._classes = _NONE
        self._opening_classes: list[int] = []
        self._lengths: dict[int, tuple[int, float]] = {}  # each class's examples, and their mean seconds
        sketches = sketch(cuts, self._units)
        self._bases.fit(self._features(cuts, sketches, _SHIFTS), np.repeat(classes, len(_SHIFTS)))
        self._hold(sketches, classes)
        self._limit, self._limits = self._calibrate(sketches, classes)
        share = 0.0 if self._paper else _ELASTIC_SHARE
        self._rules = np.array(
            [self._limit, share, _ELASTIC_SHARE_AGAINST_BACKGROUND, _CLEAR_OF_BACKGROUND, _AMBIGUITY_COST]
        )
        self.templates = Templates(self._units, max(self._limit, self._limits.max()), least_activity)
        """Of the labelled examples: what the segmenter looks for."""
        self._look_for(cuts, sketches, classes)

    def append(self, cuts: Segments, classes: Ints) -> None:
        sketches = sketch(cuts, self._units)
        self._hold(sketches, classes)
        self._bases.append(self._features(cuts, sketches, _SHIFTS), np.repeat(classes, len(_SHIFTS)))
        self._look_for(cuts, sketches, classes)

    def embed(self, cuts: Segments) -> Singles:
        return self._features(cuts, sketch(cuts, self._units), _SHIFTS[:1])

    def name(self, cuts: Segments, without: Ints | None = None) -> Verdicts:
        sketches, copies = sketch(cuts, self._units), len(_SHIFTS)
        skip = None if without is None else np.stack([without, without + 1], axis=1) * copies
        residuals, rows = self._bases.match(self._features(cuts, sketches, _SHIFTS[:1]), skip)
        elastic = self._elastic(sketches, residuals.shape[1], _NONE if without is None else without)
        confidence, found = np.empty(len(sketches)), np.empty((3, len(sketches)), np.int64)
        weigh(residuals, rows, elastic, self._rules, self._limits, confidence, found)
        return Verdicts(found[0], confidence, found[1] // copies, found[2], residuals)

    def usual_seconds(self, kind: int) -> float:
        return self._lengths.get(kind, (0, 0.0))[1]

    def opens_a_movement(self, cuts: Segments, tolerance: float, other_than: int) -> bool:
        """Whether the cuts are like an example's first part, to `tolerance` times the limit, and
        most like that of another class than the one given."""
        limit = tolerance * self._limit
        distances = self._openings.distances(sketch(cuts, self._units), limit).min(axis=0)
        if not len(distances):
            return False
        closest = distances.argmin()
        return bool(distances[closest] < 0.999 * limit and self._opening_classes[closest] != other_than)

    def _hold(self, sketches: Singles, classes: Ints) -> None:
        count, held = len(self._all), self._classes
        if count + len(classes) > len(held):
            held = np.resize(held, 2 * (count + len(classes)))
        held[count : count + len(classes)] = classes
        self._classes = held
        self._all.append(sketches)

    def _look_for(self, cuts: Segments, sketches: Singles, classes: Ints) -> None:
        named = classes != BACKGROUND_CLASS
        bounds, rates = (np.repeat(part[named], len(_OPENINGS), axis=0) for part in (cuts.bounds, cuts.rates))
        lengths = ((bounds[:, 2] - bounds[:, 1]) * np.resize(_OPENINGS, len(bounds))).astype(np.int64)
        long = lengths >= _SHORTEST_OPENING_SECONDS * rates
        for row in np.flatnonzero(long):
            start, end = bounds[row, 1:3].tolist()
            long[row] = swing(cuts.samples, start + lengths[row], end) > _STILL_TO_COME * swing(
                cuts.samples, start, end
            )
        bounds[:, 2] = bounds[:, 3] = bounds[:, 1] + lengths
        self._opening_classes += classes[named].repeat(len(_OPENINGS))[long].tolist()
        self._openings.append(sketch(cuts._replace(bounds=bounds[long], rates=rates[long]), self._units))
        for kind, seconds in zip(
            classes.tolist(), np.exp(trait(sketches, LOG_SECONDS)).tolist(), strict=True
        ):
            count, mean = self._lengths.get(kind, (0, 0.0))
            self._lengths[kind] = count + 1, mean + (seconds - mean) / (count + 1)
        self.templates.append(sketches[named])

    def _elastic(self, sketches: Singles, width: int, without: Ints) -> Singles:
        distances, by_class = self._all.distances(sketches), np.empty((len(sketches), width), np.float32)
        class_distances(distances, self._classes, np.ascontiguousarray(without, np.int64), by_class)
        return by_class

    def _calibrate(self, sketches: Singles, classes: Ints) -> tuple[float, Floats]:
        """The elastic distance past which an event is unknown: for any class, and for each of these.

        It follows from how far examples lie from the others of their class.
        """
        rows = _sampled(np.flatnonzero(classes != BACKGROUND_CLASS))
        kinds, width = classes[rows], classes.max() + 1
        own = self._elastic(sketches[rows], width, rows)[np.arange(len(rows)), kinds]
        usual = _typical(own, _USUAL_DISTANCE)
        # Background examples guard against false alarms too, so with many the limit can be wider.
        guarded = min((classes == BACKGROUND_CLASS).sum() / 50, 1.0)
        limit = _TOLERANCE * _USUAL_DISTANCE * (usual / _USUAL_DISTANCE) ** _MODEL_SHARE
        limit *= _WITH_BACKGROUND**guarded
        each = np.array([_typical(own[kinds == kind], usual) for kind in range(width)])
        return float(limit), limit * (each / usual) ** _CLASS_SHARE

    def _features(self, cuts: Segments, sketches: Singles, shifts: Floats) -> Singles:
        """A row for each shift of each cut."""
        windows = np.empty((len(sketches) * len(shifts), len(self._units), _POINTS), np.float32)
        # The level tells which way is down; the paper's transform would be swamped by it.
        cut_windows(
            cuts.samples, cuts.bounds, cuts.rates, shifts, self._units, sketches, not self._paper, windows
        )
        features = self._bases.embed(windows)
        if self._paper:
            return features
        return np.concatenate([features, trait(sketches, LOG_SECONDS).repeat(len(shifts))[:, None]], axis=1)


def _typical(distances: Singles, otherwise: float) -> float:
    alike = np.sort(distances[distances < UNLIKE])
    return min(max(float(alike[len(alike) // 2]), 0.06), 0.5) if len(alike) else otherwise


def _sampled(rows: Ints) -> Ints:
    return rows[:: len(rows) // _SAMPLED_EXAMPLES + 1]


def _measure_channels(cuts: Segments, classes: Ints) -> tuple[Floats, float]:
    """Each channel's weight and centre, which make units irrelevant, and the least activity of note."""
    rows = np.flatnonzero(classes != BACKGROUND_CLASS) if classes.any() else np.arange(len(classes))
    events = [cuts.samples[start:end] for start, end in cuts.bounds[_sampled(rows), 1:3].tolist()]
    each = np.array([event.var(axis=0) for event in events])
    variances = each.mean(axis=0)
    # Channels come in threes. An axis that hardly moved in the examples must not have its noise blown up.
    for first in range(0, len(variances), 3):
        sensor = variances[first : first + 3]
        sensor[:] = (sensor + sensor.mean()) / 2
    weights = np.divide(1, np.sqrt(variances), out=np.zeros_like(variances), where=variances > 0)
    centres = np.mean([event.mean(axis=0) for event in events], axis=0)
    return np.stack([weights, centres], axis=1), 0.1 * each.sum(axis=1).min() if classes.any() else 0.0
