"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from streamscdt.common.defaults import MODELS_SENSITIVITY

FORMATS = "CSV or other text, WFDB, EDF, sound, .npy, Parquet, Excel, MATLAB, XDF, or an app's export."

ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="The model file.", show_default=False)]
RecordingPaths = Annotated[list[Path], typer.Argument(metavar="RECORDING...", help=FORMATS)]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sample rate, if the data do not give it.")
]
Channels = Annotated[
    str | None, typer.Option(metavar="LIST", help="The channels to use, as in x,y,z or 0,1,2.")
]
Start = Annotated[float | None, typer.Option(metavar="SECONDS", help="Skip the signal before this time.")]
End = Annotated[float | None, typer.Option(metavar="SECONDS", help="Skip the signal after this time.")]
LabelsPath = Annotated[
    Path | None, typer.Option("--labels", metavar="FILE", help="The labels file. [default: NAME.labels.csv]")
]
PartialLabels = Annotated[
    bool, typer.Option("--partial-labels", help="Only some events are labelled; ignore other signal.")
]
Sensitivity = Annotated[
    float,
    typer.Option(
        metavar="0..1",
        help="Raise it to miss less, or lower it for fewer false alarms. [default: the model's, or 0.5]",
        show_default=False,
        callback=lambda context, value: (
            MODELS_SENSITIVITY if context.get_parameter_source("sensitivity").name == "DEFAULT" else value
        ),
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, for scripts.")]
Serve = Annotated[bool, typer.Option("--serve", help="Show the stream on a local web page, and teach there.")]
Address = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Where --serve listens. [default: a free port on 127.0.0.1]"),
]
PresetName = Annotated[
    str | None,
    typer.Option(
        "--preset",
        metavar="NAME|FILE",
        help="For a new model: one of `streamscdt presets`, or a .toml recipe. By default, auto.",
    ),
]
Method = Annotated[str | None, typer.Option(metavar="default|paper", help="The classifier of a new model.")]
Jobs = Annotated[int, typer.Option(metavar="N", help="Work on this many recordings at once.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on the Dask cluster with this scheduler.")
]
Format = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="table, jsonl, csv, audacity or wfdb. [default: table on a terminal, else jsonl]"
    ),
]
Output = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the events here. Its suffix picks a format.")
]
Send = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL",
        help="Send named events to mqtt://HOST/TOPIC, http(s)://HOST/PATH or osc://HOST:PORT. Repeatable.",
    ),
]
Exec = Annotated[
    list[str] | None,
    typer.Option(
        "--exec",
        metavar="COMMAND",
        help="Run this for each named event, with its label in $STREAMSCDT_LABEL. Repeatable.",
    ),
]
Only = Annotated[
    list[str] | None,
    typer.Option(metavar="LABELS", help="Limit --send and --exec to these labels, as in 'knock,(unknown)'."),
]
Summary = Annotated[
    bool, typer.Option("--summary", help="At the end, print counts, and any heart rate or sets.")
]
SummaryOutput = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write the summary to a .csv or .json file, one row for each source."),
]
Cooldown = Annotated[
    float, typer.Option(metavar="SECONDS", help="The least time between two actions for one label.")
]
OnChange = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="Use --send and --exec only once a changed label has lasted this long."
    ),
]
