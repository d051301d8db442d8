"""Choosing which examples to drop when a class outgrows the model's cap."""

from collections.abc import Iterable

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.model.fitted import adapted, examples_of
from streamscdt.model.store import Store
from streamscdt.presets import Pipeline

_BLOCK = 1000  # newcomers weighed at a time, to bound the table of distances


def surplus(
    store: Store, pipeline: Pipeline, cap: int, labels: Iterable[str], newest: int | None
) -> list[int]:
    """The ids to remove from these classes, never `newest`."""
    dropped = []
    for label in labels:
        if len(ids := store.ids(label)) <= cap:
            continue
        pipeline = adapted(pipeline, records := store.records_of(label))
        examples = examples_of(pipeline, records, np.ones(len(ids), np.int64))
        vectors = pipeline.classifier(examples).embed(examples.segments)
        # Going a tenth below the cap makes the refit that follows a removal rare.
        kept = most_useful(vectors, cap - cap // 10, ids.index(newest) if newest in ids else None)
        dropped += np.delete(ids, kept).tolist()
    return dropped


def most_useful(features: Singles, count: int, keep: int | None = None) -> Ints:
    """Rows that cover the rest: again and again, drop the one that its neighbour replaces best."""
    rows, weights = np.empty(0, np.int64), np.ones(len(features))
    if keep is not None:
        weights[keep] = np.inf
    for first in range(0, len(features), _BLOCK):
        rows = np.concatenate([rows, np.arange(first, min(first + _BLOCK, len(features)))])
        alive, weights[rows] = _thin(features[rows].astype(np.float64), weights[rows], count)
        rows = rows[alive]
    return rows


def _thin(points: Floats, weights: Floats, count: int) -> tuple[Ints, Floats]:
    """A weight counts the examples that a point stands for, so that crowded places stay covered."""
    norms = np.square(points).sum(axis=1)
    distances = np.maximum(norms[:, None] + norms - 2 * points @ points.T, 1e-12)
    np.fill_diagonal(distances, np.inf)
    alive, neighbours = np.arange(len(points)), distances.argmin(axis=1)
    while len(alive) > count:
        gone = alive[np.argmin(weights[alive] * distances[alive, neighbours[alive]])]
        weights[neighbours[gone]] += weights[gone]
        distances[:, gone] = np.inf
        alive = alive[alive != gone]
        bereft = alive[neighbours[alive] == gone]
        neighbours[bereft] = distances[bereft].argmin(axis=1)
    return alive, weights
