"""Looking into a model: why an event has its label, which events are alike, which examples look wrong."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt import presets
from streamscdt.arrays import Floats, Singles
from streamscdt.cuts import Cut, pack
from streamscdt.knowledge import Knowledge
from streamscdt.labels import BACKGROUND
from streamscdt.likeness import cluster, standardised
from streamscdt.model import Model
from streamscdt.store.schema import Record

_COMPARED = 400  # the newest examples of a class, among which the closest are looked for
_CHECKED = 2000  # the newest examples, which are checked for wrong labels
_MAX_SUSPECTS = 50
_SUSPECT_RATIO = 1.5  # how much better another class must fit than an example's own
_ESTABLISHED = 3  # examples from which a class's fit means something


class Explanation(NamedTuple):
    nearest: str | None
    confidence: float
    distances: dict[str, float]  # to each class's local subspace, closest first
    closest: list[Record]  # of the nearest class, and last one of the runner-up


class Suspect(NamedTuple):
    record: Record
    looks_like: str


class Insight:
    """Any thread may ask. What is slow to compute is kept until the model changes."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._embedded: dict[str, tuple[tuple[int, int], list[Record], Singles]] = {}
        self._suspects: tuple[tuple[int, int] | None, list[Suspect]] = None, []

    def explain(self, cut: Cut, itself: int | None = None) -> Explanation:
        """`itself` is the example that this event is stored as, which would explain nothing."""
        knowledge = self._model._follower.fresh()
        if knowledge.namer is None:
            return Explanation(None, 0.0, {}, [])
        cuts = pack([cut])
        without = np.array([knowledge.ids.index(itself)]) if itself in knowledge.ids else None
        verdict = knowledge.namer.name(cuts, without)
        residuals = verdict.residuals[0].astype(np.float64)
        order = [kind for kind in np.argsort(residuals, kind="stable") if np.isfinite(residuals[kind])]
        distances = {knowledge.labels[kind]: float(np.sqrt(max(residuals[kind], 0))) for kind in order}
        if verdict.nearest[0] < 0:
            return Explanation(None, 0.0, distances, [])
        nearest, features = knowledge.labels[verdict.nearest[0]], knowledge.namer.embed(cuts)
        with self._model._follower.lock:
            first = self._model._store.record(knowledge.ids[verdict.closest[0]])
        rivals = [label for label in distances if label not in (nearest, BACKGROUND)][:1]
        others = self._by_distance(knowledge, [nearest, *rivals], features)
        others = [one for one in others if one.id not in (itself, first and first.id)]
        rival = [one for one in others if one.label != nearest][:1]
        own = [one for one in (first, *others) if one and one.label == nearest]
        return Explanation(nearest, float(verdict.confidence[0]), distances, own[: 3 - len(rival)] + rival)

    def groups(self, cuts: Sequence[Cut]) -> list[list[int]]:
        """Positions in `cuts` of events that are alike. The largest group comes first."""
        if len(cuts) < 2:
            return [[0]] * len(cuts)
        model, packed = self._model, pack(cuts)
        namer = model._follower.current().namer or presets.load(model.preset).namer(
            pack(cuts[:1]), np.ones(1, np.int64), model.method, model.rate
        )
        return cluster(cuts, namer.embed(packed), model.preset)

    def suspects(self) -> list[Suspect]:
        """Examples that, when left out, the rest of the model clearly gives another label. Worst first."""
        with self._model._follower.lock:
            knowledge = self._model._follower.fresh()
            revision, first = knowledge.revision, max(len(knowledge.ids) - _CHECKED, 0)
            if revision == self._suspects[0]:
                return self._suspects[1]
            rows = {id_: row for row, id_ in enumerate(knowledge.ids[first:], first)}
            counts = self._model._store.counts()
            records = self._model._store.records(after=min(rows, default=1) - 1)
        records = [one for one in records if one.id in rows and one.label != BACKGROUND]
        found = []
        if knowledge.namer and records and len(counts.keys() - {BACKGROUND}) > 1:
            without = np.array([rows[one.id] for one in records if one.id])
            verdicts = knowledge.namer.name(pack([one.cut for one in records]), without)
            for record, nearest, confidence, residuals in zip(
                records, verdicts.nearest, verdicts.confidence, verdicts.residuals.tolist(), strict=True
            ):
                rival = knowledge.labels[nearest]
                if nearest > 0 and confidence >= 0.5 and counts.get(rival, 0) >= _ESTABLISHED:
                    ratio = residuals[knowledge.labels.index(record.label)] / max(residuals[nearest], 1e-30)
                    if ratio > _SUSPECT_RATIO:
                        found.append((ratio, Suspect(record, rival)))
        worst = [suspect for _, suspect in sorted(found, key=lambda pair: -pair[0])[:_MAX_SUSPECTS]]
        self._suspects = revision, worst
        return worst

    def _by_distance(self, knowledge: Knowledge, labels: Sequence[str], features: Singles) -> list[Record]:
        parts = [self._examples(knowledge, label) for label in labels]
        records = [record for part, _ in parts for record in part]
        points: Floats = standardised(np.concatenate([features, *(embedded for _, embedded in parts)]))
        return [records[row] for row in np.argsort(np.square(points[1:] - points[0]).sum(axis=1))]

    def _examples(self, knowledge: Knowledge, label: str) -> tuple[list[Record], Singles]:
        assert knowledge.namer is not None
        revision, store = knowledge.revision, self._model._store
        kept = {name: one for name, one in self._embedded.items() if one[0] == revision}
        if label not in kept:
            with self._model._follower.lock:
                records = [one for one in map(store.record, store.ids(label)[-_COMPARED:]) if one]
            kept[label] = revision, records, knowledge.namer.embed(pack([one.cut for one in records]))
            self._embedded = kept
        return kept[label][1:]
