"""The embedding of a peak: its shape, brought to the examples' sign and gain, and how early it came."""

from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.segments import Segments
from streamscdt.embed.shape import Shape, ShapeEmbedding
from streamscdt.embed.stage import Embedded, Embedding

_OTHER_GAIN = 2.0  # A stream whose peaks lie this many times outside the examples' range has another gain.
_USUAL_SHARES = (0.1, 0.5, 0.9)  # These quantiles stand for the examples' low, middle and high peaks.
_EARLINESS_WEIGHT = 3.0  # This is in standard deviations. Real pulses and breaths did alike from 1 to 12.


@dataclass(frozen=True)
class PeakShape(Shape):
    """As `Shape`, at any offset, sign or gain, and with the interval before the peak.

    It is meant to follow `Peaks`, which measures those. A stream whose peaks are as high as some examples'
    keeps its gain, so that deep and shallow breaths stay apart.

    >>> PeakShape()
    PeakShape()
    """

    needs = ("sign", "usual_height", "interval", "usual_interval")  # 1 or -1, the signal's units, and seconds
    follows = "Peaks"
    needs_units = False

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        return _PeakEmbedding(segments, classes)


def _context(segments: Segments, name: str) -> Floats:
    return segments.contexts[:, PeakShape.needs.index(name)]


class _PeakEmbedding(ShapeEmbedding):
    extra_weights = (*ShapeEmbedding.extra_weights, _EARLINESS_WEIGHT)

    def __init__(self, segments: Segments, classes: Ints) -> None:
        heights = _context(segments, "usual_height")
        heights = np.sort(heights[heights > 0])
        self._heights = [
            heights[int(share * len(heights))] if len(heights) else np.nan for share in _USUAL_SHARES
        ]
        super().__init__(self._levelled(segments), classes)

    def embed(self, segments: Segments) -> Embedded:
        return super().embed(self._levelled(segments))

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        return super().embed_examples(self._levelled(segments), classes)

    def _embed(self, segments: Segments, tries: Floats) -> Embedded:
        shapes = super()._embed(segments, tries)
        earliness = np.nan_to_num(
            _context(segments, "interval") / _context(segments, "usual_interval"), nan=1.0
        )
        earliness = np.log(earliness.clip(0.25, 2)).repeat(len(tries))  # a longer gap is a missed peak
        return shapes._replace(vectors=np.c_[shapes.vectors, earliness.astype(np.float32)])

    def _levelled(self, segments: Segments) -> Segments:
        """Copies that are the right way up, at the examples' gain, and whose events have a mean of zero."""
        (low, middle, high), heights = self._heights, _context(segments, "usual_height")
        near = (heights > low / _OTHER_GAIN) & (heights < high * _OTHER_GAIN)
        gains = np.where(near, heights.clip(low, high), middle) / np.where(heights > 0, heights, np.nan)
        gains = np.nan_to_num(gains, nan=1.0) * np.nan_to_num(_context(segments, "sign"), nan=1.0)
        lengths = segments.bounds[:, 3] - segments.bounds[:, 0]
        moves = lengths.cumsum() - segments.bounds[:, 3]
        bounds = segments.bounds + moves[:, None]
        samples = segments.samples[np.arange(lengths.sum()) - moves.repeat(lengths)]
        sums = np.add.reduceat(np.vstack([samples, samples[:1]]), bounds[:, 1:3].ravel())[::2]
        samples -= (sums / (bounds[:, 2] - bounds[:, 1])[:, None]).repeat(lengths, axis=0)
        samples *= gains.repeat(lengths)[:, None]
        return segments._replace(samples=samples, bounds=bounds)
