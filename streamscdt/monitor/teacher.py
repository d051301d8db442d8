"""The changes that the page makes to a model and to labels, each of which can be undone."""

import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from streamscdt.common.labels import BACKGROUND
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.model import editing
from streamscdt.model.insight import Insight
from streamscdt.model.model import Model
from streamscdt.model.schema import Record
from streamscdt.model.store import Journal
from streamscdt.monitor.board import Scene
from streamscdt.monitor.entries import Entry
from streamscdt.monitor.sheet import Draft, Edit, Sheet

UNDO_STEPS = 100
# Enough for a detector to settle, and for the intervals that an example keeps, even between breaths.
_SECONDS_BEFORE, _SECONDS_AFTER = 60.0, 10.0


def called(label: str) -> str:
    return "background" if label == BACKGROUND else f"“{label}”"


class Step:
    """One change, and what it takes to undo it."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.journal: Journal = []
        self.drafts: dict[Sheet, Draft] = {}

    def draft(self, sheet: Sheet) -> Draft:
        return self.drafts.setdefault(sheet, Draft(sheet))


class Teacher:
    def __init__(self, model: Model, insight: Insight) -> None:
        self._model, self._insight = model, insight
        self._steps: deque[Step] = deque(maxlen=UNDO_STEPS)
        self.lock = threading.Lock()
        """Held during a step."""

    @property
    def undoable(self) -> str | None:
        """What `undo` would take back."""
        return next((step.text for step in list(self._steps)[-1:]), None)

    @contextmanager
    def step(self, text: str, *, of_model: bool = True) -> Iterator[Step]:
        """The block's changes are made together, or not at all. When it ends, streams use them."""
        step = Step(text)
        with self.lock:
            with ExitStack() as stack:
                if of_model:
                    step.journal = stack.enter_context(editing.journalled(self._model))
                yield step
            for sheet, draft in step.drafts.items():
                sheet.apply(draft.edit)
            # A step that changed nothing is kept too, or its undo would take back the one before it.
            self._steps.append(step)

    def undo(self) -> str:
        with self.lock:
            if not self._steps:
                raise InputError("There is nothing to undo.")
            step = self._steps[-1]
            editing.revert(self._model, step.journal)
            for sheet, draft in step.drafts.items():
                sheet.apply(Edit(removed=draft.edit.added, added=draft.edit.removed))
            return self._steps.pop().text

    def teach(self, entries: Sequence[Entry], label: str) -> list[tuple[Entry, int]]:
        """Each entry, and the id of its example."""
        return [(entry, editing.teach(self._model, entry.record(label))) for entry in entries]

    def teach_span(self, scene: Scene, start: float, end: float, label: str) -> list[tuple[Entry, int]]:
        """Teach a stretch as `learn` would. Returns the events that it became, each with its example."""
        first, last = scene.extent()
        if not start < end:
            raise InputError("A span must end after it starts.")
        if start < first - 1 / scene.rate or end > last + 1 / scene.rate:
            raise InputError(f"The span must lie in the history, which is from {first:.2f} to {last:.2f} s.")
        around = scene.part(
            start - _SECONDS_BEFORE, end + _SECONDS_AFTER, self._insight.chain(scene.rate).step
        )
        ids = self._model.learn(
            around, [(max(start, around.start), min(end, last), label)], partial_labels=True
        )
        records = [one for one in map(self._insight.record, ids) if one and one.label == label]
        return [(_entry_for(record, scene, start), record.id) for record in records if record.id]


def _entry_for(record: Record, scene: Scene, fallback: float) -> Entry:
    """The event on the page that an example stands for, which is made if there is none."""
    segment = record.segment
    start = record.time if record.source == scene.stream.source and record.time is not None else fallback
    end = start + (segment.end - segment.start - 1) / segment.rate
    slack = 1.5 / segment.rate
    for entry in scene.entries.all():
        if abs(entry.event.start - start) < slack and abs(entry.event.end - end) < 2 * slack:
            return entry
    event = Event(start, end, (start + end) / 2, end, None, None, 0.0, None, scene.stream.source)
    return scene.entries.add_dragged(event, segment)
