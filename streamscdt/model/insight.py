"""Looking into a model: why an event has its label, and which examples look mislabelled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Singles
from streamscdt.common.labels import BACKGROUND
from streamscdt.common.segments import Segment
from streamscdt.model.fitted import FittedModel, conditioned
from streamscdt.model.model import Model
from streamscdt.model.schema import Record
from streamscdt.model.suspects import Suspect, find_suspects

_COMPARED = 400  # the newest examples of a class, among which the closest are looked for
_CHECKED = 1000  # examples, shared among the classes, that are checked for wrong labels


class Explanation(NamedTuple):
    nearest: str | None
    confidence: float
    distances: dict[str, float]  # to each class's local subspace, closest first
    closest: list[Record]  # of the nearest class, and last one of the runner-up


class Insight:
    """Any thread may ask. What is slow to compute is kept until the model changes."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._embedded: dict[str, tuple[tuple[int, int], list[Record], Singles]] = {}
        self._suspects: tuple[tuple[int, int] | None, list[Suspect]] = None, []

    def explain(self, cut: Segment, itself: int | None = None) -> Explanation:
        """`itself` is the example that this event is stored as, which would explain nothing."""
        fitted = self._model._sync.fresh()
        if fitted.classifier is None:
            return Explanation(None, 0.0, {}, [])
        cuts = conditioned(fitted.pipeline, [cut])
        without = np.array([fitted.ids.index(itself)]) if itself in fitted.ids else None
        prediction = fitted.classifier.predict(cuts, without)
        residuals = prediction.scores[0].astype(np.float64)
        order = [
            class_id for class_id in np.argsort(residuals, kind="stable") if np.isfinite(residuals[class_id])
        ]
        distances = {
            fitted.labels[class_id]: float(np.sqrt(max(residuals[class_id], 0))) for class_id in order
        }
        if prediction.nearest[0] < 0:
            return Explanation(None, 0.0, distances, [])
        nearest, features = fitted.labels[prediction.nearest[0]], fitted.classifier.embed(cuts)
        with self._model._sync.lock:
            first = self._model._store.record(fitted.ids[prediction.closest[0]])
        rivals = [label for label in distances if label not in (nearest, BACKGROUND)][:1]
        others = self._by_distance(fitted, [nearest, *rivals], features)
        others = [one for one in others if one.id not in (itself, first and first.id)]
        rival = [one for one in others if one.label != nearest][:1]
        own = [one for one in (first, *others) if one and one.label == nearest]
        return Explanation(nearest, float(prediction.confidence[0]), distances, own[: 3 - len(rival)] + rival)

    def suspects(self) -> list[Suspect]:
        """Among the newest examples of each class, those that look mislabelled, the worst first."""
        store = self._model._store
        with self._model._sync.lock:
            revision, (known_at, found) = store.revision(), self._suspects
            if revision == known_at:
                return found
            labels = store.counts().keys() - {BACKGROUND}
            ids = sorted(id_ for one in labels for id_ in store.ids(one)[-max(_CHECKED // len(labels), 10) :])
            records = [record for record in map(store.record, ids) if record]
        self._suspects = revision, (found := find_suspects(records, self._model._sync.pipeline()))
        return found

    def _by_distance(self, fitted: FittedModel, labels: Sequence[str], features: Singles) -> list[Record]:
        parts = [self._examples(fitted, label, features.shape[1]) for label in labels]
        records = [record for part, _ in parts for record in part]
        points = np.concatenate([features, *(embedded for _, embedded in parts)], dtype=np.float64)
        points /= np.maximum(points.std(axis=0), 1e-12)
        return [records[row] for row in np.argsort(np.square(points[1:] - points[0]).sum(axis=1))]

    def _examples(self, fitted: FittedModel, label: str, width: int) -> tuple[list[Record], Singles]:
        assert fitted.classifier is not None
        revision, store = fitted.revision, self._model._store
        kept = {name: one for name, one in self._embedded.items() if one[0] == revision}
        if label not in kept:
            with self._model._sync.lock:
                records = [one for one in map(store.record, store.ids(label)[-_COMPARED:]) if one]
            if not records:  # forgotten a moment ago
                return [], np.empty((0, width), np.float32)
            kept[label] = (
                revision,
                records,
                fitted.classifier.embed(conditioned(fitted.pipeline, [one.cut for one in records])),
            )
            self._embedded = kept
        return kept[label][1:]
