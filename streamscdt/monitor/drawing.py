"""Samples reduced to what a picture can show."""

from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segment

_SKETCH_CHANNELS = 6
_SPECTRUM_BANDS = 80


def envelope(samples: Floats, step: int) -> Floats:
    """For every `step` rows their least and greatest value, so that no peak is lost."""
    if step == 1 or not len(samples):
        return samples
    starts = np.arange(0, len(samples), step)
    low, high = np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)
    falling = samples[starts] > samples[np.minimum(starts + step, len(samples)) - 1]
    pairs = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=1)
    return pairs.reshape(-1, samples.shape[1])


def _spectrum(samples: Floats, points: int) -> Floats:
    """In decibels, from 0 Hz to half the rate."""
    tapered = (samples - samples.mean(axis=0)) * np.hanning(len(samples))[:, None]
    power = np.abs(np.fft.rfft(tapered, axis=0)) ** 2
    starts = np.unique(np.linspace(0, len(power), points, endpoint=False).astype(int))
    bands = np.add.reduceat(power, starts) / np.diff(starts, append=len(power))[:, None]
    return 10 * np.log10(np.maximum(bands, 1e-12 * bands.max() + 1e-300))


def sketch(cut: Segment, preset: str, points: int) -> list[list[Any]]:
    """About `points` values for each of the first channels. A vibration shows only in its spectrum."""
    samples = cut.samples[cut.start : cut.end, :_SKETCH_CHANNELS]
    with np.errstate(all="ignore"):
        if preset == "vibration":
            drawn = _spectrum(samples, min(points, _SPECTRUM_BANDS))
        else:
            drawn = envelope(samples, 1 if len(samples) <= 1.5 * points else -(-2 * len(samples) // points))
        return [[float(f"{value:.6g}") for value in channel] for channel in np.nan_to_num(drawn).T.tolist()]
