"""The embedding of a span: the SCDT of its shape chooses the class, and DTW says how well it fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.segments import Segments
from streamscdt.embed.dtw_kernels import LOG_SECONDS
from streamscdt.embed.filter_bank import features_of
from streamscdt.embed.scorer import Details, Evidence, Scorer, Taught
from streamscdt.embed.shape_kernels import NEIGHBOURS, blend, class_distances, cut_windows, peak_to_peak
from streamscdt.embed.stage import Embedded, Embedder, Embedding
from streamscdt.embed.templates import Templates, sketch, trait

# These were chosen on public recordings of gestures, arm activities and changes of posture.
_POINTS = 48  # to which a span is resampled
# Each example is also held as other tries might be, so that few or alike examples still have some spread.
# A row is a delay as a share of the length, a stretch, and a gain. The first is the example itself.
_TRIES = np.array([[0.0, 1.0, 1.0], [-0.08, 0.9, 0.8], [0.08, 1.11, 1.25]])
_OPENINGS = (0.4, 0.55, 0.7, 0.85)  # shares of an example by which it is known before it ends
_SHORTEST_OPENING_SECONDS = 1.0
_STILL_TO_COME = 0.55  # of an example's peak to peak: with less left, there is nothing to wait for
_USUAL_RESIDUAL = 85.0  # a channel, between two tries of a movement when few are taught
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
        self._units, self._least_activity = _measure_channels(segments, classes)

    def embed(self, segments: Segments) -> Embedded:
        return self._embed(segments, _TRIES[:1])

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        vectors, windows, details, *_ = self._embed(segments, _TRIES)
        owners = np.arange(len(classes)).repeat(len(_TRIES))
        details = {**details, "openings": self._openings(segments, classes)}
        return Embedded(vectors, windows, {name: rows[owners] for name, rows in details.items()}, owners)

    def scorer(self, taught: Taught) -> Scorer:
        return _BlendedDtw(taught, self._units, self._least_activity)

    def plain_scorer(self, taught: Taught) -> Scorer:
        return _Dtw(taught, self._units, self._least_activity)

    def _sketch(self, segments: Segments) -> Singles:
        return sketch(segments, self._units)

    def _openings(self, segments: Segments, classes: Ints) -> Singles:
        """(examples, openings, sketch): the first parts of long examples with much still to come, or NaN."""
        owners = np.arange(len(classes)).repeat(len(_OPENINGS))
        samples, bounds, rates = segments.samples, segments.bounds[owners], segments.rates[owners]
        lengths = ((bounds[:, 2] - bounds[:, 1]) * np.resize(_OPENINGS, len(bounds))).astype(np.int64)
        kept = (lengths >= _SHORTEST_OPENING_SECONDS * rates) & (classes[owners] != BACKGROUND_CLASS)
        for row in np.flatnonzero(kept):
            start, end = bounds[row, 1:3].tolist()
            to_come = peak_to_peak(samples, start + int(lengths[row]), end)
            kept[row] = to_come > _STILL_TO_COME * peak_to_peak(samples, start, end)
        bounds[:, 2] = bounds[:, 3] = bounds[:, 1] + lengths
        sketches = sketch(segments._replace(bounds=bounds[kept], rates=rates[kept]), self._units)
        openings = np.full((len(owners), sketches.shape[1]), np.nan, np.float32)
        openings[kept] = sketches
        return openings.reshape(len(classes), len(_OPENINGS), -1)

    def _embed(self, segments: Segments, tries: Floats) -> Embedded:
        """A vector for each try of each segment, and a sketch for each segment."""
        sketches, channels = self._sketch(segments), len(self._units)
        windows = np.empty((len(sketches) * len(tries), channels, _POINTS), np.float32)
        cut_windows(segments.samples, segments.bounds, segments.rates, tries, self._units, windows)
        # The level tells which way is down. The plain SCDT would be swamped by it, and goes without.
        features = features_of(windows + sketches[:, -channels:, None].repeat(len(tries), axis=0))
        durations = trait(sketches, LOG_SECONDS)[:, None] + np.log(tries[:, 1])
        vectors = np.concatenate([features, durations.reshape(-1, 1)], axis=1, dtype=np.float32)
        return Embedded(vectors, windows, {"sketches": sketches})


class Movements:
    """What `Spans` looks for: the labelled examples, their usual lengths and their first parts."""

    def __init__(self, taught: Taught, units: Floats, least_activity: float) -> None:
        self._units, self.templates, self._openings = (
            units,
            Templates(units, least_activity),
            Templates(units),
        )
        sketches, openings = taught.details["sketches"], taught.details["openings"]
        self.templates.append(sketches[taught.classes != BACKGROUND_CLASS])
        present = ~np.isnan(openings[:, :, 0])
        self._openings.append(openings[present])
        self._opening_classes = taught.classes[np.nonzero(present)[0]]
        seconds = np.bincount(taught.classes, np.exp(trait(sketches, LOG_SECONDS)))
        self._seconds = dict(enumerate(seconds / np.maximum(np.bincount(taught.classes), 1)))

    def usual_seconds(self, class_id: int) -> float:
        return float(self._seconds.get(class_id, 0.0))

    def opens_an_event(self, segments: Segments, limit: float, other_than: int) -> bool:
        """Whether a segment is within `limit` of the first part of another class's example."""
        distances = self._openings.distances(sketch(segments, self._units), limit).min(axis=0)
        if not len(distances):
            return False
        closest = distances.argmin()
        return bool(distances[closest] < 0.999 * limit and self._opening_classes[closest] != other_than)


class _Dtw(Scorer):
    """The residuals choose the class, and dynamic time warping says how well the event fits."""

    name = "movement dtw"

    def __init__(self, taught: Taught, units: Floats, least_activity: float) -> None:
        super().__init__(taught.some(slice(None, None, len(_TRIES))))
        self._units, self._least_activity, self._templates = units, least_activity, Templates(units)
        self._templates.append(self.taught.details["sketches"])

    @cached_property
    def movements(self) -> Movements:
        return Movements(self.taught, self._units, self._least_activity)

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        distances, misfits = self._templates.distances(cases["sketches"]), np.empty_like(residuals)
        class_distances(self.taught.nearest(distances, left_out, residuals.shape[1], NEIGHBOURS + 1), misfits)
        return Evidence(residuals, misfits)


class _BlendedDtw(_Dtw):
    """The residuals and dynamic time warping share in both."""

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        scores, misfits = np.empty_like(residuals), super().weigh(cases, residuals, left_out).misfits
        blend(residuals, _USUAL_RESIDUAL * len(self._units), misfits, scores)
        return Evidence(scores, misfits)


def _sampled(rows: Ints) -> Ints:
    return rows[:: len(rows) // _SAMPLED_EXAMPLES + 1]


def _measure_channels(segments: Segments, classes: Ints) -> tuple[Floats, float]:
    """Each channel's weight and centre, which make units irrelevant, and the least activity of note."""
    rows = np.flatnonzero(classes != BACKGROUND_CLASS) if classes.any() else np.arange(len(classes))
    events = [segments.samples[start:end] for start, end in segments.bounds[_sampled(rows), 1:3].tolist()]
    each = np.array([event.var(axis=0) for event in events])
    variances = each.mean(axis=0)
    # Channels come in threes. An axis that hardly moved in the examples must not have its noise blown up.
    for first in range(0, len(variances), 3):
        sensor = variances[first : first + 3]
        sensor[:] = (sensor + sensor.mean()) / 2
    weights = np.divide(1, np.sqrt(variances), out=np.zeros_like(variances), where=variances > 0)
    centres = np.mean([event.mean(axis=0) for event in events], axis=0)
    return np.stack([weights, centres], axis=1), 0.1 * each.sum(axis=1).min() if classes.any() else 0.0
