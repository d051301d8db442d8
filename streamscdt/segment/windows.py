"""Fixed windows, for lasting states, which have no events of their own."""

from collections import defaultdict
from dataclasses import dataclass, field
from statistics import median
from typing import Self

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.common.stage import OUT_OF_RANGE, Lesson, check_positive, with_learnt
from streamscdt.embed.spectrum import Spectrum, frame_rows
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.history import History
from streamscdt.segment.holes import METER_RATE
from streamscdt.segment.stage import Finder, Marks, Search, Segmenter

_FEWEST_ROWS = 8  # in a window or an example
_SLOW_ROWS = 16  # in an adaptive window of a slow sensor, unless the states are too short for that
_LONGEST_BRIDGE = 2  # lost rows that are filled in; a longer step would show in the spectrum
_STUCK_SHARE = 0.25  # a sensor that repeats one row for this share of a window has stopped
_MOST_A_LABEL = 256  # windows, so that an hour of one state does not swamp the model
_ENOUGH_A_LABEL = 16  # windows; a label that holds fewer end to end gives overlapping ones
_FEWEST_TO_SHORTEN = 3  # examples of a class, so that one brief label does not shorten every window


@dataclass(frozen=True)
class Windows(Segmenter):
    """Reports a window of fixed length at a fixed pace. One that holds a hole is left out.

    >>> Windows(seconds=2.56, every=0.64)
    Windows(seconds=2.56, every=0.64, adaptive=False)

    Args:
        seconds: A window's length. By default a second, but at least 256 samples at the model's rate.
            Above 2,048 Hz it shortens, to half a second from 4,096 Hz.
        every: Seconds from one window's start to the next. By default windows lie end to end.
        adaptive: Whether the length follows the rate and the labels. It is then raised to 16 samples, and
            halved until two windows fit into the usual label of every class. `every`, the frames of
            `Texture` and the delay of the smoothing are scaled with it.
    """

    seconds: float | None = None
    every: float | None = None
    adaptive: bool = False
    _halvings: int = field(default=0, init=False, repr=False)

    events = "windows"

    def __post_init__(self) -> None:
        check_positive(self, "seconds", "every", optional=True)
        if self.seconds and self.seconds < 1e-6:
            raise InputError(OUT_OF_RANGE)
        if not isinstance(self.adaptive, bool):
            raise InputError(f"adaptive must be true or false, not {self.adaptive!r}.")

    def adapted(self, lesson: Lesson) -> Self:
        lengths = defaultdict(list)
        for segment, label in zip(lesson.segments, lesson.labels, strict=True):
            if self.adaptive and segment.context and label != BACKGROUND:
                lengths[label].append(segment.context[0] * lesson.rate)
        briefest = min((median(one) for one in lengths.values() if len(one) >= _FEWEST_TO_SHORTEN), default=0)
        stage = self
        while (
            0 < briefest < 2 * (rows := stage.length(lesson.rate, lesson.rate)) and rows >= 2 * _FEWEST_ROWS
        ):
            stage = with_learnt(stage, _halvings=stage._halvings + 1)
        return stage

    def time_scale(self, model_rate: float) -> float:
        if not (self.adaptive and self.seconds):
            return 0.5**self._halvings
        return 0.5**self._halvings * max(_SLOW_ROWS / (self.seconds * model_rate), 1)

    def length(self, rate: float, model_rate: float) -> int:
        """Rows in a window."""
        usual = frame_rows(model_rate) / model_rate
        return round((self.seconds or usual) * self.time_scale(model_rate) * rate)

    def embedder(self) -> Embedder:
        return Spectrum()

    def check(self, rate: float, model_rate: float) -> None:
        if (rows := self.length(rate, model_rate)) < _FEWEST_ROWS:
            raise InputError(
                f"a window needs {_FEWEST_ROWS} samples, not {rows}, so raise seconds or the rate."
            )

    def bridge(self, rate: float) -> int:
        return _LONGEST_BRIDGE

    def memory(self, rate: float, model_rate: float) -> int:
        return self.length(rate, model_rate)

    def pace(self, rate: float, model_rate: float) -> tuple[int, int]:
        length = self.length(rate, model_rate)
        return length, max(
            1, round(self.every * self.time_scale(model_rate) * rate)
        ) if self.every else length

    def finder(self, history: History, search: Search) -> Finder:
        return _Slider(history, *self.pace(history.rate, search.model_rate))

    def finds(self, label: Label) -> bool:
        return False

    def pieces(self, label: Label, rate: float, model_rate: float) -> list[tuple[int, int]]:
        """A span's windows, spread evenly; a short span as it is; for a moment, the window around it."""
        (length, hop), start, end = (
            self.pace(rate, model_rate),
            round(label.start * rate),
            round(label.end * rate),
        )
        # Adaptive windows may yet shorten to fit a brief span, so it is kept free of its neighbours.
        if end - start < max(0 if self.adaptive else length // 4, _FEWEST_ROWS):
            start = max((start + end - length) // 2, 0)
            end = start + length
        room = end + 1 - start - length  # a span may end on its last sample's time
        step = length if room // length + 1 >= _ENOUGH_A_LABEL else min(hop, length)
        count = room // step + 1
        used = min(count, _MOST_A_LABEL if step == length else _ENOUGH_A_LABEL)
        starts = [start + number * count // used * step for number in range(used)]
        return [(first, first + length) for first in starts] or [(start, end)]

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        if len(samples) < _FEWEST_ROWS:
            raise InputError(
                f"{len(samples)} samples are too few for a window. Give at least {_FEWEST_ROWS}, "
                f"and for a good example {self.length(rate, rate)} or more."
            )
        if _is_stuck(samples, min(len(samples), self.length(rate, rate)), rate):
            raise InputError(
                "These samples are flat, as from a sensor that stopped. Give a piece that moves."
            )
        return ()

    def label_context(self, label: Label) -> tuple[float, ...]:
        """How long the state lasted, in seconds."""
        return (label.end - label.start,) if self.adaptive and label.start < label.end else ()


def _is_stuck(samples: Floats, window: int, rate: float) -> bool:
    """Whether one row repeats for so long that less than three quarters of a window of signal are left."""
    changes = np.flatnonzero((samples[1:] != samples[:-1]).any(axis=1))
    if rate < METER_RATE or len(samples) - 1 - len(changes) < _STUCK_SHARE * window:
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
            and not _is_stuck(history.between(start, start + length), length, history.rate)
        ]
        rows = np.array(starts)[:, None] + np.multiply((0, 1, 0.5, 1), length - 1)
        return Marks(rows, np.empty((len(starts), 0))) if starts else None

    def flush(self) -> Marks | None:
        """A part of a window is dropped: it would be too rough to compare."""
        self._next = self._history.end
        return None
