"""What an embedding stage offers: a segment goes in, and a vector of any width comes out."""

from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.segments import Segments
from streamscdt.common.stage import Stage
from streamscdt.embed.scorer import Details, Scorer, Taught
from streamscdt.errors import InputError

_GUESSED_SPREAD = 0.2  # by which a value of a user's vector may vary, as a share of its size
_FARTHEST = 1e6  # standard deviations, so that squared distances fit single precision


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
    """Turns an event into a vector. Subclass it, define `embed`, and `register` the class, to use your own.

    Each value is scaled by how much it varies within the classes, so the values need no common unit.

    >>> class Levels(Embedder):
    ...     def embed(self, samples, rate):
    ...         return [*samples.mean(axis=0), *samples.std(axis=0)]
    """

    # The built-in embedders define `fit` in place of `embed`, and whichever of the rest they need.
    view: ClassVar[Literal["beat", "shape", "spectrum", "strength"]] = "shape"  # how to draw and group events
    needs: ClassVar[tuple[str, ...]] = ()  # its context values, in this order; NaN where none was measured
    follows: ClassVar[str] = ""  # the class of an earlier stage that it makes no sense without
    needs_units: ClassVar[bool] = True  # whether a stream must have the scale of the examples
    takes_rest: ClassVar[bool] = False  # whether stillness is an event, so that only a level shows the scale

    def embed(self, samples: Floats, rate: float) -> ArrayLike:
        """Turn one event, (time, channels) at `rate` Hz, into a vector of the same length for every event."""
        raise InputError(f"{type(self).__name__} must define embed(self, samples, rate).")

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        """Take statistics from these examples, always the same from the same ones."""
        return _OwnEmbedding(self, segments, classes)

    @property
    def is_own(self) -> bool:
        """Whether it is a user's, which defines `embed` alone."""
        return type(self).fit is Embedder.fit

    def check(self, rate: float, model_rate: float) -> None:
        """Raise InputError if it cannot work at this rate. The message follows a colon."""


class _Standardised(Scorer):
    """The residuals alone, of vectors whose squared distance from their class's mean is about 1 or less."""

    name = "standardised residual"


class _OwnEmbedding(Embedding):
    """The vectors of a user's `embed`, with each value in units of its spread within the classes."""

    def __init__(self, stage: Embedder, segments: Segments, classes: Ints) -> None:
        self._stage, self._width = stage, 0
        values = self._values(segments)
        named = classes != BACKGROUND_CLASS if classes.any() else np.full(len(classes), True)
        values, classes = values[named], np.unique(classes[named], return_inverse=True)[1]
        means = np.array([values[classes == one].mean(axis=0) for one in range(classes.max() + 1)])
        # Few examples tell little of the spread, so it also gets a guess that fades as they grow in number.
        guess = values.var(axis=0) + _GUESSED_SPREAD**2 * np.square(values).mean(axis=0)
        spreads = np.sqrt((np.square(values - means[classes]).sum(axis=0) + guess) / len(values))
        self._centre, self._scales = values.mean(axis=0), np.where(spreads > 0, spreads, 1) * self._width**0.5

    def embed(self, segments: Segments) -> Embedded:
        standardised = (self._values(segments) - self._centre) / self._scales
        vectors = standardised.clip(-_FARTHEST, _FARTHEST).astype(np.float32)
        return Embedded(vectors, vectors[:, None], {})

    def scorer(self, taught: Taught) -> Scorer:
        return _Standardised(taught)

    def _values(self, segments: Segments) -> Floats:
        rows = []
        for (_, start, end, _), rate in zip(segments.bounds.tolist(), segments.rates.tolist(), strict=True):
            rows.append(
                np.ravel(np.array(self._stage.embed(segments.samples[start:end].copy(), rate), float))
            )
            self._width = self._width or len(rows[-1])
            if not 0 < len(rows[-1]) == self._width:
                raise InputError(
                    f"{type(self._stage).__name__} gave {len(rows[-1])} values for one event and "
                    f"{self._width} for another. Give the same number, one or more, for every event."
                )
        return np.nan_to_num(rows, posinf=0, neginf=0).clip(-1e100, 1e100)  # such as the logarithm of silence
