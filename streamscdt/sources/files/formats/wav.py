"""WAV files: whole numbers of 8 to 32 bits, or floats.

They are decoded here, so that WAV needs no extra. Compressed ones go to `sound`.
"""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError
from streamscdt.sources.binary import open_bytes, read_at, signed_24, size_of
from streamscdt.sources.channels import placeholders
from streamscdt.sources.source import Column, Source, check_width, spans

_WHOLE, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SIZES = {_WHOLE: (1, 2, 3, 4), _FLOAT: (4, 8)}
_UNKNOWN_SIZES = (0, 0xFFFFFFFF)
"""What a recorder leaves in the header if it is stopped abruptly."""


class CompressedWavError(InputError):
    """The samples are neither whole numbers nor floats."""


class WavSource(Source):
    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        with open_bytes(path) as file:
            self._order = ">" if file.read(4) == b"RIFX" else "<"
            description, self._offset, promised = _find_chunks(file, self._order, path.name)
            stored = size_of(file) - self._offset
        self._code, count, rate, _, self._frame, _ = struct.unpack(f"{self._order}HHIIHH", description[:16])
        if self._code == _EXTENSIBLE and len(description) >= 28:  # the true code opens a GUID
            codes = struct.unpack(f"{self._order}HH", description[24:28])
            self._code = codes[0] or codes[1]
        self._size = self._frame // max(count, 1)
        if self._size not in _SIZES.get(self._code, ()) or self._size * count != self._frame:
            raise CompressedWavError(f"{path.name} is a compressed or unusual WAV file.")
        check_width(count, path.name)
        kind = f"WAV, {8 * self._size}-bit {'floats' if self._code == _FLOAT else 'PCM, scaled to ±1'}"
        super().__init__(kind, [Column(name) for name in placeholders(count)])
        self._rate, self.facts["Rate from"] = float(rate) or None, "the header"
        self._length = (stored if promised in _UNKNOWN_SIZES else min(stored, promised)) // self._frame
        if not self._length:
            raise InputError(f"{path.name} holds no samples. Check that the recording was saved.")
        if promised not in _UNKNOWN_SIZES and stored < promised:
            self.cautions.append(f"it ends after {self._length} of {promised // self._frame} samples.")

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        with open_bytes(self._path) as file:
            for low, high in spans(first, stop, len(self.columns)):
                raw = read_at(
                    file, self._offset + low * self._frame, (high - low) * self._frame, self._path.name
                )
                yield self._decode(raw).reshape(high - low, -1)[:, columns]

    def _decode(self, raw: bytes) -> Floats:
        if self._code == _FLOAT:
            values = np.frombuffer(raw, f"{self._order}f{self._size}")
            return np.where(np.isfinite(values), values, np.nan).astype(np.float64)
        if self._size == 1:
            return np.frombuffer(raw, np.uint8) / 128.0 - 1.0
        if self._size == 3:
            whole = signed_24(raw) if self._order == "<" else signed_24(raw[::-1])[::-1]
        else:
            whole = np.frombuffer(raw, f"{self._order}i{self._size}")
        return whole / 2.0 ** (8 * self._size - 1)


def _find_chunks(file: BinaryIO, order: str, name: str) -> tuple[bytes, int, int]:
    """The format chunk, and the offset and the promised size of the samples."""
    description, offset, long_size = b"", 12, 0
    for _ in range(1000):
        file.seek(offset)
        head = file.read(8)
        size = int.from_bytes(head[4:], "little" if order == "<" else "big")
        if head[:4] == b"fmt ":
            description = file.read(min(size, 40))
        elif head[:4] == b"ds64":  # RF64 keeps the size here, where it has room for 64 bits
            long_size = int.from_bytes(file.read(16)[8:], "little")
        elif head[:4] == b"data" and len(head) == 8 and len(description) >= 16:
            return description, offset + 8, long_size or size
        offset += 8 + size + size % 2
    raise InputError(f"{name} is a damaged WAV file. Export it again.")
