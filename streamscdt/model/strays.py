"""Noticing examples that are unlike the other tries of their class: far smaller, or far longer."""

from collections.abc import Collection, Iterable
from statistics import median_low
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import BACKGROUND
from streamscdt.common.picking import median_high
from streamscdt.errors import warn
from streamscdt.model.store import Store
from streamscdt.presets import Preset

_FAINT = 0.25  # of the median event's peak to peak: picking the sensor up, say, and no try
# Of a usual try's energy and length. Below both lie most returns of the arm between the public gestures.
_SLIGHT, _BRIEF = 0.25, 0.8
_OVERLONG = 3  # times the median length; tries of one gesture seldom differ by two
_FEWEST = 3  # examples, for a median that one odd take cannot set
_COMPARED = 32  # earlier examples, so that adding one costs the same in any model


class Size(NamedTuple):
    peak_to_peak: float
    energy: float
    rows: int

    @classmethod
    def of(cls, samples: Floats) -> "Size":
        energy = samples.var(axis=0).sum() * len(samples)
        return cls(float(np.ptp(samples, axis=0).max()), float(energy), len(samples))


def _has_tries(preset: Preset) -> bool:
    """Whether an event's length belongs to it. That of a held pose or a window does not."""
    return preset.segment.events == "spans" and preset.embed.view == "shape"


def are_tries(preset: Preset, sizes: list[Size]) -> list[bool]:
    """Of the events in a recording of one class, which are no mere stirring between its tries."""
    heights, energies, lengths = np.array(sizes).T
    tries = heights >= _FAINT * median_high(heights)
    # A body has to come back after a movement. A sound does not, and a soft, quick word is still a word.
    if _has_tries(preset) and not preset.segment.splits_sets and preset.signal in (None, "motion"):
        # Each try may bring a stray, so only the stronger half shows what is usual.
        strong = energies >= np.median(energies)
        slight = energies < _SLIGHT * np.median(energies[strong])
        tries &= ~(slight & (lengths < _BRIEF * np.median(lengths[strong])))
    return list(tries.tolist())


def warn_of_overlong(preset: Preset, store: Store, labels: Iterable[str], new: Collection[int]) -> None:
    """Warn of a class's longest example when it is new, or as soon as there are enough to judge it by."""
    for label in sorted(set(labels) - {BACKGROUND}) if _has_tries(preset) else ():
        seconds = store.durations(label, len(new) + _COMPARED)
        if len(seconds) < _FEWEST:
            continue
        judged = seconds.keys() - new if len(seconds.keys() - new) >= _FEWEST else set()
        longest = max(seconds.keys() - judged, key=seconds.__getitem__, default=None)
        if longest and seconds[longest] > _OVERLONG * (usual := median_low(seconds.values())):
            warn(
                f"Example {longest} of {label!r} lasts {seconds[longest]:.3g} s, where the others last about "
                f"{usual:.3g} s. If it holds several tries or a long rest, forget it and cut it shorter."
            )
