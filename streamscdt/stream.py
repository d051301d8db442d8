"""Samples in, events out."""

from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import compress, repeat
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from streamscdt.advice import GravityCheck, Scale
from streamscdt.common.arrays import Floats
from streamscdt.common.checks import checked_number, checked_samples, checked_sensitivity
from streamscdt.common.labels import BACKGROUND, checked_name
from streamscdt.common.segments import Segment, Segments
from streamscdt.decide.classifier import Classifier, Predictions
from streamscdt.errors import InputError, warn
from streamscdt.event import Event, Naming, StreamLog, segment_of
from streamscdt.presets import Pipeline
from streamscdt.segment.cutter import Cutter, Detections
from streamscdt.segment.stage import Search
from streamscdt.segment.symmetry import Wearing

_FLOAT = np.dtype(np.float64)


class Fitted(Protocol):
    """What a stream needs of its model's examples."""

    pipeline: Pipeline
    classifier: Classifier | None  # None while there is no example
    detector: Any  # what the segmenter made of the examples
    labels: list[str]  # by class id
    ids: list[int]  # of the examples, in the order of adding
    scale: Scale | None
    gravity: Floats | None  # its directions in the examples, where the grip matters


class Stream:
    """One sensor's samples on their way through a model. Get one from `Model.stream`.

    One thread at a time may push; any thread may teach.

    >>> from streamscdt import Model, simulate
    >>> recording, _ = simulate.gestures(["wave", "wave"])
    >>> stream = Model.create(None, "motion", recording.rate, recording.channels).stream()
    >>> for chunk in recording.chunks(10):
    ...     for event in stream.push(chunk):
    ...         print(event.label, stream.teach(event, "wave"))
    None 1
    wave 2
    """

    def __init__(
        self,
        fitted: Callable[[], Fitted],
        store: Callable[[list[tuple[Segment, Event]], str], int],
        channels: list[str],
        rate: float,
        source: str,
        start: float,
        sensitivity: float,
        on_notice: Callable[[str], None] | None,
        time_of_day: datetime | None,
    ) -> None:
        if not isinstance(time_of_day, datetime | None):
            raise InputError(f"The time of day is a datetime, not {time_of_day!r}.")
        self._time_of_day = time_of_day
        self._fitted, self._store, self._source = fitted, store, str(source)
        self._channels, self._width, self._rate = channels, len(channels), rate
        self._start = checked_number(start, "start")
        self._notify = on_notice or (lambda message: warn(f"{source}: {message}" if source else message))
        pipeline, scale = (model := fitted()).pipeline, model.scale
        self._adapts = pipeline.adapts
        if self._adapts:  # a refit may change the stages, so it takes effect only between pushes
            self._latest, self._in_use, self._refused = fitted, model, pipeline
            self._fitted = fitted = lambda: self._in_use
        preset, chain = pipeline.preset, pipeline.chain(rate)
        self._signal = preset.signal
        self._search = Search(
            pipeline.model_rate, lambda: fitted().classifier, 0.5, self._notify, self._start
        )
        self._search.detector = lambda: fitted().detector
        self._search.as_taught = not (preset.symmetry and preset.condition)
        self.sensitivity = sensitivity
        self._log = StreamLog(preset.segment.events, preset.signal, self._search.untrusted)
        self._cutter = Cutter(chain, preset.segment, self._search)
        self._cutter.push(np.empty((0, self._width)))  # any compiling happens now, and not on live samples
        self._scale_check = scale.check(preset, chain.rate) if scale else None
        self._gravity_check: GravityCheck | None = GravityCheck()
        self._wearing = preset.symmetry and Wearing(preset.symmetry, channels, self._notify)
        if self._wearing and not preset.condition:  # a finder sees conditioned samples alone
            self._search.changes = [change.undo for change in self._wearing.changes[1:]]
        pace = pipeline.pace(rate)._replace(start=self._start)
        self._smoothing = preset.smooth.start(pace) if preset.smooth else None
        self._row = -1  # the last that was pushed; counted only for the smoothing
        self._watched = bool(self._scale_check or self._smoothing or self._adapts)

    @property
    def rate(self) -> float:
        """Samples a second."""
        return self._rate

    @property
    def source(self) -> str:
        """The name that this stream's events carry."""
        return self._source

    @property
    def start(self) -> float:
        """The time of the first sample, in seconds."""
        return self._start

    @property
    def channels(self) -> list[str]:
        """The model's channels, in the order in which `push` takes them."""
        return list(self._channels)

    @property
    def sensitivity(self) -> float:
        """An event is labelled if its confidence is at least 1 minus this. Any thread may set it."""
        return self._search.sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        self._search.sensitivity = checked_sensitivity(value)

    @property
    def poor_stretches(self) -> int:
        """How many stretches of an ECG have been too poor to trust. Each gives a notice."""
        return self._search.poor_stretches

    @property
    def poor_seconds(self) -> float:
        """Their length in all. One that still goes on is counted up to the last `flush`."""
        return self._search.poor_seconds

    def push(self, chunk: ArrayLike) -> list[Event]:
        """Take the next samples, (time, channels), and return the events that they decide.

        Give NaN for samples that were lost, so that later times stay right. A DataFrame's columns are
        matched to the model's channels by name. A model of sound takes mono and stereo alike.
        """
        # Most pushes end no event and take a microsecond, so every call that is saved here counts.
        samples: Any = chunk
        if type(samples) is not np.ndarray or samples.dtype is not _FLOAT or not samples.flags.carray:
            samples = checked_samples(chunk, self._channels, self._signal)
        elif samples.ndim == 1 == self._width:
            samples = samples[:, None]
        elif samples.ndim != 2 or samples.shape[1] != self._width:
            samples = checked_samples(chunk, self._channels, self._signal)
        if self._watched:
            return self._push_watched(samples)
        found = self._cutter.push(samples)
        return self._reported(self._events(found)) if found else []

    def flush(self) -> list[Event]:
        """Return the events that are still pending at the end of input."""
        overdue = self._follow_refit() if self._adapts else []
        found = self._cutter.flush()
        self._log.seconds, self._log.poor_seconds = self._cutter.rows / self._rate, self.poor_seconds
        if self._scale_check:
            self._tell_scale(self._scale_check.judge())
        events = self._events(found) if found else []
        if self._smoothing:
            events = self._smoothing.advance(events, self._row) + self._smoothing.flush(self._row)
        return self._reported(overdue + events)

    def teach(self, event: Event, label: str) -> int:
        """Store an event as an example, and return its id. Teaching it again corrects its label.

        The label `streamscdt.BACKGROUND` marks a false alarm. A bout is stored as several of its windows,
        and the id is that of the first.
        """
        parts = [(segment_of(part), part) for part in getattr(event, "_parts", [event])]
        checked_samples(parts[0][0].samples, self._channels)
        return self._store(parts, checked_name(label))

    def _push_watched(self, samples: Any) -> list[Event]:
        overdue = self._follow_refit() if self._adapts else []
        history = self._cutter.history
        first, found = history.end, self._cutter.push(samples)
        if check := self._scale_check:
            self._tell_scale(check.see(history.between(first, history.end), found and found.segments))
        events = self._events(found) if found else []
        if smoothing := self._smoothing:
            self._row += len(samples)
            if events or self._row >= smoothing.due:
                events = smoothing.advance(events, self._row)
        return (overdue or events) and self._reported(overdue + events)

    def _follow_refit(self) -> list[Event]:
        """Take up the stages of the latest fit, and return any events that the change brings out."""
        latest, old = self._latest(), self._in_use.pipeline
        if (new := latest.pipeline) is old:
            self._in_use = latest
            return []
        try:
            chain = new.chain(self._rate)
        except InputError as error:
            if new.preset != self._refused.preset:
                self._refused = new
                self._notify(f"{error} This stream goes on with the examples that it has.")
            return []
        self._in_use, events = latest, list[Event]()
        smoother, pace = new.preset.smooth, new.pace(self._rate)
        if self._smoothing and smoother and (smoother, pace) != (old.preset.smooth, old.pace(self._rate)):
            events = self._smoothing.flush(self._row)
            self._smoothing = smoother.start(pace._replace(start=self._start))
        if (new.preset.condition, new.preset.segment) != (old.preset.condition, old.preset.segment):
            self._search.model_rate, self._scale_check = new.model_rate, None
            self._cutter, found = self._cutter.hand_over(chain, new.preset.segment)
            overdue = self._events(found) if found else []
            events += self._smoothing.advance(overdue, self._row) if self._smoothing else overdue
        return events

    def _tell_scale(self, notice: str | None) -> None:
        if self._scale_check and self._scale_check.done:
            self._scale_check, self._watched = None, bool(self._smoothing or self._adapts)
        if notice:
            self._notify(notice)

    def _events(self, found: Detections) -> list[Event]:
        """The named events. Those that are background are still among them, with the label BACKGROUND."""
        fitted, count = self._fitted(), len(found.marks)
        # Event's own __init__ would take a third longer, and events are much of the cost of a heartbeat.
        events: list[Event] = list(map(object.__new__, repeat(Event, count)))
        times, source, raw = (found.marks / self._rate + self._start).T.tolist(), self._source, found.raw
        for event, index, start, end, anchor, emitted in zip(events, range(count), *times, strict=True):
            event.start, event.end = start, end
            event.anchor, event.emitted = anchor, emitted
            event.label = event.nearest = event.example = event.time_of_day = None
            event.confidence, event.source = 0.0, source
            event._segments, event._index = raw, index
        if self._wearing and fitted.classifier:
            chain = fitted.pipeline.chain(self._rate)
            found = found._replace(
                segments=self._wearing.as_taught(found, chain, fitted.classifier), predictions=None
            )
        name_events(events, fitted, found.segments, self._search.sensitivity, self._log, found.predictions)
        if self._gravity_check and fitted.gravity is not None:
            named = [event.label not in (None, BACKGROUND) for event in events]
            if notice := self._gravity_check.see(fitted.gravity, found.segments, named):
                self._gravity_check = None
                self._notify(notice)
        return events

    def _reported(self, events: list[Event]) -> list[Event]:
        if self._time_of_day is not None:
            for event in events:
                event.time_of_day = self._time_of_day + timedelta(seconds=event.anchor - self._start)
        return [event for event in events if event.label != BACKGROUND]


def name_events(
    events: list[Event],
    fitted: Fitted,
    segments: Segments,
    sensitivity: float,
    log: StreamLog,
    predicted: Predictions | None = None,
) -> None:
    """Fill in what the model makes of these unnamed events, whose conditioned samples are `segments`."""
    if fitted.classifier is None:
        naming = Naming(log, [], np.empty((1, 0)))
        for event in events:
            event._note(naming, 0)
        return
    names, ids, predicted = fitted.labels, fitted.ids, predicted or fitted.classifier.predict(segments)
    naming, least = Naming(log, names, predicted.scores), 1.0 - sensitivity
    columns = predicted.nearest.tolist(), predicted.confidence.tolist(), predicted.closest.tolist()
    for event, at, class_id, confidence, row in zip(events, range(len(events)), *columns, strict=True):
        event.nearest = name = names[class_id] if class_id >= 0 else None
        event.label = name if confidence >= least else None
        event.confidence, event.example = confidence, ids[row] if row >= 0 else None
        # As `_note` does, whose call would slow a heartbeat.
        event._naming, event._row = naming, at  # type: ignore[misc]
    for event in compress(events, predicted.background.tolist()):
        event.label = BACKGROUND
