"""What a preset module offers."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from streamscdt.classify.namer import Namer
from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import Label
from streamscdt.common.segments import Segment, Segments
from streamscdt.segment.protocol import Segmenter


class Lesson(NamedTuple):
    """An example that is about to be stored."""

    cut: Segment
    label: str  # may be BACKGROUND
    time: float  # of the event's start, in seconds from the first of the chunks


class Preset(Protocol):
    MIN_RATE: float
    WHY_MIN_RATE: str  # ends the sentence "... needs at least N Hz, because "

    def segmenter(
        self,
        rate: float,
        channels: int,
        model_rate: float,
        namer: Callable[[], Any],
        sensitivity: float = 0.5,
    ) -> Segmenter:
        """A segmenter for one stream. `namer()` is the model's current namer, or None."""

    def namer(self, cuts: Segments, classes: Ints, method: str, model_rate: float) -> Namer:
        """A namer that holds these examples. `method` is "default" or "paper"."""

    def whole(self, samples: Floats, rate: float) -> Segment:
        """The cut for an event that the user has already cut out."""

    def harvest(
        self, chunks: Iterable[Floats], rate: float, model_rate: float, labels: Sequence[Label], partial: bool
    ) -> list[Lesson]:
        """Cut the labelled events out of a recording, in bounded memory. Labels are sorted and inside it.

        Unless `partial`, what lies between the labels holds no event. A label with an empty name marks
        a stretch to leave alone.
        """
