"""From an event's samples to its class, and how well it fits."""

from typing import NamedTuple, Protocol

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.segments import Segments

BACKGROUND_CLASS = 0
"""Labels are the classes from 1."""


class Verdicts(NamedTuple):
    nearest: Ints  # (events,) the closest labelled class; -1 when there is none
    confidence: Floats  # (events,) 0 to 1 from absolute fit; 0.5 is the default line of rejection
    closest: Ints  # (events,) the closest example of `nearest`, in the order of adding; -1 when none
    background: Ints  # (events,) 1 where the event is background, and is not to be reported
    residuals: Singles  # (events, classes)


class Namer(Protocol):
    """Built on one example or more, from which it takes its statistics. Deterministic."""

    def append(self, cuts: Segments, classes: Ints) -> None:
        """Add examples, leaving the statistics as they are. Safe while other threads name."""

    def name(self, cuts: Segments, without: Ints | None = None) -> Verdicts:
        """Name events. `without` gives for each an example that it must not use."""

    def embed(self, cuts: Segments) -> Singles:
        """(events, features), in which alike events are close."""
