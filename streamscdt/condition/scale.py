"""Noticing a stream in other units than the examples'."""

from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.picking import median_high, thinned
from streamscdt.common.segments import Segments

_FAR = 4.0
_SAMPLED_EXAMPLES = 32
_LEVEL_SECONDS = 2.0
_EVENTS = 8


class Scale(NamedTuple):
    least: float  # peak to peak of an example
    most: float
    level: float | None  # the size of a sample, where an offset such as gravity keeps it steady


def _peak_to_peak(samples: Floats) -> float:
    return float((samples.max(axis=0) - samples.min(axis=0)).max())


def _sizes(samples: Floats) -> Floats:
    return np.sqrt(np.square(samples).sum(axis=1))


def measure_scale(examples: Segments, classes: Ints) -> Scale | None:
    named = np.flatnonzero(classes != BACKGROUND_CLASS)
    if not len(named):
        return None
    sampled = [examples.one(at) for at in thinned(named, _SAMPLED_EXAMPLES).tolist()]
    extents = [_peak_to_peak(one.samples[one.start : one.end]) for one in sampled]
    sizes = np.sort(np.concatenate([_sizes(one.samples) for one in sampled]))
    low, middle = sizes[len(sizes) // 20], sizes[len(sizes) // 2]
    offset = median_high([float(np.linalg.norm(one.samples.mean(axis=0))) for one in sampled])
    steady = low > 0.4 * middle and offset > 0.5 * middle
    return Scale(min(extents), max(extents), float(middle) if steady else None)


class ScaleCheck:
    """Judges once, by the first seconds where the level is steady, else by the first events."""

    def __init__(self, scale: Scale, rate: float, by_level: bool) -> None:
        self.done = False
        self._scale = scale
        self._level = scale.level if by_level else None
        self._needed = _EVENTS if self._level is None else max(1, round(_LEVEL_SECONDS * rate))
        self._seen: list[float] = []

    def see(self, chunk: Floats, segments: Segments | None) -> str | None:
        """The notice to give, if any."""
        missing = self._needed - len(self._seen)
        if self._level is not None:
            with np.errstate(over="ignore"):
                sizes = _sizes(chunk)
            self._seen += sizes[np.isfinite(sizes) & (sizes > 0)][:missing].tolist()
        elif segments is not None:
            self._seen += [
                _peak_to_peak(segments.samples[a:b]) for a, b in segments.bounds[:missing, 1:3].tolist()
            ]
        return self.judge() if len(self._seen) >= self._needed else None

    def judge(self) -> str | None:
        if len(self._seen) < 3:
            return None
        self.done = True
        least, most = (self._level, self._level) if self._level else self._scale[:2]
        typical = median_high(self._seen)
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
