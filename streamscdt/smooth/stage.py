"""The smoothing stages. They follow the decision, and see events alone."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from streamscdt.common.stage import Stage, check_positive
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.smooth.joining import Joiner
from streamscdt.smooth.voting import Pace, Vote

_DELAY = 6.0  # seconds in which seven of the activity preset's windows vote; a flight of stairs takes longer


class Smoothing(Protocol):
    """One stream's smoothing. What it returns does not depend on where chunks end."""

    @property
    def due(self) -> float:
        """The row by which `advance` must be called even with no event; infinite while nothing waits."""

    def advance(self, events: list[Event], row: int) -> list[Event]:
        """Take the events that were decided up to this raw row, those of background too."""

    def flush(self, row: int) -> list[Event]:
        """Decide what waits, as at the end of input."""


@dataclass(frozen=True)
class Smoother(Stage):
    """Holds events back for at most `delay` seconds, to see whether a new label lasts."""

    delay: float = _DELAY

    joins: ClassVar[bool] = False  # whether one event stands for many

    def __post_init__(self) -> None:
        check_positive(self, "delay")

    def check(self, pace: Pace) -> None:
        """Raise InputError if no window can follow another in time. The message follows a colon."""
        if pace.hop and self.delay < (least := pace.wait / pace.rate / pace.time_scale):
            raise InputError(
                f"the next window comes {least:g} s after the last, so raise the delay to that or more."
            )

    def start(self, pace: Pace) -> Smoothing:
        raise NotImplementedError


@dataclass(frozen=True)
class Steady(Smoother):
    """Reports every window, with a label that does not flicker.

    A new label takes over only if it has most of the windows that come within `delay`. Otherwise its window
    gets the old label, with the confidence and example of the last window that had it. A window that goes
    on with the old label is reported at once.

    >>> Steady(delay=4)
    Steady(delay=4)

    Args:
        delay: The most seconds from a window's end to its report. More rides out longer slips.
    """

    def start(self, pace: Pace) -> Smoothing:
        return Vote(self.delay, pace)


@dataclass(frozen=True)
class Bouts(Smoother):
    """Joins like windows, or like events of any other kind, into one event a bout.

    Labels are made steady first, as by `Steady`. A bout ends where another label takes over, or when no
    event comes within `delay`. Its confidence is the mean of its windows'. Teaching it stores up to 32 of
    them, spread over its length.

    >>> from streamscdt import Preset
    >>> from streamscdt.stages import Windows
    >>> Preset(segment=Windows(), smooth=Bouts(delay=5)).smooth
    Bouts(delay=5, longest=None)

    Args:
        delay: The most seconds from a bout's end to its report, unless its last event was itself found later.
        longest: A bout that goes on is reported in pieces of about this many seconds. By default it is
            reported once, when it is over.
    """

    longest: float | None = None

    joins = True

    def __post_init__(self) -> None:
        check_positive(self, "delay")
        check_positive(self, "longest", optional=True)

    def start(self, pace: Pace) -> Smoothing:
        return Joiner(self.delay, pace, self.longest)
