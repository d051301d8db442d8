"""The paper's embedding: the SCDT of the signal itself."""

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.segments import Segments
from streamscdt.embed import scdt_kernel as scdt
from streamscdt.embed.scorer import Scorer, Taught
from streamscdt.embed.stage import Embedded, Embedding

QUANTILES = 32  # for the windows of a stream, which have 48 to 64 points


def transforms(windows: Floats | Singles, quantiles: int = QUANTILES) -> Singles:
    """Turn (cases, channels, time) into each channel's positive and negative quantiles, then two masses."""
    cases, channels, length = windows.shape
    signals = np.array(windows, np.float64, order="C").reshape(cases * channels, length)
    places, masses = np.empty((len(signals), 2, quantiles)), np.empty((len(signals), 2))
    scdt.transform(signals, places, masses)
    features = np.concatenate([places.reshape(-1, 2 * quantiles), masses], axis=1, dtype=np.float32)
    return features.reshape(cases, channels * (2 * quantiles + 2))


class PlainEmbedding(Embedding):
    """The paper's method for any embedding: the plain SCDT of its signals takes the place of its vectors."""

    def __init__(self, inner: Embedding) -> None:
        self._inner = inner

    def embed(self, segments: Segments) -> Embedded:
        return _plain(self._inner.embed(segments))

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        return _plain(self._inner.embed_examples(segments, classes))

    def scorer(self, taught: Taught) -> Scorer:
        return self._inner.plain_scorer(taught)


def _plain(embedded: Embedded) -> Embedded:
    return embedded._replace(vectors=transforms(embedded.signals))
