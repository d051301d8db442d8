"""The stage for movements that repeat with no rest."""

import math
from dataclasses import dataclass

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import Label
from streamscdt.common.stage import check_positive
from streamscdt.embed.cycle_shape import CycleShape
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.cycles.finder import LOOK_BACK, CycleFinder
from streamscdt.segment.history import History
from streamscdt.segment.stage import Finder, Search, Segmenter

_WIDEST_RANGE = 100  # longest over shortest; the search's cost grows with its square
_MARGIN_SECONDS = 0.5  # kept after a repetition; before it, also a third of its length


@dataclass(frozen=True)
class Cycles(Segmenter):
    """Finds each repetition of a movement that repeats with no rest, with nothing taught.

    A run is noticed at about its third repetition, and those before are then reported too. Taught
    examples say where a repetition begins, and whether it is one cycle or two, as a stride is two steps.
    Its count of strides is off by 1%, where that of `Spans`, taught the same three strides, is off by 42%.

    >>> Cycles(longest=4)
    Cycles(longest=4, shortest=0.4)

    Args:
        longest: The longest repetition, in seconds. A longer label names each repetition in it.
        shortest: The shortest. The default is about a quick step.
    """

    longest: float = 8.0
    shortest: float = 0.4

    splits_sets = True
    tolerance = 1.5  # a key is pressed a moment before or after the repetition
    measures = CycleShape.needs

    def __post_init__(self) -> None:
        check_positive(self, "shortest", "longest")
        if not 4 * self.shortest <= self.longest <= _WIDEST_RANGE * self.shortest:
            raise InputError(
                f"longest ({self.longest:g} s) must be from 4 to {_WIDEST_RANGE} times "
                f"shortest ({self.shortest:g} s)."
            )

    @property
    def least_rate(self) -> float:
        """In Hz: four samples to the shortest repetition."""
        return 4 / self.shortest

    def embedder(self) -> Embedder:
        return CycleShape()

    def check(self, rate: float, model_rate: float) -> None:
        if rate < self.least_rate:
            raise InputError(
                f"it needs at least {self.least_rate:.3g} Hz, "
                f"to show the shape of a repetition of {self.shortest:g} s."
            )

    def memory(self, rate: float, model_rate: float) -> int:
        """A template reaches back over three repetitions and the pauses between them."""
        return math.ceil((LOOK_BACK + 6) * self.longest * rate)

    def margins(self, lengths: Ints, rate: float) -> tuple[Ints | int, Ints | int]:
        after = math.ceil(_MARGIN_SECONDS * rate)
        return after + lengths // 3, after

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        if (seconds := (len(samples) - 2) / rate) > self.longest:  # both ends of a label are rounded
            raise InputError(f"It lasts {seconds:.1f} s, but a repetition lasts at most {self.longest:g} s.")
        return ()

    def finder(self, history: History, search: Search) -> Finder:
        return CycleFinder(history, search, self.shortest, self.longest)

    def finds(self, label: Label) -> bool:
        return not 0 < label.end - label.start <= self.longest
