"""The work of `streamscdt listen`: chunks in, events out, until the source ends or a signal comes."""

import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from streamscdt import recipes
from streamscdt.common.arrays import Floats
from streamscdt.common.dated import fixed_part
from streamscdt.common.extras import require
from streamscdt.common.signals import stopped_by_signals
from streamscdt.common.text import counted, printable
from streamscdt.errors import InputError, StreamSCDTError, warn
from streamscdt.event import Event
from streamscdt.model.internals import successor_of, warm_up
from streamscdt.model.model import Model
from streamscdt.outputs.actions import RESUMED, SILENT
from streamscdt.outputs.doubts import Clipper, Doubts
from streamscdt.outputs.formats import Alert
from streamscdt.outputs.health import Vitals, reporting
from streamscdt.recipes import AUTO
from streamscdt.run.outlet import OutletOptions, open_outlet
from streamscdt.run.preparing import (
    check_address,
    check_destination,
    check_options,
    check_settings,
    remove_if_empty,
)
from streamscdt.run.terminal import tell
from streamscdt.sources.channels import listed
from streamscdt.sources.live import Chunk, Listener, Notices, checked_request, transport_for
from streamscdt.sources.live.recorder import Recorder
from streamscdt.sources.live.sensors import may_be_whole_sensor
from streamscdt.sources.live.wall_clock import SILENCE_SECONDS
from streamscdt.stream import Stream

if TYPE_CHECKING:
    from streamscdt.monitor.server import Monitor

RECORD_SECONDS = 1.0  # a crash loses at most this much of --record
LAG_SECONDS = 3.0  # longer than the stalls of a busy machine
_REHEARSAL_RATES = (250.0, 48_000.0)
"""Rates in Hz at which to compile before a new model's rate is known. Sound needs the second."""


class ServiceOptions(NamedTuple):
    keep_unknown: Path | None
    keep_size: float
    on_silence: float | None
    health: Sequence[str]


class ListenOptions(NamedTuple):
    preset: str | None
    method: str | None
    rate: float | None
    channels: str | None
    outlet: OutletOptions
    record: Path | None
    sensitivity: float
    serve: bool
    address: str | None
    service: ServiceOptions


def listen(model_path: Path, source: str, settings: ListenOptions) -> None:
    _check(model_path, settings)
    with ExitStack() as stack:
        _Session(model_path, source, settings, stack).run()


def _check(model_path: Path, settings: ListenOptions) -> None:
    check_options(settings.sensitivity, 1, None)
    check_address(settings.address, settings.serve)
    if settings.serve:
        require("uvicorn", "serve", "The live page")
    outlet, service = settings.outlet, settings.service
    named = filter(None, (model_path, outlet.output, outlet.summary_output, settings.record))
    if len(files := [path.resolve() for path in named]) > len(set(files)):
        raise InputError("The model, --output, --summary-output and --record need a file each.")
    check_destination(outlet.summary_output, [model_path])
    if outlet.output is not None:
        check_destination(fixed_part(outlet.output), [model_path])
    elif outlet.append and settings.record is None:
        raise InputError("--append adds to the files of --output and --record. Name one.")
    if service.on_silence is not None:
        if not service.on_silence > 0:
            raise InputError(f"--on-silence is a number of seconds above 0, not {service.on_silence:g}.")
        if not (outlet.acting.send or outlet.acting.commands or service.health):
            raise InputError("--on-silence needs someone to tell. Add --send, --exec or --health.")
    if not model_path.exists():
        if settings.preset is None and not settings.serve:  # more likely a slip in its name
            raise InputError(
                f"There is no model {model_path} yet. "
                f"To start an empty one, add --preset {'|'.join([AUTO, *recipes.NAMES])}, or --serve."
            )
        check_destination(model_path, [])


@dataclass
class _Feed:
    """What is kept for one source."""

    stream: Stream | None  # None if the model cannot take it
    clipper: Clipper | None = None
    seconds: float = 0.0  # of signal so far, holes included
    origin: float = 0.0  # the Unix time of its first sample, which is corrected as the sensor's clock drifts


class _Session:
    def __init__(self, model_path: Path, source: str, settings: ListenOptions, stack: ExitStack) -> None:
        self._path, self._options, self._stack = model_path, settings, stack
        self._model_stack = stack.enter_context(ExitStack())  # the model and its page, which can be replaced
        self._model = self._open_model() if model_path.exists() else None
        self._monitor: Monitor | None = None
        self._feeds: dict[str, _Feed] = {}
        self._next_save, self._has_connected = 0.0, False
        self._request = checked_request(settings.rate, settings.channels, self._model)
        self._transport = transport = transport_for(source, self._request)
        self._notices = Notices(self._notice)
        self._listener = Listener(transport, self._request, self._notices, self._link, self._tick, self._end)
        self._fleet = transport.fleet
        self._recorder = settings.record and Recorder(
            settings.record, transport.name, self._fleet, settings.outlet.append
        )
        service = settings.service
        self._doubts = service.keep_unknown and Doubts(service.keep_unknown, service.keep_size)
        # A socket usually has one sender, so the formats for one source stay allowed. A table still gets
        # a column for the source, in case more senders come.
        format, output = settings.outlet.format, settings.outlet.output
        may_be_table = format == "table" or (format is None and output is None)
        many = self._fleet or (transport.shared and may_be_table)
        self._outlet = stack.enter_context(open_outlet(settings.outlet, self._model, many=many, live=True))

    def run(self) -> None:
        self._prepare()
        with stopped_by_signals(self._listener.stop), self._listener as chunks:
            self._vitals = Vitals(chunks.address, self._options.service.on_silence or SILENCE_SECONDS)
            for url in self._options.service.health:
                self._stack.enter_context(reporting(url, self._vitals, tell))
            self._outlet.begin()
            tell(f"Listening to {chunks.address}. Ctrl-C stops.")
            try:
                for chunk in chunks:
                    self._take(chunk)
                self._flush(self._feeds.values())
            except StreamSCDTError:
                self._flush(self._feeds.values())
                raise
            finally:
                if self._recorder:
                    self._recorder.flush()
            if not self._feeds and not chunks.stopping:
                raise InputError(f"{chunks.address} ended without a sample. Check what writes to it.")
        if self._recorder and (files := self._recorder.files):
            more = f" and {counted(files - 1, 'more file')}" * (files > 1)
            tell(f"Recorded {self._recorder.first_path}{more}.")

    def _prepare(self) -> None:
        """Everything slow comes before the source is opened."""
        settings, names = self._options, self._request.names
        if self._model is not None:
            if settings.rate is not None:
                self._model.stream(settings.rate)  # refuses a rate that is too low
            warm_up(self._model)
            self._serve()
            return
        preset = settings.preset or AUTO
        create = partial(Model.create, None, preset, method=settings.method or "default")
        try:
            rehearsal = create(settings.rate or _REHEARSAL_RATES[0], names or 3)
        except InputError:
            rehearsal = create(settings.rate or _REHEARSAL_RATES[1], names or 3)
        self._request.signal = None if preset == AUTO else rehearsal.recipe.signal
        warm_up(rehearsal)
        # The page can open before the sensor speaks, if the channels are known.
        if settings.serve and settings.rate and names and not any(map(may_be_whole_sensor, names)):
            self._create(settings.rate, names)

    def _create(self, rate: float, channels: list[str]) -> None:
        preset, method = self._options.preset or AUTO, self._options.method or "default"
        if preset == AUTO:
            from streamscdt.model.auto.choice import without_signal

            choice = without_signal(rate, channels, method)
            preset = choice.preset.name
            for line in choice.lines():
                tell(line)
        try:
            model = Model.create(self._path, preset, rate, channels, method=method)
        except StreamSCDTError:
            if not self._path.exists():
                raise
            model = self._open_model()  # another command made it while the sensor was awaited
            if model.channels != channels:
                raise InputError(
                    f"{self._path} was made meanwhile, with other channels. Listen again."
                ) from None
        else:
            self._model_stack.callback(lambda: None if self._feeds else remove_if_empty(self._path))
            self._model_stack.enter_context(model)
            tell(f"Started the empty model {self._path}: {preset}, {rate:g} Hz, channels {listed(channels)}.")
        self._model = self._outlet.model = model
        self._request.adopt(model.rate, channels, model.recipe.signal)
        self._serve()

    def _open_model(self) -> Model:
        model = self._model_stack.enter_context(Model.open(self._path))
        check_settings(model, self._options.preset, self._options.method)
        return model

    def _serve(self) -> None:
        if self._options.serve and self._model is not None:
            from streamscdt.monitor.server import serve

            self._monitor = self._model_stack.enter_context(serve(self._model, self._options.address))

    def _take(self, chunk: Chunk) -> None:
        if (feed := self._feeds.get(chunk.source)) is None:
            feed = self._feeds[chunk.source] = self._open_feed(chunk.source, chunk.rate, chunk.channels)
            if feed.stream is not None and len(self._feeds) <= 3:
                more = " Further streams are not announced." * (len(self._feeds) == 3)
                tell(
                    f"{printable(chunk.source)}: {chunk.rate:g} Hz, channels {listed(chunk.channels)}.{more}"
                )
        if feed.stream is None:
            return
        has_samples = not np.isnan(chunk.samples).all()
        if has_samples or not feed.origin:  # an event that a long hole ends keeps the time before the hole
            feed.origin = self._listener.start_time(chunk.source)
        if self._recorder:
            self._recorder.write(chunk, feed.origin + feed.seconds)
        feed.seconds += len(chunk.samples) / chunk.rate
        self._report(feed, chunk.samples, feed.stream.push(chunk.samples))
        if has_samples:
            self._vitals.hear(chunk.source)

    def _report(self, feed: _Feed, samples: Floats, events: list[Event]) -> None:
        stream = cast(Stream, feed.stream)
        for event in events:
            event.time_of_day = datetime.fromtimestamp(feed.origin + event.anchor, UTC).astimezone()
        self._outlet.write(events, stream.rate, stream.source, len(samples) / stream.rate)
        if feed.clipper:
            feed.clipper.add(samples, events)
        if self._monitor:
            self._monitor.feed(stream, samples, events)

    def _open_feed(self, source: str, rate: float, channels: list[str], start: float = 0.0) -> _Feed:
        notify, sensitivity = partial(self._notices, source), self._options.sensitivity
        try:
            if self._model is None:
                self._create(rate, channels)
            assert self._model is not None
            stream = self._model.stream(
                rate, source=source, start=start, sensitivity=sensitivity, on_notice=notify
            )
        except InputError as error:
            if self._model is None or not (self._fleet or self._feeds):
                raise
            notify(f"Ignored. {error}")
            return _Feed(None)
        moments = self._model.recipe.segment.events == "moments"
        return _Feed(stream, Clipper(self._doubts, stream, moments) if self._doubts else None, start)

    def _flush(self, feeds: Iterable[_Feed]) -> None:
        for feed in feeds:
            if feed.stream is not None:
                self._report(feed, np.empty((0, len(feed.stream.channels))), feed.stream.flush())
            if feed.clipper:
                feed.clipper.flush()

    def _end(self, source: str) -> None:
        if feed := self._feeds.pop(source, None):
            self._flush([feed])
        self._vitals.forget(source)
        if self._recorder:
            self._recorder.end(source)

    def _follow_model(self) -> None:
        """Streams follow their model's file by themselves, unless it gets another preset or rate."""
        successor = self._model and self._feeds and successor_of(self._model)
        if not successor or successor.channels != self._request.model_channels:
            return
        try:
            model = Model.open(self._path)
        except StreamSCDTError:
            return  # it is being replaced once more
        self._flush(self._feeds.values())
        self._model_stack.close()
        self._model = self._outlet.model = self._model_stack.enter_context(model)
        self._request.adopt(model.rate, model.channels, model.recipe.signal)
        self._serve()
        for source, feed in self._feeds.items():
            if feed.stream is not None:
                self._feeds[source] = self._open_feed(source, feed.stream.rate, model.channels, feed.seconds)
        tell(f"Going on with the new {self._path}: {model.preset}, {model.rate:g} Hz.")

    def _alert_of_silence(self, now: float) -> None:
        for source, silent in self._vitals.changes(now):
            at = self._feeds.get(source, _Feed(None)).seconds
            label, moment = SILENT if silent else RESUMED, datetime.now().astimezone()
            if self._outlet.actions:
                self._outlet.actions.send(
                    Alert(at, at, at, at, label, None, 1.0, None, source, moment, label[1:-1])
                )

    def _notice(self, source: str, message: str) -> None:
        warn(printable(f"{source}: {message}"))
        if self._monitor:
            self._monitor.status(source, notice=message)

    def _link(self, source: str, connected: bool) -> None:
        if connected and not self._has_connected:
            self._has_connected = True
            tell(f"Connected to {source}.")
        if self._monitor:
            self._monitor.status(source, connected=connected)

    def _tick(self, lag: float) -> None:
        address = self._listener.address
        if self._monitor:
            self._monitor.status(address, lag=lag)
        if lag > LAG_SECONDS and not self._transport.patient:
            self._notices(address, f"Running {lag:.0f} s behind the samples, which wait in a queue.")
        if self._options.service.on_silence:
            self._alert_of_silence(time.monotonic() - lag)
        self._follow_model()
        if self._recorder and time.monotonic() > self._next_save:
            self._recorder.flush()
            self._next_save = time.monotonic() + RECORD_SECONDS
