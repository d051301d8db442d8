"""Evaluating a model on one labelled recording."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from streamscdt.common.labels import Label
from streamscdt.errors import InputError
from streamscdt.evaluation.matching import match, one_for_each_event
from streamscdt.evaluation.mistakes import Mistake, fetch
from streamscdt.evaluation.tally import Tally
from streamscdt.event import Event
from streamscdt.model.model import Model
from streamscdt.run.batch.parts import parts_of
from streamscdt.run.replay import Reading, bare, play
from streamscdt.sources.labels import read_labels
from streamscdt.sources.labels.finding import label_files
from streamscdt.sources.recording import Recording


class Result(NamedTuple):
    source: str
    tally: Tally
    mistakes: list[Mistake]


class Evaluate(NamedTuple):
    """The task yields progress, and then one Result."""

    reading: Reading
    sensitivity: float = 0.5
    labels: Path | None = None
    partial: bool = False
    with_mistakes: bool = False

    def __call__(self, model: Model, path: Path, source: str) -> Iterator[float | Result]:
        recording = self.reading.open(path, model)
        labels = _within(read_labels(self.labels, recording), recording, clip=model.preset != "motion")
        if self.partial and not any(label.name for label in labels):
            raise InputError(
                f"{source} has no label between --start and --end, so there is nothing to judge."
            )
        events: list[Event] = []
        for _, found, done in play(model, recording, source, self.sensitivity):
            events += map(bare, found)
            yield done
        if model.preset != "motion":
            labels = one_for_each_event(labels, events)
        pairs = match(labels, events, self.partial)
        mistakes = fetch(pairs, recording, source, model.labels) if self.with_mistakes else []
        yield Result(source, Tally.of(pairs, recording.duration), mistakes)

    def inputs(self, path: Path) -> list[Path]:
        labels = label_files(path) if self.labels is None else parts_of(self.labels)
        return list(dict.fromkeys([*parts_of(path), *labels]))

    def moved(self, move: Callable[[Path], Path]) -> "Evaluate":
        return self if self.labels is None else self._replace(labels=move(self.labels))


def _within(labels: list[Label], recording: Recording, clip: bool) -> list[Label]:
    """Labels beyond the chosen part lose their names, so that an event across its edge is no false alarm.

    With `clip`, a span that is partly inside keeps its name for that part.
    """
    first, last = recording.start, recording.start + recording.duration
    slack = 1 / recording.rate  # the part begins and ends on a sample, and labels need not
    kept = []
    for label in labels:
        if clip and max(first, label.start) < min(last, label.end):
            label = Label(max(first, label.start), min(last, label.end), label.name)
        inside = first - slack < label.start < last and label.end <= last + slack
        kept.append(label if inside else label._replace(name=""))
    return kept
