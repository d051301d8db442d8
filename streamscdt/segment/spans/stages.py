"""The segmenting stages for events that have a start and an end: `Spans` and `Bursts`.

Both find taught events with a `Spotter`. They differ in how they find the bursts of activity that become
unknown events: `Spans` by movement, and `Bursts` by loudness. `Segmenter` documents most of their methods.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import Label
from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segment
from streamscdt.common.stage import Lesson, check_positive, with_learnt
from streamscdt.decide.classifier import Examples
from streamscdt.errors import InputError
from streamscdt.segment.history import History
from streamscdt.segment.spans.detector import Detector
from streamscdt.segment.spans.loud_bursts import BLOCKS, LoudBursts
from streamscdt.segment.spans.moving_bursts import MovingBursts
from streamscdt.segment.spans.spotter import Spotter
from streamscdt.segment.stage import Finder, Search, Segmenter

_GESTURE_SECONDS = 2.0  # The times in `moving_bursts` suit events of about this length.
_FEWEST_ROWS = 10  # For a slow sensor, those times are stretched until one second spans this many rows.


@dataclass(frozen=True)
class _Spotting(Segmenter):
    """What both stages learn from the examples.

    The examples' lengths are rounded to powers of two, because a running stream restarts its search whenever
    the stage changes.
    """

    _usual: float = field(default=0.0, init=False, repr=False)  # the median length, in seconds
    _reach: float = field(default=0.0, init=False, repr=False)  # the greatest length, in seconds
    # Whether a constant signal is normal between events, as in a water meter, and so no sign of a fault.
    _rests_flat: bool = field(default=False, init=False, repr=False)

    slides_windows = True
    measures = ("anchor",)  # where a labelled moment lay in its example, from 0 to 1
    _amplitudes: ClassVar[bool]

    def for_lengths(self, seconds: Sequence[float]) -> Self:
        usual, reach = 2.0 ** round(math.log2(np.median(seconds))), 2.0 ** math.ceil(math.log2(max(seconds)))
        # A flat stretch that was labelled is no fault.
        return with_learnt(self, _usual=usual, _reach=reach, _rests_flat=True)

    def adapted(self, lesson: Lesson) -> Self:
        if not lesson.events:
            return self
        flat_share = np.mean([_is_flat(event) for event in thinned(lesson.events, 32)])
        return with_learnt(self.for_lengths(lesson.seconds), _rests_flat=bool(flat_share > 0.5))

    def detector(self, examples: Examples, times: Floats) -> Detector | None:
        return Detector(examples, times, self._amplitudes) if examples.classes.any() else None

    def memory(self, rate: float, model_rate: float) -> int:
        """Enough rows for a slowed-down longest example or the longest burst, with margins and waiting."""
        return math.ceil((5 * self._reach + 3 * self._longest_burst(model_rate)) * rate) + BLOCKS

    def margins(self, lengths: Ints, rate: float) -> tuple[Ints | int, Ints | int]:
        """The rows kept before and after an event. They give its near misses, and a sound's noise level."""
        margin = np.maximum(lengths, math.ceil(max(self._usual, self._least_margin) * rate))
        return margin + margin // 4, margin

    def finds(self, label: Label) -> bool:
        return label.start == label.end

    def pieces(self, label: Label, rate: float, model_rate: float) -> list[tuple[int, int]]:
        if label.start == label.end:
            raise InputError("No event was found there.")
        return [(round(label.start * rate), round(label.end * rate) + 1)]

    @property
    def _least_margin(self) -> float:
        return 0.0

    def _longest_burst(self, model_rate: float) -> float:
        return self.longest


def _is_flat(example: Segment) -> bool:
    """Whether the stored signal stays constant for a quarter of the event's length, and at least 8 rows."""
    changes = np.flatnonzero(np.diff(example.samples, axis=0).any(axis=1))
    longest = np.diff(np.r_[-1, changes, len(example.samples) - 1]).max()
    return bool(longest >= max((example.end - example.start) / 4, 8))


@dataclass(frozen=True)
class Spans(_Spotting):
    """Finds stretches that look like a taught example, and bursts of activity that look like none.

    The examples set the lengths that it looks for, from a few samples to hours, and how long it waits.

    >>> Spans(longest=3)
    Spans(longest=3)

    Args:
        longest: Limits the length of an unknown event, in seconds. A value over 10 is halved, but not
            below 10. It scales with the examples, and does not limit taught events.
    """

    longest: float = 20.0

    _amplitudes = False

    def __post_init__(self) -> None:
        check_positive(self, "longest")

    @property
    def tolerance(self) -> float:
        """The seconds by which a labelled moment, such as a key press, may miss the movement's anchor."""
        return 1.5

    @property
    def zero_seconds(self) -> float:  # type: ignore[override]
        """The seconds of zeros that count as lost signal. If infinite, no flat signal counts as lost."""
        return math.inf if self._rests_flat else Segmenter.zero_seconds

    def bridge(self, rate: float) -> int:
        return max(1, int(0.1 * self._pace(rate) * rate))

    def finder(self, history: History, search: Search) -> Finder:
        pace, longest = self._pace(search.model_rate) * history.rate, self._longest_burst(search.model_rate)
        bursts = MovingBursts(history, pace, longest * history.rate)
        return Spotter(self, history, search, bursts, math.ceil(pace / 10))

    def _pace(self, rate: float) -> float:
        """How many times slower than a hand gesture the events are: a power of four, except at low rates."""
        pace = 4.0 ** math.ceil(math.log(self._usual / _GESTURE_SECONDS, 4) - 0.51) if self._usual else 1.0
        return max(pace, _FEWEST_ROWS / rate)

    def _longest_burst(self, model_rate: float) -> float:
        return min(self.longest, max(self.longest / 2, 10.0)) * self._pace(model_rate)


@dataclass(frozen=True)
class Bursts(_Spotting):
    """As `Spans`, for amplitudes such as those of `Envelope` or `MelBands`, whatever their gain.

    The arguments describe the bursts that are reported when no class claims them: stretches that are
    stronger than the steady floor around them. A fifth of the time must be free of bursts.

    >>> Bursts(longest=2, gap=0.5)
    Bursts(longest=2, gap=0.5, rise=6.0)

    Args:
        longest: The longest burst, in seconds. What lasts much longer becomes the floor.
        gap: The seconds of quiet that end a burst. The default outlasts the stops inside a word. It is cut
            to the usual length of the examples.
        rise: The decibels above the floor that a burst must reach. It lasts while it is half that far up.
    """

    longest: float = 4.0
    gap: float = 0.25
    rise: float = 6.0

    _amplitudes = True
    flat_seconds = zero_seconds = 30.0  # a noise gate gives exact zeros between sounds

    def __post_init__(self) -> None:
        check_positive(self, "longest", "gap", "rise")

    @property
    def tolerance(self) -> float:
        """The seconds by which a labelled moment, such as a key press, may miss the sound's anchor."""
        return 1.0

    def check(self, rate: float, model_rate: float) -> None:
        if self.longest * rate < BLOCKS / 2:
            raise InputError(
                f"the longest burst needs {BLOCKS // 2} samples or more, so raise longest or the rate."
            )

    def bridge(self, rate: float) -> int:
        return max(1, int(0.005 * rate))  # filling a longer gap would sound like a click

    def finder(self, history: History, search: Search) -> Finder:
        gap = math.ceil(self._least_margin * history.rate)
        bursts = LoudBursts(history, round(self.longest * history.rate), gap, self.rise)
        return Spotter(self, history, search, bursts, math.ceil(gap / 5))

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        if not samples.any():
            raise InputError("These samples are silent. Give a piece that holds the event.")
        return ()

    @property
    def _least_margin(self) -> float:
        return min(self.gap, self._usual or self.gap)

    def _longest_burst(self, model_rate: float) -> float:
        return self.longest + self.gap
