"""The page's changes to a model and to labels. The model's own history undoes those to the model."""

import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field

from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.model import internals
from streamscdt.model.history import KEPT_CHANGES, Change
from streamscdt.model.insight import Insight, Revision
from streamscdt.model.model import Model
from streamscdt.model.schema import Record, share_samples
from streamscdt.monitor.board import Scene
from streamscdt.monitor.entries import Entry
from streamscdt.monitor.labelling import Labelling
from streamscdt.monitor.sheet import Draft, coincide
from streamscdt.sources.recording import Recording

# The signal around a dragged span: enough for a detector to settle, and for the intervals between breaths.
_SECONDS_BEFORE, _SECONDS_AFTER = 60.0, 10.0


def called(label: str) -> str:
    return "background" if label == BACKGROUND else f"“{label}”"


@dataclass
class Step:
    """One action of the user, which ties edits of labels to their place in the model's history."""

    text: str
    drafts: dict[Labelling, Draft] = field(default_factory=dict)
    change: Change | None = None  # what it did to the model
    after: int = 0  # the id of the model's newest change when the step ended

    def draft(self, labelling: Labelling) -> Draft:
        return self.drafts.setdefault(labelling, Draft(labelling.sheet))


class Teacher:
    def __init__(self, model: Model, insight: Insight) -> None:
        self._model, self._insight = model, insight
        self._steps: deque[Step] = deque(maxlen=KEPT_CHANGES)
        self._history: tuple[Revision, list[Change]] = (), []
        self.lock = threading.Lock()
        """Held during a step."""

    @property
    def undoable(self) -> str | None:
        """What `undo` would take back. Every frame asks, so the history is read only after a change."""
        if (revision := self._insight.revision()) != self._history[0]:
            self._history = revision, self._model.history()
        history = self._history[1]
        return step.text if (step := self._last_step(history)) else history[-1].summary if history else None

    @contextmanager
    def step(self, text: str, *, of_model: bool = True) -> Iterator[Step]:
        """The block's changes are made together, or not at all. When it ends, streams use them."""
        step = Step(text)
        with self.lock:
            with self._model.transaction() if of_model else nullcontext():
                yield step
                step.change = internals.finish_change(self._model) if of_model else None
                step.after = max((change.id for change in self._model.history()), default=0)
            for labelling, draft in step.drafts.items():
                labelling.apply(draft.edit)
            # A step that changed nothing is kept too, or its undo would take back the one before it.
            self._steps.append(step)

    def undo(self, *, own: bool) -> str:
        """Take back the newest change, whoever made it. With `own`, only one that was made here."""
        with self.lock:
            step = self._last_step(self._model.history())
            if step is None or step.change:
                with self._model.transaction():
                    self._check_undo(step, own)
                    undone = self._model.undo()
                if step is None:
                    return undone.summary
            for labelling, draft in step.drafts.items():
                labelling.apply(draft.edit, undo=True)
            return self._steps.pop().text

    def _check_undo(self, step: Step | None, own: bool) -> None:
        newest = next(reversed(self._model.history()), None)
        if step is None and own and newest:
            raise InputError(f"Nothing was undone. Another program made a later change: {newest.summary}")
        if step and step.change != newest:
            self._steps.pop()
            if step.drafts:  # a further undo takes back its labels
                self._steps.append(Step(f"the labels of: {step.text}", step.drafts, None, step.after))
            raise InputError(f"Another program has already undone or erased this change: {step.text}.")

    def _last_step(self, history: Sequence[Change]) -> Step | None:
        """The page's last step, unless the model has a newer change."""
        newest = history[-1].id if history else 0
        return next((step for step in list(self._steps)[-1:] if step.after >= newest), None)

    def lesson(self, scene: Scene, start: float, end: float, label: str) -> tuple[Recording, Label]:
        """A dragged span as a label, with the signal around it."""
        first, last = scene.extent()
        if not start < end:
            raise InputError("A span must end after it starts.")
        if start < first - 1 / scene.rate or end > last + 1 / scene.rate:
            raise InputError(f"The span must lie in the history, which is from {first:.2f} to {last:.2f} s.")
        step = self._insight.chain(scene.rate).step
        around = scene.part(start - _SECONDS_BEFORE, end + _SECONDS_AFTER, step)
        return around, Label(max(start, around.start), min(end, last), label)

    def teach_span(
        self, scene: Scene, around: Recording, span: Label
    ) -> tuple[list[tuple[Entry, int]], list[str]]:
        """Teach a `lesson` as `learn` would, in the place of the examples that were cut from it before.

        Returns the events that it became, each with its example's id, and the replaced examples' labels.
        """
        start, end, label = span
        earlier = internals.examples_between(self._model, scene.stream.source, start, end)
        ids = self._model.learn(around, [span], partial_labels=True)
        records = [one for one in map(self._insight.record, ids) if one and one.label == label]
        replaced = [old for old in earlier if old.id in ids or self._is_recut(old, span, records)]
        stale = [old.id for old in replaced if old.id and old.id not in ids]
        self._model.forget(filter(self._insight.record, stale))  # a cap on the examples may have dropped some
        taught = [(_entry_for(record, scene, start), record.id) for record in records if record.id]
        return taught, [old.label for old in replaced]

    def _is_recut(self, old: Record, span: Label, records: Sequence[Record]) -> bool:
        """Whether a span is a new cut of an example. A moment, such as a beat, has no ends to get wrong."""
        start, seconds = old.time or 0.0, (old.segment.end - old.segment.start) / old.segment.rate
        return (
            self._insight.preset.segment.events != "moments"
            and coincide(Label(start, start + seconds, ""), span)
            and any(new.time is not None and share_samples(new, old) for new in records)
        )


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
