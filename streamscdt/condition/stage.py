"""What a conditioning stage offers, and a chain of them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segment
from streamscdt.common.stage import MOST_HELD_VALUES, OUT_OF_RANGE, Stage, too_long_to_hold
from streamscdt.errors import InputError

Filter = Callable[[Floats], Floats]

LARGEST = 1e15
"""A larger sample counts as lost: its square would overflow single precision."""


class Condition(Stage):
    """A causal filter. Subclass it, and `register` the class, to use your own in recipes.

    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Clip(Condition):
    ...     level: float = 1.0
    ...
    ...     def start(self, rate, channels):
    ...         return lambda chunk: chunk.clip(-self.level, self.level)
    """

    @property
    def lead_in(self) -> float:
        """Seconds that the filter needs to settle. An example is stored with that much signal before it."""
        return 0.0

    def step(self, rate: float) -> int:
        """How many input rows make one output row. Chunks are a whole number of steps long."""
        return 1

    def _doubt(self, channels: Sequence[str]) -> str | None:
        """A warning for a new model, if the names of its channels do not suit this stage as the first."""
        return None

    def start(self, rate: float, channels: int) -> Filter:
        """Return a fresh filter: a function from the next (time, channels) chunk to its output.

        The output must not depend on where chunks end. Chunks are finite, because a hole ends a filter and
        a fresh one starts after it. Raise ValueError if the rate or the channels do not suit.
        """
        raise NotImplementedError


class Chain:
    """Conditioning stages in order, for one rate and number of channels."""

    def __init__(self, stages: Sequence[Condition], rate: float, channels: int) -> None:
        self.stages, self.input = stages, (rate, channels)
        self._inputs: list[tuple[float, int]] = []
        self.step = 1
        for number, stage in enumerate(stages, 1):
            self._inputs.append((rate, channels))
            try:
                step = stage.step(rate)
                if (stage.lead_in * rate + step) * channels > MOST_HELD_VALUES:
                    raise InputError(f"{stage!r} {too_long_to_hold(stage.lead_in)}")
                channels = _checked(stage.start(rate, channels)(np.zeros((2 * step, channels))), 2).shape[1]
            except (ValueError, ArithmeticError) as error:
                cause = error if isinstance(error, ValueError) else OUT_OF_RANGE
                raise InputError(f"condition {number} ({type(stage).__name__}): {cause}") from error
            rate, self.step = rate / step, self.step * step
        self.rate, self.channels = rate, channels
        """The rate and the number of channels of the output."""
        self.lead_rows = math.ceil(sum(stage.lead_in for stage in stages) * rate)
        """Output rows until every filter has settled."""

    def start(self) -> Filter:
        """A fresh filter for the whole chain. It leaves its input as it is."""
        filters = [stage.start(*given) for stage, given in zip(self.stages, self._inputs, strict=True)]

        def run(chunk: Floats) -> Floats:
            rows, chunk = len(chunk) // self.step, chunk.copy()
            for one in filters:
                chunk = np.ascontiguousarray(one(chunk), np.float64)
            if not np.vdot(chunk, chunk) < LARGEST**2:  # a quick test for such as the logarithm of 0
                chunk = np.nan_to_num(chunk).clip(-LARGEST, LARGEST)
            return _checked(chunk, rows)

        return run

    def apply(self, raw: Segment) -> Segment:
        """A stored example, conditioned from its first sample on."""
        if not self.stages:
            return raw
        step, samples = self.step, raw.samples
        rows = max(-(-len(samples) // step), raw.start // step + 2)
        if missing := rows * step - len(samples):
            samples = np.pad(samples, ((0, missing), (0, 0)), "edge")
        start = raw.start // step
        return Segment(
            self.start()(samples), self.rate, start, max(-(-raw.end // step), start + 2), raw.context
        )


def _checked(output: Floats, rows: int) -> Floats:
    if np.ndim(output) != 2 or len(output) != rows:
        raise InputError(
            f"a filter gave the shape {np.shape(output)} where {rows} rows of (time, channels) were due; "
            "return one row for each step of input."
        )
    return output
