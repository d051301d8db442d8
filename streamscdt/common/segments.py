"""Events' samples, in the one form that streams, stored examples and kernels share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints


class Segment(NamedTuple):
    """One event: rows `start:end` of `samples`. The other rows are the signal around it."""

    samples: Floats  # (time, channels), finite
    rate: float
    start: int
    end: int
    context: tuple[float, ...] = ()  # what the samples do not show, such as earlier beat intervals


class Segments(NamedTuple):
    """Many segments, packed for the kernels."""

    samples: Floats  # (rows, channels)
    bounds: Ints  # (segments, 4) rows of `samples`: first, the event's start, its end, one past the last
    rates: Floats  # (segments,)
    contexts: Floats  # (segments, values); NaN where a value is not known

    def some(self, indices: Ints | list[int]) -> "Segments":
        return Segments(self.samples, self.bounds[indices], self.rates[indices], self.contexts[indices])

    def with_contexts(self, held: Sequence[str], wanted: Sequence[str]) -> "Segments":
        """With the context values that are `wanted`, in that order, picked by name from those `held`."""
        if held == wanted and self.contexts.shape[1] >= len(wanted):  # an older example may lack the last
            return self
        contexts = np.full((len(self.rates), len(wanted)), np.nan)
        for name, column in zip(held, self.contexts.T, strict=False):
            if name in wanted:
                contexts[:, wanted.index(name)] = column
        return self._replace(contexts=contexts)

    def one(self, index: int) -> Segment:
        first, start, end, stop = self.bounds[index].tolist()
        context = tuple(self.contexts[index].tolist())
        return Segment(
            self.samples[first:stop].copy(), float(self.rates[index]), start - first, end - first, context
        )


def pack(segments: Sequence[Segment]) -> Segments:
    """Pack one segment or more."""
    bounds = np.array(
        [(0, segment.start, segment.end, len(segment.samples)) for segment in segments], np.int64
    )
    bounds[1:] += np.cumsum(bounds[:-1, 3])[:, None]
    contexts = np.full((len(segments), max(len(segment.context) for segment in segments)), np.nan)
    for row, segment in zip(contexts, segments, strict=True):
        row[: len(segment.context)] = segment.context
    rates = np.array([segment.rate for segment in segments], np.float64)
    return Segments(np.concatenate([segment.samples for segment in segments]), bounds, rates, contexts)
