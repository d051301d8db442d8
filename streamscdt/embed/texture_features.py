"""What a frame of a body's movement is like, wherever in a stride it begins."""

from functools import cache

import numpy as np

from streamscdt.common.arrays import Floats

POINTS = 128  # in a frame: 2.56 s at 50 Hz, the usual window in activity recognition
AXES = 3  # channels of one sensor
_BLURS = (1, 2, 4, 8, 16)  # in points; a band is the difference between two, and so about an octave wide
BANDS = len(_BLURS) + 1
_QUANTILES = 8
_SILENCE = 1e-3  # of a sensor's size: about the noise of a still accelerometer, in g
_MOVEMENT_WEIGHT = 2.0  # in an outline: a walk then lies as far from rest as lying does from standing
_LOG_WEIGHT = 0.1  # brings a logarithm's spread near that of the other features


def to_points(frame: Floats) -> Floats:
    """From (time, channels), (sensors, AXES, POINTS): means of equal spans. A missing axis is zero."""
    channels = frame.shape[1]
    points = np.zeros((-(-channels // AXES) * AXES, POINTS))
    points[:channels] = span_means(frame, POINTS).T
    return points.reshape(-1, AXES, POINTS)


def span_means(frame: Floats, count: int) -> Floats:
    """From (time, channels), (count, channels)."""
    length = len(frame)
    width = max(length / count, 1.0)
    middles = (np.arange(count) + 0.5) * length / count
    edges = np.clip(middles + np.array([[-0.5], [0.5]]) * width, 0, length)
    rows = np.minimum(edges.astype(np.int64), length - 1)
    sums = frame.cumsum(axis=0)[rows] - frame[rows] * (rows + 1 - edges)[..., None]
    return (sums[1] - sums[0]) / (edges[1] - edges[0])[:, None]


def describe(frames: Floats) -> tuple[Floats, Floats]:
    """From (frames, sensors, AXES, POINTS) in units of each sensor's size, features and outlines.

    An outline is the few features whose size means something before any example is seen: the mean of each
    axis, and the root of its amplitude in each band. Both begin with the means.
    """
    count, means = len(frames), frames.mean(axis=3)
    signals = np.concatenate([frames, np.linalg.norm(frames, axis=2, keepdims=True)], axis=2)
    # (frames, sensors, the band or its slope, bands, signals, POINTS)
    views = signals[:, :, None, None] @ _bank()
    sizes = np.sqrt(np.square(views).mean(axis=5, keepdims=True))
    views /= np.maximum(sizes, 1e-9)
    amplitudes = sizes[:, :, :1]
    roots = np.sqrt(amplitudes)
    # The CDT of a distribution of values is its quantile function.
    quantiles = np.sort(views).reshape(*views.shape[:5], _QUANTILES, -1).mean(axis=6) * roots
    # How each signal goes with the others, in step and a quarter of a turn apart.
    weighted = views * np.sqrt(roots)
    first, second = np.triu_indices(AXES + 1, 1)
    together = (weighted[:, :, :1] @ weighted.swapaxes(4, 5))[..., first, second] / POINTS
    logs = _LOG_WEIGHT * np.log(amplitudes + _SILENCE / 10)
    features = [part.reshape(count, -1) for part in (means, roots, logs, quantiles, together)]
    movement = _MOVEMENT_WEIGHT * roots[..., :AXES, 0].reshape(count, -1)
    return np.hstack(features), np.hstack([features[0], movement])


@cache
def _bank() -> Floats:
    """(2, BANDS, POINTS, POINTS): the matrices that filter a frame, which is mirrored at its ends."""
    orders = np.arange(POINTS)
    cosines = np.cos(np.pi * orders[:, None] * (orders + 0.5) / POINTS)
    blurs = np.exp(-0.5 * (np.pi * np.array([0, *_BLURS])[:, None] * orders / POINTS) ** 2)
    gains = blurs - np.vstack([blurs[1:], orders == 0])
    bands = cosines.T * gains[:, None] @ cosines * (2 / POINTS)
    return np.array([bands, np.gradient(bands, axis=2)])
