"""A filter against the hum of the mains."""

import math
from dataclasses import dataclass

import numpy as np

from streamscdt.common.stage import check_positive
from streamscdt.condition.band_pass import biquad_filter
from streamscdt.condition.stage import Condition, Filter

_WIDTH = 3.0  # in Hz, at half power; the mains drift by a tenth of a hertz, and their harmonics by more
_HARMONICS = 7  # multiples of the tone that are removed; higher ones are faint
# Two passes of a narrower notch are as wide as one, and leave a hum that is 0.1 Hz off six times fainter.
_PASSES = 2
_SETTLING = 9.0  # time constants after which a thousandth of a hum is left


@dataclass(frozen=True)
class Notch(Condition):
    """Removes a steady tone and its first harmonics, as far as they lie below half the rate.

    >>> Notch(hertz=60)
    Notch(hertz=60)

    Args:
        hertz: The tone. The mains hum at 50 Hz, and at 60 Hz in most of the Americas.
    """

    hertz: float = 50

    def __post_init__(self) -> None:
        check_positive(self, "hertz")

    @property
    def lead_in(self) -> float:
        return _SETTLING / (math.pi * self._width)

    @property
    def _width(self) -> float:
        """The width of one pass, in Hz."""
        return min(_WIDTH, self.hertz / 10) * math.sqrt(2 ** (1 / _PASSES) - 1)

    def start(self, rate: float, channels: int) -> Filter:
        tones = self.hertz * np.arange(1, _HARMONICS + 1)
        gain = 1 / (1 + math.tan(math.pi * self._width / rate))
        middles = -2 * gain * np.cos(2 * np.pi * tones[tones < (rate - self._width) / 2] / rate)
        sections = [(gain, middle, gain, middle, 2 * gain - 1) for middle in middles]
        return biquad_filter(np.array(sections * _PASSES).reshape(-1, 5), channels)
