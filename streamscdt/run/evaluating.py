"""The work of `streamscdt evaluate`: replay labelled recordings, and add up the scores."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from streamscdt.common.labels import Label
from streamscdt.common.text import say
from streamscdt.errors import InputError, warn
from streamscdt.evaluation.judging import Judge, Result
from streamscdt.evaluation.report import as_html
from streamscdt.evaluation.summary import Summary, as_text
from streamscdt.evaluation.tally import Tally
from streamscdt.event import Event, bare
from streamscdt.model.model import Model
from streamscdt.run.batch.many import results
from streamscdt.run.batch.parts import parts_of
from streamscdt.run.preparing import check_destination, check_options
from streamscdt.run.reading import Reading
from streamscdt.run.replaying import play, stream_for
from streamscdt.sources.labels import check_serves_several, read_labels
from streamscdt.sources.labels.finding import label_files, without_label_files
from streamscdt.sources.recording import Recording


class Evaluate(NamedTuple):
    """The task of scoring one file. It yields progress, and then one Result."""

    reading: Reading
    sensitivity: float = 0.5
    labels: str | None = None
    partial: bool = False
    with_mistakes: bool = False
    no_events: bool = False

    def __call__(self, model: Model, path: Path, source: str) -> Iterator[float | Result]:
        recording = self.reading.open(path, model)
        labels = [] if self.no_events else self._labels_of(recording)
        judge = Judge(model, recording, source, labels, self.partial)
        events: list[Event] = []
        stream = stream_for(model, recording, source, self.sensitivity)
        for _, found, done in play(stream, recording):
            events += map(bare, found)
            yield done
        yield judge.result(stream, events, self.with_mistakes)

    def _labels_of(self, recording: Recording) -> list[Label]:
        try:
            return read_labels(self.labels, recording, allow_none=True)
        except InputError as error:
            if self.labels is None and recording.path and not label_files(recording.path):
                raise InputError(f"{error} If it holds no event, add --no-events.") from None
            raise

    def inputs(self, path: Path) -> list[Path]:
        labels = label_files(path) if self.labels is None else parts_of(Path(self.labels))
        return list(dict.fromkeys([*parts_of(path), *labels]))

    def moved(self, move: Callable[[str], str]) -> "Evaluate":
        return self if self.labels is None else self._replace(labels=move(self.labels))


def evaluate(
    model_path: Path,
    paths: Sequence[Path],
    task: Evaluate,
    report: Path | None,
    jobs: int,
    scheduler: str | None,
) -> None:
    check_options(task.sensitivity, jobs, scheduler)
    if task.no_events and (task.labels is not None or task.partial):
        raise InputError("Give --no-events or labels, not both.")
    paths = without_label_files(paths)
    if task.labels is not None and len(paths) > 1:
        check_serves_several(Path(task.labels))
    check_destination(report, [model_path, *(part for path in paths for part in task.inputs(path))])
    with Model.open(model_path) as model:
        done = []
        try:
            for result in results(task, model, paths, jobs, scheduler):
                done.append(result)
        finally:  # after a bad file or Ctrl-C, the files that were done still get their figures
            if done:
                _warn_of_taught(model, {Path(result.source).name for result in done}, task.reading)
                total = Tally.total(result.tally for result in done)
                summary = Summary(done, total, model.labels, task.partial)
                if report is not None:
                    report.write_text(as_html(summary, model_path.name), encoding="utf-8")
                say(as_text(summary))


def _warn_of_taught(model: Model, names: set[str], reading: Reading) -> None:
    first, last = reading.start or 0.0, math.inf if reading.end is None else reading.end
    taught = sum(
        example.source in names and example.time is not None and first <= example.time < last
        for example in model.examples()
    )
    if taught:
        warn(
            f"{taught} of the model's examples come from the signal that is scored, which flatters it. "
            "Score other recordings, or another part with --start and --end."
        )
