"""The stage for events that have a start and an end."""

import math
from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Ints
from streamscdt.common.labels import Label
from streamscdt.common.stage import check_positive
from streamscdt.embed.shape import Shape
from streamscdt.embed.shape_kernels import LEAD
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.bounded import BoundedSegmenter
from streamscdt.segment.history import History
from streamscdt.segment.spans.spotter import Spotter
from streamscdt.segment.stage import Finder, Search

_LEAST_RATE = 10.0
_BRIDGE_SECONDS = 0.1  # less than one of the sixteen parts in which a gesture is compared
_MARGIN_SECONDS = 0.5  # kept after an event; before it, also a share of its length
_LONGEST_BURST_SECONDS = 10.0  # an unknown burst is reported by then, so that it can be taught


@dataclass(frozen=True)
class Spans(BoundedSegmenter):
    """Finds stretches that look like a taught example, and bursts of activity that look like none.

    >>> Spans(longest=3)
    Spans(longest=3)

    Args:
        longest: The longest example, in seconds. The default holds any one movement of a body.
    """

    longest: float = 20.0

    tolerance = 1.5  # a key is pressed a moment before or after the movement
    _none_found = "No event was found there."
    _too_long = (
        "an event lasts at most {:g} s: "
        "label single ones, or use the reps preset for a set, or one for lasting states."
    )

    def __post_init__(self) -> None:
        check_positive(self, "longest")

    def embedder(self) -> Embedder:
        return Shape()

    def check(self, rate: float, model_rate: float) -> None:
        if rate < _LEAST_RATE:
            raise InputError(
                f"it needs at least {_LEAST_RATE:g} Hz, because an event of a second would have too few "
                "samples to show its shape."
            )

    def bridge(self, rate: float) -> int:
        return max(1, int(_BRIDGE_SECONDS * rate))

    def memory(self, rate: float, model_rate: float) -> int:
        """The slowest try of the longest example with its margin, and the longest wait for a verdict."""
        return math.ceil((2.4 * self.longest + 10) * rate)

    def margins(self, lengths: Ints, rate: float) -> tuple[Ints | int, Ints | int]:
        after = math.ceil(_MARGIN_SECONDS * rate)
        return after + np.ceil((LEAD + 0.1) * lengths).astype(np.int64), after

    def finder(self, history: History, search: Search) -> Finder:
        return Spotter(history, search, min(self.longest, max(_LONGEST_BURST_SECONDS, self.longest / 2)))

    def finds(self, label: Label) -> bool:
        return label.start == label.end
