"""For lasting states of a body: its posture, and the distribution of its movement in each octave."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segments
from streamscdt.common.stage import MOST_HELD_VALUES, Lesson, check_positive, too_long_to_hold
from streamscdt.embed.frames import frames_of, segment_means
from streamscdt.embed.scorer import Details, Evidence, Scorer, Taught
from streamscdt.embed.stage import Embedded, Embedder, Embedding
from streamscdt.errors import InputError

POINTS = 128  # to which a frame is resampled: 2.56 s at 50 Hz, the usual window in activity recognition
_AXES = 3  # channels of one sensor
_BLURS = (1, 2, 4, 8, 16)  # widths of Gaussians, in points; the difference of two passes about an octave
_QUANTILES = 8
_SENSORS_AT_A_TIME = 64  # frames times sensors that are described in one step, to bound memory
_SAMPLED_FRAMES = 4096  # from which the statistics are taken
# The rest were chosen on UCI HAPT. Amplitudes are in units of a sensor's root mean square, about 1 g.
_SILENCE = 1e-4  # added to an amplitude before its logarithm is taken
_LOG_WEIGHT = 0.1  # brings the spread of those logarithms near that of the other features
_MOVEMENT_WEIGHT = 2.0  # in an outline, so that a walk lies as far from rest as lying does from standing
_LEAST_SPREAD = 0.1  # the standard deviation that a feature is given, however alike the examples are
_RIDGE = 0.1  # the share of the mean variance within classes that is added in every direction
_PRIOR_FRAMES = 30  # with fewer frames than this, the whitening stays close to plain standardising
_POSTURE = 3.0  # the weight of a channel's mean, which stands alone against hundreds of features of movement
_CONTRAST = 3.0  # the weight of the directions in which the classes' means differ


@dataclass(frozen=True)
class Texture(Embedder):
    """A window's mean, and the CDT of the values in each of six octaves, whatever the phase of a stride.

    Channels go in threes, as the axes of one sensor, and how they move together counts too. `Shape` in
    its place names 2.5 points less of everyday activities, and loses 20 points of F1 on freezing of gait.

    >>> Texture(seconds=2.56)
    Texture(seconds=2.56)

    Args:
        seconds: The length of the frames that are compared: give that of the windows. A longer window is
            the mean of its frames, and a longer example stands for several. Adaptive windows scale it.
    """

    seconds: float = 2.56

    view = "strength"
    takes_rest = True

    def __post_init__(self) -> None:
        check_positive(self, "seconds")

    def check(self, rate: float, model_rate: float) -> None:
        if self.seconds * rate > MOST_HELD_VALUES / _SENSORS_AT_A_TIME:
            raise InputError(f"{self!r} {too_long_to_hold(self.seconds)}")

    def adapted(self, lesson: Lesson) -> Self:
        segmenter: Any = lesson.before[-1]
        return replace(self, seconds=self.seconds * segmenter.time_scale(lesson.rate))

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        return _TextureEmbedding(self.seconds, model_rate, segments, classes)


class _TextureEmbedding(Embedding):
    """Each sensor is whitened on its own, so the cost grows in step with the channels."""

    def __init__(self, seconds: float, model_rate: float, segments: Segments, classes: Ints) -> None:
        self._seconds, self._model_rows = seconds, max(round(seconds * model_rate), 2)
        self._channels = segments.samples.shape[1]
        sampled = thinned(np.arange(len(classes)), _SAMPLED_FRAMES)
        frames, owners = self._frames(segments.some(sampled))
        kept = thinned(np.arange(len(frames)), _SAMPLED_FRAMES)
        frames, ids = frames[kept], np.unique(classes[sampled][owners[kept]], return_inverse=True)[1]
        sizes = np.sqrt(np.square(frames).sum(axis=2).mean(axis=(0, 2)))
        self._sizes = np.where(sizes > 0, sizes, 1.0)[:, None, None]
        features, _ = self._describe(frames)
        self._centre = features.mean(axis=0, dtype=np.float64)
        self._matrices = np.array([_whitening(sensor, ids) for sensor in features.swapaxes(0, 1)])
        means = self._whitened(np.array([features[ids == one].mean(axis=0) for one in range(ids.max() + 1)]))
        self._between = np.linalg.svd(means - means.mean(axis=0), full_matrices=False)[2][: len(means) - 1]

    def embed(self, segments: Segments) -> Embedded:
        frames, owners = self._frames(segments)
        features, outlines = self._describe(frames)
        means = segment_means(outlines, owners)
        # The paper's method takes one frame of a window, so it gets the most typical.
        order = np.lexsort((np.square(outlines - means[owners]).sum(axis=(1, 2)), owners))
        typical = order[owners.searchsorted(np.arange(len(means)))]
        return self._embedded(frames[typical], segment_means(features, owners), means)

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        frames, owners = self._frames(segments)
        return self._embedded(frames, *self._describe(frames))._replace(owners=owners)

    def scorer(self, taught: Taught) -> Scorer:
        return _BodyOutline(taught)

    def _embedded(self, frames: Floats, features: Any, outlines: Any) -> Embedded:
        # Rows are multiplied one at a time, so that rounding does not depend on how many come together.
        vectors = self._whitened(features)[:, None]
        vectors += (_CONTRAST - 1) * vectors @ self._between.T @ self._between
        signals = frames.reshape(len(frames), -1, POINTS)[:, : self._channels]
        return Embedded(vectors[:, 0].astype(np.float32), signals, {"outlines": outlines.astype(np.float32)})

    def _whitened(self, features: Floats) -> Floats:
        return ((features - self._centre)[:, :, None] @ self._matrices).reshape(len(features), -1)

    def _describe(self, frames: Floats) -> tuple[Singles, Singles]:
        step = max(_SENSORS_AT_A_TIME // len(self._sizes), 1)
        parts = [describe(frames[at : at + step] / self._sizes) for at in range(0, len(frames), step)]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def _frames(self, segments: Segments) -> tuple[Floats, Ints]:
        """(frames, sensors, axes, POINTS), and the segment that each frame comes from."""
        (frames, owners), resampled = frames_of(segments, self._seconds), []
        for frame, rate in zip(frames, segments.rates[owners].tolist(), strict=True):
            if (missing := round(self._seconds * rate) - len(frame)) > 0:
                frame = np.pad(frame, ((0, missing), (0, 0)), "reflect")
            if self._model_rows < min(len(frame), POINTS):  # a slower sensor's examples lack the finer detail
                frame = _span_means(frame, self._model_rows)
            resampled.append(to_points(frame))
        return np.array(resampled), owners


class _BodyOutline(Scorer):
    """The projection chooses the class, and the distance between outlines says how well a window fits.

    The residual cannot do that, since the whitening knows only the ways in which the examples happen to vary.
    """

    name = "body outline"

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        outlines = self.taught.details["outlines"]
        gaps = np.array([np.square(outlines - one).sum(axis=2).mean(axis=1) for one in cases["outlines"]])
        return Evidence(residuals, self.taught.nearest(gaps, left_out, residuals.shape[1])[:, :, 0])


def _whitening(features: Singles, classes: Ints) -> Floats:
    """The matrix after which one sensor's features vary alike in every direction within a class."""
    spread = np.sqrt(features.var(axis=0, dtype=np.float64) + _LEAST_SPREAD**2)
    spread[:_AXES] /= _POSTURE
    within = features / spread
    within -= np.array([within[classes == one].mean(axis=0) for one in range(classes.max() + 1)])[classes]
    variances, axes = np.linalg.eigh(within.T @ within / len(within))
    ridge = _RIDGE * variances.mean() + _PRIOR_FRAMES / len(within)
    return axes / np.sqrt(np.maximum(variances, 0) + ridge) / spread[:, None]


def to_points(frame: Floats) -> Floats:
    """Resample (time, channels) to (sensors, axes, POINTS). An axis that the last sensor lacks is zero."""
    channels = frame.shape[1]
    points = np.zeros((-(-channels // _AXES) * _AXES, POINTS))
    points[:channels] = _span_means(frame, POINTS).T
    return points.reshape(-1, _AXES, POINTS)


def _span_means(frame: Floats, count: int) -> Floats:
    """The means of `count` equal spans of (time, channels). A span is at least one sample wide."""
    length = len(frame)
    width = max(length / count, 1.0)
    middles = (np.arange(count) + 0.5) * length / count
    edges = np.clip(middles + np.array([[-0.5], [0.5]]) * width, 0, length)
    rows = np.minimum(edges.astype(np.int64), length - 1)
    sums = frame.cumsum(axis=0)[rows] - frame[rows] * (rows + 1 - edges)[..., None]
    return (sums[1] - sums[0]) / (edges[1] - edges[0])[:, None]


def describe(frames: Floats) -> tuple[Singles, Singles]:
    """From (frames, sensors, axes, POINTS), the features and the outlines, each (frames, sensors, values).

    An outline is the few features whose size means something before any example is seen: the mean of each
    axis, and the root of its amplitude in each octave. Both begin with the means.
    """
    means = frames.mean(axis=3)
    signals = np.concatenate([frames, np.linalg.norm(frames, axis=2, keepdims=True)], axis=2)
    # (frames, sensors, an octave or its slope, octaves, signals, POINTS)
    views = signals[:, :, None, None] @ _bank()
    sizes = np.sqrt(np.square(views).mean(axis=5, keepdims=True))
    views /= np.maximum(sizes, 1e-9)
    amplitudes = sizes[:, :, :1]
    roots, logs = np.sqrt(amplitudes), _LOG_WEIGHT * np.log(amplitudes + _SILENCE)
    # The CDT of a distribution of values is its quantile function.
    quantiles = np.sort(views).reshape(*views.shape[:5], _QUANTILES, -1).mean(axis=6) * roots
    # The covariance of each pair of signals, in step and (through the slope) a quarter of a cycle apart.
    weighted = views * np.sqrt(roots)
    first, second = np.triu_indices(_AXES + 1, 1)
    together = (weighted[:, :, :1] @ weighted.swapaxes(4, 5))[..., first, second] / POINTS

    def joined(*parts: Floats) -> Singles:
        return np.concatenate([part.reshape(*frames.shape[:2], -1) for part in parts], 2, dtype=np.float32)

    movement = _MOVEMENT_WEIGHT * roots[..., :_AXES, 0]
    return joined(means, roots, logs, quantiles, together), joined(means, movement)


@cache
def _bank() -> Floats:
    """(2, octaves, POINTS, POINTS): the matrices that filter a frame, which is mirrored at its ends."""
    orders = np.arange(POINTS)
    cosines = np.cos(np.pi * orders[:, None] * (orders + 0.5) / POINTS)
    blurs = np.exp(-0.5 * (np.pi * np.array([0, *_BLURS])[:, None] * orders / POINTS) ** 2)
    gains = blurs - np.vstack([blurs[1:], orders == 0])
    bands = cosines.T * gains[:, None] @ cosines * (2 / POINTS)
    return np.array([bands, np.gradient(bands, axis=2)])
