"""EDF, EDF+ and BDF files, record by record: a memory map would count toward the process's size."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.errors import InputError
from streamscdt.sources.binary import open_bytes, read_at, signed_24, size_of
from streamscdt.sources.channels import one_line, tidy_names
from streamscdt.sources.source import MAX_HOLE, Column, Source, check_width, spans

MAX_RECORD_BYTES = 1 << 28

_ONSET = re.compile(rb"[-+]\d{1,12}(\.\d*)?(?=[\x14\x15])")
_FIELD_SIZES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass
class Signal:
    name: str
    unit: str
    gain: float
    shift: float
    count: int
    """Samples in each record."""
    offset: int
    """Bytes before its first sample in a record."""

    @property
    def is_annotations(self) -> bool:
        return self.name in ("EDF Annotations", "BDF Annotations")


@dataclass
class Header:
    kind: str
    size: int
    sample_bytes: int
    record_bytes: int
    records: int
    """-1 if the recorder never filled it in."""
    duration: float
    """Of one record, in seconds."""
    signals: list[Signal]
    start: datetime | None
    """To the second."""


def read_header(file: BinaryIO, name: str) -> Header:
    fixed = file.read(256)
    try:
        count = int(_text(fixed[252:256]))
        check_width(count, name)
        rest = file.read(256 * max(count, 0))
        if count < 1 or len(rest) < 256 * count:
            raise ValueError(count)
        width = 3 if fixed[0] == 0xFF else 2
        signals = _signals(rest, count, width)
        record_bytes = sum(signal.count for signal in signals) * width
        records, duration = int(_text(fixed[236:244])), _number(_text(fixed[244:252]))
        if not 0 < record_bytes <= MAX_RECORD_BYTES or duration < 0:
            raise ValueError(record_bytes)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name} has a damaged EDF header. Export or copy it again.") from None
    variant = _text(fixed[192:197])
    is_plus = variant[1:] in ("DF+C", "DF+D") and variant.isprintable()
    kind = variant if is_plus else "BDF" if width == 3 else "EDF"
    return Header(kind, 256 * (count + 1), width, record_bytes, records, duration, signals, _start(fixed))


def read_start(file: BinaryIO, header: Header) -> datetime | None:
    """When the first record begins. EDF+ gives the fraction of a second as that record's onset."""
    return header.start and header.start + timedelta(seconds=min(abs(read_onset(file, header, 0) or 0), 1e9))


def read_onset(file: BinaryIO, header: Header, record: int) -> float | None:
    """Seconds from the header's start to that of a record, which EDF+ writes as its first annotation."""
    notes = next((signal for signal in header.signals if signal.is_annotations), None)
    if notes is None:
        return None
    file.seek(header.size + record * header.record_bytes + notes.offset)
    found = _ONSET.match(file.read(min(40, notes.count * header.sample_bytes)))
    return float(found[0]) if found else None


def _start(fixed: bytes) -> datetime | None:
    try:
        day, month, year, hour, minute, second = (
            int(fixed[at : at + 2]) for at in (168, 171, 174, 176, 179, 182)
        )
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None


def _signals(raw: bytes, count: int, width: int) -> list[Signal]:
    fields, at = [], 0
    for size in _FIELD_SIZES:
        fields.append([_text(raw[at + index * size : at + (index + 1) * size]) for index in range(count)])
        at += size * count
    signals, offset = [], 0
    for name, _, unit, *ranges, _, samples, _ in zip(*fields, strict=True):
        low, high, digital_low, digital_high = (_number(text or "0") for text in ranges)
        scaled = digital_high != digital_low and high != low
        gain = (high - low) / (digital_high - digital_low) if scaled else 1.0
        if int(samples) < 0:
            raise ValueError(samples)
        signals.append(
            Signal(name, unit, gain, low - gain * digital_low if scaled else 0.0, int(samples), offset)
        )
        offset += int(samples) * width
    return signals


def _text(raw: bytes) -> str:
    try:
        return raw.decode().strip(" \x00")
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip(" \x00")


def _number(text: str) -> float:
    value = float(text.replace(",", "."))
    if not math.isfinite(value) or abs(value) > 1e100:
        raise ValueError(text)
    return value


class EdfSource(Source):
    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        with open_bytes(path) as file:
            self._header = header = read_header(file, path.name)
            stored = (size_of(file) - header.size) // header.record_bytes
            self._records = min(stored, header.records) if header.records > 0 else stored
            self._signals = [s for s in header.signals if s.count and not s.is_annotations]
            if not self._signals or self._records < 1 or header.duration < 1e-9:
                raise InputError(
                    f"{path.name} holds no samples. If it holds annotations, give it with --labels."
                )
            self._runs, self._onsets = self._find_runs(file)
            started = read_start(file, header)
        super().__init__(header.kind, self._describe())
        self.started = started
        self.facts["Rate from"] = "the header"
        if len(self._runs) > 1:
            self.facts["Holes"] = f"{len(self._runs) - 1}, between records"
        if stored < header.records:
            self.cautions.append(f"it ends after {stored} of {header.records} records.")

    def _describe(self) -> list[Column]:
        """By default, the channels are the signals at the highest rate."""
        names = tidy_names([signal.name for signal in self._signals])
        triggers = [signal.name == "Status" and len(names) > 1 for signal in self._signals]
        highest = max(
            (s.count for s, skip in zip(self._signals, triggers, strict=True) if not skip), default=0
        )
        columns = []
        for index, (name, signal) in enumerate(zip(names, self._signals, strict=True)):
            reason = f"at another rate, {self.rate([index]):g} Hz" if signal.count < highest else ""
            reason = "triggers" if triggers[index] and highest else reason
            columns.append(Column(name, one_line(signal.unit), reason, aside=not triggers[index]))
        return columns

    def _find_runs(self, file: BinaryIO) -> tuple[Ints, Floats]:
        """The first record of each unbroken run, and its time from the first sample, in records."""
        header, name = self._header, self._path.name
        notes = next((signal for signal in header.signals if signal.is_annotations), None)
        runs, onsets, origin = [0], [0.0], 0.0
        for record in range(self._records if notes and header.kind.endswith("+D") else 0):
            seconds = read_onset(file, header, record)
            onset = np.nan if seconds is None else seconds / header.duration
            origin = origin if record else onset
            late = onset - origin - onsets[-1] - (record - runs[-1])
            fastest = max(signal.count for signal in self._signals)
            if not late * fastest >= -0.5 or (onset - origin - record) * fastest > MAX_HOLE:
                raise InputError(f"Record {record + 1} of {name} has no valid time. Export the file again.")
            if late * fastest > 0.5:
                runs.append(record)
                onsets.append(onset - origin)
        return np.array(runs), np.array(onsets)

    def _per_record(self, columns: Sequence[int]) -> int:
        return max(self._signals[column].count for column in columns)

    def rate(self, columns: Sequence[int]) -> float:
        return float(f"{self._per_record(columns) / self._header.duration:.12g}")

    def length(self, columns: Sequence[int]) -> int:
        count = self._per_record(columns)
        return int(round(self._onsets[-1] * count) + (self._records - self._runs[-1]) * count)

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        count = self._per_record(columns)
        starts = np.round(self._onsets * count).astype(np.int64)
        ends = np.r_[self._runs[1:], self._records]
        width = max(len(columns), self._header.record_bytes // (2 * count))
        with open_bytes(self._path) as file:
            for low, high in spans(first, stop, width):
                block = np.full((high - low, len(columns)), np.nan)
                earliest = np.searchsorted(starts, low, side="right") - 1
                for run in range(earliest, np.searchsorted(starts, high)):
                    upto = min(high, starts[run] + (ends[run] - self._runs[run]) * count)
                    rows = np.arange(max(low, starts[run]), upto)
                    if len(rows):
                        stored = rows - starts[run] + self._runs[run] * count
                        block[rows - low] = self._values(file, columns, stored, int(ends[run]))
                yield block

    def _values(self, file: BinaryIO, columns: Sequence[int], rows: Ints, end: int) -> Floats:
        """Rows of a run that ends before record `end`. Slower signals are interpolated."""
        header, count = self._header, self._per_record(columns)
        first, stop = int(rows[0]) // count, min(int(rows[-1]) // count + 2, end)
        offset, size = header.size + first * header.record_bytes, (stop - first) * header.record_bytes
        raw = read_at(file, offset, size, self._path.name)
        records = np.frombuffer(raw, np.uint8).reshape(stop - first, -1)
        rows = rows - first * count
        values = np.empty((len(rows), len(columns)))
        for position, column in enumerate(columns):
            signal = self._signals[column]
            own = self._physical(records, signal)
            slower = signal.count < count
            values[:, position] = (
                np.interp(rows * signal.count / count, np.arange(len(own)), own) if slower else own[rows]
            )
        return values

    def _physical(self, records: np.ndarray, signal: Signal) -> Floats:
        width = self._header.sample_bytes
        raw = records[:, signal.offset : signal.offset + signal.count * width].tobytes()
        digital = signed_24(raw) if width == 3 else np.frombuffer(raw, "<i2")
        return digital * signal.gain + signal.shift
