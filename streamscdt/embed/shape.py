"""The embedding of a span: the SCDT of its shape chooses the class, and DTW says how well it fits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segments
from streamscdt.embed.dtw import LOG_SECONDS, MARGIN, UNLIKE, Templates, sketch, trait
from streamscdt.embed.filter_bank import features_of
from streamscdt.embed.resample import resample_spans
from streamscdt.embed.scorer import Details, Evidence, Scorer, Taught
from streamscdt.embed.stage import Embedded, Embedder, Embedding

# These were chosen on public recordings of gestures, arm activities and changes of posture.
_POINTS = 48  # to which a span is resampled
_LEAD = 0.25  # of an event's length, seen before it
# Each example is also held as other tries might be, so that few or alike examples still have some spread.
# A row is a delay as a share of the length, a stretch, and a gain. The first is the example itself.
_TRIES = np.array([[0.0, 1.0, 1.0], [-0.08, 0.9, 0.8], [0.08, 1.11, 1.25]])
_USUAL_RESIDUAL = 85.0  # for each channel, between two tries of a movement when few are taught
_DURATION_WEIGHT = 1.0  # in standard deviations
_SAMPLED_EXAMPLES = 256  # from which the channels' weights are measured


@dataclass(frozen=True)
class Shape(Embedder):
    """The SCDT of a filter bank over the event, stretched to a fixed length, with its duration.

    >>> Shape()
    Shape()
    """

    view = "shape"

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        return ShapeEmbedding(segments, classes)


class ShapeEmbedding(Embedding):
    metric = "filter bank"
    extra_weights: ClassVar[Sequence[float]] = (_DURATION_WEIGHT,)

    def __init__(self, segments: Segments, classes: Ints) -> None:
        self._units = _measure_channels(segments, classes)

    def embed(self, segments: Segments) -> Embedded:
        return self._embed(segments, _TRIES[:1])

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        vectors, windows, details, *_ = self._embed(segments, _TRIES)
        owners = np.arange(len(classes)).repeat(len(_TRIES))
        return Embedded(vectors, windows, {name: rows[owners] for name, rows in details.items()}, owners)

    def scorer(self, taught: Taught) -> Scorer:
        return _BlendedDtw(taught, len(self._units))

    def plain_scorer(self, taught: Taught) -> Scorer:
        return _Dtw(taught, len(self._units))

    def _sketch(self, segments: Segments) -> Singles:
        return sketch(segments, self._units)

    def _embed(self, segments: Segments, tries: Floats) -> Embedded:
        """A vector for each try of each segment, and a sketch for each segment."""
        sketches, channels = self._sketch(segments), len(self._units)
        windows = np.empty((len(sketches) * len(tries), channels, _POINTS), np.float32)
        _cut_windows(segments.samples, segments.bounds, tries, self._units, windows)
        # The level tells which way is down. The plain SCDT would be swamped by it, and goes without.
        features = features_of(windows + sketches[:, -channels:, None].repeat(len(tries), axis=0))
        durations = trait(sketches, LOG_SECONDS)[:, None] + np.log(tries[:, 1])
        vectors = np.concatenate([features, durations.reshape(-1, 1)], axis=1, dtype=np.float32)
        return Embedded(vectors, windows, {"sketches": sketches})


class _Dtw(Scorer):
    """The residuals choose the class, and dynamic time warping says how well the event fits.

    The projection alone cannot tell an untaught event from a sloppy try. With it alone, about a fifth of
    untaught gestures are rejected, and with DTW over nine in ten.
    """

    name = "movement dtw"

    def __init__(self, taught: Taught, channels: int) -> None:
        super().__init__(taught.some(slice(None, None, len(_TRIES))))
        self._channels, self._templates = channels, Templates(self.taught.details["sketches"])

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        # Only a class's closest example counts, so that other people's examples do not drown one's own.
        distances = self._templates.distances(cases["sketches"])
        misfits = np.maximum(self.taught.nearest(distances, left_out, residuals.shape[1])[:, :, 0], 1e-4)
        return Evidence(residuals, misfits)


class _BlendedDtw(_Dtw):
    """The residuals and dynamic time warping share in both."""

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        scores, misfits = np.empty_like(residuals), super().weigh(cases, residuals, left_out).misfits
        _blend(residuals, _USUAL_RESIDUAL * self._channels, misfits, scores)
        return Evidence(scores, misfits)


def _measure_channels(segments: Segments, classes: Ints) -> Floats:
    """Each channel's weight and centre, which make units irrelevant."""
    rows = np.flatnonzero(classes != BACKGROUND_CLASS) if classes.any() else np.arange(len(classes))
    events = [
        segments.samples[start:end]
        for start, end in segments.bounds[thinned(rows, _SAMPLED_EXAMPLES), 1:3].tolist()
    ]
    variances = np.mean([event.var(axis=0) for event in events], axis=0)
    # Channels come in threes. An axis that hardly moved in the examples must not have its noise blown up.
    for first in range(0, len(variances), 3):
        sensor = variances[first : first + 3]
        sensor[:] = (sensor + sensor.mean()) / 2
    weights = np.divide(1, np.sqrt(variances), out=np.zeros_like(variances), where=variances > 0)
    centres = np.mean([event.mean(axis=0) for event in events], axis=0)
    return np.stack([weights, centres], axis=1)


@kernel
def _cut_windows(
    samples: Floats,
    bounds: Ints,
    tries: Floats,
    units: Floats,
    windows: Singles,
) -> None:
    """Fill a window for each try of each segment. A try is a delay, a stretch and a gain."""
    limits, spans = np.empty((len(windows), 2), np.int64), np.empty((len(windows), 2), np.float64)
    for at in range(len(windows)):
        case, delay, stretch = at // len(tries), tries[at % len(tries), 0], tries[at % len(tries), 1]
        length = bounds[case, 2] - bounds[case, 1]
        start, length = (delay + (1 - stretch) / 2) * length, stretch * length
        limits[at, 0], limits[at, 1] = bounds[case, 0], bounds[case, 3]
        # Rounded to a binary fraction, so that the result does not depend on where the rows are held.
        spans[at, 0] = bounds[case, 1] + math.floor(256 * (start - _LEAD * length)) / 256
        spans[at, 1] = bounds[case, 1] + math.floor(256 * (start + length + MARGIN * length)) / 256
    resample_spans(samples, limits, spans, windows)
    for at in range(len(windows)):
        for channel in range(len(units)):
            for point in range(windows.shape[2]):
                value = windows[at, channel, point] * units[channel, 0] * tries[at % len(tries), 2]
                windows[at, channel, point] = min(max(value, -1e6), 1e6)


@kernel
def _blend(residuals: Singles, usual: float, misfits: Singles, scores: Singles) -> None:
    """Fill `scores`, and turn `misfits` from DTW distances into a blend with the residuals.

    Each sees what the other misses: DTW the order of the strokes, and the SCDT their texture.
    """
    for case in range(len(scores)):
        best, its_residual = math.inf, 1.0
        for class_id in range(scores.shape[1]):
            residual = max(residuals[case, class_id] / usual, 1e-9)
            scores[case, class_id] = math.sqrt(misfits[case, class_id] * residual)
            misfits[case, class_id] *= math.sqrt(residual) if misfits[case, class_id] < UNLIKE else math.inf
            if class_id != BACKGROUND_CLASS and scores[case, class_id] < best:
                best, its_residual = scores[case, class_id], residual
        # Background is no one movement, so its DTW distance says little. The residuals alone rank it.
        if best < math.inf:
            scores[case, BACKGROUND_CLASS] = best * residuals[case, BACKGROUND_CLASS] / usual / its_residual
