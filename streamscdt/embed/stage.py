"""What an embedding stage offers: a segment goes in, and a vector of any width comes out."""

from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.segments import Segments
from streamscdt.common.stage import Stage
from streamscdt.embed.scorer import Details, Scorer, Taught


class Embedded(NamedTuple):
    """Each array has one row for each vector."""

    vectors: Singles  # (rows, width): what is projected
    signals: Floats | Singles  # (rows, channels, time): the paper's method projects their plain SCDT instead
    details: Details  # what the scorer compares
    owners: Ints | None = None  # the segment that each row comes from, ascending; by default, one row each
    classes: Ints | None = None  # where a row's class is not its segment's, such as a near miss's


class Embedding:
    """An embedding stage with the statistics of a model's examples. It holds none, and never changes."""

    metric: ClassVar[Literal["euclidean", "filter bank"]] = "euclidean"
    """How vectors are compared: as they are, or with the weights that are learnt for `features_of`."""
    extra_weights: ClassVar[Sequence[float]] = ()
    """The weights of any columns that follow the filter bank's, in standard deviations."""

    def embed(self, segments: Segments) -> Embedded:
        """One row for each segment."""
        raise NotImplementedError

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        """The rows that the store keeps of these examples: one or more of each."""
        return self.embed(segments)

    def scorer(self, taught: Taught) -> Scorer:
        return Scorer(taught)

    def plain_scorer(self, taught: Taught) -> Scorer:
        """The scorer for the plain SCDT, whose residuals have another scale than those of `vectors`."""
        return self.scorer(taught)


class Embedder(Stage):
    """Turns a segment into a vector, through the SCDT."""

    view: ClassVar[Literal["beat", "shape", "spectrum", "strength"]]  # how to draw and group segments
    needs_units: ClassVar[bool] = True  # whether a stream must have the scale of the examples
    takes_rest: ClassVar[bool] = False  # whether stillness is an event, so that only a level shows the scale

    def check(self, rate: float, model_rate: float) -> None:
        """Raise InputError if it cannot work at this rate. The message follows a colon."""

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        """Take statistics from these examples, always the same from the same ones."""
        raise NotImplementedError
