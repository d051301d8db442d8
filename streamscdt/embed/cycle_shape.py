"""The embedding of a repetition."""

from dataclasses import dataclass

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.segments import Segments
from streamscdt.embed.shape import Shape, ShapeEmbedding
from streamscdt.embed.stage import Embedding

_POSTURE = 0.3  # of its weight in `Shape`; chosen on barbell lifts, where it still tells a squat from a press


@dataclass(frozen=True)
class CycleShape(Shape):
    """As `Shape`, but the direction of gravity counts for less, since a grip changes from set to set.

    >>> CycleShape()
    CycleShape()
    """

    def fit(self, segments: Segments, classes: Ints, model_rate: float, paper: bool) -> Embedding:
        return _CycleEmbedding(segments, classes, paper)


class _CycleEmbedding(ShapeEmbedding):
    def _sketch(self, segments: Segments) -> Singles:
        sketches = super()._sketch(segments)
        sketches[:, -segments.samples.shape[1] :] *= _POSTURE  # the channels' levels
        return sketches
