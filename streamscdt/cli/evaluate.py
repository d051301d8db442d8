"""streamscdt evaluate"""

from pathlib import Path
from typing import Annotated

import typer

from streamscdt.cli import options


def command(
    model_path: options.ModelPath,
    recordings: options.RecordingPaths,
    labels: options.LabelsPath = None,
    partial_labels: options.PartialLabels = False,
    no_events: Annotated[
        bool, typer.Option("--no-events", help="The recordings hold no event: count false alarms an hour.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML page that draws the mistakes.")
    ] = None,
    as_json: options.Json = False,
    false_alarms: Annotated[
        float | None,
        typer.Option(metavar="N", help="Find the highest sensitivity with at most N false alarms an hour."),
    ] = None,
    save: Annotated[
        bool, typer.Option("--save", help="Store the sensitivity as the model's default.")
    ] = False,
    sensitivity: options.Sensitivity = 0.5,
    rate: options.Rate = None,
    channels: options.Channels = None,
    start: options.Start = None,
    end: options.End = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Score a model on labelled recordings.

    It replays them as a live stream, and reports false alarms, delay and three scores. Recall is the share of
    labels that were found and named correctly, precision is the share of named events that were right, and
    F1 is their harmonic mean.
    """
    from streamscdt.run.evaluating import Evaluate, evaluate
    from streamscdt.run.reading import Reading

    reading = Reading(rate, channels, start, end)
    labels_name = None if labels is None else str(labels)
    task = Evaluate(
        reading, sensitivity, labels_name, partial_labels, report is not None, no_events, false_alarms
    )
    evaluate(model_path, recordings, task, report, jobs, scheduler, as_json=as_json, save=save)
