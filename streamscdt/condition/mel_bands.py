"""Sound as its strength in bands of pitch. The bands are fixed in Hz, so every rate gives the same rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.lanes import LANES, load, load_one, splat, store
from streamscdt.common.stage import Lesson, check_count, check_positive, with_learnt
from streamscdt.condition.stage import Condition, Filter
from streamscdt.errors import InputError

_FRAME_SECONDS, _STEP_SECONDS = 0.025, 0.01  # the usual ones in speech recognition
_FRAMES_AN_EVENT = 20  # at least, in the median example
_MOST_HALVINGS = 5  # of the frames, which gives a step of 0.3 ms
_COARSEST_HERTZ = 125.0  # between the bins of a short frame, which is padded so that no band is empty
_MOST_BANDS = 128
_FEWEST_SHOWN = 4  # bands below half the rate


@dataclass(frozen=True)
class MelBands(Condition):
    """The amplitude of a sound in bands on the mel scale, over 25 ms, every 10 ms.

    For short examples, such as the notes of a bird, both times are halved until an example has 20 frames.
    The channels of a stereo signal are merged by their power. A band above half the rate gives zeros.

    >>> MelBands(high=16000)
    MelBands(low=50, high=16000, bands=32)

    Args:
        low: Where the lowest band starts, in Hz.
        high: Where the highest band ends, in Hz. The default is what a recording at 16,000 Hz holds.
        bands: How many there are.
    """

    low: float = 50
    high: float = 7600
    bands: int = 32
    _halvings: int = field(default=0, init=False, repr=False)

    def __post_init__(self) -> None:
        check_positive(self, "low", "high")
        check_count(self, "bands", _MOST_BANDS)
        if self.low >= self.high:
            raise InputError(f"low ({self.low:g} Hz) must be below high ({self.high:g} Hz).")

    def adapted(self, lesson: Lesson) -> Self:
        return self.for_lengths(lesson.seconds) if lesson.seconds else self

    def for_lengths(self, seconds: Sequence[float]) -> Self:
        halvings = math.ceil(math.log2(_FRAMES_AN_EVENT * _STEP_SECONDS / np.median(seconds)))
        return with_learnt(self, _halvings=min(max(halvings, 0), _MOST_HALVINGS))

    @property
    def lead_in(self) -> float:
        return _FRAME_SECONDS / 2**self._halvings

    def step(self, rate: float) -> int:
        return max(1, round(_STEP_SECONDS / 2**self._halvings * rate))

    def start(self, rate: float, channels: int) -> Filter:
        plan, step = _plan(self, rate), self.step(rate)
        overlap = len(plan[0]) - step
        before = np.empty((0, channels))

        def run(chunk: Floats) -> Floats:
            nonlocal before
            samples = np.concatenate([before, chunk])
            spare, rows = max(len(samples) - overlap, 0), len(chunk) // step
            before, power = samples[spare:].copy(), np.zeros((rows, self.bands))
            # The first rows stay silent until a frame is full: a hum that was cut off would click.
            full = min(spare // step, rows)
            _add_band_powers(samples[spare - full * step :], step, *plan, power[rows - full :])
            return np.sqrt(power)

        return run


def band_edges(stage: MelBands) -> Floats:
    """In Hz. Band b is a triangle from edge b to edge b + 2."""
    return np.geomspace(stage.low + 700, stage.high + 700, stage.bands + 2) - 700


@lru_cache(maxsize=16)
def _plan(stage: MelBands, rate: float) -> tuple[Floats, Ints, Singles, Ints, Singles]:
    """The window, the FFT's order of input and its turns, and each band's range of bins and weights."""
    edges = band_edges(stage)
    if rate / 2 < (needed := edges[min(_FEWEST_SHOWN, stage.bands) + 1]) - 1e-6:
        raise InputError(
            f"a rate of {rate:g} Hz holds too few bands, so record at {math.ceil(2 * needed)} Hz or more."
        )
    length = 2 * max(2, round(stage.lead_in * rate / 2))
    half = 1 << (max(length, int(rate / _COARSEST_HERTZ)) // 2 - 1).bit_length()
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    window /= 2 * math.sqrt(half * np.square(window).sum())  # the bins' powers sum to the mean square
    order = np.zeros(1, np.int64)
    while len(order) < half:
        order = np.r_[2 * order, 2 * order + 1]
    angles = -np.pi * np.arange(half) / half
    hertz = np.arange(half) * rate / (2 * half)
    weights = np.array([np.interp(hertz, edges[at : at + 3], (0, 1, 0)) for at in range(stage.bands)])
    weights[edges[2:] > rate / 2 + 1e-6] = 0
    ranges = np.stack([hertz.searchsorted(edges[:-2]), hertz.searchsorted(edges[2:])], axis=1)
    turns = np.array([np.cos(angles), np.sin(angles)], np.float32)
    return window, order, turns, ranges, weights.astype(np.float32)


@kernel
def _add_band_powers(
    samples: Floats,
    step: int,
    window: Floats,
    order: Ints,
    turns: Singles,
    ranges: Ints,
    weights: Singles,
    power: Floats,
) -> None:
    """Each lane holds one frame, so a frame's result does not depend on those beside it.

    A frame's even and odd samples are the real and imaginary parts of an FFT of half its size.
    """
    half, length, channels = len(order), len(window), samples.shape[1]
    imaginary, bins = half * LANES, 2 * half * LANES
    work = np.empty(3 * half * LANES, np.float32)
    for first in range(0, len(power), LANES):
        lanes = min(LANES, len(power) - first)
        for channel in range(channels):
            for at in range(0, bins, LANES):
                store(work, at, splat(0))
            for lane in range(lanes):
                start, even, odd = (first + lane) * step, 0.0, 0.0
                frame = samples[start : start + length]
                for pair in range(length // 2):
                    even += frame[2 * pair, channel]
                    odd += frame[2 * pair + 1, channel]
                mean = (even + odd) / length
                for pair in range(length // 2):
                    cell = np.uint64(order[pair] * LANES + lane)
                    work[cell] = (frame[2 * pair, channel] - mean) * window[2 * pair]
                    work[cell + np.uint64(imaginary)] = (frame[2 * pair + 1, channel] - mean) * window[
                        2 * pair + 1
                    ]
            reach = 1
            while reach < half:
                for place in range(reach):
                    turn = place * (half // reach)
                    cos, sin = load_one(turns, turn), load_one(turns, half + turn)
                    for low in range(place * LANES, imaginary, 2 * reach * LANES):
                        high = low + reach * LANES
                        real, imag = load(work, high), load(work, imaginary + high)
                        real, imag = real * cos - imag * sin, real * sin + imag * cos
                        low_real, low_imag = load(work, low), load(work, imaginary + low)
                        store(work, high, low_real - real)
                        store(work, imaginary + high, low_imag - imag)
                        store(work, low, low_real + real)
                        store(work, imaginary + low, low_imag + imag)
                reach *= 2
            for at in range(ranges[-1, 1]):
                up, down = at * LANES, (half - at) % half * LANES
                up_real, up_imag = load(work, up), load(work, imaginary + up)
                down_real, down_imag = load(work, down), load(work, imaginary + down)
                cos, sin = load_one(turns, at), load_one(turns, half + at)
                odd_real, odd_imag = up_imag + down_imag, down_real - up_real
                real = up_real + down_real + odd_real * cos - odd_imag * sin
                imag = up_imag - down_imag + odd_real * sin + odd_imag * cos
                store(work, bins + up, real * real + imag * imag)
            for band in range(len(ranges)):
                total = splat(0)
                for at in range(ranges[band, 0], ranges[band, 1]):
                    total += load(work, bins + at * LANES) * load_one(weights, band * half + at)
                store(work, 0, total)
                for lane in range(lanes):
                    power[first + lane, band] += work[lane] / channels
