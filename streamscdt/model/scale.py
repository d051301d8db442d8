"""Noticing a stream in other units than the examples'."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segment, Segments

_FAR = 4.0
_SAMPLED_EXAMPLES = 32
_LEVEL_SECONDS = 2.0
_EVENTS = 8


class Scale(NamedTuple):
    least_swing: float
    most_swing: float
    level: float | None  # the size of a sample, where an offset such as gravity keeps it steady


def _swing(samples: Floats) -> float:
    return float((samples.max(axis=0) - samples.min(axis=0)).max())


def _sizes(samples: Floats) -> Floats:
    return np.sqrt(np.square(samples).sum(axis=1))


def _middle(values: Floats | list[float]) -> float:
    return float(np.sort(values)[len(values) // 2])


def measure_scale(cuts: Sequence[Segment]) -> Scale | None:
    if not cuts:
        return None
    sampled = cuts[:: -(-len(cuts) // _SAMPLED_EXAMPLES)]
    swings = [_swing(cut.samples[cut.start : cut.end]) for cut in sampled]
    sizes = np.sort(np.concatenate([_sizes(cut.samples) for cut in sampled]))
    low, middle = sizes[len(sizes) // 20], sizes[len(sizes) // 2]
    offset = _middle([float(np.linalg.norm(cut.samples.mean(axis=0))) for cut in sampled])
    steady = low > 0.4 * middle and offset > 0.5 * middle
    return Scale(min(swings), max(swings), float(middle) if steady else None)


class ScaleCheck:
    """Judges once, by the first seconds where the level is steady, else by the first events."""

    def __init__(self, scale: Scale, rate: float, by_level: bool) -> None:
        self.done = False
        self._scale = scale
        self._level = scale.level if by_level else None
        self._needed = _EVENTS if self._level is None else max(1, round(_LEVEL_SECONDS * rate))
        self._seen: list[float] = []

    def see(self, chunk: Floats, cuts: Segments | None) -> str | None:
        """The notice to give, if any."""
        missing = self._needed - len(self._seen)
        if self._level is not None:
            with np.errstate(over="ignore"):
                sizes = _sizes(chunk)
            self._seen += sizes[np.isfinite(sizes) & (sizes > 0)][:missing].tolist()
        elif cuts is not None:
            self._seen += [_swing(cuts.samples[a:b]) for a, b in cuts.bounds[:missing, 1:3].tolist()]
        return self.judge() if len(self._seen) >= self._needed else None

    def judge(self) -> str | None:
        if len(self._seen) < 3:
            return None
        self.done = True
        least, most = (self._level, self._level) if self._level else self._scale[:2]
        typical = _middle(self._seen)
        largest = typical if self._level else max(self._seen)
        if most > 0 and typical > _FAR * most:
            difference = f"{typical / most:.3g} times larger"
        elif 0 < largest < least / _FAR:
            difference = f"{least / largest:.3g} times smaller"
        else:
            return None
        return (
            f"The signal's scale is about {difference} than the examples'. "
            "If its units differ (g, m/s², raw counts), convert it or teach in these units."
        )
