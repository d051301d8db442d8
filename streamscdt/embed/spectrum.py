"""For steady signals: the SCDT of its spectra chooses the class, and their outlines judge the fit."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.segments import Segments
from streamscdt.embed.filter_bank import features_of
from streamscdt.embed.scorer import Details, Evidence, Scorer, Taught
from streamscdt.embed.spectra import (
    BANDS,
    band_spectra,
    bands_within,
    envelope_spectra,
    fastest_strikes,
    outlines,
    rhythms,
)
from streamscdt.embed.stage import Embedded, Embedder, Embedding
from streamscdt.errors import InputError

_SLOWEST_SHARE = 1 / 12  # of the model's rate; below it, too few bands are left
_MOST_FRAMES = 32  # taken from one long example
# The figures below were chosen on two public rigs with faulty bearings, and on a gearbox.
_DRIFT = 3.0**2  # decibels squared by which a machine's spectrum may drift
_NOISE_SCATTER = 1650.0  # over a frame's samples: decibels squared by which chance moves its outline
_ENVELOPE_DRIFT = 0.03  # the squared distance by which the spectrum of its envelope may
_ENVELOPE_SCATTER = 5.0  # over a frame's cycles of the fastest strikes: that by which chance moves it
_LEAST_ENVELOPE_GAP = 0.05  # so that alike envelopes never hide unlike spectra
_SCDT_SHARE = 0.25  # in the choice between classes
_TELLING = 1.25, 2.5  # classes' envelopes this many times their drift apart tell nothing, and all they can
# Where they tell nothing, the plain spectrum decides.
_PLAIN_DRIFT, _PLAIN_SCATTER = 3.5**2, 0.4  # decibels squared, and a share of the scatter
_NEW_RHYTHM = 0.6  # of the misfit with the envelope still counts, so that strikes which begin are noticed
_UNLIKE = 2.5  # the misfit from which an outline speaks against the class that the SCDT chooses
_PLAIN_SHARPNESS = 3.0  # a power of the residuals, which all hold the same noise and so lie close together


def frame_rows(model_rate: float) -> int:
    """A second's samples, but at least 256. A fast sensor has enough after half a second."""
    return max(min(max(round(model_rate), 256), 2048), round(model_rate / 2))


@dataclass(frozen=True)
class Spectrum(Embedder):
    """The SCDT of a filter bank over the window's spectrum, and over the spectrum of its envelope.

    The first has 64 bands up to half the model's rate. The second shows at what pace a damaged part strikes.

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


def _class_spread(envelopes: Singles, classes: Ints) -> float:
    """The mean squared distance between the mean envelopes of two classes; 0 if there is only one.

    Gears strike alike when sound and when broken, and then their envelopes hold only noise.
    """
    means = [envelopes[classes == class_id].mean(axis=0) for class_id in np.flatnonzero(np.bincount(classes))]
    return 2 * float(np.var(means, axis=0, ddof=1).sum(axis=1).mean()) if len(means) > 1 else 0.0


class _SpectralOutline(Scorer):
    """Residuals would not do for rejection: one recording's windows are so alike that any change of load
    lies far outside their spread."""

    name = "spectral outline"

    def __init__(self, taught: Taught, usual: float) -> None:
        """`usual` is the squared distance by which the envelope spectra of one class differ."""
        super().__init__(taught)
        classes, _, details = taught
        self._usual = usual
        self._fewest_bands = min(int(details["bands"][classes == one].max()) for one in np.unique(classes))
        apart = _class_spread(details["envelopes"], classes) / usual
        self._trust = float(np.interp(apart, _TELLING, (0, 1)))  # in the envelopes, from 0 to 1
        self._outlines = cache(lambda bands: outlines(details["spectra"][:, :, :bands]))

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        bands, trust = np.minimum(cases["bands"], self._fewest_bands), self._trust
        gaps = np.array([self._gaps(cases, case, shown) for case, shown in enumerate(bands.tolist())])
        misfits = self.taught.nearest(gaps, left_out, residuals.shape[1])[:, :, 0]
        residuals = np.maximum(residuals, 1e-9)
        residuals /= residuals.min(axis=1, keepdims=True, initial=1e9)  # so that no power underflows
        joint = residuals**_SCDT_SHARE * misfits ** (1 - _SCDT_SHARE)
        plain = np.minimum(residuals * np.maximum(misfits, _UNLIKE), 1e9)
        blended = plain ** (_PLAIN_SHARPNESS * (1 - trust)) * joint**trust
        # The vectors span every band, so they have a say only where every band is shown.
        return Evidence(np.where((bands == BANDS)[:, None] & np.isfinite(misfits), blended, misfits), misfits)

    def _gaps(self, cases: Details, case: int, bands: int) -> Floats:
        """The misfit of one case to each row, in the first `bands` bands."""
        outline = outlines(cases["spectra"][case, None, :, :bands])
        gaps = np.square(self._outlines(bands) - outline).mean(axis=1, dtype=np.float64)
        chance = self.taught.details["scatter"] + cases["scatter"][case]
        plain = gaps / (_PLAIN_DRIFT + _PLAIN_SCATTER * chance)
        joint = np.sqrt(gaps / (_DRIFT + chance) * self._envelope_gaps(cases, case))
        return np.maximum(plain, _NEW_RHYTHM * joint) ** (1 - self._trust) * joint**self._trust

    def _envelope_gaps(self, cases: Details, case: int) -> Floats:
        """A shared rhythm excuses a change of spectrum, as far as it sets a class apart from the others."""
        classes, _, details = self.taught
        apart = np.square(details["envelopes"] - cases["envelopes"][case]).sum(axis=2).mean(axis=1)
        closest = apart.argmin()
        others = apart[classes != classes[closest]]
        rivals = np.where(classes == classes[closest], others.min() if len(others) else 0, apart[closest])
        shared = np.minimum(details["rhythms"], cases["rhythms"][case])
        return (apart + _LEAST_ENVELOPE_GAP) / (self._usual + np.minimum(shared, rivals))


class _SpectrumEmbedding(Embedding):
    metric = "filter bank"

    def __init__(self, segments: Segments, model_rate: float) -> None:
        self._model_rate = model_rate
        # Peaks are as sharp as a window is long, so none is taken longer than the examples are.
        self._sharpest = float(((segments.bounds[:, 2] - segments.bounds[:, 1]) / segments.rates).max())

    def embed(self, segments: Segments) -> Embedded:
        return self._embed(segments, 1)

    def embed_examples(self, segments: Segments, classes: Ints) -> Embedded:
        return self._embed(segments, _MOST_FRAMES)

    def scorer(self, taught: Taught) -> Scorer:
        rate = self._model_rate
        cycles = fastest_strikes(rate) * min(self._sharpest, frame_rows(rate) / rate)
        return _SpectralOutline(taught, _ENVELOPE_DRIFT + _ENVELOPE_SCATTER / cycles)

    def _embed(self, segments: Segments, most: int) -> Embedded:
        """A row for each of up to `most` frames of each segment."""
        frames = [
            (rate, frame, number)
            for number, ((_, start, end, _), rate) in enumerate(
                zip(segments.bounds, segments.rates, strict=True)
            )
            for frame in self._split(segments.samples[start:end], rate, most)
        ]
        spectra = [
            self._spectra_of(np.array([frame.T for _, frame, _ in alike], order="C"), rate)
            for (rate, _), alike in groupby(frames, lambda row: (row[0], len(row[1])))
        ]
        plain, envelopes = (np.concatenate(parts) for parts in zip(*spectra, strict=True))
        scatter = [_NOISE_SCATTER * rate / (len(frame) * self._model_rate) for rate, frame, _ in frames]
        details = {
            "spectra": plain,
            "envelopes": envelopes,
            "rhythms": rhythms(envelopes),
            "scatter": np.array(scatter),  # by chance alone, in decibels squared
            "bands": np.array([bands_within(rate, self._model_rate) for rate, _, _ in frames]),
        }
        both = np.concatenate([plain, envelopes], axis=1)
        return Embedded(features_of(both), both, details, np.array([number for _, _, number in frames]))

    def _spectra_of(self, windows: Floats, rate: float) -> tuple[Singles, Singles]:
        spectra = band_spectra(windows, rate, self._model_rate)
        length = min(windows.shape[2], round(self._sharpest * rate))
        parts = [
            envelope_spectra(windows[:, :, first : first + length], spectra, rate, self._model_rate)
            for first in range(0, windows.shape[2] - length + 1, length)
        ]
        return spectra, np.sqrt(np.square(parts).mean(axis=0))

    def _split(self, samples: Floats, rate: float, most: int) -> list[Floats]:
        length = max(2, round(frame_rows(self._model_rate) * rate / self._model_rate))
        if len(samples) <= length:
            return [samples]
        count = min(len(samples) // length, most)
        middles = (np.arange(count) + 0.5) * len(samples) / count
        frames = [samples[start : start + length] for start in (middles - length / 2).astype(np.int64)]
        return [frame for frame in frames if np.ptp(frame, axis=0).any()] or frames[:1]
