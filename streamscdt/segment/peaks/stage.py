"""The stage for events that are one moment each."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import Label
from streamscdt.common.stage import check_positive
from streamscdt.embed.peak_context import CONTEXT_SIZE, NAMES, SIGN
from streamscdt.embed.peak_shape import PeakShape
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.history import History
from streamscdt.segment.peaks.detect import SPARE, scan
from streamscdt.segment.peaks.state import STATE
from streamscdt.segment.stage import Finder, Marks, Search, Segmenter

_CHOICES = {"direction": ("up", "down", "either"), "mark": ("top", "rise")}
_TICKS = 10  # to the shortest interval: enough to show a cycle's shape
_WARM_UP = 10  # shortest intervals, which hold a cycle or more of a resting heart or chest
_AROUND = {"top": (1.2, 1.5), "rise": (0.5, 1.6)}  # shortest intervals of a usual event, about its anchor
_BRIDGE = 0.4  # of the shortest interval: too little to hide a peak
_WIDEST_RANGE = 10_000  # longest over shortest; it bounds the memory
_ROOM = 256  # events that one call of the kernel may find
_LONG_AGO = -(2**40)


@dataclass(frozen=True)
class Peaks(Segmenter):
    """Finds the peaks of a repeating or spiky signal, at any scale, with nothing taught.

    It learns the usual height and interval as it runs. A peak of about half that height always counts, and a
    smaller one if it comes when one is due. Of several channels it follows the one that varies most at first.

    >>> Peaks(shortest=0.5)
    Peaks(shortest=0.5, longest=10.0, direction='up', mark='top', height=None)

    Args:
        shortest: The least time between two peaks, in seconds. What is much quicker is smoothed away.
            The first events are held back until ten times this has passed.
        longest: The longest usual time between two. After so long with none, it looks for weaker ones.
        direction: "up", "down", or "either" to tell from the signal's shape within a few cycles.
        mark: The event's anchor: the middle of its "top", or the steepest part of its "rise".
        height: The least rise of the smoothed signal, in its own units. Give it where peaks are rare and
            the signal is filtered, since smooth noise has peaks too.
    """

    shortest: float = 0.25
    longest: float = 10.0
    direction: str = "up"
    mark: str = "top"
    height: float | None = None

    events = "moments"
    measures = NAMES
    learns_background = False  # peaks between labels are just unlabelled

    def __post_init__(self) -> None:
        check_positive(self, "shortest", "longest")
        check_positive(self, "height", optional=True)
        if not 2 * self.shortest <= self.longest <= _WIDEST_RANGE * self.shortest:
            raise InputError(
                f"longest ({self.longest:g} s) must be from 2 to {_WIDEST_RANGE:,} times "
                f"shortest ({self.shortest:g} s)."
            )
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} cannot be {value!r}, so choose from {', '.join(choices)}.")

    @property
    def flat_seconds(self) -> float:  # type: ignore[override]
        """A clipped top may last for most of a cycle."""
        return self.longest

    @property
    def zero_seconds(self) -> float:  # type: ignore[override]
        """A converter clips at zero, and a signal of spikes may rest there."""
        return self.longest

    @property
    def tolerance(self) -> float:
        return self.shortest

    def embedder(self) -> Embedder:
        return PeakShape()

    def check(self, rate: float, model_rate: float) -> None:
        if rate * self.shortest < 2:
            raise InputError(
                f"it needs at least {2 / self.shortest:.3g} Hz, "
                f"to tell apart peaks that are {self.shortest:g} s from each other."
            )

    def bridge(self, rate: float) -> int:
        return max(1, int(_BRIDGE * self.shortest * rate))

    def memory(self, rate: float, model_rate: float) -> int:
        """A rise and a top may each be `longest`, and the margin as long as both."""
        return math.ceil((4 * self.longest + 2 * _WARM_UP * self.shortest) * rate)

    def margins(self, lengths: Ints, rate: float) -> tuple[Ints | int, Ints | int]:
        return lengths, 0

    def finder(self, history: History, search: Search) -> Finder:
        return _PeakFinder(self, history)

    def finds(self, label: Label) -> bool:
        return True

    def pieces(self, label: Label, rate: float, model_rate: float) -> list[tuple[int, int]]:
        """A peak that was missed is still an example."""
        if label.end - label.start > self.longest:
            return []
        before, after = np.multiply(_AROUND[self.mark], self.shortest if label.start == label.end else 0)
        return [(max(0, round((label.start - before) * rate)), round((label.end + after) * rate) + 1)]

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        """Its rhythm is not known, and its sign must come from its own samples."""
        context = [math.nan] * CONTEXT_SIZE
        level = samples[:, np.ptp(samples, axis=0).argmax()]
        # A cycle that is cut out begins and ends near its foot.
        dips = self.direction == "either" and level.mean() < (level[0] + level[-1]) / 2
        context[SIGN] = -1.0 if dips or self.direction == "down" else 1.0
        return tuple(context)


@lru_cache(maxsize=16)
def _initial_state(stage: Peaks, rate: float) -> Any:
    state = np.zeros(1, STATE).view(np.recarray)
    now = state[0]
    now.step = max(1, int(stage.shortest * rate / _TICKS))
    now.tick_seconds = now.step / rate
    now.shortest, now.longest = stage.shortest / now.tick_seconds, math.ceil(stage.longest / now.tick_seconds)
    now.warm_up = math.ceil(_WARM_UP * now.shortest)
    now.by_rise, now.either_way = stage.mark == "rise", stage.direction == "either"
    now.sign, now.least_height = -1 if stage.direction == "down" else 1, stage.height or 0
    now.channel = -1
    now.event_at = now.strong_at = now.anchor = _LONG_AGO
    return state.view(STATE, np.ndarray)


class _PeakFinder:
    def __init__(self, stage: Peaks, history: History) -> None:
        self._history, self._state = history, _initial_state(stage, float(history.rate)).copy()
        # It holds a whole interval, and the top that follows.
        self._ring = np.empty((1 << int(3 * self._state["longest"][0]).bit_length(), 3))
        self._found = np.empty((_ROOM, 4 + CONTEXT_SIZE))

    def advance(self) -> Marks | None:
        return self._scan(False)

    def flush(self) -> Marks | None:
        return self._scan(True)

    def _scan(self, ending: bool) -> Marks | None:
        history, found, parts = self._history, self._found, []
        while count := scan(self._state, self._ring, history.rows, history.base, history.end, ending, found):
            parts.append(found[:count].copy())
            if count + SPARE < _ROOM:
                break
        if not parts:
            return None
        found = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return Marks(found[:, :4], np.ascontiguousarray(found[:, 4:]))
