"""A source that ends: regular samples in a file or in memory."""

import copy
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamscdt.common.arrays import Floats
from streamscdt.common.checks import is_remix, remixed
from streamscdt.errors import InputError
from streamscdt.sources import channels as naming
from streamscdt.sources.frames import columns_of, is_frame
from streamscdt.sources.notebook import SHOWN_ROWS, SHOWN_SECONDS, as_html
from streamscdt.sources.phones import SIGN
from streamscdt.sources.source import ArraySource, Column, Source, Timebase, check_width
from streamscdt.sources.text.names import is_time, unit_in


class Recording:
    """Samples at a regular rate. `streamscdt.read` makes one from a file; this call wraps an array.

    A DataFrame gives its rows as they are, and its column names as the channels. Columns of times or text
    are left out. To take the rate from its clock, pass it to `streamscdt.read` instead.

    >>> recording = Recording([[0, 1], [2, 3], [4, 5], [6, 7]], rate=2, channels=["x", "y"])
    >>> recording.duration, recording.samples.shape
    (2.0, (4, 2))
    """

    name: str
    """The file's name."""
    path: Path | None
    rate: float
    """Samples a second."""
    channels: list[str]
    start: float
    """Seconds from the file's first sample to `samples[0]`."""

    def __init__(
        self,
        samples: ArrayLike,
        rate: float,
        channels: Sequence[str] | None = None,
        *,
        name: str = "",
        start: float = 0.0,
    ) -> None:
        if is_frame(samples):
            samples, channels = _from_frame(samples, channels)
        table = _checked_table(samples)
        names = naming.placeholders(table.shape[1]) if channels is None else _checked_names(channels)
        if len(names) != table.shape[1]:
            raise InputError(
                f"The samples have {table.shape[1]} columns, but {len(names)} channels are named. "
                "Samples are (time, channels)."
            )
        self.name, self.path = name, None
        self._source: Source = ArraySource(table, checked_rate(rate), names)
        self._given: tuple[float, float | None] | None = None
        self._offset = _checked_time(start, "start")
        self._range: tuple[float, float | None] = (0.0, None)
        self._spare: list[int] = []
        self._use(list(range(len(names))))

    @classmethod
    def _from_source(
        cls,
        source: Source,
        name: str,
        path: Path | None,
        columns: list[int],
        spare: list[int],
        rate: float | None,
        start: float | None,
        end: float | None,
    ) -> "Recording":
        """`spare` are columns that are no channels by default, but that a model may ask for."""
        self = cls.__new__(cls)
        self.name, self.path = name, path
        self._source, self._offset, self._spare = source, 0.0, spare
        self._given = None if rate is None else (rate, source.rate(columns))
        self._range = _checked_range(start, end)
        self._use(columns)
        return self

    def _use(self, columns: list[int]) -> None:
        rate = self._source.rate(columns)
        if self._given:  # the user's rate is that of the channels first read; others keep their ratio to it
            given, own = self._given
            rate = given * (rate / own) if rate and own else given
        assert rate is not None
        length = self._source.length(columns)
        start, end = self._range
        self._first = _row_at(start, rate, length)
        self._stop = length if end is None else _row_at(end, rate, length)
        if self._first >= self._stop and not isinstance(self._source, ArraySource):
            raise InputError(
                f"{self.name} lasts {length / rate:g} s, so it has no samples from {start:g} s "
                f"{'on' if end is None else f'to {end:g} s'}. Check --start and --end."
            )
        self._columns = columns
        self._samples: Floats | None = None
        self.rate = float(rate)
        self.channels = [self._source.columns[column].name for column in columns]
        self.start = self._offset + self._first / rate

    @property
    def duration(self) -> float:
        """Seconds that the samples cover."""
        return (self._stop - self._first) / self.rate

    @property
    def units(self) -> list[str]:
        """The unit of each channel, or "" where the file tells none."""
        columns = (self._source.columns[column] for column in self._columns)
        return [column.unit or unit_in(column.name) for column in columns]

    @property
    def time_of_day(self) -> datetime | None:
        """The date and time of `samples[0]`, if the file tells them. It has a zone if the file has one."""
        return self._source.time_at(self._source.delay(self._columns) + self.start)

    @property
    def samples(self) -> Floats:
        """All samples as (time, channels), with NaN in holes. They are loaded on first use."""
        if self._samples is None:
            shape = (self._stop - self._first, len(self._columns))
            try:
                samples = np.empty(shape)
            except MemoryError:
                raise InputError(
                    f"The {shape[0]} samples of {self.name} do not fit in memory. "
                    "Read a part with start and end, or go through chunks()."
                ) from None
            row = 0
            for block in self._blocks():
                samples[row : row + len(block)] = block
                row += len(block)
            self._samples = samples
        return self._samples

    def chunks(self, size: int = 8192) -> Iterator[Floats]:
        """The samples in arrays of `size` rows, the last one shorter, without loading them all."""
        if isinstance(size, bool) or not isinstance(size, Integral) or size < 1:
            raise InputError(f"A chunk has at least one sample, not {size!r}.")
        blocks = self._blocks() if self._samples is None else iter([self._samples])
        return _in_chunks(blocks, int(size))

    def _blocks(self) -> Iterator[Floats]:
        missing = self._stop - self._first
        for block in self._source.blocks(self._columns, self._first, self._stop):
            missing -= len(block)
            yield block
        if missing:
            raise InputError(f"{self.name} has changed since it was opened. Read it again.")

    @property
    def timebase(self) -> Timebase:
        """The clock of the whole file, for placing labels."""
        source, rate = self._source, self.rate
        duration = self._offset + source.length(self._columns) / rate
        frame_rate = rate / source.samples_a_frame(self._columns)
        delay = source.delay(self._columns)
        origin, started = None if source.origin is None else source.origin + delay, source.time_at(delay)
        return Timebase(
            self.name, self.path, rate, duration, origin, source.ticks, started, frame_rate, source.ranges
        )

    def select(self, channels: Sequence[str]) -> "Recording":
        """These channels in this order, at their own rate, found the way that a model finds its own.

        >>> Recording([[0, 1], [2, 3]], rate=2, channels=["x", "y"]).select(["Y"]).samples.tolist()
        [[1.0], [3.0]]
        """
        channels = [channels] if isinstance(channels, str) else channels
        own, columns = self._columns, self._source.columns
        with_dead = sorted([*own, *(column for column in self._spare if columns[column].keeps_place)])
        offered, positions = own + self._spare, None
        if naming.by_name(self.channels, channels) is None:
            positions = naming.by_name([columns[column].name for column in offered], channels)
        if positions is None and naming.by_name(self.channels, channels) is None:
            found = self._source.find(channels)
            if found and set(found) <= set(offered):
                positions = [offered.index(column) for column in found]
        if positions is None:
            offered = with_dead if len(own) < len(with_dead) == len(channels) else own
            try:
                positions = naming.match([columns[column].name for column in offered], channels)
            except InputError as error:
                raise InputError(f"{self.name}: {error}" if self.name else str(error)) from None
        chosen = [offered[position] for position in positions]
        selected = copy.copy(self)
        selected._spare = []
        selected._use(chosen)
        same_rows = (selected.rate, selected._stop) == (self.rate, self._stop)
        if self._samples is not None and set(chosen) <= set(own) and same_rows:
            selected._samples = np.take(self._samples, [own.index(column) for column in chosen], axis=1)
        return selected

    def _acceleration_sign(self) -> str | None:
        """The platform whose sign of acceleration the channels have, if an app's metadata tell it."""
        affected = any(re.search("acc|grav|^[xyz]$", name, re.IGNORECASE) for name in self.channels)
        return self._source.facts.get(SIGN) if affected else None

    def _aside(self) -> list[str]:
        """The file's signals that are left out only for their rate or their stream."""
        columns = (self._source.columns[column] for column in self._spare)
        return [column.name for column in columns if column.aside]

    def part(self, start: float | None = None, end: float | None = None) -> "Recording":
        """The same channels from `start` to `end`, in seconds from the file's first sample.

        >>> Recording([0, 1, 2, 3], rate=2).part(0.5, 1.5).samples.tolist()
        [[1.0], [2.0]]
        """
        low, high = _checked_range(start, end)
        part = copy.copy(self)
        part._range = max(low - self._offset, 0.0), None if high is None else max(high - self._offset, 0.0)
        part._use(self._columns)
        return part

    def __repr__(self) -> str:
        return (
            f"Recording({self.name!r}, {self.duration:g} s at {self.rate:g} Hz, channels={self.channels!r})"
        )

    def _repr_html_(self) -> str:
        facts = f"{self.duration:g} s at {self.rate:g} Hz"
        facts += f", from {self.start:g} s" if self.start else ""
        facts += f", {self.time_of_day.isoformat(' ', 'seconds')}" if self.time_of_day else ""
        first = next(self.chunks(max(1, min(round(SHOWN_SECONDS * self.rate), SHOWN_ROWS))), None)
        return as_html(self.name or "Recording", facts, self.channels, self.units, first, self.rate)


def checked_rate(rate: object) -> float:
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 1e-9 <= float(rate) <= 1e12:
        raise InputError(f"The rate is a positive number of samples a second, not {rate!r}.")
    return float(rate)


def _checked_time(time: object, what: str) -> float:
    if isinstance(time, bool) or not isinstance(time, Real) or not float(time) >= 0:
        raise InputError(f"The {what} is a number of seconds from the first sample, not {time!r}.")
    return float(time)


def _checked_range(start: float | None, end: float | None) -> tuple[float, float | None]:
    low = 0.0 if start is None else _checked_time(start, "start")
    high = None if end is None else _checked_time(end, "end")
    if high is not None and high <= low:
        raise InputError(f"The end ({high:g} s) must come after the start ({low:g} s).")
    return low, high


def _checked_table(samples: ArrayLike) -> Floats:
    try:
        table = np.asanyarray(samples)
        if table.dtype.kind not in "biufO":
            raise TypeError(table.dtype)
        table = table.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise InputError("Samples must be real numbers, in rows of one length.") from None
    table = np.asarray(table.filled(np.nan) if hasattr(table, "filled") else table)
    if table.ndim not in (1, 2) or table.shape[1:] == (0,):
        raise InputError(f"Samples are (time, channels), or 1-D for one channel, not {table.shape}.")
    table = table[:, None] if table.ndim == 1 else table
    check_width(table.shape[1], "The array")
    return table


def _from_frame(frame: Any, channels: Sequence[str] | None) -> tuple[np.ndarray, Sequence[str]]:
    """`channels` choose among the columns if they name them, and otherwise rename them in order."""
    columns = columns_of(frame)
    if channels is None:
        columns = [
            (name, values)
            for name, values in columns
            if values.dtype.kind not in "mM"
            and not any(isinstance(value, str) for value in values[:100])
            and not (is_time(name) and len(columns) > 1 and np.all(values[1:100] >= values[:-1][:99]))
        ]
        channels = [name for name, _ in columns]
    elif positions := naming.by_name([name for name, _ in columns], _checked_names(channels)):
        columns = [columns[position] for position in positions]
    if not columns:
        raise InputError("The DataFrame has no column of samples, only times and text.")
    return np.column_stack([_checked_table(values) for _, values in columns]), channels


def _checked_names(channels: Sequence[str]) -> list[str]:
    names = [name.strip() for name in channels.split(",")] if isinstance(channels, str) else channels
    if not hasattr(names, "__len__") or not all(isinstance(name, str) for name in names):
        raise InputError(f"The channels of a recording are a list of names, not {channels!r}.")
    return naming.tidy_names(list(names))


def _row_at(time: float, rate: float, length: int) -> int:
    """The first row at or after `time`. The margin keeps 0.07 * 100 from becoming row 8."""
    return math.ceil(min(time * rate - 1e-6, length))


def _in_chunks(blocks: Iterator[Floats], size: int) -> Iterator[Floats]:
    held: list[Floats] = []
    count = 0
    for block in blocks:
        row = 0
        while count + len(block) - row >= size:
            upto = row + size - count
            yield _joined([*held, block[row:upto]])
            held, count, row = [], 0, upto
        if row < len(block):
            held.append(block[row:])
            count += len(block) - row
    if held:
        yield _joined(held)


def _joined(parts: list[Floats]) -> Floats:
    return np.ascontiguousarray(np.concatenate(parts), dtype=np.float64)


def for_model(recording: Recording, channels: Sequence[str], signal: str | None) -> Recording:
    """The recording with a model's channels. For a model of sound, mono and stereo stand for each other.

    Channels with names of their own may be other sensors, so they are chosen and never mixed.
    """
    count = len(recording.channels)
    has_names = count > 1 and recording.channels != naming.placeholders(count)
    if has_names or not is_remix(count, len(channels), signal):
        return recording.select(channels)
    mixed = copy.copy(recording)
    mixed._source, mixed._spare = _Remixed(recording._source, recording._columns, channels), []
    mixed._use(list(range(len(channels))))
    return mixed


class _Remixed(Source):
    def __init__(self, source: Source, columns: Sequence[int], names: Sequence[str]) -> None:
        super().__init__(source.kind, [Column(name) for name in names])
        self._source, self._columns, delay = source, columns, source.delay(columns)
        self._rate, self._length = source.rate(columns), source.length(columns)
        self.origin = None if source.origin is None else source.origin + delay
        self.ticks, self.started, self.ranges = source.ticks, source.time_at(delay), source.ranges

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        return (remixed(block, len(columns)) for block in self._source.blocks(self._columns, first, stop))

    def samples_a_frame(self, columns: Sequence[int]) -> int:
        return self._source.samples_a_frame(self._columns)

    def takes(self) -> list[tuple[int, int]]:
        return self._source.takes()
