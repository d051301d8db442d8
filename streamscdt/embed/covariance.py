"""For noise-like signals, such as a muscle's: how strong each channel is, and what it shares with others.

Such a signal has no shape in time to transform, so a frame is the logarithm of its covariance matrix.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.growing import Growing
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.lanes import whole
from streamscdt.common.segments import Segment, Segments
from streamscdt.embed.plain import transforms
from streamscdt.embed.stage import Embedded, Embedder, Embedding, Evidence
from streamscdt.errors import InputError

FRAME_SECONDS = 0.2  # the usual window in the control of prostheses

_FEWEST_ROWS = 8  # in a frame
_RIDGE = 1e-3  # of a frame's mean power, so that a dead channel has a logarithm
_MOST_FRAMES, _MOST_AXES = 1024, 36  # from which the whitening is measured, and that it keeps
_CHANCE = 0.05**2  # the least variance of a feature between frames
# These were chosen on two public sets of armband recordings.
_SHRINKAGE = 0.6  # of the mean variance, added to that of every direction
_EFFORT = 0.3  # by which the logarithm of the strength varies between tries of one pose
_REST_FRAMES = 3  # the quietest run of these before an example shows the rest
_LIKE_A_POSE = 0.55  # a rest that is closer than this to an example is that pose


@dataclass(frozen=True)
class Covariance(Embedder):
    """The strength of each channel, and what each pair shares, as the median over frames of 0.2 s.

    It does not depend on how long an event lasts. What varies inside the examples counts least.

    >>> Covariance()
    Covariance()
    """

    view = "strength"

    def check(self, rate: float, model_rate: float) -> None:
        if frame_length(rate) < _FEWEST_ROWS:
            raise InputError(f"it needs at least {_FEWEST_ROWS / FRAME_SECONDS:g} Hz to measure a strength.")

    def fit(self, segments: Segments, classes: Ints, model_rate: float, paper: bool) -> Embedding:
        return CovarianceEmbedding(segments, paper)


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


class _Known(NamedTuple):
    """What frames of a stream are compared with. Rest has the class of background."""

    points: Floats
    classes: Ints
    faintest: float  # the level of the faintest labelled example


class CovarianceEmbedding:
    """Besides embedding, it tells `Holds` what each frame is like. Distances are 1 for a usual frame."""

    extra_weights: Sequence[float] | None = None
    least_threshold, margin = 1.7, 1.5

    def __init__(self, segments: Segments, paper: bool) -> None:
        self._paper = paper
        self._axes, self._cuts, self._gain = _whitening(segments)
        width = self._axes.shape[1]
        self._points, self._classes = Growing(np.float64, width), Growing(np.int64)
        self._rests, self._clearances = np.empty((0, width)), np.empty(0)
        self.known = _Known(self._points.rows, self._classes.rows, math.inf)

    def embed(self, segments: Segments) -> Embedded:
        events = [_event_frames(segments.one(at)) for at in range(len(segments.bounds))]
        points = np.array([np.median(self._place(frames), axis=0) for frames in events])
        if self._paper:  # how the strength is spread over the channels
            strengths = np.array([np.median(frames.std(axis=2), axis=0) for frames in events])
            return Embedded(transforms(strengths[:, None]), points)
        vectors = np.zeros((len(points), whole(points.shape[1])), np.float32)
        vectors[:, : points.shape[1]] = points
        return Embedded(vectors, points)

    def add(self, segments: Segments, classes: Ints) -> tuple[Singles, Ints]:
        vectors, points = self.embed(segments)
        self._points.append(points)
        self._classes.append(classes)
        named = [segments.one(at) for at in np.flatnonzero(classes != BACKGROUND_CLASS).tolist()]
        levels = [float(np.median(levels_of(_event_frames(one)))) for one in named]
        rests = np.concatenate([self._rests[:0], *map(self._rest_before, named)])
        poses = self._points.rows[self._classes.rows != BACKGROUND_CLASS]
        earlier = np.minimum(self._clearances, _least(self._rests, points[classes != BACKGROUND_CLASS]))
        self._rests, self._clearances = np.r_[self._rests, rests], np.r_[earlier, _least(rests, poses)]
        rests = self._rests[self._clearances > _LIKE_A_POSE]
        self.known = _Known(
            np.r_[self._points.rows, rests],
            np.r_[self._classes.rows, np.full(len(rests), BACKGROUND_CLASS)],
            min([self.known.faintest, *levels]),
        )
        return vectors, np.ones(len(classes), np.int64)

    def weigh(self, embedded: Embedded, residuals: Singles, skip: Ints) -> Evidence:
        classes = self._classes.rows
        distances, examples = (
            _distances(embedded.details, self._points.rows[: len(classes)]),
            np.arange(len(classes)),
        )
        if len(skip):
            distances[(skip[:, :1] <= examples) & (examples < skip[:, 1:])] = np.inf
        misfits = _by_class(distances, classes, residuals.shape[1]).astype(np.float32)
        return Evidence(residuals, misfits)

    def calibrated(self, threshold: float) -> None:
        pass

    def frame_distances(self, frames: Floats) -> Floats:
        """(frames, classes): to the closest example of each class, and first to the closest rest."""
        points, classes, _ = self.known
        return _by_class(_distances(self._place(frames), points), classes, int(classes.max()) + 1)

    def _place(self, frames: Floats) -> Floats:
        features = log_covariances(frames)
        along = np.einsum("fp,ap->fa", features, self._axes) * self._cuts
        return self._gain * (features - np.einsum("fa,ap->fp", along, self._axes))

    def _rest_before(self, example: Segment) -> Floats:
        """One row, or none if too little is stored before the example."""
        if example.start < _REST_FRAMES * frame_length(example.rate):
            return self._rests[:0]
        before = example.samples[: example.start]
        frames = frames_of(before[len(before) % frame_length(example.rate) :], example.rate)
        first = np.convolve(levels_of(frames), np.ones(_REST_FRAMES), "valid").argmin()
        return self._place(frames[first : first + _REST_FRAMES]).mean(axis=0, keepdims=True)


def _event_frames(segment: Segment) -> Floats:
    return frames_of(segment.samples[segment.start : segment.end], segment.rate)


def _whitening(segments: Segments) -> tuple[Floats, Floats, float]:
    """The axes along which frames of one event differ, the share that is cut from each, and a gain."""
    count = len(segments.bounds)
    events = [log_covariances(_event_frames(segments.one(at))) for at in range(0, count, count // 128 + 1)]
    spread = np.concatenate([frames - np.median(frames, axis=0) for frames in events])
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


def _least(points: Floats, others: Floats) -> Floats:
    return _distances(points, others).min(axis=1, initial=np.inf)


def _by_class(distances: Floats, classes: Ints, count: int) -> Floats:
    least = [distances[:, classes == class_id].min(axis=1, initial=np.inf) for class_id in range(count)]
    return np.stack(least, axis=1)
