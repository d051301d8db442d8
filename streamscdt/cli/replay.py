"""streamscdt replay"""

import atexit
import gc
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from streamscdt.cli import options
from streamscdt.errors import InputError

MIN_SPEED = 0.001


def command(
    model_path: options.ModelPath,
    recordings: options.RecordingPaths,
    format: options.Format = None,
    output: options.Output = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the signal and its events: .png, .svg or .pdf.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Play at X times real time. [default: flat out]")
    ] = None,
    sensitivity: options.Sensitivity = 0.5,
    serve: options.Serve = False,
    address: options.Address = None,
    preset: options.PresetName = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
    start: options.Start = None,
    end: options.End = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Find and name the events in recordings, as if they were live."""
    _spare_the_collector()
    from streamscdt.model.model import Model
    from streamscdt.outputs.writers import open_writer
    from streamscdt.run import many
    from streamscdt.run.batch.task import source_names
    from streamscdt.run.replay import Found, Reading, Replay

    many.check_options(sensitivity, jobs, scheduler)
    if len(recordings) > 1:
        from streamscdt.sources.labels.finding import without_label_files

        recordings = without_label_files(recordings)
    _check_together(output, plot, speed, serve, address, spread=jobs > 1 or scheduler is not None)
    for destination in (output, plot):
        many.check_destination(destination, [model_path, *recordings])
    if plot is not None:
        from streamscdt.outputs.plot import check_plot, draw

        check_plot(plot, len(recordings))
    reading, sources = Reading(rate, channels, start, end), source_names(recordings)
    if preset is not None:
        from streamscdt.run.creating import start_empty

        start_empty(model_path, preset, serve, lambda: reading.read(recordings[0]))
    with (
        Model.open(model_path) as model,
        open_writer(format, output, many=len(sources) > 1, labels=model.labels, sources=sources) as writer,
    ):
        if serve:
            from streamscdt.monitor.server import serve as serve_page

            opened = [reading.open(path, model) for path in recordings]
            for recording, source in zip(opened, sources, strict=True):
                recording.name = source
            with serve_page(model, address) as monitor:
                monitor.play(opened, writer.write, speed=speed, sensitivity=sensitivity)
            return
        task = Replay(reading, sensitivity, speed, sketch=plot is not None)
        sketches = []
        try:
            with closing(many.results(task, model, recordings, jobs, scheduler)) as results:
                for result in results:
                    if isinstance(result, Found):
                        writer.write(*result)
                    else:
                        sketches.append(result)
        finally:
            if plot is not None and sketches:
                draw(sketches, plot)


def _spare_the_collector() -> None:
    """Searching Numba's many objects for cycles, at import and at exit, takes longer than a replay."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _check_together(
    output: Path | None,
    plot: Path | None,
    speed: float | None,
    serve: bool,
    address: str | None,
    spread: bool,
) -> None:
    if speed is not None and not speed >= MIN_SPEED:
        raise InputError(f"--speed is at least {MIN_SPEED}, not {speed:g}. Leave it out to go flat out.")
    if spread and (serve or speed is not None):
        raise InputError("--serve and --speed play in this process. Leave out --jobs and --scheduler.")
    if serve and plot is not None:
        raise InputError("--serve draws the signal on its page. Leave out --plot, or --serve.")
    options.check_address(address, serve)
    if output is not None and plot is not None and output.resolve() == plot.resolve():
        raise InputError("--output and --plot need a file each.")
