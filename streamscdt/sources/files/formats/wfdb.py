"""WFDB records: a header (.hea) and its signal files.

The common formats are decoded here, because importing wfdb takes longer than a replay.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.extras import require
from streamscdt.errors import InputError
from streamscdt.sources.binary import read_at, signed_24
from streamscdt.sources.channels import listed, one_line, tidy_names
from streamscdt.sources.source import Column, Source, check_width, spans

MAX_HEADER_BYTES = 1 << 22
DEFAULT_GAIN = 200.0

_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\((-?\d+)\))?(?:/(.*))?")

_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}
_WHOLE_BYTES = {16: ("<i2", 0), 32: ("<i4", 0), 61: (">i2", 0), 80: ("u1", 128), 160: ("<u2", 32768)}
"""The type of a stored sample, and what is added to it in storage."""


@dataclass
class Signal:
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    name: str


@dataclass
class Header:
    rate: float | None
    """Frames a second. A frame holds one sample of each signal, or several."""
    length: int | None
    """In frames."""
    signals: list[Signal]
    segments: list[tuple[str, int]]
    """Name and length, for a record that is made of others. It then has no signals of its own."""
    start: datetime | None


def read_header(path: Path) -> Header:
    with open(path, "rb") as file:
        raw = file.read(MAX_HEADER_BYTES)
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    lines = [line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#")]
    try:
        record, signal_count, *rest = lines[0].split()
        count = int(signal_count)
        rate = float(re.split(r"[/(]", rest[0])[0]) if rest else None
        length = int(rest[1]) if len(rest) > 1 else 0
        segmented = re.search(r"/(\d+)$", record)
        signals = [] if segmented else [_signal(line) for line in lines[1 : 1 + count]]
        listed = lines[1 : 1 + int(segmented[1])] if segmented else []
        segments = [(_file_name(line.split()[0]), int(line.split()[1])) for line in listed]
        if min([length, *(frames for _, frames in segments)]) < 0 or (
            rate is not None and not 1e-9 < rate < 1e12
        ):
            raise ValueError(lines[0])
    except (IndexError, ValueError):
        raise InputError(f"{path.name} is not a valid WFDB header. Check that it is the record's.") from None
    check_width(count, path.name)
    if count < 1:
        raise InputError(f"{path.name} lists no signals. Name the record that holds them.")
    if not segments and len(signals) < count:
        raise InputError(f"{path.name} promises {count} signals and lists {len(signals)}. Copy it again.")
    return Header(rate, length or None, signals, segments, _start(rest[2:4]))


def header_of(path: Path) -> Path | None:
    """The header of the record that a path names, by its header, its signal file or its bare name."""
    suffix = path.suffix.lower()
    headers = [path] if suffix == ".hea" else [Path(f"{path}.hea")] * (not path.exists())
    headers += [path.with_suffix(own) for own in (".hea", ".HEA") if suffix in (".dat", ".mat")]
    return next((header for header in headers if header.is_file()), None)


def files_of(path: Path) -> list[Path]:
    """A header, and the headers and signal files that it names, as far as they exist."""
    try:
        header = read_header(path)
        segments = [path.parent / f"{name}.hea" for name, _ in header.segments]
        segments = [segment for segment in dict.fromkeys(segments) if segment.is_file()]
        signals = [s for each in (header, *map(read_header, segments)) for s in each.signals]
    except InputError:
        return [path]  # whoever reads the record will say what is wrong with it
    files = dict.fromkeys([path, *segments, *(path.parent / signal.file for signal in signals)])
    return [file for file in files if file.is_file()]


def _file_name(written: str) -> str:
    """A record's files lie beside its header, even if the header puts a folder before their names."""
    name = re.split(r"[/\\:]", written)[-1]
    if len(name) > 200 or not name.isprintable():
        raise ValueError(written)
    return name


def _start(fields: list[str]) -> datetime | None:
    for pattern in ("%H:%M:%S %d/%m/%Y", "%H:%M:%S.%f %d/%m/%Y"):
        try:
            return datetime.strptime(" ".join(fields), pattern)
        except ValueError:
            continue
    return None


def _signal(line: str) -> Signal:
    fields = line.split(maxsplit=8)
    storage = _FORMAT.fullmatch(fields[1])
    scale = _GAIN.fullmatch(fields[2] if len(fields) > 2 else "0")
    if storage is None or scale is None or not math.isfinite(float(scale[1])):
        raise ValueError(line)
    zero = int(fields[4]) if len(fields) > 4 else 0
    return Signal(
        file=_file_name(fields[0]),
        format=int(storage[1]),
        per_frame=max(int(storage[2] or 1), 1),
        skew=int(storage[3] or 0),
        offset=int(storage[4] or 0),
        gain=float(scale[1]) or DEFAULT_GAIN,
        baseline=zero if scale[2] is None else int(scale[2]),
        unit=scale[3] or "mV",
        name=fields[8] if len(fields) > 8 else "",
    )


class WfdbSource(Source):
    """The chosen signals come at the rate of the fastest of them, and slower ones are interpolated."""

    def __init__(self, path: Path) -> None:
        header = read_header(path)
        self._record = _Segments(path, header) if header.segments else _open(path, header)
        self._rate, signals = header.rate, self._record.signals
        names = tidy_names([signal.name for signal in signals])
        formats = ", ".join(sorted({str(signal.format) for signal in signals}))
        super().__init__(
            "WFDB record in segments" if header.segments else f"WFDB record, format {formats}",
            [Column(name, one_line(signal.unit)) for name, signal in zip(names, signals, strict=True)],
        )
        self.started, self.facts["Rate from"] = header.start, "the header"
        if header.rate and len({signal.per_frame for signal in signals}) > 1:
            rates = [f"{name} {self.rate([column]):g} Hz" for column, name in enumerate(names)]
            self.facts["Own rates"] = listed(rates)
        if self._record.length < (header.length or 0):
            self.cautions.append(
                f"its signal file ends after {self._record.length} of {header.length} samples."
            )

    def samples_a_frame(self, columns: Sequence[int]) -> int:
        return max(self._record.signals[column].per_frame for column in columns)

    def rate(self, columns: Sequence[int]) -> float | None:
        return self._rate and self._rate * self.samples_a_frame(columns)

    def length(self, columns: Sequence[int]) -> int:
        return self._record.length * self.samples_a_frame(columns)

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        count, signals = self.samples_a_frame(columns), self._record.signals
        width = max(len(columns), sum(signal.per_frame for signal in signals) // count)
        for low, high in spans(first, stop, width):
            # One frame more than is needed, for interpolating towards it.
            frame, end = low // count, min((high - 1) // count + 2, self._record.length)
            rows = slice(low - frame * count, high - frame * count)
            stored = self._record.read(columns, frame, end)
            yield np.column_stack([_stretched(own, (end - frame) * count)[rows] for own in stored])


def _stretched(values: Floats, length: int) -> Floats:
    if len(values) == length:
        return values
    return np.interp(np.arange(length) * len(values) / length, np.arange(len(values)), values)


class _Record(Protocol):
    signals: list[Signal]
    length: int

    def read(self, columns: Sequence[int], low: int, high: int) -> list[Floats]:
        """Each signal's physical values in these frames, with NaN for an invalid sample."""


def _open(path: Path, header: Header) -> _Record:
    signals = header.signals
    plain = all(signal.format in _BITS and signal.skew == 0 for signal in signals)
    one_format_a_file = len({(s.file, s.format) for s in signals}) == len({s.file for s in signals})
    return _Plain(path, header) if plain and one_format_a_file else _ByLibrary(path, header)


class _Plain:
    def __init__(self, path: Path, header: Header) -> None:
        self._folder, self.signals = path.absolute().parent, header.signals
        self._widths: dict[str, int] = {}
        """The samples in a frame of each file."""
        self._places = []
        """Where each signal begins in such a frame."""
        for signal in self.signals:
            self._places.append(self._widths.get(signal.file, 0))
            self._widths[signal.file] = self._places[-1] + signal.per_frame
        stored = min(self._stored_frames(path, signal) for signal in self.signals)
        if stored < 1:
            raise InputError(f"The signal file of {path.name} holds no samples. Copy it again.")
        self.length = min(stored, header.length or stored)

    def _stored_frames(self, path: Path, signal: Signal) -> int:
        if not (self._folder / signal.file).is_file():
            raise InputError(
                f"{path.name} needs its signal file {one_line(signal.file)}. Put it in the same folder."
            )
        size = (self._folder / signal.file).stat().st_size - signal.offset
        return size * 8 // _BITS[signal.format] // self._widths[signal.file]

    def read(self, columns: Sequence[int], low: int, high: int) -> list[Floats]:
        files = {self.signals[column].file for column in columns}
        stored = {file: self._digital(file, low, high) for file in files}
        values = []
        for column in columns:
            signal, place = self.signals[column], self._places[column]
            digital = stored[signal.file][:, place : place + signal.per_frame].ravel()
            physical = (digital - float(signal.baseline)) / signal.gain
            physical[digital == -(1 << _BITS[signal.format] - 1)] = np.nan
            values.append(physical)
        return values

    def _digital(self, name: str, low: int, high: int) -> Ints:
        signal = next(signal for signal in self.signals if signal.file == name)
        bits, width = _BITS[signal.format], self._widths[name]
        first, count = low * width, (high - low) * width
        lead = first % 2 if signal.format == 212 else 0  # format 212 packs samples in pairs
        size = ((lead + count) * bits + 7) // 8
        with open(self._folder / name, "rb") as file:
            raw = read_at(file, signal.offset + (first - lead) * bits // 8, size, one_line(name))
        return _decode(raw, signal.format)[lead : lead + count].reshape(-1, width)


def _decode(raw: bytes, storage: int) -> Ints:
    if storage in _WHOLE_BYTES:
        dtype, bias = _WHOLE_BYTES[storage]
        return np.frombuffer(raw, dtype).astype(np.int64) - bias
    if storage == 24:
        return signed_24(raw)
    a, b, c = np.frombuffer(raw + bytes(-len(raw) % 3), np.uint8).reshape(-1, 3).astype(np.int64).T
    values = np.column_stack([a | (b & 0x0F) << 8, c | (b & 0xF0) << 4]).ravel()
    return (values ^ 0x800) - 0x800


class _ByLibrary:
    """FLAC, skew and the rarer formats, through the wfdb package."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path, self.signals = path.absolute(), header.signals
        # wfdb reads a part only if the header has a length, and the samples are not stored as differences.
        in_parts = header.length and all(signal.format != 8 for signal in header.signals)
        self._whole = None if in_parts else self._load()
        sample = self._whole or self._load(sampto=1)
        self.length = header.length or len(sample[0]) // self.signals[0].per_frame

    def _load(self, **part: int) -> list[Floats]:
        name = self._path.name
        wfdb = require("wfdb", "wfdb", f"Reading the kind of WFDB record that {name} is")
        try:
            record = wfdb.rdrecord(str(self._path.with_suffix("")), smooth_frames=False, **part)
        except Exception as error:  # wfdb raises many kinds, plain Exception among them
            raise InputError(
                f"{name} cannot be read ({one_line(str(error))}). Check that the record is complete."
            ) from error
        return list(record.e_p_signal)

    def read(self, columns: Sequence[int], low: int, high: int) -> list[Floats]:
        if self._whole is None:
            part = self._load(sampfrom=low, sampto=high)
            return [part[column] for column in columns]
        counts = [signal.per_frame for signal in self.signals]
        return [self._whole[c][low * counts[c] : high * counts[c]] for c in columns]


class _Segments:
    """A record made of others. A gap, and a signal that a segment lacks, are NaN.

    A first segment of no length lists all the signals, and the others then hold any of them, by name.
    """

    def __init__(self, path: Path, header: Header) -> None:
        self._parts: list[tuple[int, _Record]] = []
        self.length, layout = 0, None
        for name, frames in header.segments:
            if name != "~":
                file = path.parent / f"{name}.hea"
                if not file.is_file():
                    raise InputError(f"{path.name} needs its segment {file.name}. Put it in the same folder.")
                own = read_header(file)
                if own.segments:
                    raise InputError(f"The segment {file.name} has segments itself. Check {path.name}.")
                if frames:
                    own.length = frames
                    self._parts.append((self.length, _open(file, own)))
                else:
                    layout = layout or own.signals
            self.length += frames
        if not self._parts:
            raise InputError(f"{path.name} holds only gaps. Check that it is the whole record.")
        self._by_name = layout is not None
        self.signals = layout or self._parts[0][1].signals

    def read(self, columns: Sequence[int], low: int, high: int) -> list[Floats]:
        values = [np.full((high - low, self.signals[column].per_frame), np.nan) for column in columns]
        for start, part in self._parts:
            first, stop = max(low, start), min(high, start + part.length)
            places = [self._place(column, part) for column in columns] if first < stop else []
            held = [(table, place) for table, place in zip(values, places, strict=False) if place is not None]
            stored = part.read([place for _, place in held], first - start, stop - start) if held else []
            for (table, _), own in zip(held, stored, strict=True):
                rows = table[first - low : stop - low]
                rows[:] = _stretched(own, rows.size).reshape(rows.shape)
        return [table.ravel() for table in values]

    def _place(self, column: int, part: _Record) -> int | None:
        if not self._by_name:
            return column if column < len(part.signals) else None
        name = self.signals[column].name
        twins_before = [signal.name for signal in self.signals[:column]].count(name)
        places = [place for place, signal in enumerate(part.signals) if signal.name == name]
        return places[twins_before] if twins_before < len(places) else None
