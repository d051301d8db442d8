"""Naming movements: the SCDT subspaces choose the class, and the elastic match says how well it fits."""

import numpy as np

from streamscdt.arrays import Floats, Ints, Singles
from streamscdt.classify.namer import BACKGROUND_CLASS, Verdicts
from streamscdt.classify.subspace_namer import confidence_of, new_bases
from streamscdt.classify.templates import Templates, new_plan, sketch, traits
from streamscdt.cuts import Cuts
from streamscdt.kernels import movements
from streamscdt.kernels.resample import resample_spans
from streamscdt.kernels.verdicts import class_distances

LEAD = 0.25  # of an event's length, seen before it
_POINTS = 48
# Each example is also held with its start and end moved by these shares, since spans are never exact.
_SHIFTS = np.array([(0.0, 0.0), (-0.08, -0.08), (0.08, 0.08)])
_ELASTIC_SHARE = 0.35  # in the choice between classes
_ELASTIC_SHARE_AGAINST_BACKGROUND = 0.1
_USUAL_DISTANCE = 0.14  # between two tries of one movement, until the examples tell their own
_TOLERANCE = 2.0
_CLEAR_OF_BACKGROUND = 0.9
_AMBIGUITY_COST = 0.5
_QUANTILE = 0.5
_OWN_SHARE = 0.5
_SAMPLED_EXAMPLES = 256
_REACH = 1.6


class MovementNamer:
    def __init__(self, cuts: Cuts, classes: Ints, method: str, reach: float = 0) -> None:
        self._paper = method == "paper"
        self._bases = new_bases(method, [1.0])
        self._plan = _measure_channels(cuts, classes)
        self._all = Templates(self._plan)
        self._classes = np.empty(0, np.int64)
        sketches = sketch(cuts, self._plan)
        self._bases.fit(self._features(cuts, sketches, _SHIFTS), np.repeat(classes, len(_SHIFTS)))
        self._hold(sketches, classes)
        self.limit = self._calibrate(sketches, classes)
        self._plan[movements.LIMIT] = (reach or _REACH) * self.limit
        self.templates = Templates(self._plan)  # of the labelled examples: what the segmenter looks for
        self.templates.append(sketches[classes != BACKGROUND_CLASS])

    def append(self, cuts: Cuts, classes: Ints) -> None:
        sketches = sketch(cuts, self._plan)
        self._hold(sketches, classes)
        self._bases.append(self._features(cuts, sketches, _SHIFTS), np.repeat(classes, len(_SHIFTS)))
        self.templates.append(sketches[classes != BACKGROUND_CLASS])

    def embed(self, cuts: Cuts) -> Singles:
        return self._features(cuts, sketch(cuts, self._plan), _SHIFTS[:1])

    def name(self, cuts: Cuts, without: Ints | None = None) -> Verdicts:
        sketches, cases, copies = sketch(cuts, self._plan), np.arange(len(cuts.bounds)), len(_SHIFTS)
        skip = None if without is None else np.stack([without, without + 1], axis=1) * copies
        matches = self._bases.match(self._features(cuts, sketches, _SHIFTS[:1]), skip)
        elastic = self._elastic(sketches, matches.residuals.shape[1], without)
        subspace = np.maximum(matches.residuals, 1e-9)
        share = 0.0 if self._paper else _ELASTIC_SHARE
        residuals = subspace ** (1 - share) * elastic**share
        rivals = np.concatenate([residuals[:, 1:], np.full((len(cases), 2), np.inf, np.float32)], axis=1)
        order = np.argsort(rivals, axis=1, kind="stable")
        best, second = rivals[cases, order[:, 0]], rivals[cases, order[:, 1]]
        known = np.isfinite(best)
        nearest = (order[:, 0] + 1) * known
        with np.errstate(invalid="ignore", divide="ignore"):
            ambiguity = np.clip(best / second / 0.6, 0.6, None) ** _AMBIGUITY_COST
            ambiguity[np.isinf(second)] = 1.0
            misfit = ambiguity * elastic[cases, nearest] / self.limit
            blend = subspace ** (1 - _ELASTIC_SHARE_AGAINST_BACKGROUND) * elastic**_ELASTIC_SHARE_AGAINST_BACKGROUND
            to_background = blend[cases, nearest] / blend[:, BACKGROUND_CLASS]
        like_background = elastic[:, BACKGROUND_CLASS] < 2 * self.limit
        misfit = np.where(known, np.maximum(misfit, (to_background / _CLEAR_OF_BACKGROUND) ** 3), np.inf)
        background = like_background & (~known | (to_background > 1))
        closest = np.where(known, matches.closest[cases, nearest] // copies, -1)
        return Verdicts(
            np.where(known, nearest, -1), confidence_of(misfit, 1.0), closest, background.astype(np.int64), residuals
        )

    def _hold(self, sketches: Singles, classes: Ints) -> None:
        self._classes = np.concatenate([self._classes, classes])
        self._all.append(sketches)

    def _elastic(self, sketches: Singles, width: int, without: Ints | None) -> Singles:
        distances, by_class = self._all.distances(sketches), np.empty((len(sketches), width), np.float32)
        class_distances(distances, self._classes, np.full(len(sketches), -1) if without is None else without, by_class)
        return np.maximum(by_class, 1e-4)

    def _calibrate(self, sketches: Singles, classes: Ints) -> float:
        """The elastic distance past which an event is unknown, from how far examples lie from their class."""
        rows = _sampled(np.flatnonzero(classes != BACKGROUND_CLASS))
        own = self._elastic(sketches[rows], classes.max() + 1, rows)[np.arange(len(rows)), classes[rows]]
        own = np.sort(own[own < movements.UNLIKE])
        usual = np.clip(own[int(_QUANTILE * len(own))], 0.08, 0.4) if len(own) else _USUAL_DISTANCE
        return float(_TOLERANCE * usual**_OWN_SHARE * _USUAL_DISTANCE ** (1 - _OWN_SHARE))

    def _features(self, cuts: Cuts, sketches: Singles, shifts: Floats) -> Singles:
        """A row for each shift of each cut."""
        channels, spans = cuts.samples.shape[1], cuts.bounds[:, 1:3].astype(np.float64)
        lengths = spans[:, 1] - spans[:, 0]
        spans[:, 0] -= LEAD * lengths
        spans[:, 1] += np.minimum(LEAD * lengths, movements.TRAIL_SECONDS * cuts.rates)
        spans = (spans[:, None] + shifts * lengths[:, None, None]).reshape(-1, 2)
        windows = np.empty((len(spans), channels, _POINTS), np.float32)
        resample_spans(cuts.samples, np.repeat(cuts.bounds[:, ::3], len(shifts), axis=0), spans, windows)
        own = np.repeat(traits(sketches), len(shifts), axis=0)
        windows *= self._plan[movements.WEIGHTS :][:channels, None].astype(np.float32)
        if self._paper:
            return self._bases.embed(windows)
        windows += own[:, movements.LEVELS :, None]  # the level tells which way is down
        return np.concatenate([self._bases.embed(windows), own[:, movements.LOG_SECONDS, None]], axis=1)


def _sampled(rows: Ints) -> Ints:
    return rows[:: len(rows) // _SAMPLED_EXAMPLES + 1]


def _measure_channels(cuts: Cuts, classes: Ints) -> Floats:
    """A plan that puts channels in any units on one footing."""
    rows = np.flatnonzero(classes != BACKGROUND_CLASS) if classes.any() else np.arange(len(classes))
    events = [cuts.samples[start:end] for start, end in cuts.bounds[_sampled(rows), 1:3].tolist()]
    each = np.array([event.var(axis=0) for event in events])
    variances = each.mean(axis=0)
    # Channels come in threes. An axis that hardly moved in the examples must not have its noise blown up.
    for first in range(0, len(variances), 3):
        variances[first : first + 3] = (variances[first : first + 3] + variances[first : first + 3].mean()) / 2
    weights = np.divide(1, np.sqrt(variances), out=np.zeros_like(variances), where=variances > 0)
    plan = new_plan(weights, np.mean([event.mean(axis=0) for event in events], axis=0))
    if classes.any():
        plan[movements.LEAST_ACTIVITY] = 0.1 * each.sum(axis=1).min()
    return plan
