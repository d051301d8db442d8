"""What every stage is: a small class whose named arguments are plain data."""

import copy
import math
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple, Self, TypeVar

from streamscdt.common.labels import BACKGROUND
from streamscdt.common.segments import Segment
from streamscdt.errors import InputError

MOST_HELD_VALUES = 1 << 26
"""Samples times channels that a stream may have to keep: 512 MB, or over ten minutes of stereo sound."""
OUT_OF_RANGE = "an argument is far too large or too small, so give times in seconds and frequencies in Hz."


class Lesson(NamedTuple):
    """A model's examples, in the order of adding, as one stage sees them when it takes its settings."""

    segments: Sequence[Segment]  # as stored: raw, each at its own rate, with the signal around it
    labels: Sequence[str]  # BACKGROUND may be among them, and may be the only one
    rate: float  # of this stage's input, for a stream at the model's rate
    before: Sequence["Stage"]  # the stages that come earlier, already adapted
    conditioned: Callable[[Segment], Segment]  # runs a segment through the filters among those

    @property
    def events(self) -> list[Segment]:
        """The examples that are not background."""
        return [one for one, label in zip(self.segments, self.labels, strict=True) if label != BACKGROUND]

    @property
    def seconds(self) -> list[float]:
        """The lengths of the examples that are not background."""
        return [(event.end - event.start) / event.rate for event in self.events]


class Stage:
    """A step of a preset. It holds arguments alone; each stream or model gets its own state from it."""

    def adapted(self, lesson: Lesson) -> Self:
        """This stage with the settings that suit the examples. The same examples must give an equal stage.

        It is asked of the recipe's own stage at every refit. Running streams restart their search whenever
        a filter or the segmenter changes, so round such settings coarsely.
        """
        return self

    def for_lengths(self, seconds: Sequence[float]) -> Self:
        """This stage as it must be to cut out labelled spans of these lengths, before they are examples."""
        return self


_Stage = TypeVar("_Stage", bound=Stage)


def with_learnt(stage: _Stage, **values: Any) -> _Stage:
    """A copy of a frozen stage, with new values for fields that the examples set and no argument does."""
    stage = copy.copy(stage)
    for name, value in values.items():
        object.__setattr__(stage, name, value)
    return stage


def check_positive(stage: Stage, *names: str, optional: bool = False) -> None:
    """These arguments must be numbers above zero, or None if `optional`."""
    for name in names:
        value: Any = getattr(stage, name)
        if value is None and optional:
            continue
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise InputError(f"{name} must be a number above 0, not {value!r}.")


def check_count(stage: Stage, name: str, most: int) -> None:
    """This argument must be a whole number from 1 to `most`."""
    value: Any = getattr(stage, name)
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")


def too_long_to_hold(seconds: float) -> str:
    return f"would keep {seconds:.3g} s of signal in memory, so check the units of its arguments."
