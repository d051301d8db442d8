"""The header (.hea) of a WFDB record."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from streamscdt.errors import InputError
from streamscdt.sources.source import check_width

MAX_HEADER_BYTES = 1 << 22
DEFAULT_GAIN = 200.0

_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\((-?\d+)\))?(?:/(.*))?")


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
