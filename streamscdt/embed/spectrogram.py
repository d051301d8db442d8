"""For sounds: the SCDT of their cepstra, and DTW through the noise of both, choose the class."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.growing import Growing
from streamscdt.common.lanes import LANES, aligned_zeros
from streamscdt.common.segments import Segments
from streamscdt.embed.filter_bank import features_of
from streamscdt.embed.plain import transforms
from streamscdt.embed.spectrogram_kernel import MASKED, compare
from streamscdt.embed.spectrogram_sketch import NOISE, RANGE, ROWS, sketch
from streamscdt.embed.stage import Embedded, Embedder, Embedding, Evidence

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
    noise hides, and in the bands that both of their rates show.

    >>> Spectrogram()
    Spectrogram()
    """

    view = "shape"
    needs_units = False

    def fit(self, segments: Segments, classes: Ints, model_rate: float, paper: bool) -> Embedding:
        return _SpectrogramEmbedding(segments.samples.shape[1], paper)


class _SpectrogramEmbedding:
    extra_weights: Sequence[float] | None = ()
    least_threshold, margin = 0.23, 1.5

    def __init__(self, bands: int, paper: bool) -> None:
        self._paper, self._basis, self._classes = paper, cepstral_basis(bands), Growing(np.int64)
        self._durations = Growing(np.float64)
        self._held = aligned_zeros(1, ROWS, bands, LANES), np.zeros(1, np.int64)  # replaced whole

    def embed(self, segments: Segments) -> Embedded:
        sketches = np.zeros((len(segments.bounds), ROWS, segments.samples.shape[1]), np.float32)
        lengths, seconds = np.empty(len(sketches), np.int64), np.empty(len(sketches))
        sketch(segments.samples, segments.bounds, segments.rates, sketches, lengths, seconds)
        return Embedded(self._vectors(sketches, lengths), (sketches, lengths, np.log(seconds)))

    def add(self, segments: Segments, classes: Ints) -> tuple[Singles, Ints]:
        vectors, (sketches, lengths, durations) = self.embed(segments)
        (blocks, longest), places = self._held, len(self._classes) + np.arange(len(classes))
        if (last := places[-1] // LANES) >= len(blocks):
            wider = aligned_zeros(last + last // 2 + 1, *blocks.shape[1:])
            wider[: len(blocks)], blocks = blocks, wider
        longest = np.pad(longest, (0, len(blocks) - len(longest)))
        blocks[places // LANES, :, :, places % LANES] = sketches
        np.maximum.at(longest, places // LANES, lengths)
        self._held = blocks, longest
        self._durations.append(durations)
        self._classes.append(classes)  # last, since `weigh` counts the examples by it
        return vectors, np.ones(len(classes), np.int64)

    def weigh(self, embedded: Embedded, residuals: Singles, skip: Ints) -> Evidence:
        classes, (blocks, longest) = self._classes.rows, self._held
        table = np.empty((len(residuals), -(-len(classes) // LANES), LANES), np.float32)
        sketches, lengths, durations = embedded.details
        for one, length, out in zip(sketches, lengths, table, strict=True):
            compare(one, length, blocks, longest, self._basis, out)
        distances, examples = table.reshape(len(table), -1)[:, : len(classes)], np.arange(len(classes))
        stretches = np.abs(durations[:, None] - self._durations.rows[: len(classes)])
        distances += _STRETCH_COST * np.maximum(stretches - _FREE_STRETCH, 0) ** 2
        noise = np.sqrt(sketches[:, NOISE].sum(axis=1, keepdims=True))
        distances /= 1 + np.minimum(_NOISE_EXCUSE * noise, _MOST_EXCUSE)
        if len(skip):
            distances[(skip[:, :1] <= examples) & (examples < skip[:, 1:])] = np.inf
        # The distances to the two closest examples of each class.
        closest = np.full((2, *residuals.shape), np.inf, np.float32)
        for class_id in range(residuals.shape[1]):
            nearest = np.sort(distances[:, classes == class_id], axis=1)[:, :2]
            closest[: nearest.shape[1], :, class_id] = nearest.T
        misfits, second = closest
        if self._paper:
            return Evidence(residuals, misfits)
        both = np.sqrt(misfits * np.minimum(second, 2 * misfits))
        return Evidence(np.maximum(residuals, 1e-9) ** _SCDT_SHARE * both ** (1 - _SCDT_SHARE), misfits)

    def calibrated(self, threshold: float) -> None:
        pass

    def _vectors(self, sketches: Singles, lengths: Ints) -> Singles:
        """The first cepstra, stretched to a fixed length."""
        frames = (lengths[:, None] * (np.arange(_SCDT_POINTS) + 0.5) / _SCDT_POINTS).astype(np.int64)
        powers = sketches[np.arange(len(sketches))[:, None], frames]
        levels = np.log1p(powers / np.maximum(MASKED * sketches[:, NOISE, None], np.float32(RANGE)))
        cepstra = self._basis[:_SCDT_CEPSTRA] @ levels.transpose(0, 2, 1)
        return transforms(cepstra) if self._paper else features_of(cepstra)


def cepstral_basis(bands: int) -> Singles:
    """(cepstra, bands): the weighted cosines that turn a frame's levels into its cepstrum."""
    orders = np.arange(min(_CEPSTRA, bands))[:, None]
    weights = np.where(orders, np.sqrt(orders), _LEVEL_WEIGHT / np.sqrt(2))
    return (weights * np.cos(np.pi * orders * (np.arange(bands) + 0.5) / bands)).astype(np.float32)
