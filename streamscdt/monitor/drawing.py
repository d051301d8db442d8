"""Samples reduced to what a picture can show."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segment

_SKETCH_CHANNELS = 6
_SPECTRUM_BANDS = 80
_SPECTROGRAM_ROWS = 128
_FRAME_SECONDS = 0.032  # the usual frame for speech
_FEWEST_FRAME_ROWS = 64  # at a low rate a frame is longer, or it would hold too few frequencies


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


def spectrogram(samples: Floats, rate: float, hop: int, power: float) -> Floats:
    """(columns, frequencies) in decibels, a column for each `hop` rows, summed over the channels.

    A column is the loudest of the frames that cover its rows, so no knock falls between two columns.
    """
    size = max(1 << round(math.log2(_FRAME_SECONDS * rate)) if rate > 1000 else 0, _FEWEST_FRAME_ROWS)
    columns, each = len(samples) // hop, math.ceil(2 * hop / size)
    if not columns or len(samples) < size:
        return np.empty((0, _SPECTROGRAM_ROWS))
    middles = ((np.arange(columns * each) + 0.5) * hop / each).astype(int)
    starts = (middles - size // 2).clip(0, len(samples) - size)
    total = np.zeros((columns * each, size // 2 + 1))
    with np.errstate(all="ignore"):
        for channel in samples.T:
            frames = sliding_window_view(channel, size)[starts]
            frames -= frames.mean(axis=1, keepdims=True)
            total += np.abs(np.fft.rfft(frames * np.hanning(size))) ** 2
        bins = np.rint((np.arange(_SPECTROGRAM_ROWS) / _SPECTROGRAM_ROWS) ** power * size / 2).astype(int)
        loudest = np.maximum.reduceat(total.reshape(columns, each, -1).max(axis=1), bins, axis=1)
        return 10 * np.log10(loudest)


def shades(values: Floats, depth: float | None) -> NDArray[np.uint8]:
    """0 to 255, from the fifth percentile to the greatest value, but over no more than `depth`."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return np.zeros(values.shape, np.uint8)
    high = finite.max()
    low = max(np.quantile(finite[::7], 0.05), high - (depth or np.inf))
    return (255 * np.nan_to_num((values - low) / (high - low or 1.0)).clip(0, 1)).astype(np.uint8)


def sketch(segment: Segment, as_spectrum: bool, points: int) -> list[list[Any]]:
    """About `points` values for each of the first channels."""
    samples = segment.samples[segment.start : segment.end, :_SKETCH_CHANNELS]
    with np.errstate(all="ignore"):
        if as_spectrum:
            drawn = _spectrum(samples, min(points, _SPECTRUM_BANDS))
        else:
            drawn = envelope(samples, 1 if len(samples) <= 1.5 * points else -(-2 * len(samples) // points))
        return [[float(f"{value:.6g}") for value in channel] for channel in np.nan_to_num(drawn).T.tolist()]
