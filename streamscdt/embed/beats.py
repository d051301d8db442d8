"""The embedding of heartbeats: their shape, and their contrast with the stream's usual beat and rhythm."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.lanes import LANES, aligned_zeros
from streamscdt.common.segments import Segments
from streamscdt.embed import beat_kernels
from streamscdt.embed.beat_context import AFTER_S, BEFORE_S, CENTRE, NAMES, SPEED
from streamscdt.embed.beat_contrast import BeatContrast, contrasts, whole_contexts
from streamscdt.embed.beat_kernels import PER_LEAD, POINTS, SIZE, VIEWS
from streamscdt.embed.resample import resample_spans
from streamscdt.embed.scorer import Scorer, Taught
from streamscdt.embed.stage import Embedded, Embedder, Embedding


@dataclass(frozen=True)
class BeatShape(Embedder):
    """The SCDT of a heartbeat's P wave, QRS complex and T wave, and how it stands out in its stream.

    It follows `Heartbeats` alone, which measures each beat against that stream's usual beat and rhythm. Those
    contrasts let a model name the beats of a person who did not teach it. In noise it allows a worse fit, and
    drops a doubtful beat that is like no class.

    >>> BeatShape()
    BeatShape()
    """

    view = "beat"
    needs = NAMES

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        return _BeatEmbedding(segments, classes)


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


def beat_windows(segments: Segments) -> Singles:
    """(beats, leads, POINTS), over the same span about each beat's centre whatever its rate."""
    centres = segments.bounds[:, 1] + 0.5 + segments.contexts[:, CENTRE] * segments.rates
    speeds = np.fmax(whole_contexts(segments.contexts)[:, SPEED], 1)
    spans = centres[:, None] + (segments.rates / speeds)[:, None] * (-BEFORE_S, AFTER_S)
    windows = np.empty((len(spans), segments.samples.shape[1], POINTS), np.float32)
    resample_spans(segments.samples, np.ascontiguousarray(segments.bounds[:, ::3]), spans, windows)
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
        taper = np.clip(np.minimum(times - first, last - times) / _TAPER_S + 0.5, 0, 1)
        tapers[:, lane::VIEWS] = taper[:, None]
        middle = taper @ np.arange(POINTS) / taper.sum()
        settings[:, lane::VIEWS] = [[weight], [weight * place_weight], [middle]]
    return taps, tapers, settings


def _features(windows: Singles) -> Singles:
    features = np.empty((*windows.shape[:2], PER_LEAD), np.float32)
    beat_kernels.embed(windows, *_bank(), features)
    return features


class _BeatEmbedding(Embedding):
    def __init__(self, segments: Segments, classes: Ints) -> None:
        features = _features(beat_windows(segments))
        leads = features.shape[1]
        self._sizes = np.sort(features[:, :, SIZE], axis=0)[len(features) // 2].astype(np.float64)
        self._matrices = aligned_zeros(leads, PER_LEAD, PER_LEAD)
        self._matrices[:] = np.eye(PER_LEAD)
        within = self._whiten(features).astype(np.float64)
        for class_id in np.flatnonzero(np.bincount(classes)):
            within[classes == class_id] -= within[classes == class_id].mean(axis=0)
        for matrix, part in zip(self._matrices, np.split(within, leads, axis=1), strict=True):
            variances, axes = np.linalg.eigh(part.T @ part / len(part))
            matrix[:] = axes / np.sqrt(leads * (1 + np.maximum(variances, 0) / _WHITENED_VARIANCE)) @ axes.T

    def embed(self, segments: Segments) -> Embedded:
        windows = beat_windows(segments)
        return Embedded(
            self._whiten(_features(windows)), windows, {"contrasts": contrasts(segments.contexts)}
        )

    def scorer(self, taught: Taught) -> Scorer:
        return BeatContrast(taught)

    def plain_scorer(self, taught: Taught) -> Scorer:
        """The plain SCDT moves with the baseline, so its residuals do not suit the contrasts' weights."""
        return Scorer(taught)

    def _whiten(self, features: Singles) -> Singles:
        shapes = np.empty((len(features), features.shape[1] * PER_LEAD), np.float32)
        beat_kernels.whiten(features, self._sizes, self._matrices, shapes)
        return shapes
