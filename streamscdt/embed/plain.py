"""The paper's embedding: the SCDT of the signal itself."""

import numpy as np

from streamscdt.common.arrays import Floats, Singles
from streamscdt.embed import scdt_kernel as scdt

QUANTILES = 32  # for the windows of a stream, which have 48 to 64 points


def transforms(windows: Floats | Singles, quantiles: int = QUANTILES) -> Singles:
    """Turn (cases, channels, time) into each channel's positive and negative quantiles, then two masses."""
    cases, channels, length = windows.shape
    signals = np.array(windows, np.float64, order="C").reshape(cases * channels, length)
    places, masses = np.empty((len(signals), 2, quantiles)), np.empty((len(signals), 2))
    scdt.transform(signals, places, masses)
    features = np.concatenate([places.reshape(-1, 2 * quantiles), masses], axis=1, dtype=np.float32)
    return features.reshape(cases, channels * (2 * quantiles + 2))
