"""The changes that the page makes to a model, each of which can be undone."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from streamscdt import presets
from streamscdt.common.labels import BACKGROUND, checked_name
from streamscdt.common.text import counted
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.model.model import Model
from streamscdt.model.schema import Record
from streamscdt.monitor.track import Entry, Track
from streamscdt.sources.recording import Recording

UNDO_STEPS = 100
# Enough for a detector to settle, and for the beat intervals that an example keeps.
_SECONDS_BEFORE, _SECONDS_AFTER = 15.0, 3.0


class Step(NamedTuple):
    """What one change did."""

    text: str
    added: list[int]
    relabelled: dict[int, str]  # id -> the label before
    removed: list[Record]


def _called(label: str) -> str:
    return "background" if label == BACKGROUND else f"“{label}”"


def _subject(examples: Sequence[int] | str) -> str:
    return _called(examples) if isinstance(examples, str) else counted(len(examples), "example")


class Teacher:
    """Every method returns only when its change is stored, and streams use it."""

    def __init__(self, model: Model) -> None:
        self._model, self._store = model, model._store
        self._steps: deque[Step] = deque(maxlen=UNDO_STEPS)

    @property
    def undoable(self) -> str | None:
        """What `undo` would take back."""
        return next((step.text for step in list(self._steps)[-1:]), None)

    def teach(self, entries: Sequence[Entry], label: str) -> list[int]:
        with self._step(f"teach {counted(len(entries), 'event')} as {_called(label)}", growing=label):
            ids = [entry.teach(label) for entry in entries]
        for entry, id_ in zip(entries, ids, strict=True):
            entry.taught = id_
        return ids

    def teach_span(self, track: Track, start: float, end: float, label: str) -> list[Entry]:
        """Teach a stretch of the history as `learn` would, and return the events that it became."""
        first, last = track.extent()
        if not start < end:
            raise InputError("A span must end after it starts.")
        if start < first - 1 / track.rate or end > last + 1 / track.rate:
            raise InputError(f"The span must lie in the history, which is from {first:.2f} to {last:.2f} s.")
        if self._model.preset == "motion":  # `learn` would pass over a span that is too long, and only warn
            presets.load("motion").whole(track.read(start, end)[1], track.rate)
        time, samples = track.read(start - _SECONDS_BEFORE, end + _SECONDS_AFTER)
        around = Recording(samples, track.rate, self._model.channels, name=track.source, start=time)
        with self._step(f"teach a span as {_called(label)}", growing=label):
            ids = self._model.learn(around, [(max(start, time), min(end, last), label)], partial_labels=True)
            records = [record for record in map(self._store.record, ids) if record and record.label == label]
        return [_entry_for(record, track, start) for record in records]

    def rename(self, examples: Sequence[int] | str, label: str) -> None:
        with self._step(f"rename {_subject(examples)} to {_called(label)}", growing=label, touched=examples):
            self._model.rename(examples, label)

    def forget(self, examples: Sequence[int] | str) -> None:
        with self._step(f"forget {_subject(examples)}", touched=examples):
            self._model.forget(examples)

    def undo(self) -> str:
        store = self._store
        with self._model._sync.lock:
            if not self._steps:
                raise InputError("There is nothing to undo.")
            step = self._steps[-1]
            with self._model.transaction():
                store.remove(step.added)
                for id_, label in step.relabelled.items():
                    store.relabel([id_], label)
                for record in step.removed:
                    # Readers notice new ids and rewritten rows. An old id that returns is neither.
                    store.relabel([store.insert(record)], record.label)
            return self._steps.pop().text

    @contextmanager
    def _step(
        self, text: str, growing: str | None = None, touched: Sequence[int] | str = ()
    ) -> Iterator[None]:
        """One transaction. It may remove the `touched` examples, and under a cap those of `growing`."""
        model, store = self._model, self._store
        if growing is not None:
            checked_name(growing)
        with model._sync.lock:
            with model.transaction():
                before = self._labels()
                at_risk = [store.record(id_) for id_ in dict.fromkeys(model._ids(touched))]
                if growing is not None and model.max_examples is not None:
                    at_risk += store.records_of(growing)
                yield
                after = self._labels()
            step = Step(
                text,
                [id_ for id_ in after if id_ not in before],
                {id_: label for id_, label in before.items() if after.get(id_, label) != label},
                list({one.id: one for one in at_risk if one and one.id not in after}.values()),
            )
            # Also a change that changed nothing: undo must never take back the one before it instead.
            self._steps.append(step)

    def _labels(self) -> dict[int, str]:
        return {id_: label for label in self._store.counts() for id_ in self._store.ids(label)}


def _entry_for(record: Record, track: Track, fallback: float) -> Entry:
    """The event on the page that an example stands for, which is made if there is none."""
    cut = record.cut
    start = record.time if record.source == track.source and record.time is not None else fallback
    end = start + (cut.end - cut.start - 1) / cut.rate
    slack = 1.5 / cut.rate
    for entry in track.entries():
        if abs(entry.event.start - start) < slack and abs(entry.event.end - end) < 2 * slack:
            break
    else:
        event = Event(start, end, (start + end) / 2, end, None, None, 0.0, None, track.source)
        entry = track.add_dragged(event, cut)
    entry.taught, entry.cut = record.id, cut
    return entry
