"""What an embedding stage offers."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.segments import Segments
from streamscdt.common.stage import Stage


class Embedded(NamedTuple):
    vectors: Singles  # (segments, features): what is projected
    details: Any  # what `Embedding.weigh` needs besides


class Evidence(NamedTuple):
    """Each is (segments, classes), and infinite for a class with no example."""

    scores: Singles  # the lowest wins; only their ratios mean something
    misfits: Singles  # on a scale of their own, so that an event can be unlike every class


class Embedding(Protocol):
    """An embedding stage with the statistics of a model's examples. One thread may add while others ask."""

    extra_weights: Sequence[float] | None
    """The weights of the columns that follow the filter bank's. None if the vectors are whitened already."""
    least_threshold: float
    """The misfit that two tries of one event may have, however few or alike the examples are."""
    margin: float
    """The threshold, as a multiple of the misfit that is usual among the examples of a class."""

    def embed(self, segments: Segments) -> Embedded: ...

    def add(self, segments: Segments, classes: Ints) -> tuple[Singles, Ints]:
        """Remember these examples. Return their vectors, and how many each has, which is one or more."""

    def weigh(self, embedded: Embedded, residuals: Singles, skip: Ints) -> Evidence:
        """Join the distances to the subspaces with what else is known of the examples.

        `skip` is (segments, 2), a range of examples that each must not use, or has no rows.
        """

    def calibrated(self, threshold: float) -> None:
        """Take note of the widest threshold of any class."""


class Embedder(Stage):
    """Turns a segment into a vector, through the SCDT."""

    view: ClassVar[Literal["beat", "shape", "spectrum", "strength"]]  # how to draw and group segments
    needs_units: ClassVar[bool] = True  # whether a stream must have the scale of the examples
    takes_rest: ClassVar[bool] = False  # whether stillness is an event, so that only a level shows the scale

    def check(self, rate: float, model_rate: float) -> None:
        """Raise InputError if it cannot work at this rate. The message follows a colon."""

    def fit(self, segments: Segments, classes: Ints, model_rate: float, paper: bool) -> Embedding:
        """Take statistics from these examples, without adding them. Deterministic.

        With `paper`, the vectors are the plain SCDT of the signal, and not that of a filter bank.
        """
        raise NotImplementedError
