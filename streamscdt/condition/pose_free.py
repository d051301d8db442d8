"""Channels of a movement that are the same however the sensor is held."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.condition.stage import Condition, Filter

# Gravity is the acceleration averaged over longer than a stroke of the hand, but less than a change of grip.
_GRAVITY_SECONDS = 1.0
_JERK_SECONDS = 0.06  # smoothing before the jerk is taken, since deliberate movement lies below 3 Hz
_OF_ACCELEROMETER, _OF_OTHER = 6, 3  # channels that each sensor gives
_AXIS_OR_NUMBER = re.compile(r"(?<![a-z])[xyz]|[xyz](?![a-z])|\d+")
_NO_ACCELEROMETER = re.compile(r"gyr|rot|mag|orient|^[gm][ _.]?[xyz]$")


@dataclass(frozen=True)
class PoseFree(Condition):
    """Turns x, y and z of an accelerometer into channels that do not depend on which way it points.

    They are the magnitude, the parts along and across gravity, the size of the jerk, the turn about gravity,
    which tells clockwise from anticlockwise, and how restless the last second was, which tells a gesture from
    a moment of everyday movement. The accelerometer comes first. Each further triple, such as a gyroscope's,
    gives its magnitude and the same two parts.

    >>> PoseFree()
    PoseFree()
    """

    @property
    def lead_in(self) -> float:
        return 3 * _GRAVITY_SECONDS

    def _doubt(self, channels: Sequence[str]) -> str | None:
        cure = "Choose x, y and z of each sensor, with the accelerometer's first."
        for first in range(0, len(channels), 3):
            triple = channels[first : first + 3]
            if len({_AXIS_OR_NUMBER.sub("", name.lower()) for name in triple}) > 1:
                return f"The channels {', '.join(triple)} do not look like the axes of one sensor. {cure}"
        if _NO_ACCELEROMETER.search(channels[0].lower()):
            return f"The first channel, {channels[0]}, does not look like an accelerometer's. {cure}"
        return None

    def start(self, rate: float, channels: int) -> Filter:
        if channels % 3:
            raise ValueError(
                f"it takes x, y and z of each sensor, but there are {channels} channels, so choose whole "
                "triples with the accelerometer's first, or use the motion preset."
            )
        state, width = np.zeros(11), _OF_ACCELEROMETER + _OF_OTHER * (channels // 3 - 1)
        slow, quick = (-math.expm1(-1 / (seconds * rate)) for seconds in (_GRAVITY_SECONDS, _JERK_SECONDS))

        def run(chunk: Floats) -> Floats:
            out = np.empty((len(chunk), width))
            _free(chunk, slow, quick, state, out)
            return out

        return run


@inline
def _split(
    x: float, y: float, z: float, up: tuple[float, float, float], out: Floats, row: int, at: int
) -> None:
    square, along = x * x + y * y + z * z, x * up[0] + y * up[1] + z * up[2]
    out[row, at], out[row, at + 1] = math.sqrt(square), along
    out[row, at + 2] = math.sqrt(max(square - along * along, 0.0))


@kernel
def _free(chunk: Floats, slow: float, quick: float, state: Floats, out: Floats) -> None:
    """`state` holds gravity, the acceleration smoothed once and twice, the rows seen, and the mean jerk."""
    for row in range(len(chunk)):
        state[9] += 1
        for axis in range(3):
            state[axis] += max(slow, 1 / state[9]) * (chunk[row, axis] - state[axis])
            state[3 + axis] += max(quick, 1 / state[9]) * (chunk[row, axis] - state[3 + axis])
            state[6 + axis] += max(quick, 1 / state[9]) * (state[3 + axis] - state[6 + axis])
        gravity = max(math.sqrt(state[0] ** 2.0 + state[1] ** 2.0 + state[2] ** 2.0), 1e-30)
        up = state[0] / gravity, state[1] / gravity, state[2] / gravity
        _split(chunk[row, 0], chunk[row, 1], chunk[row, 2], up, out, row, 0)
        x, y, z = state[3] - state[0], state[4] - state[1], state[5] - state[2]
        dx, dy, dz = state[3] - state[6], state[4] - state[7], state[5] - state[8]
        turn = (y * dz - z * dy) * up[0] + (z * dx - x * dz) * up[1] + (x * dy - y * dx) * up[2]
        out[row, 3] = math.sqrt(dx * dx + dy * dy + dz * dz)
        out[row, 4] = math.copysign(math.sqrt(abs(turn)), turn)
        state[10] += max(slow, 1 / state[9]) * (out[row, 3] - state[10])
        out[row, 5] = state[10]
        for first in range(3, chunk.shape[1], 3):
            _split(chunk[row, first], chunk[row, first + 1], chunk[row, first + 2], up, out, row, first + 3)
