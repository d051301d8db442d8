"""WFDB records. The common formats are decoded here, because importing wfdb takes longer than a replay."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.extras import require
from streamscdt.errors import InputError
from streamscdt.sources.binary import read_at, signed_24
from streamscdt.sources.channels import one_line, tidy_names
from streamscdt.sources.files.formats.wfdb_header import Header, Signal, read_header
from streamscdt.sources.source import Column, Source, spans

_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}
_WHOLE_BYTES = {16: ("<i2", 0), 32: ("<i4", 0), 61: (">i2", 0), 80: ("u1", 128), 160: ("<u2", 32768)}
"""The type of a stored sample, and what is added to it in storage."""


def open_wfdb(path: Path) -> Source:
    header = read_header(path)
    signals = header.signals
    plain = all(s.format in _BITS and s.per_frame == 1 and s.skew == 0 for s in signals)
    one_format_a_file = len({(s.file, s.format) for s in signals}) == len({s.file for s in signals})
    if signals and plain and one_format_a_file:
        return PlainRecord(path, header)
    return LibraryRecord(path, header)


class PlainRecord(Source):
    def __init__(self, path: Path, header: Header) -> None:
        formats = ", ".join(sorted({str(signal.format) for signal in header.signals}))
        super().__init__(f"WFDB record, format {formats}", _columns(header.signals))
        self._folder, self._rate, self._signals = path.absolute().parent, header.rate, header.signals
        self._groups: dict[str, list[int]] = {}
        for index, signal in enumerate(header.signals):
            self._groups.setdefault(signal.file, []).append(index)
        stored = min(self._stored_rows(path, group) for group in self._groups.values())
        self._length = min(stored, header.length or stored)
        if stored < 1:
            raise InputError(f"The signal file of {path.name} holds no samples. Copy it again.")
        if stored < (header.length or 0):
            self.cautions.append(f"its signal file ends after {stored} of {header.length} samples.")
        self.facts["Rate from"] = "the header"

    def _stored_rows(self, path: Path, group: list[int]) -> int:
        signal = self._signals[group[0]]
        if Path(signal.file).name != signal.file or not (self._folder / signal.file).is_file():
            raise InputError(
                f"{path.name} needs its signal file {one_line(signal.file)}. Put it in the same folder."
            )
        size = (self._folder / signal.file).stat().st_size - signal.offset
        return size * 8 // _BITS[signal.format] // len(group)

    def rate(self, columns: Sequence[int]) -> float | None:
        return self._rate

    def length(self, columns: Sequence[int]) -> int:
        return self._length

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        files = {self._signals[column].file for column in columns}
        for low, high in spans(first, stop, len(self._signals)):
            stored = {file: self._digital(self._groups[file], low, high) for file in files}
            block = np.empty((high - low, len(columns)))
            for position, column in enumerate(columns):
                signal = self._signals[column]
                digital = stored[signal.file][:, self._groups[signal.file].index(column)]
                block[:, position] = (digital - float(signal.baseline)) / signal.gain
                block[digital == -(1 << _BITS[signal.format] - 1), position] = np.nan
            yield block

    def _digital(self, group: list[int], low: int, high: int) -> Ints:
        signal = self._signals[group[0]]
        bits = _BITS[signal.format]
        first, count = low * len(group), (high - low) * len(group)
        lead = first % 2 if signal.format == 212 else 0  # format 212 packs samples in pairs
        size = ((lead + count) * bits + 7) // 8
        with open(self._folder / signal.file, "rb") as file:
            raw = read_at(file, signal.offset + (first - lead) * bits // 8, size, one_line(signal.file))
        return _decode(raw, signal.format)[lead : lead + count].reshape(-1, len(group))


def _decode(raw: bytes, storage: int) -> Ints:
    if storage in _WHOLE_BYTES:
        dtype, bias = _WHOLE_BYTES[storage]
        return np.frombuffer(raw, dtype).astype(np.int64) - bias
    if storage == 24:
        return signed_24(raw)
    a, b, c = np.frombuffer(raw + bytes(-len(raw) % 3), np.uint8).reshape(-1, 3).astype(np.int64).T
    values = np.column_stack([a | (b & 0x0F) << 8, c | (b & 0xF0) << 4]).ravel()
    return (values ^ 0x800) - 0x800


class LibraryRecord(Source):
    """Detections, FLAC, skew and several samples a frame, through the wfdb package."""

    def __init__(self, path: Path, header: Header) -> None:
        self._name = path.name
        self._record = str(path.absolute().with_suffix(""))
        self._rate = header.rate
        # wfdb reads a part only if the header has a length, and the samples are not stored as differences.
        in_parts = header.length and all(signal.format != 8 for signal in header.signals)
        self._whole = None if in_parts else self._read()
        sample = self._whole or self._read(sampto=1)
        self._length = header.length or int(sample.sig_len)
        names = tidy_names([name or "" for name in sample.sig_name])
        units = [one_line(unit or "") for unit in sample.units or [""] * len(names)]
        super().__init__("WFDB record", [Column(*pair) for pair in zip(names, units, strict=True)])
        self.facts["Rate from"] = "the header"
        if any(signal.per_frame > 1 for signal in header.signals):
            self.facts["Frames"] = "the samples of each frame are averaged"

    def _read(self, **part: int) -> Any:
        wfdb = require("wfdb", "wfdb", f"Reading the kind of WFDB record that {self._name} is")
        try:
            return wfdb.rdrecord(self._record, **part)
        except Exception as error:  # wfdb raises many kinds, plain Exception among them
            raise InputError(
                f"{self._name} cannot be read ({one_line(str(error))}). Check that the record is complete."
            ) from error

    def rate(self, columns: Sequence[int]) -> float | None:
        return self._rate

    def length(self, columns: Sequence[int]) -> int:
        return self._length

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        for low, high in spans(first, stop, len(self.columns)):
            if self._whole is None:
                block = self._read(sampfrom=low, sampto=high).p_signal
            else:
                block = self._whole.p_signal[low:high]
            yield np.take(block, columns, axis=1)


def _columns(signals: list[Signal]) -> list[Column]:
    names = tidy_names([signal.name for signal in signals])
    return [Column(name, one_line(signal.unit)) for name, signal in zip(names, signals, strict=True)]
