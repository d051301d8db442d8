"""Events and examples as JSON, seen with the model as it is now."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from streamscdt.common.labels import BACKGROUND
from streamscdt.common.segments import Segment
from streamscdt.errors import InputError
from streamscdt.model.insight import Insight, Verdict
from streamscdt.model.model import Model
from streamscdt.model.schema import Record
from streamscdt.monitor.board import Board, MissingError
from streamscdt.monitor.drawing import sketch
from streamscdt.monitor.entries import Entry
from streamscdt.outputs.formats import as_dict

Json = dict[str, Any]

GROUPED_EVENTS = 200
_SMALL, _LARGE = 64, 240  # points of a sketch


class Seen(NamedTuple):
    """An event under the present model and sensitivity."""

    entry: Entry
    label: str | None
    verdict: Verdict


class Reports:
    def __init__(self, model: Model, insight: Insight, board: Board) -> None:
        self._model, self._insight, self._board = model, insight, board
        # Events with a higher id were decided under this revision. Kept only where labels are smoothed.
        self._since = (insight.revision(), -1) if insight.preset.smooth else None
        self._checked: tuple[object, list[Json]] = None, []

    @property
    def _as_spectra(self) -> bool:
        return self._insight.preset.embed.view == "spectrum"

    def seen(self, entries: Sequence[Entry]) -> list[Seen]:
        """A dragged span is left out once it is no example."""
        revision, least = self._insight.revision(), 1 - self._board.sensitivity
        stale = [entry for entry in entries if not entry.verdict or entry.verdict.revision != revision]
        if self._since and self._since[0] != revision:
            self._since = revision, next(self._board.ids)
        for entry, verdict in zip(stale, self._insight.judge([one.record("") for one in stale]), strict=True):
            # The stream's vote knew the neighbours, so it stands until the model changes.
            voted = self._since and entry.id > self._since[1] and not entry.dragged
            said = {"nearest": entry.event.nearest, "confidence": entry.event.confidence} if voted else {}
            entry.verdict = verdict._replace(**said)  # type: ignore[arg-type]
        return [
            Seen(entry, now.label(least), now)
            for entry in entries
            if (now := entry.verdict) and (now.example or not entry.dragged)
        ]

    def uncovered(self, entries: Sequence[Entry]) -> list[Seen]:
        """Without the events that a dragged span has taken the place of."""
        seen = self.seen(entries)
        spans = {one.verdict.example: one.entry for one in seen if one.entry.dragged}  # the latest of each
        if not spans:
            return seen
        places = sorted((one.event.source, one.event.start, one.event.end) for one in spans.values())
        reach = list(accumulate(((source, end) for source, _, end in places), max))

        def shows(one: Seen) -> bool:
            if one.verdict.example:
                return spans.get(one.verdict.example, one.entry) is one.entry
            place = one.entry.event.source, one.entry.event.anchor
            earlier = bisect_right(places, place)
            return not earlier or reach[earlier - 1] < place

        return list(filter(shows, seen))

    def event(self, seen: Seen) -> Json:
        entry, label, verdict = seen
        now = {"label_now": label, "confidence_now": verdict.confidence, "taught": verdict.example}
        return {"id": entry.id, **as_dict(entry.event), **now, "dragged": entry.dragged}

    def events(self, entries: Sequence[Entry]) -> list[Json]:
        return [self.event(one) for one in self.seen(entries)]

    def explained_event(self, entry: Entry) -> Json:
        self._insight.revision(fresh=True)
        if not (seen := self.seen([entry])):
            raise MissingError(f"Event {entry.id} was a span that is no longer taught.")
        return self.event(seen[0]) | self._why(entry.segment, seen[0].verdict.example)

    def record(self, id_: int) -> Record:
        if (record := self._insight.record(id_)) is None:
            raise MissingError(f"The model has no example with the id {id_}.")
        return record

    def explained_example(self, id_: int) -> Json:
        record = self.record(id_)
        return self._example(record, _SMALL) | self._why(record.segment, id_)

    def groups(self, seen: Sequence[Seen]) -> list[Json]:
        """Of the latest events that the model still does not know."""
        unknown = [one.entry for one in seen if one.label is None][-GROUPED_EVENTS:]
        return [
            {"events": [self._member(unknown[index]) for index in group]}
            for group in self._insight.groups([entry.segment for entry in unknown])
        ]

    def model(self) -> Json:
        model, recipe = self._model, self._insight.preset
        return {
            "name": model.path and model.path.name,
            "preset": model.preset,
            "signal": recipe.signal,
            "conditioned": bool(recipe.condition),
            "spectra": self._as_spectra,
            "method": model.method,
            "rate": model.rate,
            "channels": model.channels,
            "classes": [{"label": label, "count": size} for label, size in self._insight.classes()],
        }

    def examples(self, label: str | None, before: float | None, limit: int) -> list[Json]:
        return [self._example(record, _SMALL) for record in self._insight.newest(label, before, limit)]

    def suspects(self) -> list[Json]:
        return [
            self._example(suspect.record, _SMALL) | {"looks_like": suspect.looks_like}
            for suspect in self._insight.suspects()
        ]

    def check(self) -> list[Json]:
        """Cross-validation fits the model several times, so its result is kept until the model changes."""
        if (state := (self._insight.revision(fresh=True), self._model.sensitivity)) != self._checked[0]:
            self._checked = state, [row._asdict() for row in self._model.check()]
        return self._checked[1]

    def _member(self, entry: Entry) -> Json:
        event, drawn = entry.event, sketch(entry.segment, self._as_spectra, _SMALL)
        return {"id": entry.id, "start": event.start, "end": event.end, "sketch": drawn}

    def _example(self, record: Record, points: int) -> Json:
        segment = record.segment
        return {
            "id": record.id,
            "label": record.label,
            "source": record.source,
            "time": record.time,
            "duration": (segment.end - segment.start) / segment.rate,
            "sketch": sketch(segment, self._as_spectra, points),
        }

    def _why(self, segment: Segment, itself: int | None) -> Json:
        why = self._insight.explain(segment, itself)
        return {
            "sketch": sketch(segment, self._as_spectra, _LARGE),
            "why": {
                "nearest": why.nearest,
                "confidence": why.confidence,
                "distances": [{"label": label, "distance": far} for label, far in why.distances.items()],
                "closest": [self._example(record, _LARGE) for record in why.closest],
            },
        }


def counts(seen: Sequence[Seen], start: float, end: float) -> Json:
    """Each label's events between two times, and its rate over all that time and over its last minute."""
    inside = [one for one in seen if one.entry.event.anchor >= start]
    lately = Counter(one.label for one in inside if one.entry.event.anchor > end - 60)
    minutes = max(end - start, 1e-9) / 60
    rows = [
        {
            "label": label,
            "count": count,
            "per_minute": count / minutes,
            "last_minute": lately[label] / min(minutes, 1),
        }
        for label, count in Counter(one.label for one in inside).most_common()
    ]
    return {"start": start, "end": end, "counts": rows}


_ORDERS: dict[str, Callable[[Seen], tuple[float, int]]] = {
    "later": lambda one: (one.entry.event.anchor, one.entry.id),
    "earlier": lambda one: (-one.entry.event.anchor, -one.entry.id),
    "doubtful": lambda one: (one.verdict.confidence, one.entry.id),
}


def following(seen: Sequence[Seen], order: str, after: Seen | None, time: float | None) -> Seen | None:
    """The first event in that order, or the first beyond an event or a time."""
    if order not in _ORDERS:
        raise InputError(f"The order is one of {', '.join(_ORDERS)}, not {order!r}.")
    key = _ORDERS[order]
    if order == "doubtful":
        seen = [one for one in seen if one.verdict.example is None and one.label != BACKGROUND]
    elif time is not None:
        seen = [one for one in seen if key(one)[0] >= (time if order == "later" else -time)]
    return min((one for one in seen if after is None or key(one) > key(after)), key=key, default=None)
