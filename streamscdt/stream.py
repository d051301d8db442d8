"""Samples in, events out."""

from collections.abc import Callable
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from streamscdt import presets
from streamscdt.common.labels import checked_name
from streamscdt.errors import InputError, warn
from streamscdt.event import Event
from streamscdt.model.checks import checked_number, checked_rate, checked_samples
from streamscdt.model.scale import ScaleCheck
from streamscdt.model.schema import Record
from streamscdt.segment.fault_kernel import scan_faults
from streamscdt.segment.faults import FaultWatch
from streamscdt.segment.protocol import Detections

if TYPE_CHECKING:
    from streamscdt.model.model import Model

_FLOAT = np.dtype(np.float64)


class Stream:
    """One sensor's samples on their way through a model. Get one from `Model.stream`.

    One thread at a time may push; any thread may teach.
    """

    def __init__(
        self,
        model: "Model",
        rate: float,
        source: str,
        start: float,
        sensitivity: float,
        on_notice: Callable[[str], None] | None,
    ) -> None:
        self._model, self._source = model, str(source)
        self._rate = checked_rate(rate, model.preset)
        self._start = checked_number(start, "start")
        if not 0 <= checked_number(sensitivity, "The sensitivity") <= 1:
            raise InputError(f"The sensitivity must be from 0 to 1, not {sensitivity}.")
        self._least_confidence = 1.0 - sensitivity
        self._notify = on_notice or (lambda message: warn(f"{source}: {message}" if source else message))
        self._channels = model.channels
        self._width = len(self._channels)
        self._knowledge = knowledge = model._sync.current
        scale = model._sync.fresh().scale
        self._scale_check = scale and ScaleCheck(scale, self._rate, by_level=model.preset == "motion")
        # A still accelerometer may repeat a value for a while; a heart does not.
        flat_seconds = 0.5 if model.preset == "ecg" else 2.0
        self._faults = FaultWatch(self._rate, len(self._channels), self._start, flat_seconds, self._notify)
        self._segmenter = presets.load(model.preset).segmenter(
            self._rate, len(self._channels), model.rate, lambda: knowledge().namer, sensitivity
        )

    @property
    def rate(self) -> float:
        """Samples a second."""
        return self._rate

    @property
    def source(self) -> str:
        """The name that this stream's events carry."""
        return self._source

    def push(self, chunk: ArrayLike) -> list[Event]:
        """Take the next samples, (time, channels), and return the events that they decide.

        Give NaN for samples that were lost, so that later times stay right.
        """
        # Most pushes end no event and take a microsecond, so every call that is saved here counts.
        samples: Any = chunk
        if type(samples) is not np.ndarray or samples.dtype is not _FLOAT or not samples.flags.carray:
            samples = checked_samples(chunk, self._channels)
        elif samples.ndim == 1 == self._width:
            samples = samples[:, None]
        elif samples.ndim != 2 or samples.shape[1] != self._width:
            samples = checked_samples(chunk, self._channels)
        if (row := scan_faults(samples, 0, self._faults.state)) >= 0:
            self._faults.tell(samples, row)
        segments = self._segmenter.push(samples)
        if self._scale_check:
            self._tell_scale(self._scale_check.see(samples, segments and segments.cuts))
        return self._events(segments) if segments else []

    def flush(self) -> list[Event]:
        """Return the events that are still pending at the end of input."""
        self._faults.flush()
        segments = self._segmenter.flush()
        if self._scale_check:
            self._tell_scale(self._scale_check.judge())
        return self._events(segments) if segments else []

    def teach(self, event: Event, label: str) -> int:
        """Store an event as an example, and return its id. Teaching it again corrects its label.

        The label `streamscdt.BACKGROUND` marks a false alarm.
        """
        if not hasattr(event, "_cut"):
            raise InputError("Only an event that a stream returned can be taught. Use Model.add for samples.")
        cuts, index = event._cut
        cut = cuts.cut(index)
        checked_samples(cut.samples, self._channels)
        record = Record(None, checked_name(label), event.source, event.start, cut)
        return self._model._keep([record], correct=True)[0]

    def _tell_scale(self, notice: str | None) -> None:
        if self._scale_check and self._scale_check.done:
            self._scale_check = None
        if notice:
            self._notify(notice)

    def _events(self, segments: Detections) -> list[Event]:
        cuts, source = segments.cuts, self._source
        times = (segments.marks / self._rate + self._start).T.tolist()
        knowledge = self._knowledge()
        if knowledge.namer is None:
            events = list(
                map(Event, *times, repeat(None), repeat(None), repeat(0.0), repeat(None), repeat(source))
            )
            background = None
        else:
            verdicts = knowledge.namer.name(cuts)
            names, ids, least = knowledge.labels, knowledge.ids, self._least_confidence
            confidences = verdicts.confidence.tolist()
            nearest = [names[found] if found >= 0 else None for found in verdicts.nearest.tolist()]
            labels = [name if fit >= least else None for name, fit in zip(nearest, confidences, strict=True)]
            examples = [ids[row] if row >= 0 else None for row in verdicts.closest.tolist()]
            events = list(map(Event, *times, labels, nearest, confidences, examples, repeat(source)))
            background = verdicts.background.tolist()
        for index, event in enumerate(events):
            event._cut = cuts, index
        if background and any(background):
            return [event for event, hidden in zip(events, background, strict=True) if not hidden]
        return events
