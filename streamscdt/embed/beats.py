"""The embedding of heartbeats: the SCDT of seven *views* of a beat, and its contrasts with its stream.

A view is a smoothed derivative of the P wave, the QRS complex or the T wave. Its positive part and its
negative part each take one lane of a vector, so that the kernels transform all views at once.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import (
    LANES,
    aligned_zeros,
    fma,
    load,
    load_half,
    load_one_half,
    root,
    splat,
    splat_half,
    store,
    with_negatives,
)
from streamscdt.common.segments import Segments
from streamscdt.embed.beat_context import AFTER_S, BEFORE_S, CONTEXT, NAMES
from streamscdt.embed.beat_contrast import BeatContrast, contrasts
from streamscdt.embed.resample import resample_spans
from streamscdt.embed.scorer import Scorer, Taught
from streamscdt.embed.stage import Embedded, Embedder, Embedding


@dataclass(frozen=True)
class BeatShape(Embedder):
    """The SCDT of a heartbeat's P wave, QRS complex and T wave, and how it stands out in its stream.

    It follows `Heartbeats` alone, which measures each beat against that stream's usual beat and rhythm. Those
    contrasts let a model name the beats of a person who did not teach it. In noise it allows a worse fit, and
    drops a doubtful beat that is like no class. With the general `Shape` in its place, F1 on the MIT-BIH
    supraventricular records falls from 84 to 38 for early beats, and from 84 to 78 for ventricular ones.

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
_REACH = 9  # A view's filter reaches this many points to either side.
_TAPER_S = 0.02  # A view fades in and out over this time.
_WHITENED_VARIANCE = 0.01  # Directions in which one class's beats vary more than this count less.

POINTS = 64  # A beat's span is resampled to this many.
QUANTILES = 4
PER_LEAD = (1 + QUANTILES) * LANES  # Each lane has the root of its mass, and then its quantiles.
VIEWS = LANES // 2  # A view's negative part is this many lanes after its positive part.
SIZE = VIEWS - 1  # This lane has no view, and holds the logarithm of the beat's size.
MASS_WEIGHT, PLACE_WEIGHT, MIDDLE = range(3)  # These are the rows of `settings`.


def _records(contexts: Floats) -> Any:
    return np.ascontiguousarray(contexts).view(CONTEXT)[:, 0]


def beat_windows(segments: Segments) -> Singles:
    """(beats, leads, POINTS), over the same span about each beat's centre whatever its rate."""
    beats = _records(segments.contexts)
    centres = segments.bounds[:, 1] + 0.5 + beats["centre"] * segments.rates
    speeds = np.fmax(beats["speed"], 1)
    spans = centres[:, None] + (segments.rates / speeds)[:, None] * (-BEFORE_S, AFTER_S)
    windows = np.empty((len(spans), segments.samples.shape[1], POINTS), np.float32)
    resample_spans(segments.samples, np.ascontiguousarray(segments.bounds[:, ::3]), spans, windows)
    return windows


@cache
def _bank() -> tuple[Singles, Singles, Singles]:
    """Each view's filter taps, its taper over the points, and its settings, with a view in each lane."""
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


@inline
def _add_two(tap: Any, signal: Singles, at: int, a: Any, b: Any) -> tuple[Any, Any]:
    return fma(tap, load_one_half(signal, at), a), fma(tap, load_one_half(signal, at + 1), b)


@kernel
def _transform(windows: Singles, taps: Singles, tapers: Singles, settings: Singles, out: Singles) -> None:
    """Fill out (cases, leads, PER_LEAD) with each view's SCDT. Only SIZE depends on a lead's gain."""
    reach, zero = len(taps) // 2, splat(0)
    signal = np.empty(POINTS + 2 * reach, np.float32)
    sums = np.empty((POINTS, LANES), np.float32)
    for case in range(windows.shape[0]):
        for lead in range(windows.shape[1]):
            for t in range(len(signal)):
                signal[t] = windows[case, lead, min(max(t - reach, 0), POINTS - 1)]
            # Filter eight points at once, which keeps the multipliers busy, and sum each view's mass.
            mass = zero
            for t in range(0, POINTS, 8):
                a = b = c = d = e = f = g = h = splat_half(0)
                for k in range(len(taps)):
                    tap = load_half(taps, k * LANES)
                    a, b = _add_two(tap, signal, t + k, a, b)
                    c, d = _add_two(tap, signal, t + k + 2, c, d)
                    e, f = _add_two(tap, signal, t + k + 4, e, f)
                    g, h = _add_two(tap, signal, t + k + 6, g, h)
                for i, view in enumerate((a, b, c, d, e, f, g, h)):
                    mass = fma(max(with_negatives(view), zero), load(tapers, (t + i) * LANES), mass)
                    store(sums, (t + i) * LANES, mass)
            size = sums[POINTS - 1, 0] + sums[POINTS - 1, VIEWS] + np.float32(1e-30)
            at, share = (case * windows.shape[1] + lead) * PER_LEAD, root(mass / splat(size))
            store(out, at, share * load(settings, MASS_WEIGHT * LANES))
            # The mean of the quantile function over a bin is the area between a level and the running sum.
            before, scale = zero, splat(QUANTILES) / max(mass, splat(1e-30))
            for quantile in range(1, QUANTILES + 1):
                level, even, odd = mass * splat(quantile / QUANTILES), zero, zero
                for t in range(0, POINTS * LANES, 2 * LANES):
                    even += max(level - load(sums, t), zero)
                    odd += max(level - load(sums, t + LANES), zero)
                area = even + odd
                place = (area - before) * scale - load(settings, MIDDLE * LANES)
                store(out, at + quantile * LANES, share * place * load(settings, PLACE_WEIGHT * LANES))
                before = area
            out[case, lead, SIZE] = math.log(size)


@kernel
def _whiten(features: Singles, sizes: Floats, matrices: Singles, out: Singles) -> None:
    """Multiply each lead's features by its matrix. A beat far from the usual size is only a little odd."""
    for case in range(features.shape[0]):
        for lead in range(features.shape[1]):
            a = b = c = d = e = splat(0)
            odd = 0.2 * math.tanh(2 * (features[case, lead, SIZE] - sizes[lead]))
            for f in range(PER_LEAD):
                value = splat(np.float32(odd) if f == SIZE else features[case, lead, f])
                row = (lead * PER_LEAD + f) * PER_LEAD
                a = fma(value, load(matrices, row), a)
                b = fma(value, load(matrices, row + LANES), b)
                c = fma(value, load(matrices, row + 2 * LANES), c)
                d = fma(value, load(matrices, row + 3 * LANES), d)
                e = fma(value, load(matrices, row + 4 * LANES), e)
            for i, part in enumerate((a, b, c, d, e)):
                store(out, (case * features.shape[1] + lead) * PER_LEAD + i * LANES, part)


def _features(windows: Singles) -> Singles:
    features = np.empty((*windows.shape[:2], PER_LEAD), np.float32)
    _transform(windows, *_bank(), features)
    return features


class _BeatEmbedding(Embedding):
    def __init__(self, segments: Segments, classes: Ints) -> None:
        features = _features(beat_windows(segments))
        leads = features.shape[1]
        self._sizes = np.sort(features[:, :, SIZE], axis=0)[len(features) // 2].astype(np.float64)
        self._matrices = aligned_zeros(leads, PER_LEAD, PER_LEAD)
        self._matrices[:] = np.eye(PER_LEAD)
        within = self._whitened(features).astype(np.float64)
        for class_id in np.flatnonzero(np.bincount(classes)):
            within[classes == class_id] -= within[classes == class_id].mean(axis=0)
        for matrix, part in zip(self._matrices, np.split(within, leads, axis=1), strict=True):
            variances, axes = np.linalg.eigh(part.T @ part / len(part))
            matrix[:] = axes / np.sqrt(leads * (1 + np.maximum(variances, 0) / _WHITENED_VARIANCE)) @ axes.T

    def embed(self, segments: Segments) -> Embedded:
        windows = beat_windows(segments)
        return Embedded(
            self._whitened(_features(windows)), windows, {"contrasts": contrasts(_records(segments.contexts))}
        )

    def scorer(self, taught: Taught) -> Scorer:
        return BeatContrast(taught)

    def plain_scorer(self, taught: Taught) -> Scorer:
        """The plain SCDT moves with the baseline, so its residuals do not suit the contrasts' weights."""
        return Scorer(taught)

    def _whitened(self, features: Singles) -> Singles:
        shapes = np.empty((len(features), features.shape[1] * PER_LEAD), np.float32)
        _whiten(features, self._sizes, self._matrices, shapes)
        return shapes
