"""The default method for heartbeats: shape picks the class, and timing settles a close call."""

from functools import cache
from typing import NamedTuple

import numpy as np

from streamscdt.classify.namer import BACKGROUND_CLASS, Verdicts
from streamscdt.classify.subspace_namer import confidence_of
from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.lanes import LANES, aligned_zeros
from streamscdt.common.segments import Segments
from streamscdt.embed import beat_kernels as beats_embed
from streamscdt.embed.beat_kernels import PER_LEAD, POINTS, SIZE, VIEWS
from streamscdt.embed.resample import resample_spans
from streamscdt.project import beat_kernels as beats_match
from streamscdt.segment.qrs.state import AFTER_S, BEFORE_S, CENTRE


class _View(NamedTuple):
    span: tuple[float, float]  # seconds from the centre of the QRS complex
    blur: float  # seconds
    order: int  # of the derivative
    weight: float
    place_weight: float  # of where the mass lies, against how much there is


_P, _QRS, _T = (-0.24, -0.09), (-0.09, 0.13), (0.13, 0.32)
# Derivatives alone, so that baseline wander counts little. The first view measures the beat's size.
_VIEWS = (
    _View(_QRS, 0.008, 1, 2.0, 0.075),
    _View(_QRS, 0.010, 2, 1.0, 0.075),
    _View(_QRS, 0.022, 2, 1.6, 0.075),
    _View(_P, 0.012, 1, 1.3, 0.05),
    _View(_P, 0.016, 2, 2.0, 0.05),
    _View(_T, 0.025, 1, 1.3, 0.025),
    _View(_T, 0.032, 2, 2.0, 0.025),
)
_REACH = 9  # points
_TAPER_S = 0.02
_WHITENED_VARIANCE = 0.01  # directions in which one class's beats vary more than this count less
_LEAST_LIMIT = 0.3
_TOLERANCE = 6.0
_FEW = 3.0
_CALIBRATION_EXAMPLES = 32  # a class
_NONE = np.zeros(0, np.int64)


def beat_windows(cuts: Segments) -> Singles:
    """(beats, leads, POINTS), over the same span about each beat's centre whatever its rate."""
    centres = cuts.bounds[:, 1] + 0.5 + cuts.contexts[:, CENTRE] * cuts.rates
    spans = centres[:, None] + cuts.rates[:, None] * (-BEFORE_S, AFTER_S)
    windows = np.empty((len(spans), cuts.samples.shape[1], POINTS), np.float32)
    resample_spans(cuts.samples, np.ascontiguousarray(cuts.bounds[:, ::3]), spans, windows)
    return windows


@cache
def _bank() -> tuple[Singles, Singles, Singles]:
    step = (BEFORE_S + AFTER_S) / POINTS
    times, offsets = (np.arange(POINTS) + 0.5) * step - BEFORE_S, np.arange(-_REACH, _REACH + 1) * step
    taps, tapers, settings = (aligned_zeros(rows, LANES) for rows in (len(offsets), POINTS, 3))
    for lane, ((first, last), blur, order, weight, place_weight) in enumerate(_VIEWS):
        bell = np.exp(-0.5 * (offsets / blur) ** 2)
        bell /= bell.sum()
        for _ in range(order):
            bell = -np.gradient(bell)
        taps[:, lane] = bell - bell.mean()
        taps[:, lane + VIEWS] = -taps[:, lane]
        taper = np.clip(np.minimum(times - first, last - times) / _TAPER_S + 0.5, 0, 1)
        tapers[:, lane::VIEWS] = taper[:, None]
        middle = taper @ np.arange(POINTS) / taper.sum()
        settings[:, lane::VIEWS] = [[weight], [weight * place_weight], [middle]]
    return taps, tapers, settings


def _features(cuts: Segments) -> Singles:
    windows = beat_windows(cuts)
    features = np.empty((*windows.shape[:2], PER_LEAD), np.float32)
    beats_embed.embed(windows, *_bank(), features)
    return features


def _timings(cuts: Segments) -> Singles:
    timings = np.empty((len(cuts.rates), 2), np.float32)
    beats_match.time_beats(cuts.contexts, timings)
    return timings


class _Held(NamedTuple):
    """Replaced whole. Rows below `size` never change, so a reader needs no lock."""

    shapes: Singles
    timings: Singles
    classes: Ints
    size: int
    limits: Floats  # by class: the residual at which confidence is 0.5


class BeatNamer:
    def __init__(self, cuts: Segments, classes: Ints) -> None:
        features = _features(cuts)
        leads = features.shape[1]
        self._sizes = np.sort(features[:, :, SIZE], axis=0)[len(features) // 2].astype(np.float64)
        self._matrices = aligned_zeros(leads, PER_LEAD, PER_LEAD)
        self._matrices[:] = np.eye(PER_LEAD)
        within = self._whiten(features).astype(np.float64)
        kinds = np.flatnonzero(np.bincount(classes))
        for kind in kinds:
            within[classes == kind] -= within[classes == kind].mean(axis=0)
        for matrix, part in zip(self._matrices, np.split(within, leads, axis=1), strict=True):
            variances, axes = np.linalg.eigh(part.T @ part / len(part))
            matrix[:] = axes / np.sqrt(leads * (1 + np.maximum(variances, 0) / _WHITENED_VARIANCE)) @ axes.T

        self._typical = np.zeros(kinds[-1] + 1)
        self._held = _Held(aligned_zeros(0, leads * PER_LEAD), aligned_zeros(0, 2), _NONE, 0, np.zeros(2))
        self._hold(self._whiten(features), _timings(cuts), classes)
        for kind in kinds:
            rows = np.flatnonzero(classes == kind)
            if len(rows) > 1:
                rows = np.ascontiguousarray(rows[:: -(-len(rows) // _CALIBRATION_EXAMPLES)])
                held = self._held
                left_out = _match(held, held.shapes[rows], held.timings[rows], rows)[0]
                self._typical[kind] = np.sort(left_out[:, kind])[len(rows) // 2]
        self._held = self._held._replace(limits=self._limits(classes))

    def embed(self, cuts: Segments) -> Singles:
        return self._whiten(_features(cuts))

    def append(self, cuts: Segments, classes: Ints) -> None:
        self._hold(self.embed(cuts), _timings(cuts), classes)

    def name(self, cuts: Segments, without: Ints | None = None) -> Verdicts:
        held = self._held
        without = _NONE if without is None else np.require(without, np.int64, ("C", "W"))
        residuals, scores, closest = _match(held, self.embed(cuts), _timings(cuts), without)
        beats, nearest = np.arange(len(scores)), scores[:, 1:].argmin(axis=1) + 1
        closest = closest[beats, nearest]
        confidence = confidence_of(residuals[beats, nearest], held.limits[nearest])
        background = scores[:, BACKGROUND_CLASS] < scores[beats, nearest]
        background &= residuals[:, BACKGROUND_CLASS] < held.limits[BACKGROUND_CLASS]
        nearest[closest < 0] = -1
        return Verdicts(nearest, confidence, closest, background.astype(np.int64), scores)

    def _whiten(self, features: Singles) -> Singles:
        shapes = np.empty((len(features), features.shape[1] * PER_LEAD), np.float32)
        beats_embed.whiten(features, self._sizes, self._matrices, shapes)
        return shapes

    def _limits(self, classes: Ints) -> Floats:
        counts = np.bincount(classes, minlength=2)
        limits = _LEAST_LIMIT * (1 + _FEW / np.sqrt(np.maximum(counts, 1)))
        known = len(self._typical)
        limits[:known] = np.maximum(limits[:known], _TOLERANCE * self._typical)
        return limits

    def _hold(self, shapes: Singles, timings: Singles, classes: Ints) -> None:
        held = self._held
        start, end = held.size, held.size + len(classes)
        if end > len(held.classes):
            old, rows = held, 2 * end
            roomy = aligned_zeros(rows, shapes.shape[1]), aligned_zeros(rows, 2), np.zeros(rows, np.int64)
            held = _Held(*roomy, start, old.limits)
            held.shapes[:start], held.timings[:start] = old.shapes[:start], old.timings[:start]
            held.classes[:start] = old.classes[:start]
        held.shapes[start:end], held.timings[start:end], held.classes[start:end] = shapes, timings, classes
        self._held = held._replace(size=end, limits=self._limits(held.classes[:end]))


def _match(held: _Held, shapes: Singles, timings: Singles, without: Ints) -> tuple[Singles, Singles, Ints]:
    size = len(shapes), len(held.limits)
    results = np.empty(size, np.float32), np.empty(size, np.float32), np.empty(size, np.int64)
    beats_match.match(
        shapes, timings, without, held.shapes, held.timings, held.classes[: held.size], *results
    )
    return results
