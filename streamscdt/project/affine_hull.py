"""The default method: SCDTs of a bank of views, whitened, and projected on local affine hulls."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.lanes import aligned, aligned_zeros
from streamscdt.project.hull_kernels import END, HEAD, PANEL, SPACES, match, place
from streamscdt.project.metric import Metric, fit_metric
from streamscdt.project.store import Matches

NEIGHBOURS = 6
RIDGE = 0.05  # times the neighbours' mean squared distance; it keeps a hull from reaching far beyond them

_BOUNDS_PAY_FROM = 3  # classes from which lower bounds save time; each costs a third of a residual
_NO_SKIP = np.zeros((0, 2), np.int64)


class _Held(NamedTuple):
    """The examples. Rows past `size` are spare: filling them disturbs no thread that is matching."""

    metric: Metric
    points: Singles
    shelves: Singles  # for each space, the points' heads as panels
    norms: Singles  # for each space, half of each head's squared length
    class_ids: Ints
    size: int
    classes: int


class FilterBankHulls:
    """`families` names each column of a channel, and `weights` weighs any extra columns at the end."""

    def __init__(
        self, families: Sequence[str], weights: Sequence[float] = (), neighbours: int = NEIGHBOURS
    ) -> None:
        self._families, self._weights = families, np.array(weights, np.float64)
        self._neighbours = neighbours

    def fit(self, features: Singles, classes: Ints, variants: Sequence[Singles] = ()) -> None:
        """Each of `variants` is `features` with the examples deformed. They count in the statistics alone."""
        features = _plain(features, np.float32)
        seen = np.concatenate([features, *variants]) if variants else features
        metric = fit_metric(seen, np.tile(classes, 1 + len(variants)), self._families, self._weights)
        room = len(features) + len(features) // 8  # lasts until the statistics are next taken
        self._held = _appended(_empty(metric, room), features, classes)

    def append(self, features: Singles, classes: Ints) -> None:
        self._held = _appended(self._held, _plain(features, np.float32), classes)

    def match(self, features: Singles, skip: Ints | None = None) -> Matches:
        skip = _NO_SKIP if skip is None else _plain(skip, np.int64)
        return Matches(*self._match(_plain(features, np.float32), skip, False))

    def ranks(self, features: Singles) -> Singles:
        """(cases, classes), least where the residual is. Quicker than `match`, which finds every residual."""
        return self._match(features, _NO_SKIP, self._held.classes >= _BOUNDS_PAY_FROM)[0]

    def _match(self, features: Singles, skip: Ints, least_only: bool) -> tuple[Singles, Ints]:
        metric, points, shelves, norms, class_ids, size, classes = self._held
        shape = len(features), classes
        found = np.empty(shape, np.float32), np.empty(shape, np.int64)
        held, neighbours = (points, shelves, norms, class_ids[:size]), min(self._neighbours, size)
        place(features, *metric, cases := np.empty((len(features), points.shape[1]), np.float32))
        match(cases, skip, metric.bounds, *held, neighbours, RIDGE, least_only, *found)
        return found

    def __getstate__(self) -> dict[str, Any]:
        held = getattr(self, "_held", None)
        return self.__dict__ | ({"_held": _moved(held, held.size)} if held else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copies: unpickled arrays are not aligned, and may be read-only."""
        self.__dict__.update(state)
        if held := state.get("_held"):
            self._held = _moved(held._replace(metric=Metric(*map(aligned, held.metric))), held.size)


def _plain(array: np.ndarray, dtype: type) -> np.ndarray:
    """The one type of array that the kernels are compiled for."""
    return array if array.dtype == dtype and array.flags.carray else np.array(array, dtype, order="C")


def _empty(metric: Metric, room: int) -> _Held:
    room = -(-room // PANEL) * PANEL
    points = aligned_zeros(room, len(metric.columns))
    shelves = aligned_zeros(SPACES, room * metric.gains.shape[1])
    return _Held(metric, points, shelves, aligned_zeros(SPACES, room), np.zeros(room, np.int64), 0, 0)


def _moved(held: _Held, room: int) -> _Held:
    new, size = _empty(held.metric, room), held.size
    used = -(-size // PANEL) * PANEL * held.metric.gains.shape[1]
    new.points[:size], new.class_ids[:size] = held.points[:size], held.class_ids[:size]
    new.shelves[:, :used], new.norms[:, :size] = held.shelves[:, :used], held.norms[:, :size]
    return new._replace(size=size, classes=held.classes)


def _appended(held: _Held, features: Singles, classes: Ints) -> _Held:
    size = held.size + len(features)
    if size > len(held.class_ids):
        held = _moved(held, size + size // 2)
    place(features, *held.metric, points := held.points[held.size : size])
    rows = np.arange(held.size, size)
    for shelf, norms, bounds in zip(held.shelves, held.norms, held.metric.bounds, strict=True):
        heads = points[:, bounds[HEAD] : bounds[END]]
        shelf.reshape(-1, heads.shape[1], PANEL)[rows // PANEL, :, rows % PANEL] = heads
        norms[rows] = np.square(heads, dtype=np.float64).sum(axis=1) / 2
    held.class_ids[held.size : size] = classes
    return _Held(*held[:-2], size, max(held.classes, max(classes.tolist(), default=-1) + 1))
