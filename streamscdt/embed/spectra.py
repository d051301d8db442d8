"""Windows of a steady signal as spectra in fixed bands, which do not depend on the sampling rate."""

import numpy as np

from streamscdt.common.arrays import Floats, Singles

BANDS = 64
_STEPS = np.linspace(0, 1, BANDS + 1)
# As shares of the model's rate. Bands widen threefold from first to last, and stop short of where
# a sensor's anti-aliasing filter acts.
_EDGES = 0.45 * (_STEPS + _STEPS**2) / 2
_FEWEST_BANDS = 8
_LEVEL_WEIGHT = 0.25  # load changes the level of a machine's vibration more than its shape
_DECIBELS = 40 / np.log(10)  # for a small relative change in the fourth root of power


def bands_within(rate: float, model_rate: float) -> int:
    """How many of the bands a signal at `rate` can show."""
    return max(_FEWEST_BANDS, int(np.searchsorted(_EDGES[1:], 0.451 * rate / model_rate)))


def band_spectra(windows: Floats, rate: float, model_rate: float) -> Singles:
    """From (windows, channels, time), (windows, channels, BANDS): the fourth root of the power density.

    The root lets weak peaks count beside strong ones, and unlike a logarithm it ignores an empty band.
    """
    length = windows.shape[2]
    peak = np.maximum(np.abs(windows).max(axis=2, keepdims=True), 1e-300)
    unit = windows / peak
    unit -= unit.mean(axis=2, keepdims=True)
    spectrum = np.fft.rfft(unit * np.sin(np.pi * (np.arange(length) + 0.5) / length))
    power = spectrum.real**2 + spectrum.imag**2
    edges = _EDGES * (length * model_rate / rate) + 0.5  # bin b covers b to b + 1
    inside = np.minimum(edges, power.shape[2] - 1)
    bins = inside.astype(np.int64)
    gathered = power.cumsum(axis=2)[:, :, bins] - power[:, :, bins] * (bins + 1 - inside)
    density = np.maximum(np.diff(gathered), 0) / (np.diff(edges) * length * rate / model_rate)
    return np.minimum(np.sqrt(np.sqrt(density) * peak), 1e15).astype(np.float32, order="C")


def outlines(spectra: Singles) -> Singles:
    """(windows, values), between which the mean squared difference is about one of decibels squared."""
    power = spectra.astype(np.float64) ** 4
    # Overlapping bands of twice the width: a peak may drift over an edge.
    smooth = np.sqrt(np.sqrt(power[:, :, :-2] + 2 * power[:, :, 1:-1] + power[:, :, 2:]))
    level = np.maximum(np.sqrt(np.square(smooth).mean(axis=2, keepdims=True)), 1e-30)
    outline = _DECIBELS * (smooth / level + _LEVEL_WEIGHT * np.log(level))
    return outline.reshape(len(spectra), -1).astype(np.float32)
