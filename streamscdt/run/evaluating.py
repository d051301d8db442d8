"""The work of `streamscdt evaluate`: replay labelled recordings, and add up the scores."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from streamscdt.common.defaults import MODELS_SENSITIVITY, NotGiven
from streamscdt.common.labels import Label
from streamscdt.common.tables import duration
from streamscdt.common.text import printable, say
from streamscdt.errors import InputError, warn
from streamscdt.evaluation.judging import Judge, Result
from streamscdt.evaluation.report import as_html
from streamscdt.evaluation.summary import Summary, as_data, as_text, figures, sweep_as_text
from streamscdt.evaluation.tally import Tally
from streamscdt.model.model import Model
from streamscdt.run.batch import results
from streamscdt.run.preparing import check_destination, check_options
from streamscdt.run.reading import Reading
from streamscdt.run.terminal import tell
from streamscdt.sources.files.reading import parts_of
from streamscdt.sources.labels import check_serves_several, read_labels
from streamscdt.sources.labels.finding import label_files, without_label_files
from streamscdt.sources.recording import Recording

SWEEP = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
"""The sensitivities that --false-alarms tries."""


class Evaluate(NamedTuple):
    """The task of scoring one file. It yields progress, then a list with a Result for each sensitivity."""

    reading: Reading
    sensitivity: float = MODELS_SENSITIVITY
    labels: str | None = None
    partial: bool = False
    with_mistakes: bool = False
    no_events: bool = False
    false_alarms: float | None = None  # the most an hour that the user accepts

    def __call__(self, model: Model, path: Path, source: str) -> Iterator[float | list[Result]]:
        recording = self.reading.open(path, model)
        labels = [] if self.no_events else self._labels_of(recording)
        sensitivities = [self.sensitivity] if self.false_alarms is None else SWEEP
        return Judge(model, recording, source, labels, self.partial).sweep(sensitivities, self.with_mistakes)

    def _labels_of(self, recording: Recording) -> list[Label]:
        try:
            return read_labels(self.labels, recording, allow_none=True)
        except InputError as error:
            if self.labels is not None or not recording.path or label_files(recording.path):
                raise
            if self.false_alarms is None:
                raise InputError(f"{error} If it holds no event, add --no-events.") from None
            warn(f"{error} It is taken to hold no event, so each named event in it is a false alarm.")
            return []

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
    *,
    as_json: bool = False,
    save: bool = False,
) -> None:
    check_options(task.sensitivity, jobs, scheduler)
    _check(task, save)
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
                _warn_of_taught(model, {Path(each[0].source).name for each in done}, task.reading)
                summaries = [
                    Summary(each, Tally.total(result.tally for result in each), model.labels, task.partial)
                    for each in zip(*done, strict=True)
                ]
                chosen = _chosen(summaries, task.false_alarms)
                if report is not None:
                    report.write_text(as_html(chosen or summaries[0], model_path.name), encoding="utf-8")
                say((_as_json if as_json else _as_text)(summaries, chosen, task.false_alarms))
        if save:
            if chosen is None:
                raise InputError("Nothing was saved, since no sensitivity keeps to that limit.")
            model.sensitivity = chosen.results[0].sensitivity
            tell(printable(f"Saved {model.sensitivity:g} as the default sensitivity of {model_path}."))


def _check(task: Evaluate, save: bool) -> None:
    has_sensitivity = not isinstance(task.sensitivity, NotGiven)
    if task.no_events and (task.labels is not None or task.partial):
        raise InputError("Give --no-events or labels, not both.")
    if task.false_alarms is None:
        if save and not has_sensitivity:
            raise InputError("--save stores a sensitivity. Choose one with --false-alarms or --sensitivity.")
    elif not 0 < task.false_alarms < math.inf:
        raise InputError(f"--false-alarms is a number an hour, above 0, not {task.false_alarms:g}.")
    elif has_sensitivity:
        raise InputError("--false-alarms chooses the sensitivity. Leave out --sensitivity.")
    elif task.partial:
        raise InputError("Counting false alarms an hour needs complete labels. Leave out --partial-labels.")


def _chosen(summaries: Sequence[Summary], limit: float | None) -> Summary | None:
    """That of the highest sensitivity whose false alarms an hour stay within the limit."""
    within = [one for one in summaries if limit is None or one.total.false_alarms_an_hour()[0] <= limit]
    return within[-1] if within else None


def _as_json(summaries: Sequence[Summary], chosen: Summary | None, limit: float | None) -> str:
    data = as_data(chosen or summaries[0])
    if limit is not None:
        data["chosen"] = chosen and data["sensitivity"]
        data["limit_confirmed"] = chosen is not None and data["false_alarms_an_hour_bound"] <= limit
        data["sweep"] = [
            {"sensitivity": one.results[0].sensitivity, **figures(one.total, False)} for one in summaries
        ]
    return json.dumps(data)


def _as_text(summaries: Sequence[Summary], chosen: Summary | None, limit: float | None) -> str:
    if limit is None:
        return as_text(summaries[0])
    goal, table = f"false alarms at or below {limit:g} an hour", sweep_as_text(summaries)
    if chosen is None:
        advice = (
            "Teach the model what the false alarms look like, by learning such a recording with its labels."
        )
        return f"{table}\n\nNo sensitivity keeps {goal}. {advice}"
    verdict = f"The highest sensitivity that keeps {goal} is {chosen.results[0].sensitivity:g}."
    if (bound := chosen.total.false_alarms_an_hour()[1]) > limit:
        verdict += (
            f"\nThe signal is too short to show that: the true rate may be up to {bound:,.1f} an hour (95% "
            f"confidence).\nIt would take {duration(chosen.total.seconds * bound / limit)} of signal with no "
            "further false alarm."
        )
    return f"{as_text(chosen)}\n\n{table}\n\n{verdict}"


def _warn_of_taught(model: Model, names: set[str], reading: Reading) -> None:
    first, last = reading.start or 0.0, math.inf if reading.end is None else reading.end
    taught = sum(
        example.source in names and example.time is not None and first <= example.time < last
        for example in model.examples()
    )
    if taught:
        warn(
            f"{taught} of the model's examples come from the signal that is scored, so the scores are "
            "too good. Score other recordings, or another part with --start and --end."
        )
