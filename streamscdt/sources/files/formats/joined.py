"""Files with several streams, each on a clock of its own: XDF, and the zip export of Sensor Logger."""

import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError
from streamscdt.sources.binary import Member, open_bytes
from streamscdt.sources.channels import listed, tidy_names
from streamscdt.sources.files.table.arrays import ArrayTable
from streamscdt.sources.files.table.source import TableSource
from streamscdt.sources.files.table.text import TextTable
from streamscdt.sources.source import Source, spans
from streamscdt.sources.text.banner import Stated
from streamscdt.sources.xdf import load_streams

_SAME_RATE = 0.9
"""Of streams that are this close in rate, the first gives the grid."""
_SLOW = 0.4
"""Streams below this share of the highest rate are no channels by default."""


def open_xdf(path: Path) -> Source:
    streams = [stream for stream in load_streams(path) if not stream.holds_markers]
    parts = []
    for stream in streams:
        columns = [("time (s)", stream.times), *zip(stream.channels, stream.samples.T, strict=True)]
        table = ArrayTable.of_columns(path.name, "XDF", columns)
        table.schema.timed, table.schema.units = True, ["s", *stream.units]
        table.schema.stated = [Stated(stream.rate, "its header", True)] if stream.rate else []
        parts.append((stream.name, table))
    names = [name for stream in streams for name in stream.channels]
    distinct = len(streams) == 1 or (all(names) and len(set(names)) == len(names))
    return JoinedSource(path.name, "XDF", parts, prefixed=not distinct)


def open_zip(path: Path, rate: float | None) -> Source:
    """An archive with one table, or with a table for each sensor of a phone."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [item.filename for item in archive.infolist() if item.file_size]
    except zipfile.BadZipFile:
        raise InputError(f"{path.name} is a damaged workbook or zip archive. Copy it again.") from None
    members = [Member(path.absolute(), name) for name in names if not name.startswith("__MACOSX")]
    sensors = {PurePosixPath(each.name).stem.lower(): each for each in members if _is_sensor_log(each)}
    if sensors:
        # The accelerometer gives the grid, as it does in the app's live stream.
        order = sorted(sensors, key=lambda name: (name != "accelerometer", name))
        tables = [(name, TextTable(sensors[name], path.name)) for name in order]
        return JoinedSource(path.name, "Sensor Logger export", tables, prefixed=True)
    if len(members) != 1:
        raise InputError(f"{path.name} is a zip archive of {len(members)} files. Unpack it.")
    return TableSource(TextTable(members[0], path.name), rate)


def _is_sensor_log(member: Member) -> bool:
    with open_bytes(member) as file:
        header, row = file.readline(2000), file.readline(2000)
    return {b"time", b"seconds_elapsed"} <= set(header.strip().split(b",")) and row[:1].isdigit()


class JoinedSource(Source):
    """The chosen channels come on the grid of the fastest of them, and the others are interpolated."""

    def __init__(
        self, name: str, kind: str, tables: Sequence[tuple[str, TextTable | ArrayTable]], prefixed: bool
    ) -> None:
        super().__init__(kind, [])
        self._parts: list[Source] = []
        self._rates: list[float] = []
        self._homes: list[tuple[int, int]] = []
        """For each column, its part and its place there."""
        titles, unusable = [], []
        for title, table in tables:
            try:
                part = TableSource(table, None)
            except InputError:
                part = None
            if part and (rate := part.rate([])):
                titles.append(title)
                self._parts.append(part)
                self._rates.append(rate)
            else:
                unusable.append(title)
        if not self._parts:
            raise InputError(f"{name} has no stream of regular samples. Check that it is the recording.")
        for index, title in enumerate(titles):
            self._add_columns(index, title, prefixed)
        for column, tidy in zip(self.columns, tidy_names([c.name for c in self.columns]), strict=True):
            column.name = tidy
        lead = self._parts[self._lead([i for i, c in enumerate(self.columns) if not c.left_out] or [0])]
        self.origin, self.ticks, self.started, self.facts = lead.origin, lead.ticks, lead.started, lead.facts
        self.facts["Streams"] = listed(
            [f"{t} ({r:.4g} Hz)" for t, r in zip(titles, self._rates, strict=True)]
        )
        if unusable:
            self.facts["Not read"] = f"{listed(unusable)}: no regular samples"

    def _add_columns(self, index: int, title: str, prefixed: bool) -> None:
        part, rate = self._parts[index], self._rates[index]
        aside = f"at another rate, {rate:.4g} Hz" if rate < _SLOW * max(self._rates) else ""
        raw = "not calibrated" if "uncalibrated" in title and len(self._parts) > 1 else ""
        for place, column in enumerate(part.columns):
            if column.choosable:
                name = f"{title}_{column.name}" if prefixed else column.name
                left_out = column.left_out or raw or aside
                self.columns.append(replace(column, name=name, left_out=left_out, aside=left_out == aside))
                self._homes.append((index, place))
        if not (aside or raw):
            self.cautions += [f"in {title}, {caution}" for caution in part.cautions]

    def _lead(self, columns: Sequence[int]) -> int:
        parts = sorted({self._homes[column][0] for column in columns})
        fastest = max(self._rates[part] for part in parts)
        return next(part for part in parts if self._rates[part] >= _SAME_RATE * fastest)

    def _late(self, part: int) -> float:
        """Seconds from the recording's first sample to that of a part."""
        return (self._parts[part].origin or 0.0) - (self.origin or 0.0)

    def rate(self, columns: Sequence[int]) -> float:
        return self._rates[self._lead(columns)]

    def length(self, columns: Sequence[int]) -> int:
        lead = self._lead(columns)
        return max(round(self._late(lead) * self._rates[lead]) + self._parts[lead].length([]), 0)

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        lead = self._lead(columns)
        rate = self._rates[lead]
        for low, high in spans(first, stop, len(columns)):
            rows = np.arange(low, high, dtype=np.float64) - round(self._late(lead) * rate)
            block = np.empty((high - low, len(columns)))
            for part in {self._homes[column][0] for column in columns}:
                positions = [at for at, column in enumerate(columns) if self._homes[column][0] == part]
                times = rows / rate + self._late(lead) - self._late(part)
                block[:, positions] = _values_at(
                    self._parts[part],
                    [self._homes[columns[at]][1] for at in positions],
                    rows if part == lead else times * self._rates[part],
                )
            yield block


def _values_at(part: Source, columns: list[int], rows: Floats) -> Floats:
    """Values between a part's rows. They are NaN from one row beyond either end."""
    length = part.length(columns)
    first, stop = int(np.clip(rows[0], 0, length - 1)), int(np.clip(rows[-1] + 2, 1, length))
    stored = np.concatenate(list(part.blocks(columns, first, stop)))
    values = np.column_stack([np.interp(rows, np.arange(first, stop), column) for column in stored.T])
    values[(rows <= -1) | (rows >= length)] = np.nan
    return values
