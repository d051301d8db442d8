"""For steady signals: the SCDT of its spectra chooses the class, and their outlines judge the fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.growing import Growing
from streamscdt.common.segments import Segments
from streamscdt.embed.filter_bank import features_of
from streamscdt.embed.plain import transforms
from streamscdt.embed.spectra import (
    BANDS,
    band_spectra,
    bands_within,
    envelope_spectra,
    fastest_strikes,
    outlines,
    rhythms,
)
from streamscdt.embed.stage import Embedded, Embedder, Embedding, Evidence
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

    def fit(self, segments: Segments, classes: Ints, model_rate: float, paper: bool) -> Embedding:
        return _SpectrumEmbedding(segments, model_rate, paper)


class _Frames(NamedTuple):
    spectra: Singles
    envelopes: Singles
    owners: Ints  # the segment that each comes from
    scatter: Floats  # by chance alone, in decibels squared
    bands: Ints  # that each one's rate can show


def _class_spread(envelopes: Singles, classes: Ints) -> float:
    """The mean squared distance between the mean envelopes of two classes; 0 if there is only one.

    Gears strike alike when sound and when broken, and then their envelopes hold only noise.
    """
    means = [envelopes[classes == class_id].mean(axis=0) for class_id in np.flatnonzero(np.bincount(classes))]
    return 2 * float(np.var(means, axis=0, ddof=1).sum(axis=1).mean()) if len(means) > 1 else 0.0


class _SpectrumEmbedding:
    """Residuals would not do for rejection: one recording's windows are so alike that any change of load
    lies far outside their spread."""

    extra_weights: Sequence[float] | None = ()
    least_threshold, margin = 1.45, 1.5

    def __init__(self, segments: Segments, model_rate: float, paper: bool) -> None:
        channels, lengths = segments.samples.shape[1], segments.bounds[:, 2] - segments.bounds[:, 1]
        # Peaks are as sharp as a window is long, so none is taken longer than the examples are.
        self._sharpest = float((lengths / segments.rates).max())
        self._cycles = fastest_strikes(model_rate) * min(self._sharpest, frame_rows(model_rate) / model_rate)
        self._envelopes, self._rhythms = Growing(np.float32, channels, BANDS), Growing(np.float64)
        self._model_rate, self._paper = model_rate, paper
        self._spectra, self._scatter = Growing(np.float32, channels, BANDS), Growing(np.float64)
        self._owners, self._classes = Growing(np.int64), Growing(np.int64)
        self._class_bands: dict[int, int] = {}
        self._outlines: dict[int, Singles] = {}  # of the first frames, by the number of bands
        self._examples = 0
        self._usual = _ENVELOPE_DRIFT + _ENVELOPE_SCATTER / self._cycles
        self._trust = 0.0  # in the envelopes, from 0 to 1

    def embed(self, segments: Segments) -> Embedded:
        frames = self._frames(segments, 1)
        return Embedded(self._vectors(frames), frames)

    def add(self, segments: Segments, classes: Ints) -> tuple[Singles, Ints]:
        frames = self._frames(segments, _MOST_FRAMES)
        shown = dict(self._class_bands)
        for class_id, bands in zip(classes[frames.owners].tolist(), frames.bands.tolist(), strict=True):
            shown[class_id] = max(bands, shown.get(class_id, 0))
        self._class_bands = shown
        self._spectra.append(frames.spectra)
        self._envelopes.append(frames.envelopes)
        self._rhythms.append(rhythms(frames.envelopes))
        self._scatter.append(frames.scatter)
        self._owners.append(frames.owners + self._examples)
        self._classes.append(classes[frames.owners])  # last, since `weigh` counts the frames by it
        self._examples += len(classes)
        apart = _class_spread(self._envelopes.rows, self._classes.rows) / self._usual
        self._trust = float(np.interp(apart, _TELLING, (0, 1)))
        return self._vectors(frames), np.bincount(frames.owners)

    def weigh(self, embedded: Embedded, residuals: Singles, skip: Ints) -> Evidence:
        frames, classes = embedded.details, self._classes.rows
        scatter, owners = self._scatter.rows[: len(classes)], self._owners.rows[: len(classes)]
        scores, misfits = np.empty_like(residuals), np.full_like(residuals, np.inf)
        known, fewest = classes < residuals.shape[1], min(self._class_bands.values())
        trust, residuals = self._trust, np.maximum(residuals, 1e-9)
        residuals /= residuals.min(axis=1, keepdims=True, initial=1e9)  # so that no power underflows
        for case, spectrum in enumerate(frames.spectra):
            bands = min(int(frames.bands[case]), fewest)
            taught = self._taught_outlines(bands, len(classes))
            gaps = np.square(taught - outlines(spectrum[None, :, :bands])).mean(axis=1, dtype=np.float64)
            chance = scatter + frames.scatter[case]
            plain = gaps / (_PLAIN_DRIFT + _PLAIN_SCATTER * chance)
            joint = np.sqrt(gaps / (_DRIFT + chance) * self._envelope_gaps(frames.envelopes[case], classes))
            gaps = np.maximum(plain, _NEW_RHYTHM * joint) ** (1 - trust) * joint**trust
            used = known & ~((skip[case, 0] <= owners) & (owners < skip[case, 1])) if len(skip) else known
            np.minimum.at(misfits[case], classes[used], gaps[used].astype(np.float32))
            scores[case] = misfits[case]
            if bands == BANDS:  # the vectors span every band
                joint = residuals[case] ** _SCDT_SHARE * misfits[case] ** (1 - _SCDT_SHARE)
                plain = np.minimum(residuals[case] * np.maximum(misfits[case], _UNLIKE), 1e9)
                scores[case] = plain ** (_PLAIN_SHARPNESS * (1 - trust)) * joint**trust
        scores[np.isinf(misfits)] = np.inf  # a class with no example to compare
        return Evidence(scores, misfits)

    def calibrated(self, threshold: float) -> None:
        pass

    def _envelope_gaps(self, envelope: Singles, classes: Ints) -> Floats:
        """A shared rhythm excuses a change of spectrum, as far as it sets a class apart from the others."""
        apart = np.square(self._envelopes.rows[: len(classes)] - envelope).sum(axis=2).mean(axis=1)
        closest = apart.argmin()
        others = apart[classes != classes[closest]]
        rivals = np.where(classes == classes[closest], others.min() if len(others) else 0, apart[closest])
        shared = np.minimum(self._rhythms.rows[: len(classes)], rhythms(envelope[None]))
        return (apart + _LEAST_ENVELOPE_GAP) / (self._usual + np.minimum(shared, rivals))

    def _taught_outlines(self, bands: int, count: int) -> Singles:
        if len(self._outlines.get(bands, ())) < count:
            self._outlines[bands] = outlines(self._spectra.rows[:, :, :bands])
        return self._outlines[bands][:count]

    def _vectors(self, frames: _Frames) -> Singles:
        both = np.concatenate([frames.spectra, frames.envelopes], axis=1)
        return transforms(both) if self._paper else features_of(both)

    def _frames(self, segments: Segments, most: int) -> _Frames:
        """Up to `most` frames of each segment."""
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
        return _Frames(
            np.concatenate([plain for plain, _ in spectra]),
            np.concatenate([envelopes for _, envelopes in spectra]),
            np.array([number for _, _, number in frames]),
            np.array([_NOISE_SCATTER * rate / (len(frame) * self._model_rate) for rate, frame, _ in frames]),
            np.array([bands_within(rate, self._model_rate) for rate, _, _ in frames]),
        )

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
