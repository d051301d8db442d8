"""A Butterworth filter. It is designed here because importing scipy.signal takes over a second."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import kernel
from streamscdt.common.stage import check_positive
from streamscdt.condition.stage import Condition, Filter
from streamscdt.errors import InputError

_SETTLING = 5.0  # time constants, after which under 1% of a transient is left
_POLE = np.exp(0.75j * np.pi)  # of a second-order low-pass at 1 rad/s; the other is its conjugate


@dataclass(frozen=True)
class BandPass(Condition):
    """Keeps the frequencies between `low` and `high`, and falls by 12 dB an octave beyond them.

    >>> BandPass(low=11, high=16)
    BandPass(low=11, high=16)

    Args:
        low: In Hz. Leave it out for a low-pass filter.
        high: In Hz, below half the rate. Leave it out for a high-pass filter.
    """

    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        check_positive(self, "low", "high", optional=True)
        if self.low is None and self.high is None:
            raise InputError("a band needs an edge, so give low, high or both, in Hz.")
        if self.low and self.high and self.low >= self.high:
            raise InputError(f"low ({self.low:g} Hz) must be below high ({self.high:g} Hz).")

    @property
    def lead_in(self) -> float:
        edges = [edge for edge in (self.low, self.high) if edge]
        slowest = min(edges[0], (edges[1] - edges[0]) / 2) if len(edges) == 2 else edges[0]
        return _SETTLING / (math.sqrt(2) * math.pi * slowest)

    def start(self, rate: float, channels: int) -> Filter:
        name, top = ("high", self.high) if self.high else ("low", self.low)
        if top and top >= rate / 2:
            raise InputError(
                f"{name} ({top:g} Hz) must be below half the rate of {rate:g} Hz, "
                "so lower it or record faster."
            )
        return biquad_filter(butterworth(self.low, self.high, rate), channels)


@lru_cache(maxsize=64)
def butterworth(low: float | None, high: float | None, rate: float) -> Floats:
    """Second-order sections (b0, b1, b2, a1, a2), by the bilinear transform of the analogue filter."""
    lower, upper = (math.tan(math.pi * (edge or 0) / rate) for edge in (low, high))
    # Each section is a pole and its conjugate, over a numerator in (s², s, 1).
    if low and high:
        half = _POLE * (upper - lower) / 2
        apart = np.sqrt(half**2 - lower * upper)
        analogue = [(half + sign * apart, (0.0, upper - lower, 0.0)) for sign in (1, -1)]
    else:
        analogue = [(lower * _POLE, (1.0, 0.0, 0.0)) if low else (upper * _POLE, (0.0, 0.0, upper**2))]
    bilinear = np.array([[1, -2, 1], [1, 0, -1], [1, 2, 1]])
    sections = []
    for pole, numerator in analogue:
        b, a = np.array([numerator, (1, -2 * pole.real, abs(pole) ** 2)]) @ bilinear
        sections.append(np.r_[b, a[1:]] / a[0])
    return np.array(sections)


def biquad_filter(sections: Floats, channels: int) -> Filter:
    """A filter that starts as if its first sample had always been there, so an offset makes no transient."""
    state = np.full((channels, len(sections), 2), np.nan)

    def run(chunk: Floats) -> Floats:
        _run_biquads(out := chunk.copy(), sections, state)
        return out

    return run


@kernel
def _run_biquads(chunk: Floats, sections: Floats, state: Floats) -> None:
    """Filter in place, in the transposed direct form. A state of NaN has not started."""
    for row in range(len(chunk)):
        for channel in range(chunk.shape[1]):
            value = chunk[row, channel]
            for at in range(len(sections)):
                b0, b1, b2 = sections[at, 0], sections[at, 1], sections[at, 2]
                a1, a2 = sections[at, 3], sections[at, 4]
                near, far = state[channel, at, 0], state[channel, at, 1]
                if math.isnan(near):
                    steady = value * (b0 + b1 + b2) / (1 + a1 + a2)
                    near, far = steady - b0 * value, b2 * value - a2 * steady
                out = b0 * value + near
                state[channel, at, 0] = b1 * value - a1 * out + far
                state[channel, at, 1] = b2 * value - a2 * out
                value = out
            chunk[row, channel] = value
