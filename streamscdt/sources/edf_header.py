"""The header of an EDF, EDF+ or BDF file."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import BinaryIO

from streamscdt.errors import InputError
from streamscdt.sources.source import check_width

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
    kind = (
        variant
        if variant[1:] in ("DF+C", "DF+D") and variant.isprintable()
        else "BDF"
        if width == 3
        else "EDF"
    )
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
