"""Looking into a model: its examples, what it makes of an event now and why, and what looks mislabelled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Singles
from streamscdt.common.labels import BACKGROUND
from streamscdt.common.segments import Segment
from streamscdt.condition.stage import Chain
from streamscdt.model import grouping
from streamscdt.model.checking import Suspect, find_suspects
from streamscdt.model.fitted import FittedModel, conditioned
from streamscdt.model.model import Model
from streamscdt.model.schema import Record
from streamscdt.presets import Preset

_COMPARED = 400  # the newest examples of a class, among which the closest are looked for
_CHECKED = 1000  # examples, shared among the classes, that are checked for wrong labels
_JUDGED = 256  # events at a time, which bounds the memory and how long the store is held

Revision = tuple[int, ...]


class Verdict(NamedTuple):
    """What a model makes of an event."""

    revision: Revision
    nearest: str | None  # or BACKGROUND
    confidence: float
    example: int | None  # the example that the event is stored as
    taught: str | None  # that example's label

    def label(self, least_confidence: float) -> str | None:
        named = self.nearest == BACKGROUND or self.confidence >= least_confidence
        return self.taught or (self.nearest if named else None)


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

    @property
    def preset(self) -> Preset:
        return self._model._sync.current().pipeline.preset

    def chain(self, rate: float) -> Chain:
        return self._model._sync.current().pipeline.chain(rate)

    def stride(self, rate: float) -> int:
        """Streams that start a multiple of so many rows apart cut the same frames and windows."""
        pipeline = self._model._sync.current().pipeline
        return pipeline.pace(rate).hop or pipeline.chain(rate).step

    def revision(self, *, fresh: bool = False) -> Revision:
        """Changes whenever the model's answers may. Unless `fresh`, it lags other processes by a moment."""
        return _revision(self._model._sync.fresh() if fresh else self._model._sync.current())

    def classes(self) -> list[tuple[str, int]]:
        """Each label and its count, the oldest class first."""
        store = self._model._store
        with self._model._sync.lock:
            return sorted(store.counts().items(), key=lambda item: store.ids(item[0])[:1])

    def record(self, id_: int) -> Record | None:
        with self._model._sync.lock:
            return self._model._store.record(id_)

    def newest(self, label: str | None, before: float | None, limit: int) -> list[Record]:
        """The examples of one label or of all with an id below `before`, the newest first."""
        store = self._model._store
        with self._model._sync.lock:
            ids = [id_ for one in (store.counts() if label is None else [label]) for id_ in store.ids(one)]
            chosen = sorted((id_ for id_ in ids if before is None or id_ < before), reverse=True)[:limit]
            return [record for record in map(store.record, chosen) if record]

    def judge(self, events: Sequence[Record]) -> list[Verdict]:
        fitted, store = self._model._sync.current(), self._model._store
        revision = _revision(fitted)
        if fitted.classifier is None:
            return [Verdict(revision, None, 0.0, None, None)] * len(events)
        verdicts = []
        for first in range(0, len(events), _JUDGED):
            some = events[first : first + _JUDGED]
            found = fitted.classifier.predict(conditioned(fitted.pipeline, [one.segment for one in some]))
            with self._model._sync.lock, store.transaction(write=False):
                stored = [store.find(one) or (None, None) for one in some]
            for at, example in enumerate(stored):
                class_id = 0 if found.background[at] else found.nearest[at]
                nearest = fitted.labels[class_id] if class_id >= 0 else None
                verdicts.append(Verdict(revision, nearest, float(found.confidence[at]), *example))
        return verdicts

    def groups(self, segments: Sequence[Segment]) -> list[list[int]]:
        """Positions of events that are alike, once they are conditioned."""
        return grouping.groups([self.chain(one.rate).apply(one) for one in segments], self.preset.embed.view)

    def explain(self, segment: Segment, itself: int | None = None) -> Explanation:
        """`itself` is the example that this event is stored as, which would explain nothing."""
        fitted = self._model._sync.fresh()
        if fitted.classifier is None:
            return Explanation(None, 0.0, {}, [])
        segments = conditioned(fitted.pipeline, [segment])
        without = np.array([fitted.ids.index(itself)]) if itself in fitted.ids else None
        prediction = fitted.classifier.predict(segments, without)
        residuals = prediction.scores[0].astype(np.float64)
        order = [
            class_id for class_id in np.argsort(residuals, kind="stable") if np.isfinite(residuals[class_id])
        ]
        distances = {
            fitted.labels[class_id]: float(np.sqrt(max(residuals[class_id], 0))) for class_id in order
        }
        if prediction.nearest[0] < 0:
            return Explanation(None, 0.0, distances, [])
        nearest, features = fitted.labels[prediction.nearest[0]], fitted.classifier.embed(segments)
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
            segments = conditioned(fitted.pipeline, [one.segment for one in records])
            kept[label] = revision, records, fitted.classifier.embed(segments)
            self._embedded = kept
        return kept[label][1:]


def _revision(fitted: FittedModel) -> Revision:
    return *fitted.revision, int(fitted.stale)
