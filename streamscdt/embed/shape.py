"""The embedding of a span: the SCDT of its shape chooses the class, and DTW says how well it fits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.growing import Growing
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.segments import Segments
from streamscdt.embed.dtw_kernels import LOG_SECONDS
from streamscdt.embed.filter_bank import features_of
from streamscdt.embed.plain import transforms
from streamscdt.embed.shape_kernels import blend, class_distances, cut_windows, peak_to_peak
from streamscdt.embed.stage import Embedded, Embedder, Embedding, Evidence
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

    def fit(self, segments: Segments, classes: Ints, model_rate: float, paper: bool) -> Embedding:
        return ShapeEmbedding(segments, classes, paper)


class ShapeEmbedding:
    """Besides embedding, it tells `Spans` what to look for."""

    extra_weights: Sequence[float] | None = (_DURATION_WEIGHT,)
    least_threshold, margin = 0.27, 2.7

    def __init__(self, segments: Segments, classes: Ints, paper: bool) -> None:
        self._paper = paper
        self._units, least_activity = _measure_channels(segments, classes)
        self.templates = Templates(self._units, least_activity)
        """Of the labelled examples."""
        self._all, self._classes = Templates(self._units), Growing(np.int64)
        self._openings, self._opening_classes = Templates(self._units), Growing(np.int64)
        self._lengths: dict[int, tuple[int, float]] = {}  # each class's examples, and their mean seconds
        self._threshold = self.least_threshold

    def embed(self, segments: Segments) -> Embedded:
        sketches = self._sketch(segments)
        return Embedded(self._vectors(segments, sketches, _TRIES[:1]), sketches)

    def add(self, segments: Segments, classes: Ints) -> tuple[Singles, Ints]:
        sketches = self._sketch(segments)
        self._classes.append(classes)
        self._all.append(sketches)
        self._add_openings(segments, classes)
        for class_id, seconds in zip(
            classes.tolist(), np.exp(trait(sketches, LOG_SECONDS)).tolist(), strict=True
        ):
            count, mean = self._lengths.get(class_id, (0, 0.0))
            self._lengths[class_id] = count + 1, mean + (seconds - mean) / (count + 1)
        self.templates.append(sketches[classes != BACKGROUND_CLASS])
        return self._vectors(segments, sketches, _TRIES), np.full(len(classes), len(_TRIES))

    def weigh(self, embedded: Embedded, residuals: Singles, skip: Ints) -> Evidence:
        distances, misfits = self._all.distances(embedded.details), np.empty_like(residuals)
        class_distances(distances, self._classes.rows, skip, misfits)
        if self._paper:
            return Evidence(residuals, misfits)
        scores = np.empty_like(residuals)
        blend(residuals, _USUAL_RESIDUAL * len(self._units), misfits, scores)
        return Evidence(scores, misfits)

    def calibrated(self, threshold: float) -> None:
        self._threshold = threshold
        self.templates.set_threshold(threshold)

    def usual_seconds(self, class_id: int) -> float:
        return self._lengths.get(class_id, (0, 0.0))[1]

    def opens_an_event(self, segments: Segments, tolerance: float, other_than: int) -> bool:
        """Whether a segment is within `tolerance` thresholds of the first part of another class's example."""
        limit = tolerance * self._threshold
        distances = self._openings.distances(sketch(segments, self._units), limit).min(axis=0)
        if not len(distances):
            return False
        closest = distances.argmin()
        return bool(distances[closest] < 0.999 * limit and self._opening_classes.rows[closest] != other_than)

    def _sketch(self, segments: Segments) -> Singles:
        return sketch(segments, self._units)

    def _add_openings(self, segments: Segments, classes: Ints) -> None:
        """Remember the first parts of long examples that have much still to come."""
        named = np.flatnonzero(classes != BACKGROUND_CLASS).repeat(len(_OPENINGS))
        samples, bounds, rates = segments.samples, segments.bounds[named], segments.rates[named]
        lengths = ((bounds[:, 2] - bounds[:, 1]) * np.resize(_OPENINGS, len(bounds))).astype(np.int64)
        kept = lengths >= _SHORTEST_OPENING_SECONDS * rates
        for row in np.flatnonzero(kept):
            start, end = bounds[row, 1:3].tolist()
            to_come = peak_to_peak(samples, start + int(lengths[row]), end)
            kept[row] = to_come > _STILL_TO_COME * peak_to_peak(samples, start, end)
        bounds[:, 2] = bounds[:, 3] = bounds[:, 1] + lengths
        self._opening_classes.append(classes[named][kept])
        self._openings.append(sketch(segments._replace(bounds=bounds[kept], rates=rates[kept]), self._units))

    def _vectors(self, segments: Segments, sketches: Singles, tries: Floats) -> Singles:
        """A row for each try of each segment."""
        windows = np.empty((len(sketches) * len(tries), len(self._units), _POINTS), np.float32)
        samples, bounds, rates, _ = segments
        # The level tells which way is down; the plain SCDT would be swamped by it.
        cut_windows(samples, bounds, rates, tries, self._units, sketches, not self._paper, windows)
        if self._paper:
            return transforms(windows)
        durations = trait(sketches, LOG_SECONDS)[:, None] + np.log(tries[:, 1])
        return np.concatenate([features_of(windows), durations.reshape(-1, 1)], axis=1, dtype=np.float32)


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
