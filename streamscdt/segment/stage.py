"""What a segmenting stage offers. It sees conditioned rows alone, so its rates and rows are those."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple, Protocol

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import Label
from streamscdt.common.stage import Stage
from streamscdt.decide.classifier import Classifier
from streamscdt.embed.stage import Embedder
from streamscdt.segment.history import History


class Marks(NamedTuple):
    """The events that one call decided, in order. None of their rows is in a hole."""

    rows: Floats  # (events, 4) positions: the first row, the last, the anchor, and the last row that was seen
    contexts: Floats  # (events, values): what the samples do not show. Model files hold it by position.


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
    poor_stretches: int = 0  # that the finder could not trust
    poor_seconds: float = 0.0
    untrusted: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=10_000))
    """The start and end, in seconds, of the latest holes and poor stretches. No pause is counted in them."""


class Segmenter(Stage):
    """Finds events, and says how labels become examples."""

    events: ClassVar[Literal["moments", "spans", "windows"]]
    flat_seconds: ClassVar[float] = 2.0  # a still accelerometer may repeat a value for a while
    zero_seconds: ClassVar[float] = 0.25  # no live sensor gives exact zeros on every channel for this long
    splits_sets: ClassVar[bool] = False  # whether its events are the repetitions of a movement
    learns_background: ClassVar[bool] = True  # whether what it finds between labels is no event
    tolerance: ClassVar[float] = 0.0  # seconds from a labelled moment to the anchor of its event

    def embedder(self) -> Embedder:
        """The embedding stage for a recipe that names none."""
        raise NotImplementedError

    def check(self, rate: float, model_rate: float) -> None:
        """Raise InputError if it cannot work at this rate. The message follows a colon."""

    def bridge(self, rate: float) -> int:
        """The longest gap, in raw rows at this rate, that is filled with the last sample and is no hole."""
        raise NotImplementedError

    def memory(self, rate: float, model_rate: float) -> int:
        """How many rows back it may look, the margins of its segments included."""
        raise NotImplementedError

    def margins(self, lengths: Ints, rate: float) -> tuple[Ints | int, Ints | int]:
        """The rows that a segment keeps before and after an event of each length.

        Below zero, the first leaves out the start of an event that may outlast the memory.
        """
        return 0, 0

    def pace(self, rate: float, model_rate: float) -> tuple[int, int]:
        """The rows in an event, and from one's start to the next. Zeros where the signal sets them."""
        return 0, 0

    def time_scale(self, model_rate: float) -> float:
        """The factor by which the rate and the examples have stretched the seconds that the recipe gives."""
        return 1.0

    def label_context(self, label: Label) -> tuple[float, ...]:
        """What an example that is cut from this label keeps of it, after its other context."""
        return ()

    def start(self, history: History, search: Search) -> Finder:
        raise NotImplementedError

    def finds(self, label: Label) -> bool:
        """Whether this label names events that the finder finds, rather than rows to cut as given."""
        raise NotImplementedError

    def pieces(self, label: Label, rate: float, model_rate: float) -> list[tuple[int, int]]:
        """The rows start:end to cut for a label that names no found event. InputError passes it over."""
        raise NotImplementedError

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        """The context of an event that was cut as given. Raise InputError if it cannot be an example."""
        return ()
