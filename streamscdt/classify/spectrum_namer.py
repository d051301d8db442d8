"""A namer for windows of a steady signal, by their spectra."""

import threading
from itertools import groupby
from typing import NamedTuple

import numpy as np

from streamscdt.classify.namer import BACKGROUND_CLASS, Verdicts
from streamscdt.classify.subspace_namer import confidence_of, new_bases, verdicts_of
from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.segments import Segments
from streamscdt.embed.spectra import band_spectra, bands_within, outlines
from streamscdt.project.subspaces import Matches

_MAX_WINDOWS = 32  # taken from one long example
_CALIBRATION_WINDOWS = 64
_ALLOWANCE = 4.0**2  # decibels squared that a spectrum may drift, on top of its scatter
_SCATTER_MARGIN = 1.5
_NOISE_SCATTER = 1100.0  # over a window's samples: decibels squared by which its outline of noise is off


class _Rows(NamedTuple):
    """One row a window."""

    spectra: Singles
    classes: Ints
    scatter: Floats


class _Matcher:
    """The examples, as seen in their lowest bands."""

    def __init__(self, method: str, bands: int, rows: _Rows) -> None:
        self._bands, self._bases = bands, new_bases(method)
        features = self._features(rows.spectra)
        self._bases.fit(features, rows.classes)
        self._outlines = list(outlines(rows.spectra[:, :, :bands]))
        self._scatter = rows.scatter.tolist()
        tried = np.arange(0, len(features), -(-len(features) // _CALIBRATION_WINDOWS))
        closest = self._bases.match(features[tried], np.stack([tried, tried + 1], axis=1)).closest
        peers = closest[np.arange(len(tried)), rows.classes[tried]]
        gaps = np.sort(self._gaps(rows.spectra[tried], peers)[peers >= 0])
        self._usual_gap = float(gaps[len(gaps) // 2]) if len(gaps) > 2 else 0.0

    def append(self, rows: _Rows) -> None:
        # The bases come last: a thread that finds a row there must find its outline too.
        self._outlines += list(outlines(rows.spectra[:, :, : self._bands]))
        self._scatter += rows.scatter.tolist()
        self._bases.append(self._features(rows.spectra), rows.classes)

    def match(self, spectra: Singles, skip: Ints | None) -> Matches:
        return self._bases.match(self._features(spectra), skip)

    def confidence(self, spectra: Singles, scatter: Floats, rows: Ints) -> Floats:
        """How well each spectrum fits the example in `rows`, or 0 for the row -1."""
        expected = np.maximum(scatter + [self._scatter[row] for row in rows], self._usual_gap)
        return confidence_of(self._gaps(spectra, rows), _ALLOWANCE + _SCATTER_MARGIN * expected) * (rows >= 0)

    def _features(self, spectra: Singles) -> Singles:
        return self._bases.embed(np.ascontiguousarray(spectra[:, :, : self._bands]))

    def _gaps(self, spectra: Singles, rows: Ints) -> Floats:
        examples = np.array([self._outlines[row] for row in rows], np.float64)
        return np.square(outlines(spectra[:, :, : self._bands]) - examples).mean(axis=1)


class SpectrumNamer:
    """The subspaces choose the class. The gap to its closest example, in decibels, decides on rejection.

    Residuals would not serve for that: one recording's windows are so alike that any change of load
    is far outside their spread. A slower stream is compared in the bands that it has.
    """

    def __init__(self, cuts: Segments, classes: Ints, method: str, model_rate: float, window: int) -> None:
        self._method, self._model_rate, self._window = method, model_rate, window
        self._lock = threading.Lock()
        self._taught: list[_Rows] = []
        self._owners: list[int] = []  # each row's example
        self._starts = [0]  # each example's first row, then the number of rows
        self._class_bands: dict[int, int] = {}
        self._matchers: dict[int, _Matcher] = {}
        self.append(cuts, classes)
        self._matcher(model_rate)

    def append(self, cuts: Segments, classes: Ints) -> None:
        spectra, owners, scatter = self._spectra(cuts, _MAX_WINDOWS)
        rows = _Rows(spectra, classes[owners], scatter)
        with self._lock:
            self._taught.append(rows)
            self._owners += (owners + len(self._starts) - 1).tolist()
            self._starts += (self._starts[-1] + np.bincount(owners).cumsum()).tolist()
            for kind, rate in zip(classes.tolist(), cuts.rates.tolist(), strict=True):
                bands = bands_within(rate, self._model_rate)
                self._class_bands[kind] = max(bands, self._class_bands.get(kind, 0))
            for matcher in self._matchers.values():
                matcher.append(rows)

    def embed(self, cuts: Segments) -> Singles:
        return outlines(self._spectra(cuts, 1)[0])

    def name(self, cuts: Segments, without: Ints | None = None) -> Verdicts:
        spectra, _, scatter = self._spectra(cuts, 1)
        matcher, skip = self._matcher(float(cuts.rates.min())), None
        if without is not None:
            starts = np.array(self._starts)
            skip = starts[np.clip([without, without + 1], 0, len(starts) - 1).T]
        matches = matcher.match(spectra, skip)
        nearest, _, rows, _, residuals = verdicts_of(matches, 1.0)
        background = residuals.argmin(axis=1) == BACKGROUND_CLASS
        if background.any():
            background &= matcher.confidence(spectra, scatter, matches.closest[:, BACKGROUND_CLASS]) >= 0.5
        examples = np.array([self._owners[row] if row >= 0 else -1 for row in rows])
        confidence = matcher.confidence(spectra, scatter, rows)
        return Verdicts(nearest, confidence, examples, background.astype(np.int64), residuals)

    def _matcher(self, rate: float) -> _Matcher:
        """For the bands that both this rate and some example of every class have."""
        with self._lock:
            bands = min(bands_within(rate, self._model_rate), *self._class_bands.values())
            if bands not in self._matchers:
                self._matchers[bands] = matcher = _Matcher(self._method, bands, self._taught[0])
                for rows in self._taught[1:]:
                    matcher.append(rows)
            return self._matchers[bands]

    def _spectra(self, cuts: Segments, most: int) -> tuple[Singles, Ints, Floats]:
        """For up to `most` windows of each cut: the spectrum, the cut's number, and the chance scatter."""
        windows = [
            (rate, window, number)
            for number, ((_, start, end, _), rate) in enumerate(zip(cuts.bounds, cuts.rates, strict=True))
            for window in self._windows(cuts.samples[start:end], rate, most)
        ]
        spectra = [
            band_spectra(np.array([window.T for _, window, _ in alike], order="C"), rate, self._model_rate)
            for (rate, _), alike in groupby(windows, lambda row: (row[0], len(row[1])))
        ]
        scatter = [_NOISE_SCATTER * rate / (len(window) * self._model_rate) for rate, window, _ in windows]
        return np.concatenate(spectra), np.array([number for _, _, number in windows]), np.array(scatter)

    def _windows(self, samples: Floats, rate: float, most: int) -> list[Floats]:
        length = max(2, round(self._window * rate / self._model_rate))
        if len(samples) <= length:
            return [samples]
        count = min(len(samples) // length, most)
        middles = (np.arange(count) + 0.5) * len(samples) / count
        windows = [samples[start : start + length] for start in (middles - length / 2).astype(np.int64)]
        return [window for window in windows if np.ptp(window, axis=0).any()] or windows[:1]
