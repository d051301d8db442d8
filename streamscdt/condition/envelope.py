"""The running strength of each channel."""

import math
from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import kernel
from streamscdt.common.stage import check_positive
from streamscdt.condition.stage import Condition, Filter

_LEAST_RATE = 100.0  # the output keeps at least this rate, in Hz, so that an event is placed to 10 ms
_ROWS_A_WINDOW = 10  # and at least this many rows in each window


@dataclass(frozen=True)
class Envelope(Condition):
    """The root mean square of each channel. Put a `BandPass` before it if the signal has an offset.

    The output is slow, so a fast signal is thinned to between 100 and 200 Hz, or to ten rows a window.

    >>> Envelope(seconds=0.2)
    Envelope(seconds=0.2)

    Args:
        seconds: The window that is averaged. The output lags by half of it.
    """

    seconds: float = 0.1

    def __post_init__(self) -> None:
        check_positive(self, "seconds")

    @property
    def lead_in(self) -> float:
        return 2 * self.seconds

    def step(self, rate: float) -> int:
        return max(1, int(rate / max(_LEAST_RATE, _ROWS_A_WINDOW / self.seconds)))

    def start(self, rate: float, channels: int) -> Filter:
        step, state = self.step(rate), np.zeros((channels, 3))
        # Two smoothers in a row leave less ripple than one, and unlike a running sum they never drift.
        gain = 1 / (1 + self.seconds * rate / step / 4)

        def run(chunk: Floats) -> Floats:
            out = np.empty((len(chunk) // step, channels))
            _smooth_power(chunk, step, gain, state, out)
            return out

        return run


@kernel
def _smooth_power(chunk: Floats, step: int, gain: float, state: Floats, out: Floats) -> None:
    """A channel's `state` is the rows seen and the two smoothers. They begin as plain means."""
    for row in range(len(out)):
        for channel in range(chunk.shape[1]):
            power = 0.0
            for at in range(row * step, (row + 1) * step):
                power += chunk[at, channel] * chunk[at, channel]
            state[channel, 0] += 1
            share = max(gain, 1 / state[channel, 0])
            state[channel, 1] += share * (power / step - state[channel, 1])
            state[channel, 2] += share * (state[channel, 1] - state[channel, 2])
            out[row, channel] = math.sqrt(state[channel, 2])
