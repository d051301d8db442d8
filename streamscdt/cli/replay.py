"""streamscdt replay"""

import atexit
import gc
from pathlib import Path
from typing import Annotated

import typer

from streamscdt.cli import options


def command(
    model_path: options.ModelPath,
    recordings: options.RecordingPaths,
    format: options.Format = None,
    output: options.Output = None,
    send: options.Send = None,
    commands: options.Exec = None,
    only: options.Only = None,
    cooldown: options.Cooldown = 0.0,
    on_change: options.OnChange = None,
    summary: options.Summary = False,
    summary_output: options.SummaryOutput = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the signal and its events: .png, .svg or .pdf.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Play at X times real time. [default: full speed]")
    ] = None,
    sensitivity: options.Sensitivity = 0.5,
    serve: options.Serve = False,
    address: options.Address = None,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="The preset of a new model, with --serve. [default: auto]"),
    ] = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
    start: options.Start = None,
    end: options.End = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Find and name the events in recordings, as if they were live.

    With {name} in --output, as in "out/{name}.csv", each recording gets a file of its own.
    """
    _spare_the_collector()
    from streamscdt.run.outlet import Acting, OutletOptions
    from streamscdt.run.reading import Reading
    from streamscdt.run.replaying import ReplayOptions, replay

    reading = Reading(rate, channels, start, end)
    acting = Acting(send or (), commands or (), only or (), cooldown, on_change)
    outlet = OutletOptions(format, output, acting, summary, summary_output)
    settings = ReplayOptions(
        reading, outlet, plot, speed, sensitivity, serve, address, preset, jobs, scheduler
    )
    replay(model_path, recordings, settings)


def _spare_the_collector() -> None:
    """The garbage collector's passes over Numba's objects, at import and exit, take longer than a replay."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
