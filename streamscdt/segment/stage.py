"""What a segmenting stage offers. It sees conditioned rows alone, so its rates and rows are those."""

import math
import operator
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import Label
from streamscdt.common.stage import Stage
from streamscdt.decide.classifier import Classifier, Examples, Predictions
from streamscdt.embed.shape import Shape
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.history import History

Find = Callable[[Floats], Iterable[tuple[int, int]]]

_BRIDGE_SECONDS = 0.05  # about a lost packet of a wireless sensor

Undo = Callable[[Floats], Floats]
"""Turns samples of a sensor that is worn another way into those of one that is worn as taught."""


class Marks(NamedTuple):
    """The events that one call decided, in order. None of their rows is in a hole."""

    rows: Floats  # (events, 4) positions: the first row, the last, the anchor, and the last row that was seen
    contexts: Floats  # (events, values): what the samples do not show, in the order of `Segmenter.measures`
    predictions: Predictions | None = None  # if the finder has asked the classifier about these very events


class Finder(Protocol):
    """One stream's search. It is causal, and what it finds does not depend on where chunks end."""

    def advance(self) -> Marks | None:
        """Look at the rows that the history has gained."""

    def flush(self) -> Marks | None:
        """Decide what is pending, as at the end of input. More rows may follow."""


@dataclass(slots=True)
class Search:
    """What a finder may use, besides its history. The sensitivity may change while it runs."""

    model_rate: float
    classifier: Callable[[], Classifier | None] = lambda: None  # the model as it is now; None while empty
    sensitivity: float = 0.5
    notify: Callable[[str], None] = lambda _: None
    start: float = 0.0  # the time of the first row, for notices
    changes: Sequence[Undo] = ()  # the other ways in which the recipe allows the sensor to be worn
    poor_stretches: int = 0  # that the finder could not trust
    poor_seconds: float = 0.0
    detector: Callable[[], Any] = lambda: None  # what `Segmenter.detector` made of the examples
    as_taught: bool = (
        True  # False if it may be worn in a way that only the stream can undo, before its filters
    )
    untrusted: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=10_000))
    """The start and end, in seconds, of the latest holes and poor stretches. No pause is counted in them."""


class Segmenter(Stage):
    """Finds events. Subclass it, define `start`, and `register` the class, to use your own in recipes.

    Its attribute `longest` says how many seconds back a span may start when it is reported; by default 10.

    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Blocks(Segmenter):
    ...     longest: float = 2.0
    ...
    ...     def start(self, rate, channels):
    ...         size, seen = round(self.longest * rate), 0
    ...
    ...         def find(chunk):
    ...             nonlocal seen
    ...             before, seen = seen // size, seen + len(chunk)
    ...             return [(at * size, (at + 1) * size) for at in range(before, seen // size)]
    ...
    ...         return find
    """

    longest: float = 10.0

    # The built-in segmenters define `finder` in place of `start`, and whichever of the rest they need.
    events: ClassVar[Literal["moments", "spans", "windows"]] = "spans"
    measures: ClassVar[tuple[str, ...]] = ()  # its context values; model files hold them in this order
    flat_seconds: ClassVar[float] = 2.0  # a still accelerometer may repeat a value for a while
    zero_seconds: ClassVar[float] = 0.25  # no live sensor gives exact zeros on every channel for this long
    splits_sets: ClassVar[bool] = False  # whether its events are the repetitions of a movement
    slides_windows: ClassVar[bool] = False  # whether it looks for the lengths that its examples have
    learns_background: ClassVar[bool] = True  # whether what it finds between labels is no event

    def start(self, rate: float, channels: int) -> Find:
        """Return a fresh search: a function from the next (time, channels) chunk to the spans that it ends.

        A span is (start, end) in rows from the stream's first, and the end is not part of it. The spans must
        not depend on where chunks end. Chunks are finite: a lost row repeats the row before it, and a span
        that holds one is not reported.
        """
        raise InputError(f"{type(self).__name__} must define start(self, rate, channels).")

    def finder(self, history: History, search: Search) -> Finder:
        return _OwnFinder(self, history, search)

    @property
    def is_own(self) -> bool:
        """Whether it is a user's, which defines `start` alone."""
        return type(self).finder is Segmenter.finder

    @property
    def tolerance(self) -> float:
        """The most seconds from a labelled moment to the anchor of its event."""
        return self.longest / 2 if self.events == "spans" else 0.0

    def detector(self, examples: Examples, times: Floats) -> Any:
        """What its finders need of the examples beyond the classifier, or None.

        `times` are the examples' starts in their recordings. The result has a method `append`, as a
        classifier has.
        """
        return None

    def embedder(self) -> Embedder:
        """The embedding stage for a recipe that names none."""
        return Shape()

    def check(self, rate: float, model_rate: float) -> None:
        """Raise InputError if it cannot work at this rate. The message follows a colon."""

    def bridge(self, rate: float) -> int:
        """The longest gap, in raw rows at this rate, that is filled with the last sample and is no hole."""
        return max(1, int(_BRIDGE_SECONDS * rate))

    def memory(self, rate: float, model_rate: float) -> int:
        """How many rows back it may look, the margins of its segments included."""
        return math.ceil(2 * self.longest * rate)  # the longest span, and as long a wait for its end

    def margins(self, lengths: Ints, rate: float) -> tuple[Ints | int, Ints | int]:
        """The rows that a segment keeps before and after an event of each length.

        Below zero, the first leaves out the start of an event that may outlast the memory.
        """
        return 0, 0

    def widened(self, bounds: Ints, rate: float) -> Ints:
        """Turn rows of (start, start, end, rows seen) into the bounds of segments with their margins."""
        before, after = self.margins(bounds[:, 2] - bounds[:, 1], rate)
        bounds[:, 0] -= before
        np.maximum(bounds[:, 0], bounds[:, 1], out=bounds[:, 1])  # a margin below zero cuts into the event
        np.minimum(bounds[:, 3], bounds[:, 2] + after, out=bounds[:, 3])
        return bounds

    def pace(self, rate: float, model_rate: float) -> tuple[int, int]:
        """The rows in an event, and from one's start to the next. Zeros where the signal sets them."""
        return 0, 0

    def time_scale(self, model_rate: float) -> float:
        """The factor by which the rate and the examples have stretched the seconds that the recipe gives."""
        return 1.0

    def for_moments(self, times: Floats, anchors_of: Callable[["Segmenter"], Floats]) -> Self:
        """The variant with which to cut a recording's examples, given the times of its labelled moments.

        `anchors_of` searches the recording with a variant, and gives the times of the anchors that it finds.
        """
        return self

    def label_context(self, label: Label) -> tuple[float, ...]:
        """What an example that is cut from this label keeps of it, after its other context."""
        return ()

    def finds(self, label: Label) -> bool:
        """Whether this label names events that the finder finds, rather than rows to cut as given."""
        return True

    def pieces(self, label: Label, rate: float, model_rate: float) -> list[tuple[int, int]]:
        """The rows start:end to cut for a label that names no found event. InputError passes it over."""
        if label.start == label.end:
            raise InputError("No event was found there.")
        if label.end - label.start > self.longest:
            raise InputError(f"No event was found there, and it lasts longer than {self.longest:g} s.")
        return [(round(label.start * rate), round(label.end * rate) + 1)]

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        """The context of an event that was cut as given. Raise InputError if it cannot be an example."""
        return ()


class _OwnFinder:
    """Runs the function that a user's `start` returned, and keeps holes and faulty spans from the stream."""

    def __init__(self, stage: Segmenter, history: History, search: Search) -> None:
        self._stage, self._history, self._search = stage, history, search
        self._find = stage.start(history.rate, history.rows.shape[1])
        self._seen, self._last_row = 0, np.zeros((1, history.rows.shape[1]))

    def advance(self) -> Marks | None:
        history, first = self._history, self._seen
        if history.end == first:
            return None
        rows = np.concatenate([self._last_row, history.between(first, history.end)])
        if first < history.hole_end:
            rows = rows[np.maximum.accumulate(np.arange(len(rows)) * ~np.isnan(rows[:, 0]))]
        self._seen, self._last_row = history.end, rows[-1:].copy()
        found = self._find(rows[1:])
        spans = sorted(map(self._checked, () if found is None else found), key=lambda span: span[1])
        marks = [
            (start, end - 1, (start + end - 1) / 2, max(end - 1, first))
            for start, end in spans
            if self._is_held(start, max(end - 1, first)) and history.is_whole(start, end)
        ]
        return Marks(np.array(marks, np.float64), np.empty((len(marks), 0))) if marks else None

    def flush(self) -> Marks | None:
        return None

    def _checked(self, span: Any) -> tuple[int, int]:
        with suppress(TypeError, ValueError):
            start, end = map(operator.index, span)
            if 0 <= start < end <= self._seen:
                return start, end
        raise InputError(
            f"{type(self._stage).__name__} gave the span {span!r}, where two whole numbers were due, with "
            f"0 <= start < end <= {self._seen}: rows from the stream's first."
        )

    def _is_held(self, start: int, now: int) -> bool:
        """Whether the history is sure to reach back to this row. If not, the user is told."""
        if not (held := now - start <= self._history.keep):
            time = self._search.start + start / self._history.rate
            self._search.notify(
                f"The span from {time:.2f} s is left out, because it starts further back than "
                f"{type(self._stage).__name__}'s longest, {self._stage.longest:g} s."
            )
        return held
