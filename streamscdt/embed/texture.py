"""For lasting states of a body: its posture, and the distribution of its movement in each octave."""

from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segments
from streamscdt.common.stage import check_positive
from streamscdt.embed.scorer import Details, Evidence, Scorer, Taught
from streamscdt.embed.stage import Embedded, Embedder, Embedding
from streamscdt.embed.texture_features import AXES, POINTS, describe, span_means, to_points

_MOST_FRAMES = 32  # taken from one long example
_BLOCK = 64  # frames described at a time, to bound memory
_SAMPLE = 4096  # frames that give the statistics
# These were chosen on UCI HAPT, taught with anything from seconds of one person to twelve people.
_LEAST_SPREAD = 0.1  # of a feature, however alike the examples are
_RIDGE = 0.1  # times the mean variance within classes
_PRIOR_FRAMES = 30  # a guess that features vary within classes as they do overall weighs this many
_POSTURE = 3.0  # the weight of a mean, which stands alone against hundreds of features of movement
_CONTRAST = 3.0  # the weight of the directions in which the classes' means differ


@dataclass(frozen=True)
class Texture(Embedder):
    """A window's mean, and the CDT of the values in each of six octaves, whatever the phase of a stride.

    Channels go in threes, as the axes of one sensor, and how they move together counts too.

    >>> Texture(seconds=2.56)
    Texture(seconds=2.56)

    Args:
        seconds: The length of what is compared, in 128 points: give that of the windows. A longer example
            stands for several.
    """

    seconds: float = 2.56

    view = "strength"
    takes_rest = True

    def __post_init__(self) -> None:
        check_positive(self, "seconds")

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        return _TextureEmbedding(self.seconds, model_rate, segments, classes)


class _TextureEmbedding(Embedding):
    def __init__(self, seconds: float, model_rate: float, segments: Segments, classes: Ints) -> None:
        self._rows = max(round(seconds * model_rate), 2)
        self._seconds, self._channels = seconds, segments.samples.shape[1]
        sampled = thinned(np.arange(len(classes)), _SAMPLE)
        frames, owners = self._frames(segments.some(sampled), _MOST_FRAMES)
        sizes = np.sqrt(np.square(frames).sum(axis=2).mean(axis=(0, 2)))
        self._sizes = np.where(sizes > 0, sizes, 1.0)[:, None, None]
        features, _ = self._describe(frames)
        weights = np.where(np.arange(features.shape[1]) < AXES * len(sizes), _POSTURE, 1.0)
        self._centre = features.mean(axis=0)
        self._matrix = _whitening(features, weights, classes[sampled][owners])

    def embed(self, segments: Segments) -> Embedded:
        return self._embed(*self._frames(segments, 1))

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        return self._embed(*self._frames(segments, _MOST_FRAMES))

    def scorer(self, taught: Taught) -> Scorer:
        return _BodyOutline(taught, len(self._sizes))

    def _embed(self, frames: Floats, owners: Ints) -> Embedded:
        features, outlines = self._describe(frames)
        # A row at a time, so that rounding does not depend on how many come together.
        vectors = ((features - self._centre)[:, None] @ self._matrix)[:, 0].astype(np.float32)
        signals = frames.reshape(len(frames), -1, POINTS)[:, : self._channels]
        return Embedded(vectors, signals, {"outlines": outlines.astype(np.float32)}, owners)

    def _describe(self, frames: Floats) -> tuple[Floats, Floats]:
        parts = [describe(frames[at : at + _BLOCK] / self._sizes) for at in range(0, len(frames), _BLOCK)]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def _frames(self, segments: Segments, most: int) -> tuple[Floats, Ints]:
        """Up to `most` frames of each segment, and the segment that each comes from."""
        frames, counts = [], []
        for (_, start, end, _), rate in zip(segments.bounds.tolist(), segments.rates.tolist(), strict=True):
            samples, length = segments.samples[start:end], max(round(self._seconds * rate), 2)
            if len(samples) < length:
                samples = np.pad(samples, ((0, length - len(samples)), (0, 0)), "reflect")
            counts.append(count := min(len(samples) // length, most))
            for number in range(count):
                first = ((2 * number + 1) * len(samples) - count * length) // (2 * count)
                frame = samples[first : first + length]
                if self._rows < min(length, POINTS):  # a slow sensor's examples lack the finer detail
                    frame = span_means(frame, self._rows)
                frames.append(to_points(frame))
        return np.array(frames), np.arange(len(counts)).repeat(counts)


class _BodyOutline(Scorer):
    """The residuals choose the class. Outlines judge the fit, since the whitening knows only the ways in
    which the examples happen to vary."""

    name = "body outline"

    def __init__(self, taught: Taught, sensors: int) -> None:
        super().__init__(taught)
        self._sensors = sensors

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        outlines = self.taught.details["outlines"]
        gaps = np.array([np.square(outlines - one).sum(axis=1) for one in cases["outlines"]]) / self._sensors
        return Evidence(residuals, self.taught.nearest(gaps, left_out, residuals.shape[1])[:, :, 0])


def _whitening(features: Floats, weights: Floats, classes: Ints) -> Floats:
    """The matrix after which features vary alike within classes, and more between them."""
    spread = np.sqrt(features.var(axis=0) + _LEAST_SPREAD**2) / weights
    standard, ids = features / spread, np.unique(classes, return_inverse=True)[1]
    means = np.array([standard[ids == one].mean(axis=0) for one in range(ids.max() + 1)])
    within = standard - means[ids]
    variances, axes = np.linalg.eigh(within.T @ within / len(within))
    ridge = _RIDGE * variances.mean() + _PRIOR_FRAMES / len(within)
    matrix = axes / np.sqrt(np.maximum(variances, 0) + ridge)
    between = np.linalg.svd((means - means.mean(axis=0)) @ matrix, full_matrices=False)[2][: len(means) - 1]
    matrix += (_CONTRAST - 1) * matrix @ between.T @ between
    return matrix / spread[:, None]
