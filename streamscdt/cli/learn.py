"""streamscdt learn"""

from typing import Annotated

import typer

from streamscdt.cli import options


def command(
    model_path: options.ModelPath,
    recordings: options.RecordingPaths,
    preset: options.PresetName = None,
    method: options.Method = None,
    labels: options.LabelsPath = None,
    label: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Give every event this label, or '(background)' to have them ignored."
        ),
    ] = None,
    partial_labels: options.PartialLabels = False,
    max_examples: Annotated[
        int | None, typer.Option(metavar="N", help="From now on, keep at most N examples of each class.")
    ] = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
    start: options.Start = None,
    end: options.End = None,
) -> None:
    """Create a model from labelled recordings, or add to one.

    A RECORDING may also be a folder with one example in each file, named like wave/01.csv or wave.01.csv.
    Or it may be another model, whose examples are then copied. Use that to merge models, or with --preset
    to move examples to another preset.

    If any file is bad, nothing is stored. `streamscdt model undo` takes back what was stored.
    """
    from streamscdt.common.text import say
    from streamscdt.run.learning import Request, learn
    from streamscdt.run.reading import Reading

    reading = Reading(rate, channels, start, end)
    request = Request(preset, method, max_examples, labels, label, partial_labels, reading)
    say(learn(model_path, recordings, request))
