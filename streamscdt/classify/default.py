"""The default method: SCDTs of a bank of views, whitened, and projected on local affine hulls."""

from collections.abc import Sequence

import numpy as np

from streamscdt.arrays import Ints, Singles
from streamscdt.classify.bases import Matches
from streamscdt.kernels import embed as embedding
from streamscdt.kernels.project import project, whiten

_NO_SKIP = np.zeros((0, 2), np.int64)


def _bank(scales: Sequence[float]) -> Singles:
    reach = int(np.ceil(3 * max(scales)))
    views = []
    for scale in scales:
        view = np.exp(-0.5 * (np.arange(-reach, reach + 1) / scale) ** 2)
        for order in range(4):
            taps = view - view.mean() * (order > 0)
            views.append(taps / np.abs(taps).sum())
            view = np.gradient(view)
    return np.array(views, np.float32).T


class DefaultBases:
    """`weights` are those of trailing extra columns, in standard deviations."""

    def __init__(self, weights: Sequence[float] | None = None) -> None:
        self._weights = np.array(() if weights is None else weights, np.float32)
        self._taps = np.ascontiguousarray(_bank((0.7, 1.7, 4, 9)))
        self._reaches = np.array([len(self._taps) // 2], np.int64)

    def embed(self, windows: Singles) -> Singles:
        out = np.empty((len(windows), windows.shape[1] * (embedding.PER_BANK + 3)), np.float32)
        embedding.embed(np.require(windows, np.float32, "CW"), self._taps, self._reaches, out)
        return out

    def fit(self, features: Singles, classes: Ints) -> None:
        step = -(-len(features) // 512)
        sample, kinds = features[::step].astype(np.float64), classes[::step]
        centre, spread = sample.mean(0), sample.std(0)
        spread = np.sqrt(spread**2 + (0.2 * np.abs(centre)) ** 2 / len(sample) ** 2)
        scale = 1 / np.where(spread > 1e-12, spread, 1)
        within = (sample - centre) * scale
        for kind in np.unique(kinds):
            within[kinds == kind] -= within[kinds == kind].mean(0)
        scale[len(scale) - len(self._weights) :] *= self._weights
        within[:, len(scale) - len(self._weights) :] = 0
        values, vectors = np.linalg.eigh(within @ within.T)
        values, vectors = np.maximum(values[-32:], 1e-9), vectors[:, -32:]
        ridge = 4 * (within**2).sum() / within.shape[1] + len(sample)
        shrink = 1 - np.sqrt(ridge / (values + ridge))
        axes = (vectors * np.sqrt(shrink / values)).T @ within
        self._metric = tuple(np.ascontiguousarray(part, np.float32) for part in (centre, scale, axes))
        self._held = (np.empty((0, features.shape[1]), np.float32), np.empty(0, np.int64), 0, 0)
        self.append(features, classes)

    def _whiten(self, features: Singles) -> Singles:
        centre, scale, axes = self._metric
        return whiten(np.require(features, np.float32, "CW"), centre, scale, axes)

    def append(self, features: Singles, classes: Ints) -> None:
        points, kinds, count, width = self._held
        end = count + len(features)
        if end > len(points):
            points, kinds = np.resize(points, (2 * end, points.shape[1])), np.resize(kinds, 2 * end)
        points[count:end], kinds[count:end] = self._whiten(features), classes
        self._held = (points, kinds, end, max(width, int(np.max(classes, initial=-1)) + 1))

    def match(self, features: Singles, skip: Ints | None = None) -> Matches:
        points, kinds, count, width = self._held
        skip = _NO_SKIP if skip is None else np.require(skip, np.int64, "CW")
        return Matches(*project(self._whiten(features), points[:count], kinds, width, skip))
