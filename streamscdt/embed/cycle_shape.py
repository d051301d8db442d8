"""The embedding of a repetition."""

from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.segments import Segments
from streamscdt.embed.dtw import LOG_SECONDS, trait
from streamscdt.embed.shape import Shape, ShapeEmbedding
from streamscdt.embed.stage import Embedded, Embedding

# These are factors on the weights that `Shape` gives, chosen on barbell lifts.
_POSTURE = 0.2  # for the mean of each channel, which still tells a squat from a press
_PACE = 0.6  # for the logarithm of the duration, since a heavy set may take twice as long as a light one


@dataclass(frozen=True)
class CycleShape(Shape):
    """As `Shape`, but the direction of gravity and the pace count for less: both change from set to set.

    It counts every barbell set of the benchmark to within one, where `Shape` counts 73% of them.

    >>> CycleShape()
    CycleShape()
    """

    needs = ("seconds lacking before", "seconds lacking after")

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        return _CycleEmbedding(segments, classes)


def _whole(segments: Segments) -> Segments:
    """Widen each repetition by the seconds that it lacks at either end, which `Cycles` gives as context.

    Otherwise it would be stretched. The kernels repeat the nearest sample there, which is like rest.
    """
    if segments.contexts.shape[1] != 2:
        return segments
    bounds = segments.bounds.copy()
    lacking = np.nan_to_num(segments.contexts) * segments.rates[:, None]
    bounds[:, 1:3] += np.rint(lacking * (-1, 1)).astype(np.int64)
    return segments._replace(bounds=bounds)


class _CycleEmbedding(ShapeEmbedding):
    def embed(self, segments: Segments) -> Embedded:
        return super().embed(_whole(segments))

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        return super().embed_examples(_whole(segments), classes)

    def _sketch(self, segments: Segments) -> Singles:
        sketches = super()._sketch(segments)
        sketches[:, -segments.samples.shape[1] :] *= _POSTURE  # the channels' levels
        trait(sketches, LOG_SECONDS)[:] *= _PACE
        return sketches
