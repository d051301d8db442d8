"""What a drawing needs of a recording, in memory that does not grow with its samples."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.event import Event
from streamscdt.sources.recording import Recording

MAX_CHANNELS = 6
_SKETCH_BINS = 24_000


class Envelope:
    """The lowest and the highest sample in each of at most `bins` stretches, for the first channels."""

    def __init__(self, recording: Recording, bins: int, start: float = 0.0, end: float = math.inf) -> None:
        rate = recording.rate
        rows = round(recording.duration * rate)
        self.channels = recording.channels[:MAX_CHANNELS]
        self.first = min(max(0, math.floor((start - recording.start) * rate)), rows - 1)
        self.stop = max(self.first + 1, math.ceil(min((end - recording.start) * rate, rows)))
        self.start, self.end = recording.start + self.first / rate, recording.start + self.stop / rate
        self._rate = rate
        self._step = math.ceil((self.stop - self.first) / bins)
        shape = (math.ceil((self.stop - self.first) / self._step), len(self.channels))
        self._low, self._high = np.full(shape, np.nan), np.full(shape, np.nan)

    def add(self, chunk: Floats, row: int) -> None:
        """Take in a chunk that begins at this row of the recording."""
        first, stop = max(row, self.first), min(row + len(chunk), self.stop)
        if first >= stop:
            return
        part = chunk[first - row : stop - row, :MAX_CHANNELS]
        part = np.where(np.isfinite(part), part, np.nan)
        bins = np.arange((first - self.first) // self._step, (stop - 1 - self.first) // self._step + 1)
        edges = np.maximum(0, self.first + bins * self._step - first)
        self._low[bins] = np.fmin(self._low[bins], np.fmin.reduceat(part, edges))
        self._high[bins] = np.fmax(self._high[bins], np.fmax.reduceat(part, edges))

    def outline(self) -> tuple[Floats, Floats]:
        """Times and (time, channels) values of a line that looks like the signal."""
        times = self.start + np.arange(len(self._low)) * self._step / self._rate
        if self._step == 1:
            return times, self._low
        # Taking the extremes in the direction of the slope keeps smooth signals free of zigzags.
        middles = self._low / 2 + self._high / 2
        rising = np.r_[middles[1:], middles[-1:]] >= np.r_[middles[:1], middles[:-1]]
        ends = np.where(rising, self._low, self._high), np.where(rising, self._high, self._low)
        times = (times[:, None] + np.array([0, self._step / 2 / self._rate])).ravel()
        return times, np.stack(ends, axis=1).reshape(len(times), -1)


class Sketch:
    """A whole recording's envelope, and for each label its events' start, end, anchor and confidence."""

    def __init__(self, recording: Recording, source: str) -> None:
        self.source = source
        self.signal = Envelope(recording, _SKETCH_BINS)
        self.hidden_channels = len(recording.channels) - len(self.signal.channels)
        self._times: dict[str | None, array[float]] = {}
        self._row = 0

    def add(self, chunk: Floats, events: Sequence[Event]) -> None:
        self.signal.add(chunk, self._row)
        self._row += len(chunk)
        for event in events:
            row = event.start, event.end, event.anchor, event.confidence
            self._times.setdefault(event.label, array("d")).extend(row)

    def events(self) -> dict[str | None, Floats]:
        return {label: np.array(times).reshape(-1, 4) for label, times in self._times.items()}
