"""Events' raw samples, in the one form that streams, stored examples and kernels share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints


class Segment(NamedTuple):
    """One event: rows `start:end` of `samples`. The other rows are the signal around it."""

    samples: Floats  # (time, channels), raw and finite
    rate: float
    start: int
    end: int
    context: tuple[float, ...] = ()  # what the samples do not show, such as earlier beat intervals


class Segments(NamedTuple):
    """Many cuts, packed for the kernels."""

    samples: Floats  # (rows, channels)
    bounds: Ints  # (cuts, 4) rows of `samples`: first, the event's start, its end, one past the last
    rates: Floats  # (cuts,)
    contexts: Floats  # (cuts, values); NaN where a value is not known

    def cut(self, index: int) -> Segment:
        first, start, end, stop = self.bounds[index].tolist()
        context = tuple(self.contexts[index].tolist())
        return Segment(
            self.samples[first:stop].copy(), float(self.rates[index]), start - first, end - first, context
        )


def pack(cuts: Sequence[Segment]) -> Segments:
    """Pack one cut or more."""
    bounds = np.array([(0, cut.start, cut.end, len(cut.samples)) for cut in cuts], np.int64)
    bounds[1:] += np.cumsum(bounds[:-1, 3])[:, None]
    contexts = np.full((len(cuts), max(len(cut.context) for cut in cuts)), np.nan)
    for row, cut in zip(contexts, cuts, strict=True):
        row[: len(cut.context)] = cut.context
    rates = np.array([cut.rate for cut in cuts], np.float64)
    return Segments(np.concatenate([cut.samples for cut in cuts]), bounds, rates, contexts)
