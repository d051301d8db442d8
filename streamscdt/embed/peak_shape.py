"""The embedding of a peak: its shape at a common size and sign, then its size and its timing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.lanes import whole
from streamscdt.common.segments import Segments
from streamscdt.embed.peak_context import CENTRE, CONTEXT_SIZE, INTERVAL, SIGN, USUAL_HEIGHT, USUAL_INTERVAL
from streamscdt.embed.plain import transforms
from streamscdt.embed.resample import resample_spans
from streamscdt.embed.stage import Embedded, Embedder, Embedding, Evidence

_POINTS, _QUANTILES = 32, 7
_BEFORE = 1.5  # the window opens this many usual rises before the anchor, and so shows the foot
_OTHER_GAIN = 2.0  # a stream whose peaks lie this far outside the examples' has another gain
# These were chosen on finger pulses and chest impedance. A shape has a deviation of 1.
_OUTLINE, _SLOPES = 1.0, 1.0
_TRAIT_WEIGHTS = np.array(
    [0.25, 0.5, 0.25, 1.0]
)  # of the logs of size and interval, as such and to the usual


@dataclass(frozen=True)
class PeakShape(Embedder):
    """The SCDT of a peak's slopes, with its outline, its size and the interval before it.

    The signal's offset and sign do not count, nor its gain where that is far from the examples'.
    It is meant to follow `Peaks`, which measures the usual size and interval.

    >>> PeakShape()
    PeakShape()
    """

    view = "shape"
    needs_units = False

    def fit(self, segments: Segments, classes: Ints, model_rate: float, paper: bool) -> Embedding:
        return _PeakEmbedding(segments, paper)


def _contexts(segments: Segments) -> Floats:
    """What is not known is NaN, but for the anchor, which is then the middle, and the sign."""
    contexts = segments.contexts
    if contexts.shape[1] != CONTEXT_SIZE:
        contexts = np.full((len(segments.rates), CONTEXT_SIZE), np.nan)
    guesses = np.full_like(contexts, np.nan)
    guesses[:, CENTRE], guesses[:, SIGN] = _seconds(segments) / 2, 1
    return np.where(np.isnan(contexts), guesses, contexts)


def _seconds(segments: Segments) -> Floats:
    return (segments.bounds[:, 2] - segments.bounds[:, 1]) / segments.rates


def _log(values: Floats) -> Floats:
    return np.log(np.maximum(values, 1e-30))


def _middle(values: Floats) -> float:
    known = np.sort(values[~np.isnan(values)])
    return float(known[len(known) // 2]) if len(known) else np.nan


class _PeakEmbedding:
    extra_weights: Sequence[float] | None = None
    least_threshold, margin = 0.3, 8.0

    def __init__(self, segments: Segments, paper: bool) -> None:
        self._paper, contexts = paper, _contexts(segments)
        centres = contexts[:, CENTRE]
        self._window = np.array([-_BEFORE * _middle(centres), _middle(_seconds(segments) - centres)])
        spreads = self._windows(segments, contexts).std(axis=2)
        usual = np.array([_middle(channel) for channel in spreads.T])
        self._weights = np.divide(1, usual, out=np.zeros_like(usual), where=usual > 0)[:, None]
        heights = _log(contexts[:, USUAL_HEIGHT])
        self._heights = (
            np.fmin.reduce(heights) - np.log(_OTHER_GAIN),
            np.fmax.reduce(heights) + np.log(_OTHER_GAIN),
        )
        self._centres = np.zeros(len(_TRAIT_WEIGHTS))
        self._centres = np.array([_middle(trait) for trait in self._describe(segments)[1].T])

    def embed(self, segments: Segments) -> Embedded:
        shapes, traits = self._describe(segments)
        if self._paper:
            return Embedded(transforms(shapes), None)
        slopes = np.diff(shapes)
        outlines = shapes.reshape(len(shapes), -1, 2).mean(axis=2) * (_OUTLINE / np.sqrt(_POINTS / 2))
        parts = np.hstack([outlines, _SLOPES * transforms(slopes, _QUANTILES)]) / np.sqrt(shapes.shape[1])
        vectors = np.zeros((len(shapes), whole(parts.shape[1] + traits.shape[1])), np.float32)
        vectors[:, : parts.shape[1]] = parts
        vectors[:, -traits.shape[1] :] = np.nan_to_num(traits) * _TRAIT_WEIGHTS
        return Embedded(vectors, None)

    def add(self, segments: Segments, classes: Ints) -> tuple[Singles, Ints]:
        return self.embed(segments).vectors, np.ones(len(classes), np.int64)

    def weigh(self, embedded: Embedded, residuals: Singles, skip: Ints) -> Evidence:
        return Evidence(residuals, residuals)

    def calibrated(self, threshold: float) -> None:
        pass

    def _windows(self, segments: Segments, contexts: Floats) -> Floats:
        """(peaks, channels, points), the right way up."""
        spans = (
            segments.bounds[:, 1:2]
            + 0.5
            + (contexts[:, CENTRE, None] + self._window) * segments.rates[:, None]
        )
        windows = np.empty((len(spans), segments.samples.shape[1], _POINTS), np.float32)
        resample_spans(segments.samples, np.ascontiguousarray(segments.bounds[:, ::3]), spans, windows)
        return windows * contexts[:, SIGN, None, None]

    def _describe(self, segments: Segments) -> tuple[Floats, Floats]:
        """The shapes, and the traits less the examples' usual ones. A trait that is not known is NaN."""
        contexts = _contexts(segments)
        windows = self._windows(segments, contexts) * self._weights
        sizes = np.sqrt(np.square(windows).mean(axis=(1, 2))) + 1e-30
        size, height, interval = _log(sizes), _log(contexts[:, USUAL_HEIGHT]), _log(contexts[:, INTERVAL])
        traits = np.stack(
            [size, size - height, interval, interval - _log(contexts[:, USUAL_INTERVAL])], axis=1
        )
        traits = traits - self._centres
        other_gain = (height < self._heights[0]) | (height > self._heights[1])
        traits[other_gain, 0] = traits[other_gain, 1]
        return windows / sizes[:, None, None], traits
