"""Events and examples as JSON, seen with the model as it is now."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from streamscdt.common.labels import BACKGROUND
from streamscdt.common.segments import Segment, pack
from streamscdt.event import Event
from streamscdt.model import grouping as likeness
from streamscdt.model.fitted import FittedModel
from streamscdt.model.insight import Insight
from streamscdt.model.model import Model
from streamscdt.model.schema import Record
from streamscdt.monitor.board import MissingError
from streamscdt.monitor.drawing import sketch
from streamscdt.monitor.track import Entry

Json = dict[str, Any]

GROUPED_EVENTS = 200
_SMALL, _LARGE = 64, 240  # points of a sketch
_EVENT_KEYS = [field.name for field in fields(Event)]


class Reports:
    def __init__(self, model: Model) -> None:
        self._model, self._insight = model, Insight(model)
        self._labels: tuple[tuple[int, int] | None, dict[int, str]] = None, {}

    def events(self, entries: Sequence[Entry]) -> list[Json]:
        return [self._event(*seen) for seen in self._seen_now(entries)]

    def uncovered(self, entries: Sequence[Entry]) -> Sequence[Entry]:
        """Without the events that a dragged span has taken the place of."""
        spans = [entry.event for entry, _, _ in self._seen_now([one for one in entries if one.dragged])]

        def covered(event: Event) -> bool:
            return any(one.source == event.source and one.start <= event.anchor <= one.end for one in spans)

        return [entry for entry in entries if entry.taught or not covered(entry.event)] if spans else entries

    def explained_event(self, entry: Entry) -> Json:
        self._model._sync.fresh()
        if not (seen := self._seen_now([entry])):
            raise MissingError(f"Event {entry.id} was a span that is no longer taught.")
        return self._event(*seen[0]) | self._why(entry.cut, seen[0][2])

    def explained_example(self, id_: int) -> Json:
        with self._model._sync.lock:
            record = self._model._store.record(id_)
        if record is None:
            raise MissingError(f"The model has no example with the id {id_}.")
        return self._example(record, _SMALL) | self._why(record.cut, id_)

    def groups(self, entries: Sequence[Entry]) -> list[Json]:
        """Of the latest events that the model still does not know."""
        unknown: list[Entry] = []
        entries = self.uncovered(entries)
        for end in range(len(entries), 0, -GROUPED_EVENTS):
            seen = self._seen_now(entries[max(end - GROUPED_EVENTS, 0) : end])
            unknown = [entry for entry, label, _ in seen if label is None] + unknown
            if len(unknown) >= GROUPED_EVENTS:
                break
        unknown = unknown[-GROUPED_EVENTS:]
        return [
            {"events": [self._member(unknown[index]) for index in group]}
            for group in likeness.groups([entry.cut for entry in unknown], self._model.preset)
        ]

    def model(self) -> Json:
        model, store = self._model, self._model._store
        with model._sync.lock:
            by_age = sorted((store.ids(label)[:1], label, size) for label, size in store.counts().items())
        return {
            "name": model.path and model.path.name,
            "preset": model.preset,
            "method": model.method,
            "rate": model.rate,
            "channels": model.channels,
            "classes": [{"label": label, "count": size} for _, label, size in by_age],
        }

    def examples(self, label: str | None, before: float | None, limit: int) -> list[Json]:
        """The newest first."""
        store = self._model._store
        with self._model._sync.lock:
            ids = [id_ for one in (store.counts() if label is None else [label]) for id_ in store.ids(one)]
            chosen = sorted((id_ for id_ in ids if before is None or id_ < before), reverse=True)[:limit]
            records = [store.record(id_) for id_ in chosen]
        return [self._example(record, _SMALL) for record in records if record]

    def suspects(self) -> list[Json]:
        return [
            self._example(suspect.record, _SMALL) | {"looks_like": suspect.looks_like}
            for suspect in self._insight.suspects()
        ]

    def _seen_now(self, entries: Sequence[Entry]) -> list[tuple[Entry, str | None, int | None]]:
        """Each entry, its label now, and the stored example that it is."""
        knowledge = self._model._sync.current()
        revision = knowledge.revision
        stored = self._stored_labels(revision) if any(entry.taught for entry in entries) else {}
        stale = [entry for entry in entries if not entry.verdict or entry.verdict[0] != revision]
        for entry, label in zip(stale, _labels_now(knowledge, stale), strict=True):
            entry.verdict = revision, label
        return [
            (entry, stored[entry.taught], entry.taught)
            if entry.taught in stored
            else (entry, entry.verdict and entry.verdict[1], None)
            for entry in entries
            if entry.taught in stored or not entry.dragged
        ]

    def _stored_labels(self, revision: tuple[int, int]) -> dict[int, str]:
        store = self._model._store
        if self._labels[0] != revision:
            with self._model._sync.lock:
                self._labels = revision, {id_: label for label in store.counts() for id_ in store.ids(label)}
        return self._labels[1]

    def _event(self, entry: Entry, label: str | None, taught: int | None) -> Json:
        decided = {key: getattr(entry.event, key) for key in _EVENT_KEYS}
        return {"id": entry.id, **decided, "label_now": label, "taught": taught, "dragged": entry.dragged}

    def _member(self, entry: Entry) -> Json:
        event, drawn = entry.event, sketch(entry.cut, self._model.preset, _SMALL)
        return {"id": entry.id, "start": event.start, "end": event.end, "sketch": drawn}

    def _example(self, record: Record, points: int) -> Json:
        cut = record.cut
        return {
            "id": record.id,
            "label": record.label,
            "source": record.source,
            "time": record.time,
            "duration": (cut.end - cut.start) / cut.rate,
            "sketch": sketch(cut, self._model.preset, points),
        }

    def _why(self, cut: Segment, itself: int | None) -> Json:
        why = self._insight.explain(cut, itself)
        return {
            "sketch": sketch(cut, self._model.preset, _LARGE),
            "why": {
                "nearest": why.nearest,
                "confidence": why.confidence,
                "distances": [{"label": label, "distance": far} for label, far in why.distances.items()],
                "closest": [self._example(record, _LARGE) for record in why.closest],
            },
        }


def _labels_now(knowledge: FittedModel, entries: Sequence[Entry]) -> list[str | None]:
    """What each entry's stream would decide now."""
    if knowledge.namer is None or not entries:
        return [None] * len(entries)
    verdicts = knowledge.namer.name(pack([entry.cut for entry in entries]))
    return [
        BACKGROUND
        if background
        else knowledge.labels[nearest]
        if nearest >= 0 and confidence >= entry.stream._least_confidence
        else None
        for entry, nearest, confidence, background in zip(
            entries, verdicts.nearest, verdicts.confidence, verdicts.background, strict=True
        )
    ]
