"""Playing a recording through a stream, flat out or at a pace."""

import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamscdt.common.arrays import Floats
from streamscdt.common.text import counted, printable
from streamscdt.errors import InputError, warn
from streamscdt.event import Event
from streamscdt.model.model import Model
from streamscdt.run.batch.parts import parts_of
from streamscdt.sources.channels import by_name
from streamscdt.sources.files.reading import NoRateError, read
from streamscdt.sources.recording import Recording

if TYPE_CHECKING:
    from streamscdt.outputs.sketch import Sketch

CHUNK_VALUES = 1 << 15
PACED_PUSHES_A_SECOND = 50


class Reading(NamedTuple):
    """How to read each recording: the arguments of `read`."""

    rate: float | None = None
    channels: str | None = None
    start: float | None = None
    end: float | None = None

    def read(self, path: Path) -> Recording:
        return read(path, self.rate, self.channels, start=self.start, end=self.end)

    def open(self, path: Path, model: Model) -> Recording:
        try:
            recording = self.read(path)
        except NoRateError as error:
            recording = self.at_rate_of(model, error, path).read(path)
        return self.fit(recording, model)

    def at_rate_of(self, model: Model | None, error: NoRateError, path: Path, tell: bool = True) -> "Reading":
        """A file without a rate takes the model's, if the names of its channels show the same sensor."""
        if model is None or by_name(error.channels, model.channels) is None:
            raise error
        if tell:
            warn(
                f"{path.name} does not tell its rate, and is read at the model's {model.rate:g} Hz. "
                "If that is wrong, give --rate."
            )
        return self._replace(rate=model.rate)

    def fit(self, recording: Recording, model: Model) -> Recording:
        """The recording with the model's channels."""
        if self.channels is not None and len(recording.channels) != len(model.channels):
            raise InputError(
                f"--channels picks {counted(len(recording.channels), 'channel')} of {recording.name}, but "
                f"the model has {len(model.channels)} ({printable(', '.join(model.channels))}). "
                "Pick as many, or leave the option out."
            )
        return recording._select(model.channels)


class Found(NamedTuple):
    events: list[Event]
    rate: float


def play(
    model: Model, recording: Recording, source: str, sensitivity: float, speed: float | None = None
) -> Iterator[tuple[Floats, list[Event], float]]:
    """Each chunk, the events that it decided, and the share of the recording that is done."""
    rate = recording.rate
    stream = model.stream(rate, source=source, start=recording.start, sensitivity=sensitivity)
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


def bare(event: Event) -> Event:
    """A copy without the samples that teaching needs, and so cheap to keep or to send."""
    e = event
    return Event(e.start, e.end, e.anchor, e.emitted, e.label, e.nearest, e.confidence, e.example, e.source)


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
            from streamscdt.outputs.sketch import Sketch

            sketch = Sketch(recording, source)
        for chunk, events, done in play(model, recording, source, self.sensitivity, self.speed):
            if sketch is not None:
                sketch.add(chunk, events)
            if events:
                yield Found([bare(event) for event in events], recording.rate)
            yield done
        if sketch is not None:
            yield sketch

    def inputs(self, path: Path) -> list[Path]:
        return parts_of(path)

    def moved(self, move: Callable[[Path], Path]) -> "Replay":
        return self
