"""streamscdt in a field trial, with the task's preset and no other setting."""

import csv
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.accuracy.scores import empty
from benchmarks.accuracy.trials.tasks import Finder, Found, Lesson, Task
from streamscdt import Model, read
from streamscdt.errors import InputError
from streamscdt.run.learning import Request, learn
from streamscdt.run.reading import Reading


@contextmanager
def taught(task: Task) -> Iterator[Finder]:
    """A lesson that streamscdt refuses gives no events, so that it counts against the score."""
    with TemporaryDirectory() as folder:
        try:
            model = _learned(task, Path(folder)) if task.teach else empty(task.preset, read(task.test[0]))
        except InputError as error:
            print(f"The lesson of the task {task.name!r} was refused: {error}", file=sys.stderr)
            yield lambda _: []
            return
        with model:
            yield lambda path: _streamed(model, path)


def _learned(task: Task, folder: Path) -> Model:
    """Do what `streamscdt learn` does, since that lets `auto` see all the recordings before it chooses."""
    first, target = task.teach[0], folder / "trial.scdt"
    request = Request(task.preset, None, None, None, None, first.partial, Reading(end=first.end))
    learn(target, [_copied(lesson, folder) for lesson in task.teach], request)
    return Model.open(target)


def _copied(lesson: Lesson, folder: Path) -> Path:
    """Put a recording where only its taught labels lie beside it."""
    for part in (lesson.path, lesson.path.with_suffix(".dat")):
        if part.exists():
            shutil.copyfile(part, folder / part.name)
    copy = folder / lesson.path.name
    with copy.with_suffix(".labels.csv").open("w", newline="", encoding="utf-8") as file:
        if all(label.start == label.end for label in lesson.labels):
            csv.writer(file).writerows([("time", "label"), *(label[1:] for label in lesson.labels)])
        else:
            csv.writer(file).writerows([("start", "end", "label"), *lesson.labels])
    return copy


def _streamed(model: Model, path: Path) -> list[Found]:
    recording = read(path, channels=model.channels)
    stream, events = model.stream(recording.rate, on_notice=lambda _: None), []
    for chunk in recording.chunks():
        events += stream.push(chunk)
    return [Found(event.start, event.end, event.anchor, event.label) for event in events + stream.flush()]
