"""Fixed windows, for lasting states, which have no events of their own."""

from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.common.stage import check_positive
from streamscdt.embed.spectrum import Spectrum, frame_rows
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.history import History
from streamscdt.segment.stage import Finder, Marks, Search, Segmenter

_SHORTEST_EXAMPLE = 16  # rows
_LONGEST_BRIDGE = 2  # rows; a longer step would show in the spectrum
_STUCK_SHARE = 0.25  # of a window; a sensor that repeats one row for longer has stopped
_MOST_A_LABEL = 256  # windows, so that an hour of one state does not swamp the model


@dataclass(frozen=True)
class Windows(Segmenter):
    """Reports a window of fixed length at a fixed pace. One that holds a hole is left out.

    >>> Windows(seconds=2.56, every=0.64)
    Windows(seconds=2.56, every=0.64)

    Args:
        seconds: A window's length. By default a second, but at least 256 samples at the model's rate.
            Above 2,048 Hz it shortens, to half a second from 4,096 Hz.
        every: Seconds from one window's start to the next. By default windows lie end to end.
    """

    seconds: float | None = None
    every: float | None = None

    events = "windows"

    def __post_init__(self) -> None:
        check_positive(self, "seconds", "every", optional=True)

    def length(self, rate: float, model_rate: float) -> int:
        """Rows in a window."""
        usual = frame_rows(model_rate) / model_rate
        return round((self.seconds or usual) * rate)

    def embedder(self) -> Embedder:
        return Spectrum()

    def check(self, rate: float, model_rate: float) -> None:
        if (rows := self.length(rate, model_rate)) < _SHORTEST_EXAMPLE:
            raise InputError(
                f"a window needs {_SHORTEST_EXAMPLE} samples, not {rows}, so raise seconds or the rate."
            )

    def bridge(self, rate: float) -> int:
        return _LONGEST_BRIDGE

    def memory(self, rate: float, model_rate: float) -> int:
        return self.length(rate, model_rate)

    def pace(self, rate: float, model_rate: float) -> tuple[int, int]:
        length = self.length(rate, model_rate)
        return length, max(1, round(self.every * rate)) if self.every else length

    def start(self, history: History, search: Search) -> Finder:
        return _Slider(history, *self.pace(history.rate, search.model_rate))

    def finds(self, label: Label) -> bool:
        return False

    def pieces(self, label: Label, rate: float, model_rate: float) -> list[tuple[int, int]]:
        """A span's windows, end to end; a short span as it is; for a moment, the window around it."""
        length, start, end = self.length(rate, model_rate), round(label.start * rate), round(label.end * rate)
        if end - start < max(length // 4, _SHORTEST_EXAMPLE):
            start = max((start + end - length) // 2, 0)
            end = start + length
        count = (end - start + 1) // length  # a span may end on its last sample's time
        used = min(count, _MOST_A_LABEL)
        starts = [start + number * count // used * length for number in range(used)]
        return [(first, first + length) for first in starts] or [(start, end)]

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        if len(samples) < _SHORTEST_EXAMPLE:
            raise InputError(
                f"{len(samples)} samples are too few for a window. Give at least {_SHORTEST_EXAMPLE}, "
                f"and for a good example {self.length(rate, rate)} or more."
            )
        if _is_stuck(samples, min(len(samples), self.length(rate, rate))):
            raise InputError(
                "These samples are flat, as from a sensor that stopped. Give a piece that moves."
            )
        return ()


def _is_stuck(samples: Floats, window: int) -> bool:
    """Whether a window's worth of `samples` is lost to one row that repeats."""
    changes = np.flatnonzero((samples[1:] != samples[:-1]).any(axis=1))
    if len(samples) - 1 - len(changes) < _STUCK_SHARE * window:
        return False
    longest = np.diff(changes, prepend=-1, append=len(samples) - 1).max() - 1
    return bool(longest >= len(samples) - (1 - _STUCK_SHARE) * window)


def _mend_opening(rows: Floats) -> None:
    """Stray losses at the very start have no row before them to repeat, so they take the one after."""
    first = int(np.isnan(rows[:, 0]).argmin())
    rows[:first] = rows[first]


class _Slider:
    def __init__(self, history: History, length: int, hop: int) -> None:
        self._history, self._length, self._hop = history, length, hop
        self._next = 0

    def advance(self) -> Marks | None:
        history, length = self._history, self._length
        if self._next + length > history.end:
            return None
        if not self._next and history.hole_end:
            _mend_opening(history.between(0, _LONGEST_BRIDGE + 1))
        due = range(self._next, history.end - length + 1, self._hop)
        self._next = due[-1] + self._hop
        starts = [
            start
            for start in due
            if history.is_whole(start, start + length)
            and not _is_stuck(history.between(start, start + length), length)
        ]
        rows = np.array(starts)[:, None] + np.multiply((0, 1, 0.5, 1), length - 1)
        return Marks(rows, np.empty((len(starts), 0))) if starts else None

    def flush(self) -> Marks | None:
        """A part of a window is dropped: it would be too rough to compare."""
        self._next = self._history.end
        return None
