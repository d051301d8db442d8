"""The stage for events that are one peak each, and how it learns from labels where their anchors lie."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from statistics import median
from typing import Any, Self

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import Label
from streamscdt.common.stage import Lesson, check_positive, with_learnt
from streamscdt.embed.peak_shape import PeakShape
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.history import History
from streamscdt.segment.peaks.detect import PEAK, SPARE, STATE, scan
from streamscdt.segment.stage import Finder, Marks, Search, Segmenter

_CHOICES = {"direction": ("up", "down", "either"), "mark": ("top", "rise")}
_TICKS = 10  # This many ticks to the shortest interval are enough to show a cycle's shape.
_WARM_UP = 10  # This many shortest intervals hold a cycle or more of a resting heart or chest.
_AROUND = {"top": (1.2, 1.5), "rise": (0.5, 1.6)}  # A usual event's reach, in shortest intervals.
_WIDEST_RANGE = 10_000  # Limiting longest / shortest bounds the memory.
_FEWEST_LABELS = 5  # Fewer labelled moments do not show where in the cycle they lie.
_ROOM = 256  # One call of the kernel may find this many events.


@dataclass(frozen=True)
class Peaks(Segmenter):
    """Finds the peaks of a repeating or spiky signal, at any scale, with nothing taught.

    It learns the usual height and interval as it runs. A peak of about half that height always counts, and a
    smaller one if it comes when one is due. Of several channels it follows the one that varies most at first.
    With direction "either", labelled moments teach it the direction, the mark, and how far from the mark the
    anchor lies.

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
    _lag: float | None = field(default=None, init=False, repr=False)  # seconds from mark to anchor, if taught

    events = "moments"
    measures = (*PeakShape.needs, "direction", "mark", "lag")  # the last three are NaN unless taught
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
        return max(1, int(0.4 * self.shortest * rate))  # too short to hide a peak

    def memory(self, rate: float, model_rate: float) -> int:
        """A rise and a top may each be `longest`, and the margin as long as both."""
        return math.ceil((4 * self.longest + 2 * _WARM_UP * self.shortest) * rate)

    def margins(self, lengths: Ints, rate: float) -> tuple[Ints | int, Ints | int]:
        return lengths, 0

    def finder(self, history: History, search: Search) -> Finder:
        return _PeakFinder(self, history)

    def for_moments(self, times: Floats, anchors_of: Callable[[Segmenter], Floats]) -> Self:
        if self.direction != "either" or len(times) < _FEWEST_LABELS:
            return self
        # A rise that is quicker than the fall shows the sign reliably, so a model may stay free of it.
        directions = ("either", "up", "down") if self.mark == "rise" else ("up", "down")
        marks = sorted(_CHOICES["mark"], key=lambda mark: mark != self.mark)
        stages = [replace(self, direction=direction, mark=mark) for direction in directions for mark in marks]
        found = [anchors_of(stage) for stage in stages]
        usual_count, merits, lags = np.median([len(anchors) for anchors in found]), [], []
        for anchors in found:
            anchors = np.r_[-np.inf, anchors, np.inf]
            after = anchors.searchsorted(times)
            late, early = times - anchors[after - 1], times - anchors[after]
            misses = np.where(late < -early, late, early).clip(-self.longest, self.longest) / self.shortest
            # A good choice lies at a steady and short distance from the labels, and finds no extra peaks.
            lags.append(float(np.median(misses).clip(-1, 1)))
            steadiness = np.maximum(1 - np.abs(misses - lags[-1]), 0).mean()
            merits.append(steadiness * min(usual_count / len(anchors), 1) - 0.3 * abs(lags[-1]))
        best = int(np.argmax(np.array(merits) >= max(merits) - 0.03))  # a near tie goes to the earlier
        return stages[best]._with_lag(lags[best] * self.shortest) if merits[best] > 0.5 else self

    def adapted(self, lesson: Lesson) -> Self:
        """Each example keeps what `for_moments` chose for its recording, and the commonest choice wins."""
        contexts = [dict(zip(self.measures, one.context, strict=False)) for one in lesson.segments]
        taught = [one for one in contexts if not math.isnan(one.get("lag", math.nan))]
        if self.direction != "either" or not taught:
            return self
        ((choice, _),) = Counter((one["direction"], one["mark"]) for one in taught).most_common(1)
        lag = median(one["lag"] for one in taught if (one["direction"], one["mark"]) == choice)
        direction, mark = (names[int(place)] for names, place in zip(_CHOICES.values(), choice, strict=True))
        return replace(self, direction=direction, mark=mark)._with_lag(lag)

    def _with_lag(self, seconds: float) -> Self:
        grain = self.shortest / 25
        return with_learnt(self, _lag=round(seconds / grain) * grain)

    def _taught(self) -> tuple[float, ...]:
        if self._lag is None:
            return (math.nan,) * 3
        return *(names.index(getattr(self, name)) for name, names in _CHOICES.items()), self._lag

    def pieces(self, label: Label, rate: float, model_rate: float) -> list[tuple[int, int]]:
        """A peak that was missed is still an example."""
        if label.end - label.start > self.longest:
            return []
        if label.start < label.end:
            return [(round(label.start * rate), round(label.end * rate) + 1)]
        before, after = np.multiply(_AROUND[self.mark], self.shortest) + np.multiply((1, -1), self._lag or 0)
        return [(max(0, round((label.start - before) * rate)), round((label.end + after) * rate) + 1)]

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        """Its rhythm is not known, and its sign must come from its own samples."""
        level = samples[:, np.ptp(samples, axis=0).argmax()]
        # A cycle that is cut out begins and ends near its foot.
        dips = self.direction == "either" and level.mean() < (level[0] + level[-1]) / 2
        known = {"sign": -1.0 if dips or self.direction == "down" else 1.0}
        return tuple(known.get(name, math.nan) for name in self.measures)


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
    now.event_at = now.strong_at = now.anchor = now.foot_at = -(2**40)  # long ago
    return state.view(STATE, np.ndarray)


class _PeakFinder:
    def __init__(self, stage: Peaks, history: History) -> None:
        self._history, self._state = history, _initial_state(stage, float(history.rate)).copy()
        self._lag, self._taught = (stage._lag or 0) * history.rate, stage._taught()
        # The ring holds a whole interval, and the top that follows.
        self._ring = np.empty((1 << int(3 * self._state["longest"][0]).bit_length(), 3))
        self._found = np.empty(_ROOM, PEAK)

    def advance(self) -> Marks | None:
        return self._scan(False)

    def flush(self) -> Marks | None:
        return self._scan(True)

    def _scan(self, ending: bool) -> Marks | None:
        history, found, parts = self._history, self._found, []
        while count := scan(self._state, self._ring, history.rows, history.base, history.end, ending, found):
            parts.append(found[:count].view(np.float64).reshape(count, -1).copy())
            if count + SPARE < _ROOM:
                break
        if not parts:
            return None
        table = np.concatenate(parts)
        if self._lag:  # an anchor stays within its event
            table[:, 2] = (table[:, 2] + self._lag).clip(table[:, 0], table[:, 1])
        return Marks(table[:, :4], np.concatenate([table[:, 4:], [self._taught] * len(table)], axis=1))
