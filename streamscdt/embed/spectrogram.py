"""For sounds: the SCDT of their cepstra, and DTW through the noise of both, choose the class."""

from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.lanes import LANES, aligned_zeros
from streamscdt.common.segments import Segments
from streamscdt.embed.filter_bank import features_of
from streamscdt.embed.scorer import Details, Evidence, Scorer, Taught
from streamscdt.embed.spectrogram_kernel import MASKED, compare
from streamscdt.embed.spectrogram_sketch import NOISE, RANGE, ROWS, sketch
from streamscdt.embed.stage import Embedded, Embedder, Embedding

_CEPSTRA = 13  # the usual number in speech recognition
# These were chosen on three speakers' digits, clean and in noise.
_LEVEL_WEIGHT = 0.35  # of the first cepstrum; the others weigh as the root of their order
_SCDT_CEPSTRA, _SCDT_POINTS = 6, 32
_FREE_STRETCH, _STRETCH_COST = 0.6, 0.1  # the log ratio of durations that is free, and the cost of more
_NOISE_EXCUSE, _MOST_EXCUSE = 3.0, 0.7  # a misfit is excused by so many times noise over sound, up to this
_SCDT_SHARE = 0.25  # in the choice between classes


@dataclass(frozen=True)
class Spectrogram(Embedder):
    """The course of a sound's bands over time, whatever its loudness. It takes the output of `MelBands`.

    The steady noise around an event is subtracted. Two sounds are then compared only in what neither's
    noise hides, and in the bands that both of their rates show. This comparison, by dynamic time warping,
    names 99.6% of spoken digits from three takes, where the general `Shape` of the same cepstra names 96%.

    >>> Spectrogram()
    Spectrogram()
    """

    view = "shape"
    follows = "MelBands"
    needs_units = False

    def fit(self, segments: Segments, classes: Ints, model_rate: float) -> Embedding:
        return _SpectrogramEmbedding(segments.samples.shape[1])


class _SpectrogramEmbedding(Embedding):
    metric = "filter bank"

    def __init__(self, bands: int) -> None:
        self._basis = cepstral_basis(bands)

    def embed(self, segments: Segments) -> Embedded:
        sketches = np.zeros((len(segments.bounds), ROWS, segments.samples.shape[1]), np.float32)
        lengths, seconds = np.empty(len(sketches), np.int64), np.empty(len(sketches))
        sketch(segments.samples, segments.bounds, segments.rates, sketches, lengths, seconds)
        cepstra = self._cepstra(sketches, lengths)
        details: Details = {"sketches": sketches, "lengths": lengths, "log seconds": np.log(seconds)}
        return Embedded(features_of(cepstra), cepstra, details)

    def scorer(self, taught: Taught) -> Scorer:
        return _SoundDtw(taught, self._basis, _SCDT_SHARE)

    def plain_scorer(self, taught: Taught) -> Scorer:
        return _SoundDtw(taught, self._basis, 1.0)

    def _cepstra(self, sketches: Singles, lengths: Ints) -> Singles:
        """The first cepstra, stretched to a fixed length."""
        frames = (lengths[:, None] * (np.arange(_SCDT_POINTS) + 0.5) / _SCDT_POINTS).astype(np.int64)
        powers = sketches[np.arange(len(sketches))[:, None], frames]
        levels = np.log1p(powers / np.maximum(MASKED * sketches[:, NOISE, None], np.float32(RANGE)))
        return self._basis[:_SCDT_CEPSTRA] @ levels.transpose(0, 2, 1)


class _SoundDtw(Scorer):
    """Dynamic time warping says how well a sound fits. `share` is the residuals' in choosing a class."""

    name = "sound dtw"

    def __init__(self, taught: Taught, basis: Singles, share: float) -> None:
        super().__init__(taught)
        self._basis, self._share = basis, share
        sketches, places = taught.details["sketches"], np.arange(len(taught.classes))
        self._longest = np.maximum.reduceat(taught.details["lengths"], places[::LANES])
        self._blocks = aligned_zeros(len(self._longest), *sketches.shape[1:], LANES)
        self._blocks[places // LANES, :, :, places % LANES] = sketches

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        table = np.empty((len(residuals), len(self._blocks), LANES), np.float32)
        for one, length, out in zip(cases["sketches"], cases["lengths"], table, strict=True):
            compare(one, length, self._blocks, self._longest, self._basis, out)
        distances = table.reshape(len(table), -1)[:, : len(self.taught.classes)]
        stretches = np.abs(cases["log seconds"][:, None] - self.taught.details["log seconds"])
        distances += _STRETCH_COST * np.maximum(stretches - _FREE_STRETCH, 0) ** 2
        noise = np.sqrt(cases["sketches"][:, NOISE].sum(axis=1, keepdims=True))
        distances /= 1 + np.minimum(_NOISE_EXCUSE * noise, _MOST_EXCUSE)
        closest = self.taught.nearest(distances, left_out, residuals.shape[1], 2)
        misfits, second = closest[:, :, 0].copy(), closest[:, :, 1]
        both = np.sqrt(misfits * np.minimum(second, 2 * misfits))
        scores = np.maximum(residuals, 1e-9) ** self._share * both ** (1 - self._share)
        return Evidence(scores.astype(np.float32), misfits)


def cepstral_basis(bands: int) -> Singles:
    """(cepstra, bands): the weighted cosines that turn a frame's levels into its cepstrum."""
    orders = np.arange(min(_CEPSTRA, bands))[:, None]
    weights = np.where(orders, np.sqrt(orders), _LEVEL_WEIGHT / np.sqrt(2))
    return (weights * np.cos(np.pi * orders * (np.arange(bands) + 0.5) / bands)).astype(np.float32)
