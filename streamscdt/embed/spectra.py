"""Windows of a steady signal as spectra in fixed bands, which do not depend on the sampling rate.

A damaged part strikes at a pace of its own, and makes the machine ring. Load changes the ringing, and so the
plain spectrum, far more than the pace, which shows in the spectrum of the ringing's envelope.
"""

import numpy as np

from streamscdt.common.arrays import Floats, Singles

BANDS = 64
_STEPS = np.linspace(0, 1, BANDS + 1)
_TOP = 0.45  # of a rate: short of where a sensor's anti-aliasing filter acts
_EDGES = _TOP * (_STEPS + _STEPS**2) / 2  # as shares of the model's rate; bands widen threefold
_FEWEST_BANDS = 8
_LEVEL_WEIGHT = 0.25  # load changes the level of a machine's vibration more than its shape
_ROOT = 1 / 8  # of power: between a logarithm, which misses one new tone, and amplitude, which sees no other
_RINGING_FROM = 1 / 3  # of the top frequency; below lie the tones of shafts and gears
_FASTEST_STRIKES = 400.0, 0.1  # in Hz, and as a share of the rate: bearings strike a few times a turn
_STRIKE_EDGES = np.geomspace(1 / 50, 1, BANDS + 1)  # as shares of the fastest


def bands_within(rate: float, model_rate: float) -> int:
    """How many of the bands a signal at `rate` can show."""
    return max(_FEWEST_BANDS, int(np.searchsorted(_EDGES[1:], (_TOP + 0.001) * rate / model_rate)))


def fastest_strikes(model_rate: float) -> float:
    """Where the spectrum of the envelope ends, in Hz."""
    return min(_FASTEST_STRIKES[0], _FASTEST_STRIKES[1] * model_rate)


def band_spectra(windows: Floats, rate: float, model_rate: float) -> Singles:
    """From (windows, channels, time), (windows, channels, BANDS): the fourth root of the power density."""
    length = windows.shape[2]
    unit, peak = _centred(windows)
    edges = _EDGES * (length * model_rate / rate)
    density = _band_powers(unit, edges) / (np.diff(edges) * length * rate / model_rate)
    return np.minimum(np.sqrt(np.sqrt(density) * peak), 1e15).astype(np.float32, order="C")


def envelope_spectra(windows: Floats, spectra: Singles, rate: float, model_rate: float) -> Singles:
    """(windows, channels, BANDS): the amplitude in each band of the envelope, scaled to unit length."""
    length = windows.shape[2]
    top = _TOP * min(1, model_rate / rate) * length  # in bins
    bins = np.arange(int(_RINGING_FROM * top), int(top) + 1)
    bands = np.searchsorted(_EDGES[1:-1], bins * rate / (length * model_rate))
    # Half whitened, so that no one resonance speaks for all.
    gains = 1 / np.sqrt(np.sqrt(np.maximum(_overlapped(spectra.astype(np.float64) ** 4), 1e-200)))
    ringing = np.fft.rfft(_centred(windows)[0])[:, :, bins] * gains[:, :, bands]
    envelope = np.abs(np.fft.ifft(ringing, 1 << (2 * len(bins)).bit_length()))
    fastest = fastest_strikes(model_rate)
    power = _overlapped(_band_powers(_centred(envelope)[0], _STRIKE_EDGES * fastest * length / rate))
    return np.sqrt(power / np.maximum(power.sum(axis=2, keepdims=True), 1e-300)).astype(np.float32)


def outlines(spectra: Singles) -> Singles:
    """(windows, values), between which the mean squared difference is about one of decibels squared."""
    power = _overlapped(spectra.astype(np.float64) ** 4)
    level = np.maximum(np.sqrt(power).mean(axis=2, keepdims=True) ** 2, 1e-120)
    outline = 10 / np.log(10) * ((power / level) ** _ROOT / _ROOT + _LEVEL_WEIGHT * np.log(level))
    return outline.reshape(len(spectra), -1).astype(np.float32)


def rhythms(envelopes: Singles) -> Floats:
    """For each window, the squared distance of its envelope's spectrum from that of noise, which is flat."""
    widths = np.diff(_STRIKE_EDGES)
    return np.square(envelopes - np.sqrt(widths / widths.sum())).sum(axis=2).mean(axis=1)


def _centred(windows: Floats) -> tuple[Floats, Floats]:
    """Without their means, and divided by their peaks, so that no square overflows; and those peaks."""
    peak = np.maximum(np.abs(windows).max(axis=2, keepdims=True), 1e-300)
    unit = windows / peak
    return unit - unit.mean(axis=2, keepdims=True), peak


def _band_powers(windows: Floats, edges: Floats) -> Floats:
    """The power between `edges`, which count bins and need not be whole."""
    length = windows.shape[2]
    spectrum = np.fft.rfft(windows * np.sin(np.pi * (np.arange(length) + 0.5) / length))
    power = spectrum.real**2 + spectrum.imag**2
    inside = np.minimum(edges + 0.5, power.shape[2] - 1)  # bin b covers b to b + 1
    bins = inside.astype(np.int64)
    return np.maximum(np.diff(power.cumsum(axis=2)[:, :, bins] - power[:, :, bins] * (bins + 1 - inside)), 0)


def _overlapped(power: Floats) -> Floats:
    """Bands of twice the width, since a peak may drift over an edge."""
    wide = np.concatenate([power[:, :, :1], power, power[:, :, -1:]], axis=2)
    return (wide[:, :, :-2] + 2 * power + wide[:, :, 2:]) / 4
