"""The work of `streamscdt replay`: recordings through a stream, flat out, at a pace or on the page."""

import math
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError
from streamscdt.event import Event, bare
from streamscdt.model.model import Model, chosen_sensitivity, stream_for
from streamscdt.outputs.writers import open_writer
from streamscdt.recipes import AUTO
from streamscdt.run.batch import results
from streamscdt.run.batch.task import source_names
from streamscdt.run.outlet import Outlet, OutletOptions, open_outlet
from streamscdt.run.preparing import check_address, check_destination, check_options, start_empty
from streamscdt.run.reading import Reading
from streamscdt.sources.files.reading import parts_of
from streamscdt.sources.recording import Recording
from streamscdt.stream import Stream

if TYPE_CHECKING:
    from streamscdt.outputs.plot import Sketch

CHUNK_VALUES = 1 << 15  # enough to hide the cost of a push, and few enough to stay in the cache
PACED_PUSHES_A_SECOND = 50  # a paced event is then at most 20 ms late
MIN_SPEED = 0.001
_NAME = "{name}"  # in --output, it stands for the name of each recording without its suffix


class ReplayOptions(NamedTuple):
    reading: Reading
    outlet: OutletOptions
    plot: Path | None
    speed: float | None
    sensitivity: float
    serve: bool
    address: str | None
    preset: str | None
    jobs: int
    scheduler: str | None


def replay(model_path: Path, paths: Sequence[Path], options: ReplayOptions) -> None:
    if len(paths) > 1:
        from streamscdt.sources.labels.finding import without_label_files

        paths = without_label_files(paths)
    _check(model_path, paths, options)
    if options.preset is not None or (options.serve and not model_path.exists()):
        start_empty(model_path, options.preset or AUTO, options.serve, options.reading, paths[0])
    sources = source_names(paths)
    flat_out = options.speed is None and not options.serve
    shared, many = options.outlet, len(paths) > 1
    if _NAME in str(shared.output):
        shared = shared._replace(output=Path(os.devnull), format=None)  # `_in_turn` opens the real files
    with (
        Model.open(model_path) as model,
        open_outlet(shared, model, many=many, sources=sources, patient=flat_out) as outlet,
    ):
        (_on_page if options.serve else _in_turn)(model, paths, outlet, options)


def _check(model_path: Path, paths: Sequence[Path], options: ReplayOptions) -> None:
    speed, plot, output = options.speed, options.plot, options.outlet.output
    check_options(options.sensitivity, options.jobs, options.scheduler)
    if speed is not None and not speed >= MIN_SPEED:
        raise InputError(f"--speed is at least {MIN_SPEED}, not {speed:g}. Leave it out for full speed.")
    if (options.jobs > 1 or options.scheduler is not None) and (options.serve or speed is not None):
        raise InputError("--serve and --speed cannot work in parallel. Leave out --jobs and --scheduler.")
    if options.serve and plot is not None:
        raise InputError("--serve draws the signal on its page. Leave out --plot, or --serve.")
    check_address(options.address, options.serve)
    own = {path: _own_output(output, path) for path in paths} if output and _NAME in str(output) else {}
    if own and options.serve:
        raise InputError("--serve writes one output file. Leave {name} out of --output.")
    shared = [file for file in (None if own else output, plot, options.outlet.summary_output) if file]
    for file, uses in Counter(file.resolve() for file in [*shared, *own.values()]).items():
        if uses > 1:
            raise InputError(f"Two outputs would be written to {file}. They need a file each.")
    for file in shared:
        check_destination(file, [model_path, *paths])
    for path, file in own.items():
        check_destination(file, [model_path, path, *(other for other in paths if other.name == file.name)])
    if plot is not None:
        from streamscdt.outputs.plot import check_plot

        check_plot(plot, len(paths))


def _own_output(pattern: Path, recording: Path) -> Path:
    return Path(str(pattern).replace(_NAME, recording.stem))


def _on_page(model: Model, paths: Sequence[Path], outlet: Outlet, options: ReplayOptions) -> None:
    from streamscdt.monitor.server import serve

    recordings = [options.reading.open(path, model) for path in paths]
    for recording, source in zip(recordings, source_names(paths), strict=True):
        recording.name = source

    def emit(events: Sequence[Event], rate: float) -> None:
        outlet.write(events, rate, events[0].source, 0.0)

    sensitivity = chosen_sensitivity(model, options.sensitivity)
    with serve(model, options.address) as monitor:
        played = monitor.play(recordings, emit, speed=options.speed, sensitivity=sensitivity)
    for recording in recordings:  # the page can jump about, so only now is the time known
        outlet.write([], recording.rate, recording.name, played[recording.name])


def _in_turn(model: Model, paths: Sequence[Path], outlet: Outlet, options: ReplayOptions) -> None:
    task = Replay(options.reading, options.sensitivity, options.speed, sketch=options.plot is not None)
    sketches, format, output = [], options.outlet.format, options.outlet.output
    unopened = dict(zip(source_names(paths), paths, strict=True)) if _NAME in str(output) else {}
    try:
        with (
            closing(results(task, model, paths, options.jobs, options.scheduler)) as found,
            ExitStack() as stack,
        ):
            for result in found:
                if isinstance(result, Found):
                    if output and (path := unopened.pop(result.source, None)):
                        stack.close()  # the file of the recording before
                        writer = open_writer(format, _own_output(output, path), labels=model.labels)
                        outlet.writer = stack.enter_context(writer)
                    outlet.write(*result)
                else:
                    sketches.append(result)
    finally:
        if options.plot is not None and sketches:
            from streamscdt.outputs.plot import draw

            draw(sketches, options.plot)


class Found(NamedTuple):
    """The arguments of `Outlet.write`."""

    events: list[Event]
    rate: float
    source: str
    seconds: float


def play(
    stream: Stream, recording: Recording, speed: float | None = None
) -> Iterator[tuple[Floats, list[Event], float]]:
    """Each chunk, the events that it decided, and the share of the recording that is done."""
    rate = recording.rate
    size = max(1, CHUNK_VALUES // len(recording.channels))
    if speed is not None:
        size = math.ceil(min(size, rate * speed / PACED_PUSHES_A_SECOND))
    rows, began = 0, None
    for chunk in recording.chunks(size):
        rows += len(chunk)
        if speed is not None and began is not None:
            time.sleep(max(0.0, began + rows / rate / speed - time.monotonic()))
        events = stream.push(chunk)
        began = began or time.monotonic()  # after the first push, which may have to load kernels
        yield chunk, events, rows / rate / recording.duration
    yield chunk[:0], stream.flush(), 1.0


class Replay(NamedTuple):
    """The task of replaying one file. It yields progress, events, and at last a sketch if one is wanted."""

    reading: Reading
    sensitivity: float = 0.5
    speed: float | None = None
    sketch: bool = False

    def __call__(self, model: Model, path: Path, source: str) -> Iterator["float | Found | Sketch"]:
        recording = self.reading.open(path, model)
        sketch = None
        if self.sketch:
            from streamscdt.outputs.plot import Sketch

            sketch = Sketch(recording, source)
        stream = stream_for(model, recording, source, self.sensitivity)
        for chunk, events, done in play(stream, recording, self.speed):
            if sketch is not None:
                sketch.add(chunk, events)
            yield Found(list(map(bare, events)), recording.rate, source, len(chunk) / recording.rate)
            yield done
        if sketch is not None:
            yield sketch

    def inputs(self, path: Path) -> list[Path]:
        return parts_of(path)

    def moved(self, move: Callable[[str], str]) -> "Replay":
        return self
