"""Noticing an accelerometer that is held another way than it was taught."""

import math

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.picking import median_high, thinned
from streamscdt.common.segments import Segments

_FAR_DEGREES = 30.0  # from which gestures on public recordings lose their names
_IN_A_ROW = 5  # unknown events: fewer come from picking the sensor up
_SAMPLED_EXAMPLES = 256
_STEADY = 0.5  # the size of the mean over the mean size; with less, there is no gravity in the signal


def _down(segments: Segments, index: int) -> Floats:
    """The mean of the first three channels, as a share of their mean size."""
    first, *_, stop = segments.bounds[index].tolist()
    axes = segments.samples[first:stop, :3]
    return np.asarray(axes.mean(axis=0) / (np.sqrt(np.square(axes).sum(axis=1)).mean() + 1e-30))


def measure_gravity(examples: Segments) -> Floats | None:
    """The direction of gravity in a sample of the examples, or None if they do not show it."""
    if examples.samples.shape[1] < 3:
        return None
    downs = np.array([_down(examples, at) for at in thinned(range(len(examples.bounds)), _SAMPLED_EXAMPLES)])
    sizes = np.sqrt(np.square(downs).sum(axis=1, keepdims=True))
    return downs / (sizes + 1e-30) if median_high(sizes) > _STEADY else None


class GravityCheck:
    """Speaks once, when several events in a row are unknown and tilted away from every example."""

    def __init__(self) -> None:
        self._angles: list[float] = []

    def see(self, taught: Floats, segments: Segments, named: list[bool]) -> str | None:
        for index, has_name in enumerate(named):
            angle = 0.0
            if not has_name:
                down = _down(segments, index)
                cosine = (taught @ down).max() / (math.sqrt(down @ down) + 1e-30)
                angle = math.degrees(math.acos(min(max(cosine, -1.0), 1.0)))
            self._angles = [*self._angles, angle] if angle > _FAR_DEGREES else []
            if len(self._angles) == _IN_A_ROW:
                return (
                    f"Gravity lies {min(self._angles):.0f} degrees or more from all that was taught. Hold "
                    "the sensor as it was taught, or teach with the gesture preset, which takes any grip."
                )
        return None
