"""For noise-like signals, such as a muscle's: how strong each channel is, and what it shares with others.

Such a signal has no shape in time to transform, so a frame is described by the logarithm of its covariance
matrix, between which Euclidean distances make sense (the log-Euclidean metric).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.segments import Segment, Segments
from streamscdt.embed.scorer import LEAVE_NONE_OUT, Details, Evidence, Scorer, Taught
from streamscdt.embed.stage import Embedded, Embedder, Embedding
from streamscdt.errors import InputError

FRAME_SECONDS = 0.2  # the usual window in the control of prostheses

_FEWEST_ROWS = 8  # in a frame
_RIDGE = 1e-3  # the share of a frame's mean power that is added to each channel, so that none is zero
_MOST_FRAMES = 1024  # from which the whitening is measured
_MOST_AXES = 36  # directions that it shrinks: all that eight channels have
_CHANCE = 0.05**2  # the least variance of a feature between frames
# The rest were chosen on two public sets of armband recordings.
_SHRINKAGE = 0.6  # the share of the mean variance that is added in every direction
_EFFORT = 0.3  # the standard deviation of the logarithm of the strength, between tries of one pose
_REST_FRAMES = 3  # the quietest run of this many frames before an example shows what rest looks like
_LIKE_A_POSE = 0.55  # a rest within this squared distance of an example is that pose, and is left out


@dataclass(frozen=True)
class Covariance(Embedder):
    """The strength of each channel, and what each pair shares, as the mean over frames of 0.2 s.

    It does not depend on how long an event lasts. What varies inside the examples counts least, which gains
    1 to 6 points of F1 on armband recordings.

    >>> Covariance()
    Covariance()
    """

    view = "strength"

    def check(self, rate: float, model_rate: float) -> None:
        if frame_length(rate) < _FEWEST_ROWS:
            raise InputError(f"it needs at least {_FEWEST_ROWS / FRAME_SECONDS:g} Hz to measure a strength.")

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        return _CovarianceEmbedding(segments)


def frame_length(rate: float) -> int:
    return max(1, round(FRAME_SECONDS * rate))


def frames_of(samples: Floats, rate: float) -> Floats:
    """(frames, channels, time), end to end from the first row. Fewer rows than a frame's make one."""
    length = min(frame_length(rate), len(samples))
    count = len(samples) // length
    return samples[: count * length].reshape(count, length, -1).transpose(0, 2, 1).copy()


def levels_of(frames: Floats) -> Floats:
    """The logarithm of each frame's root mean square."""
    return np.log(frames.var(axis=2).mean(axis=1) + 1e-60) / 2


def log_covariances(frames: Floats) -> Floats:
    """(frames, pairs): half the logarithm of each covariance matrix, so the diagonal is of amplitudes."""
    centred = frames - frames.mean(axis=2, keepdims=True)
    powers, axes = np.linalg.eigh(centred @ centred.transpose(0, 2, 1) / frames.shape[2])
    logs = np.log(np.maximum(powers, 0) + _RIDGE * powers.mean(axis=1, keepdims=True) + 1e-60) / 2
    rows, columns = np.triu_indices(frames.shape[1])
    matrices = (axes * logs[:, None]) @ axes.transpose(0, 2, 1)
    return np.ascontiguousarray(matrices[:, rows, columns] * np.where(rows == columns, 1, math.sqrt(2)))


class _CovarianceEmbedding(Embedding):
    """Squared distances between its vectors are 1 for a usual frame."""

    def __init__(self, segments: Segments) -> None:
        self._axes, self._cuts, self._gain = _whitening(segments)

    def embed(self, segments: Segments) -> Embedded:
        events = [_event_frames(segments.one(at)) for at in range(len(segments.bounds))]
        points = np.array([self._place(frames).mean(axis=0) for frames in events])
        strengths = np.array([np.median(frames.std(axis=2), axis=0) for frames in events])
        return Embedded(points.astype(np.float32), strengths[:, None], {"points": points})

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        embedded, examples = self.embed(segments), [segments.one(at) for at in range(len(classes))]
        levels = np.array([np.median(levels_of(_event_frames(one))) for one in examples])
        rests = np.array([self._rest_before(one) for one in examples])
        return embedded._replace(details={**embedded.details, "levels": levels, "rests": rests})

    def scorer(self, taught: Taught) -> Scorer:
        return _NearestPose(taught, self._place)

    def _place(self, frames: Floats) -> Floats:
        features = log_covariances(frames)
        along = np.einsum("fp,ap->fa", features, self._axes) * self._cuts
        return self._gain * (features - np.einsum("fa,ap->fp", along, self._axes))

    def _rest_before(self, example: Segment) -> Floats:
        """The point of the quietest frames before an example, or NaN if too little is stored there."""
        if example.start < _REST_FRAMES * frame_length(example.rate):
            return np.full(self._axes.shape[1], np.nan)
        before = example.samples[: example.start]
        frames = frames_of(before[len(before) % frame_length(example.rate) :], example.rate)
        first = np.convolve(levels_of(frames), np.ones(_REST_FRAMES), "valid").argmin()
        return self._place(frames[first : first + _REST_FRAMES]).mean(axis=0)


class _NearestPose(Scorer):
    """The residuals choose the class, and the distance to its closest example says how well a hold fits."""

    name = "nearest pose"

    def __init__(self, taught: Taught, place: Callable[[Floats], Floats]) -> None:
        super().__init__(taught)
        self._place = place

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        distances = _distances(cases["points"], self.taught.details["points"])
        return Evidence(residuals, self.taught.nearest(distances, left_out, residuals.shape[1])[:, :, 0])

    def frame_distances(self, frames: Floats) -> tuple[Floats, float]:
        """The distance to background is that to the closest rest."""
        known, faintest = self._with_rests
        distances = _distances(self._place(frames), known.details["points"])
        least = known.nearest(distances, LEAVE_NONE_OUT, int(known.classes.max()) + 1)
        return least[:, :, 0].astype(np.float64), faintest

    @cached_property
    def _with_rests(self) -> tuple[Taught, float]:
        """The examples and, as background, the rests before them; and the level of the faintest pose.

        A muscle at rest is not silent. Telling rest by its level alone costs 5 to 16 points of F1 on three
        of four sets of armband recordings.
        """
        classes, owners, details = self.taught
        named = classes != BACKGROUND_CLASS
        poses, rests = details["points"][named], details["rests"][named]
        apart = np.square(rests).sum(axis=1)[:, None] + np.square(poses).sum(axis=1) - 2 * rests @ poses.T
        kept = apart.min(axis=1, initial=np.inf) > _LIKE_A_POSE  # false for NaN
        known = Taught(
            np.r_[classes, np.full(kept.sum(), BACKGROUND_CLASS)],
            np.r_[owners, owners[named][kept]],
            {"points": np.r_[details["points"], rests[kept]]},
        )
        return known, float(details["levels"][named].min(initial=np.inf))


def _event_frames(segment: Segment) -> Floats:
    return frames_of(segment.samples[segment.start : segment.end], segment.rate)


def _whitening(segments: Segments) -> tuple[Floats, Floats, float]:
    """The axes along which frames of one event differ, the share that is cut from each, and a gain."""
    count = len(segments.bounds)
    events = [log_covariances(_event_frames(segments.one(at))) for at in range(0, count, count // 128 + 1)]
    spread = np.concatenate([frames - frames.mean(axis=0) for frames in events])
    spread = spread[:: len(spread) // _MOST_FRAMES + 1]
    rows, columns = np.triu_indices(segments.samples.shape[1])
    even = _SHRINKAGE * np.square(spread).mean() + _CHANCE
    _, sizes, axes = np.linalg.svd(
        np.r_[spread / math.sqrt(len(spread)), [_EFFORT * (rows == columns)]], False
    )
    variances = np.square(sizes)
    kept = even / (even + variances[:_MOST_AXES])
    usual = (variances[:_MOST_AXES] * kept).sum() + variances[_MOST_AXES:].sum()
    return axes[:_MOST_AXES], 1 - np.sqrt(kept), 1 / math.sqrt(max(usual, _CHANCE * len(rows) / 2))


def _distances(points: Floats, others: Floats) -> Floats:
    """Squared. A row does not depend, by a single bit, on the other points."""
    table = np.empty((len(points), len(others)))
    for point, row in zip(points, table, strict=True):
        apart = others - point
        np.einsum("op,op->o", apart, apart, out=row)
    return table
