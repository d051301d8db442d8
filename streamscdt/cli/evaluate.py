"""streamscdt evaluate"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamscdt.cli import options
from streamscdt.errors import warn

if TYPE_CHECKING:
    from streamscdt.model.model import Model


def command(
    model_path: options.ModelPath,
    recordings: options.RecordingPaths,
    labels: options.LabelsPath = None,
    partial_labels: options.PartialLabels = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML page that draws the mistakes.")
    ] = None,
    sensitivity: options.Sensitivity = 0.5,
    rate: options.Rate = None,
    channels: options.Channels = None,
    start: options.Start = None,
    end: options.End = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Score a model on labelled recordings.

    It gives hits, misses, false alarms and delay.
    """
    from streamscdt.common.text import say
    from streamscdt.evaluation.report import as_html
    from streamscdt.evaluation.summary import Summary, as_text
    from streamscdt.evaluation.tally import Tally
    from streamscdt.evaluation.task import Evaluate
    from streamscdt.model.model import Model
    from streamscdt.run import many
    from streamscdt.run.replay import Reading
    from streamscdt.sources.labels import check_serves_several
    from streamscdt.sources.labels.finding import without_label_files

    many.check_options(sensitivity, jobs, scheduler)
    recordings = without_label_files(recordings)
    if labels is not None and len(recordings) > 1:
        check_serves_several(labels)
    reading = Reading(rate, channels, start, end)
    task = Evaluate(reading, sensitivity, labels, partial_labels, report is not None)
    many.check_destination(report, [model_path, *(part for path in recordings for part in task.inputs(path))])
    with Model.open(model_path) as model:
        results = []
        try:
            for result in many.results(task, model, recordings, jobs, scheduler):
                results.append(result)
        finally:  # bad files, or Ctrl-C, still leave the figures of those that were done
            if results:
                _warn_of_taught(model, {Path(result.source).name for result in results}, start, end)
                total = Tally.total(result.tally for result in results)
                summary = Summary(results, total, model.labels, partial_labels)
                if report is not None:
                    report.write_text(as_html(summary, model_path.name), encoding="utf-8")
                say(as_text(summary))


def _warn_of_taught(model: "Model", names: set[str], start: float | None, end: float | None) -> None:
    first, last = start or 0.0, math.inf if end is None else end
    taught = sum(
        example.source in names and example.time is not None and first <= example.time < last
        for example in model.examples()
    )
    if taught:
        warn(
            f"{taught} of the model's examples come from the signal that is scored, which flatters it. "
            "Score other recordings, or another part with --start and --end."
        )
