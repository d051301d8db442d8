"""What a reader of one file format offers to `Recording`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.checks import MAX_CHANNELS
from streamscdt.errors import InputError

MAX_HOLE = 50_000_000
"""Samples, in all holes together. A longer jump is a clock being set, not a pause."""
BLOCK_VALUES = 1 << 18
"""About how many numbers a reader holds at once."""

on_scan: ContextVar[Callable[[int], None]] = ContextVar("on_scan", default=lambda rows: None)
"""Told the rows so far, while a reader goes through a whole file to open it."""


@dataclass
class Column:
    name: str
    unit: str = ""
    left_out: str = ""
    """Why it is no channel by default. Empty for a channel."""
    choosable: bool = True
    """False for clocks, counters and text, which are never channels."""
    keeps_place: bool = False
    """Left out, but still counted among the channels, so that a dead sensor does not renumber the others."""
    aside: bool = False
    """Left out only because it has another rate or is in another stream, and so as good a signal as any."""

    @property
    def rank(self) -> int:
        """Channels are numbered first, then what can be chosen, then the rest."""
        return 2 if not self.choosable else int(bool(self.left_out) and not self.keeps_place)


class Timebase(NamedTuple):
    """What it takes to put labels on a recording."""

    name: str
    path: Path | None
    rate: float
    duration: float
    """Of the whole file, whatever part of it was selected."""
    origin: float | None
    """The reading of the file's clock at the first sample, in seconds."""
    ticks: float | None
    """How many units of the file's clock column make a second."""
    started: datetime | None
    frame_rate: float
    """What WFDB annotations count in. It is below `rate` where a frame holds several samples."""
    ranges: list[tuple[float, float]]
    """The first and the last value of each other column that keeps time or counts."""


class Source(ABC):
    """Regular samples in a file. The rate and length may depend on the columns, as in EDF and WFDB."""

    _rate: float | None = None
    _length = 0

    def __init__(self, kind: str, columns: list[Column]) -> None:
        self.kind = kind
        self.columns = columns
        self.origin: float | None = None
        """The file clock's reading at the first sample, in seconds."""
        self.ticks: float | None = None
        """How many units of the clock column make a second."""
        self.started: datetime | None = None
        """When the first sample was taken. It has a time zone only if the file tells one."""
        self.facts: dict[str, str] = {}
        """What was understood, by topic, for `inspect`."""
        self.cautions: list[str] = []
        """What was guessed or mended, and so is worth a warning."""
        self.no_rate = "does not tell its sampling rate"
        self.ranges: list[tuple[float, float]] = []

    def rate(self, columns: Sequence[int]) -> float | None:
        return self._rate

    def length(self, columns: Sequence[int]) -> int:
        return self._length

    def delay(self, columns: Sequence[int]) -> float:
        """Seconds from `origin` to the first row of these columns, where streams start at different times."""
        return 0.0

    def time_at(self, seconds: float) -> datetime | None:
        return self.started and self.started + timedelta(seconds=seconds)

    def find(self, names: Sequence[str]) -> list[int] | None:
        """The columns that short names such as x or ax mean, in a source that knows its sensors."""
        return None

    @abstractmethod
    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        """Rows `first` to `stop` in fresh arrays of any bounded size."""

    def samples_a_frame(self, columns: Sequence[int]) -> int:
        return 1

    def takes(self) -> list[tuple[int, int]]:
        """The first row of each take and the row after its last, in a format that has takes."""
        return []


class ArraySource(Source):
    def __init__(self, samples: Floats, rate: float, names: Sequence[str]) -> None:
        super().__init__("array", [Column(name) for name in names])
        self._samples, self._rate, self._length = samples, rate, len(samples)

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        for low, high in spans(first, stop, len(self.columns)):
            yield np.take(self._samples[low:high], columns, axis=1)


def spans(first: int, stop: int, width: int) -> Iterator[tuple[int, int]]:
    """Cut a range of rows, each `width` numbers wide, into pieces of a block's size."""
    step = max(1, BLOCK_VALUES // max(width, 1))
    for low in range(first, stop, step):
        yield low, min(low + step, stop)


def check_width(count: int, name: str) -> None:
    if count > MAX_CHANNELS:
        raise InputError(
            f"{name} has {count:,} columns, and the limit is {MAX_CHANNELS:,}. "
            "A recording has one row a sample and one column a channel."
        )
