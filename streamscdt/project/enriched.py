"""The paper's method: the nearest enriched local subspace."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.embed.plain import QUANTILES
from streamscdt.project import enriched_kernels as kernels
from streamscdt.project.store import Matches

KEPT_SHARE = 0.99
"""A basis keeps its first singular vector, which is about the mean and so no variance, and then
the fewest whose singular values make up this share of the rest."""

_LARGEST = 1e6  # keeps the products of a wildly loud signal's masses within float32


class Columns(NamedTuple):
    """How the columns of `transforms` are treated. Any columns after the last channel's stay as they are."""

    translation: Singles  # 1 for the quantiles, which alone move when time is warped
    scales: Floats

    @classmethod
    def of(cls, features: Singles, quantiles: int) -> "Columns":
        """Masses count in units of their channel's mean, and each as much as a whole quantile function."""
        translation, scales = np.zeros(features.shape[1], np.float32), np.ones(features.shape[1])
        for masses in range(2 * quantiles, features.shape[1] - 1, 2 * quantiles + 2):
            translation[masses - 2 * quantiles : masses] = 1
            usual = 2 * features[:, masses : masses + 2].mean(dtype=np.float64)
            scales[masses : masses + 2] = np.sqrt(quantiles) / (usual or 1.0)
        return cls(translation, scales)

    def scaled(self, features: Singles) -> Singles:
        return np.minimum(features * self.scales, _LARGEST).astype(np.float32, order="C")


def enriched(features: Singles, translation: Singles, harmonics: int) -> Singles:
    """(examples, harmonics + 1, features): rows that stand for each example z and its 2N harmonic warps.

    The warps for n and -n are z -+ sin(n pi z) / (n pi), so the paper's 2N + 1 rows are dependent. These
    N + 1 have the same scatter matrix, and so the same singular values and vectors.
    """
    z = features.astype(np.float64)[:, None]
    frequencies = np.pi * np.arange(1, harmonics + 1)[:, None]
    waves = np.sqrt(2) * np.sin(frequencies * z) / frequencies * translation
    return np.concatenate([np.sqrt(2 * harmonics + 1) * z, waves], axis=1).astype(np.float32)


def kept(singular_values: Floats) -> Floats:
    """1 for each value that passes the cut, else 0. The last axis is sorted, largest first."""
    first, rest = singular_values[..., :1], singular_values[..., 1:]
    needed = np.cumsum(rest, axis=-1) - rest < KEPT_SHARE * rest.sum(axis=-1, keepdims=True)
    return np.concatenate([np.ones_like(first), needed & (rest > kernels.ROUNDING * first)], axis=-1)


def _basis_weights(spans: Singles, translation: Singles) -> Singles:
    """For each example, the mixes of the translation and its rows that are its orthonormal basis."""
    shifts = np.broadcast_to(translation, (len(spans), 1, len(translation)))
    rows = np.concatenate([shifts, spans], axis=1, dtype=np.float64)
    eigenvalues, vectors = np.linalg.eigh(rows @ rows.transpose(0, 2, 1))
    values = np.sqrt(np.maximum(eigenvalues[:, ::-1], 1e-30))
    return (vectors.transpose(0, 2, 1)[:, ::-1] * (kept(values) / values)[:, :, None]).astype(np.float32)


def _with_room(array: NDArray[Any], rows: int) -> NDArray[Any]:
    return np.concatenate([array, np.zeros((rows - len(array), *array.shape[1:]), array.dtype)])


class _Store(NamedTuple):
    """Replaced whole. Rows below `size` never change, so a reader needs no lock."""

    columns: Columns
    spans: Singles
    weights: Singles
    classes: Ints
    size: int
    class_count: int


class EnrichedBases:
    """One enriched basis an example. The defaults are for streams, which cannot pause to tune.

    Features may end in extra columns, fewer than one channel's, which no warp of time touches.
    """

    def __init__(
        self, k: int | None = None, harmonics: int | None = None, quantiles: int = QUANTILES
    ) -> None:
        self.k = 6 if k is None else k
        self.harmonics = 1 if harmonics is None else harmonics
        self.quantiles = quantiles

    def __setstate__(self, state: dict[str, Any]) -> None:
        # joblib may hand over read-only arrays, which could not grow and would compile the kernels again.
        self.__dict__.update(deepcopy(state))

    def fit(self, features: Singles, classes: Ints) -> None:
        width, rows = features.shape[1], self.harmonics + 1
        columns = Columns.of(features, self.quantiles)
        spans, weights = np.empty((0, rows, width), np.float32), np.empty((0, rows + 1, rows + 1), np.float32)
        self._store = self._grown(
            _Store(columns, spans, weights, np.empty(0, np.int64), 0, 0), features, classes
        )

    def append(self, features: Singles, classes: Ints) -> None:
        self._store = self._grown(self._store, features, classes)

    def _grown(self, store: _Store, features: Singles, classes: Ints) -> _Store:
        old, size = store.size, store.size + len(classes)
        if size > len(store.classes):
            room = max(size, old + old // 2)
            store = store._replace(
                spans=_with_room(store.spans, room),
                weights=_with_room(store.weights, room),
                classes=_with_room(store.classes, room),
            )
        store.spans[old:size] = enriched(
            store.columns.scaled(features), store.columns.translation, self.harmonics
        )
        store.weights[old:size] = _basis_weights(store.spans[old:size], store.columns.translation)
        store.classes[old:size] = classes
        return store._replace(size=size, class_count=max(store.class_count, int(classes.max(initial=-1)) + 1))

    def neighbours(self, features: Singles, skip: Ints | None = None) -> Ints:
        """Step 1: (cases, classes, k) examples, closest first, and -1 where a class has no more."""
        store, count = self._store, len(features)
        features = store.columns.scaled(features)
        skip = np.zeros((count, 2), np.int64) if skip is None else np.array(skip, np.int64, order="C")
        spans, weights = store.spans[: store.size], store.weights[: store.size]
        nearest = np.empty((count, store.class_count, max(1, min(self.k, store.size))), np.int64)
        kernels.nearest_examples(
            features, spans, store.columns.translation, weights, store.classes[: store.size], skip, nearest
        )
        return nearest

    def residuals(self, features: Singles, nearest: Ints) -> Floats:
        """Step 2: (cases, classes) squared distances to the enriched span of those examples."""
        store, distances = self._store, np.empty(nearest.shape[:2])
        features, nearest = store.columns.scaled(features), np.ascontiguousarray(nearest)
        kernels.local_distances(
            features, store.spans, store.columns.translation, nearest, KEPT_SHARE, distances
        )
        return distances

    def match(self, features: Singles, skip: Ints | None = None) -> Matches:
        nearest = self.neighbours(features, skip)
        return Matches(self.residuals(features, nearest).astype(np.float32), nearest[:, :, 0].copy())
