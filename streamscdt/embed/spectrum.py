"""For steady signals, such as a machine's: the spectrum, and the spectrum of the envelope.

A damaged part strikes at a pace of its own, and makes the machine ring. Envelope analysis shows that pace.
A change of load alters the ringing, and so the plain spectrum, but not the pace. A change of shaft speed
alters the pace, but leaves the resonances where they are. Both spectra have fixed bands, so that they do not
depend on a stream's sampling rate.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.segments import Segments
from streamscdt.embed.filter_bank import features_of
from streamscdt.embed.frames import frames_of, segment_means
from streamscdt.embed.scorer import Details, Evidence, Scorer, Taught
from streamscdt.embed.stage import Embedded, Embedder, Embedding
from streamscdt.errors import InputError

_BANDS, _FEWEST_BANDS = 64, 8
_SLOWEST_SHARE = 1 / 12  # of the model's rate: a slower stream shows fewer than the fewest bands
_STEPS = np.linspace(0, 1, _BANDS + 1)
_TOP = 0.45  # the highest frequency, as a share of the rate: below where an anti-aliasing filter acts
_EDGES = _TOP * (_STEPS + _STEPS**2) / 2  # of the bands, as shares of the model's rate; they widen threefold
_RINGING_FROM = 1 / 3  # of the highest frequency; below it lie the tones of shafts and gears
_FASTEST_STRIKES = 400.0, 0.1  # where the envelope's spectrum ends, in Hz and as a share of the rate
_STRIKE_EDGES = np.geomspace(1 / 50, 1, _BANDS + 1)  # of its bands; a change of speed is thus a shift
_NOISE_ENVELOPE = np.sqrt(np.diff(_STRIKE_EDGES) / np.diff(_STRIKE_EDGES).sum())  # where nothing strikes

# The rest were chosen on the CWRU and MFPT bearing rigs and on a gearbox, and the last three on two rigs of
# the Harbin Institute of Technology.
_LEVEL_WEIGHT = 0.25  # of the overall level in an outline, since load changes it more than the shape
_ROOT = 1 / 8  # of power, in an outline: a logarithm would miss one new tone, and amplitude see nothing else
_DRIFT = 3.0**2  # the mean squared difference, in dB², between outlines of one state at different loads
_NOISE_SCATTER = 1650.0  # the variance of the outline of pure noise, in dB², times the samples in a frame
_PLAIN_DRIFT, _PLAIN_SCATTER = 3.5**2, 0.4  # the drift, and the share of that scatter, without the envelope
_ENVELOPE_DRIFT = 0.03  # the squared distance between envelope spectra of one state
_ENVELOPE_SCATTER = 5.0  # what chance adds to that, times the cycles of the fastest strikes in a frame
_LEAST_ENVELOPE_GAP = 0.05  # added to that distance, so that equal envelopes never hide unlike spectra
_TELLING = 1.25, 2.5  # the Fisher ratios of the classes' envelopes at which trust in them is 0 and 1
_NEW_RHYTHM = 0.6  # the weight that envelopes keep without trust, so that strikes which begin are noticed
_SHARPNESS = 2.0  # a power of the residuals, which all hold the same noise and so lie close together
_MOST_SHIFT = 5  # bands by which a window's envelope spectrum may be shifted: a speed of 0.74 to 1.36 times
_SHIFT_COST = 0.1  # added to the squared distance of a shifted one, so that the taught speed is preferred


def frame_rows(model_rate: float) -> int:
    """A second's samples, but at least 256. A fast sensor has enough after half a second."""
    return max(min(max(round(model_rate), 256), 2048), round(model_rate / 2))


@dataclass(frozen=True)
class Spectrum(Embedder):
    """Compares windows by their spectrum, in 64 bands, and by the spectrum of their envelope.

    What decides depends on the examples. If each class has an envelope spectrum of its own, as bearing faults
    have at one shaft speed, the closest example decides. If not, as for gears or for faults that were taught
    at several speeds, the projection of the spectra's SCDT does. A long window is the mean of its frames.

    >>> Spectrum()
    Spectrum()
    """

    view = "spectrum"

    def check(self, rate: float, model_rate: float) -> None:
        if rate < _SLOWEST_SHARE * model_rate:
            raise InputError(
                f"too little is left of the spectra that this model knows at {model_rate:g} Hz, so record at "
                f"{math.ceil(_SLOWEST_SHARE * model_rate)} Hz or more, or teach a model at this rate."
            )

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        return _SpectrumEmbedding(segments, model_rate)


class _SpectrumEmbedding(Embedding):
    metric = "filter bank"

    def __init__(self, segments: Segments, model_rate: float) -> None:
        # A longer frame has sharper peaks, so none is taken longer than the examples are.
        longest = float(((segments.bounds[:, 2] - segments.bounds[:, 1]) / segments.rates).max())
        self._model_rate, self._seconds = model_rate, min(longest, frame_rows(model_rate) / model_rate)

    def embed(self, segments: Segments) -> Embedded:
        spectra, envelopes, seconds, owners = self._frames(segments)
        spectra = np.exp(segment_means(np.log(spectra + 1e-300), owners))
        envelopes = np.sqrt(segment_means(np.square(envelopes), owners))
        seconds = np.bincount(owners, seconds).astype(np.float64)
        return self._embedded(spectra, envelopes, seconds, segments.rates)

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        spectra, envelopes, seconds, owners = self._frames(segments)
        return self._embedded(spectra, envelopes, seconds, segments.rates[owners])._replace(owners=owners)

    def scorer(self, taught: Taught) -> Scorer:
        cycles = _fastest_strikes(self._model_rate) * self._seconds
        return _SpectralOutline(taught, _ENVELOPE_DRIFT + _ENVELOPE_SCATTER / cycles)

    def _frames(self, segments: Segments) -> tuple[Floats, Floats, Floats, Ints]:
        """Each frame's spectra, envelope spectra, length in seconds, and segment."""
        frames, owners = frames_of(segments, self._seconds)
        rates, spectra, envelopes = segments.rates[owners], [], []
        for (rate, _), alike in groupby(zip(rates, frames, strict=True), lambda one: (one[0], len(one[1]))):
            windows = np.array([frame.T for _, frame in alike], order="C")
            spectra.append(band_spectra(windows, rate, self._model_rate))
            envelopes.append(_envelope_spectra(windows, spectra[-1], rate, self._model_rate))
        seconds = np.array([len(frame) for frame in frames]) / rates
        return np.concatenate(spectra, dtype=float), np.concatenate(envelopes), seconds, owners

    def _embedded(self, spectra: Floats, envelopes: Floats, seconds: Floats, rates: Floats) -> Embedded:
        both = np.concatenate([spectra, envelopes], axis=1, dtype=np.float32)
        shown = np.searchsorted(_EDGES[1:], (_TOP + 0.001) * rates / self._model_rate)
        details = {
            "spectra": spectra.astype(np.float32),
            "envelopes": envelopes,
            "rhythms": np.square(envelopes - _NOISE_ENVELOPE).sum(axis=2).mean(axis=1),  # 0 for pure noise
            "scatter": _NOISE_SCATTER / (seconds * self._model_rate),
            "bands": np.maximum(shown, _FEWEST_BANDS),  # how many the sampling rate can show
        }
        return Embedded(features_of(both), both, details)


class _SpectralOutline(Scorer):
    """The misfit of a window to an example is the geometric mean of how far apart their outlines and their
    envelope spectra are, each in units of what is usual for one state.

    Residuals would not do as misfits: the windows of one recording are so alike that any change of load lies
    far outside their spread.
    """

    name = "spectral outline"

    def __init__(self, taught: Taught, least_usual: float) -> None:
        super().__init__(taught)
        envelopes, bands = taught.details["envelopes"], taught.details["bands"]
        members = [taught.classes == one for one in np.unique(taught.classes)]
        self._fewest_bands = min(int(bands[rows].max()) for rows in members)
        self._outlines = cache(lambda bands: outlines(taught.details["spectra"][:, :, :bands]))
        # Mean squared distances between the envelope spectra of one class, and between those of two.
        within = sum(2 * envelopes[rows].var(axis=0).sum(axis=1).mean() * rows.mean() for rows in members)
        means = [envelopes[rows].mean(axis=0) for rows in members]
        between = 2 * np.var(means, axis=0, ddof=1).sum(axis=1).mean() if len(means) > 1 else 0.0
        self._usual = max(least_usual, within)
        self._trust = float(np.interp(between / self._usual, _TELLING, (0, 1)))

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        bands = np.minimum(cases["bands"], self._fewest_bands)
        gaps = np.array([self._gaps(cases, case, shown) for case, shown in enumerate(bands.tolist())])
        misfits = self.taught.nearest(gaps, left_out, residuals.shape[1])[:, :, 0]
        residuals = np.clip(residuals, 1e-9, 1e9)
        ratios = np.minimum(residuals / residuals.min(axis=1, keepdims=True), 1e9)
        ratios[bands < _BANDS] = 1  # the vectors span every band, so they count only if all are shown
        return Evidence(np.maximum(misfits, 1e-6) * ratios ** (_SHARPNESS * (1 - self._trust)), misfits)

    def _gaps(self, cases: Details, case: int, bands: int) -> Floats:
        """The misfit of one case to each row, in the first `bands` bands."""
        outline = outlines(cases["spectra"][case, None, :, :bands])
        gaps = np.square(self._outlines(bands) - outline).mean(axis=1, dtype=np.float64)
        chance = self.taught.details["scatter"] + cases["scatter"][case]
        plain = gaps / (_PLAIN_DRIFT + _PLAIN_SCATTER * chance)
        joint = np.sqrt(gaps / (_DRIFT + chance) * self._envelope_gaps(cases, case))
        return np.maximum(plain, _NEW_RHYTHM * joint) ** (1 - self._trust) * joint**self._trust

    def _envelope_gaps(self, cases: Details, case: int) -> Floats:
        """Small where case and row share a clear rhythm, if that also sets the row's class apart."""
        classes, _, details = self.taught
        shifted = _at_other_speeds(cases["envelopes"][case])
        # Each channel's envelope spectrum has length 1, so a squared distance follows from a dot product.
        likeness = np.tensordot(details["envelopes"], shifted, ((1, 2), (0, 2))) / len(shifted)
        costs = _SHIFT_COST * (np.arange(likeness.shape[1]) != _MOST_SHIFT)
        apart = (2 - 2 * likeness + costs).min(axis=1)
        closest = apart.argmin()
        others = apart[classes != classes[closest]]
        rivals = np.where(classes == classes[closest], others.min() if len(others) else 0, apart[closest])
        shared = np.minimum(details["rhythms"], cases["rhythms"][case])
        return (apart + _LEAST_ENVELOPE_GAP) / (self._usual + np.minimum(shared, rivals))


def _at_other_speeds(envelopes: Floats) -> Floats:
    """From (channels, bands), (channels, shifts, bands). Bands that are shifted in hold noise."""
    above_noise = np.pad(envelopes / _NOISE_ENVELOPE, ((0, 0), (_MOST_SHIFT, _MOST_SHIFT)), "median")
    shifted = sliding_window_view(above_noise, _BANDS, axis=1) * _NOISE_ENVELOPE
    return shifted / np.linalg.norm(shifted, axis=2, keepdims=True)


def _fastest_strikes(model_rate: float) -> float:
    return min(_FASTEST_STRIKES[0], _FASTEST_STRIKES[1] * model_rate)


def band_spectra(windows: Floats, rate: float, model_rate: float) -> Singles:
    """From (windows, channels, time), (windows, channels, bands): the fourth root of the power density."""
    length = windows.shape[2]
    unit, peak = _centred(windows)
    edges = _EDGES * (length * model_rate / rate)
    density = _band_powers(unit, edges) / (np.diff(edges) * length * rate / model_rate)
    return np.minimum(np.sqrt(np.sqrt(density) * peak), 1e15).astype(np.float32, order="C")


def _envelope_spectra(windows: Floats, spectra: Singles, rate: float, model_rate: float) -> Floats:
    """(windows, channels, bands): the amplitude in each band of the envelope, scaled to unit length."""
    length = windows.shape[2]
    top = _TOP * min(1, model_rate / rate) * length  # in bins
    bins = np.arange(int(_RINGING_FROM * top), int(top) + 1)
    bands = np.searchsorted(_EDGES[1:-1], bins * rate / (length * model_rate))
    # The ringing is partly whitened, so that the loudest resonance does not hide the others.
    gains = 1 / np.sqrt(np.sqrt(np.maximum(_overlapped(spectra.astype(np.float64) ** 4), 1e-200)))
    ringing = np.fft.rfft(_centred(windows)[0])[:, :, bins] * gains[:, :, bands]
    envelope = np.abs(np.fft.ifft(ringing, 1 << (2 * len(bins)).bit_length()))
    fastest = _fastest_strikes(model_rate)
    power = _overlapped(_band_powers(_centred(envelope)[0], _STRIKE_EDGES * fastest * length / rate))
    power += 1e-200 * _NOISE_ENVELOPE**2  # a dead channel counts as noise
    return np.sqrt(power / power.sum(axis=2, keepdims=True))


def outlines(spectra: Singles) -> Singles:
    """Smoothed spectra, (windows, values), in units of about a decibel."""
    power = _overlapped(spectra.astype(np.float64) ** 4)
    level = np.maximum(np.sqrt(power).mean(axis=2, keepdims=True) ** 2, 1e-120)
    outline = 10 / np.log(10) * ((power / level) ** _ROOT / _ROOT + _LEVEL_WEIGHT * np.log(level))
    return outline.reshape(len(spectra), -1).astype(np.float32)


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
    """Each band averaged with its neighbours, since a peak may drift over an edge."""
    wide = np.concatenate([power[:, :, :1], power, power[:, :, -1:]], axis=2)
    return (wide[:, :, :-2] + 2 * power + wide[:, :, 2:]) / 4
