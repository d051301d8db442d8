"""Sound files.

WAV with whole numbers or floats is decoded here, so that it needs no extra. FLAC, OGG, AIFF and compressed
WAV go through soundfile, and MP3, M4A and WebM through FFmpeg.
"""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.extras import require
from streamscdt.errors import InputError
from streamscdt.sources.binary import open_bytes, read_at, signed_24, size_of
from streamscdt.sources.channels import placeholders
from streamscdt.sources.source import Column, Source, check_width, spans

_WHOLE, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SIZES = {_WHOLE: (1, 2, 3, 4), _FLOAT: (4, 8)}
_UNKNOWN_SIZES = (0, 0xFFFFFFFF)
"""What a recorder leaves in the header if it is stopped abruptly."""

_DAMAGED = "{} is damaged, or in an unknown sound format. Save it as WAV or FLAC."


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


class SoundSource(Source):
    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        with self._opened() as file:
            self._rate, self._length = float(file.samplerate), int(file.frames)
            names = placeholders(file.channels)
            super().__init__(f"{file.format}, {file.subtype_info}", [Column(name) for name in names])
        self.facts["Rate from"] = "the header"
        if not 0 < self._length < 1 << 60:
            raise InputError(f"{path.name} holds no samples, or does not tell how many. Export it again.")

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        soundfile = require("soundfile", "audio", f"Reading the sound format of {self._path.name}")
        try:
            with soundfile.SoundFile(self._path) as file:
                yield file
        except soundfile.SoundFileError as error:
            raise InputError(_DAMAGED.format(self._path.name)) from error

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        with self._opened() as file:
            if file.seekable():
                file.seek(first)
            else:  # GSM and some kinds of ADPCM can only be decoded from the start
                for low, high in spans(0, first, len(self.columns)):
                    file.read(high - low)
            for low, high in spans(first, stop, len(self.columns)):
                yield np.take(file.read(high - low, always_2d=True, fill_value=np.nan), columns, axis=1)


class FfmpegSource(Source):
    """The file is decoded once just to count its samples, since the length in its header may be a guess."""

    def __init__(self, path: Path, container: str, title: str) -> None:
        """`container` is FFmpeg's name for the format. Left to guess, it would also follow playlists."""
        self._path, self._container = path.absolute(), container
        super().__init__(title, [])
        self.facts["Rate from"], self._skipped = "the header", 0
        for frame in self._frames():
            if not self.columns:
                self._rate = float(frame.sample_rate)
                self.columns = [Column(name) for name in placeholders(len(frame.layout.channels))]
            elif (frame.sample_rate, len(frame.layout.channels)) != (self._rate, len(self.columns)):
                raise InputError(f"{path.name} changes its rate or its channels midway. Save it as WAV.")
            self._length += frame.samples
        if not self._length:
            raise InputError(_DAMAGED.format(path.name))
        if self._skipped:
            self.cautions.append(f"{self._skipped} of its packets cannot be decoded, and are passed over.")

    def _frames(self) -> Iterator[Any]:
        av = require("av", "audio", f"Reading {self.kind} sound, unless it is converted to WAV or FLAC,")
        try:
            with self._path.open("rb") as file, av.open(file, "r", format=self._container) as container:
                if not container.streams.audio:
                    raise InputError(f"{self._path.name} has no sound track. Check that it is the recording.")
                for packet in container.demux(container.streams.audio[0]):
                    try:
                        yield from packet.decode()
                    except av.InvalidDataError:  # the tags between the parts of a joined MP3 are no loss
                        self._skipped += not bytes(packet).startswith((b"ID3", b"TAG"))
        except (av.FFmpegError, OSError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(_DAMAGED.format(self._path.name)) from error

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        row = 0
        for frame in self._frames():
            if row + frame.samples > first:
                values = frame.to_ndarray()
                values = values.T if frame.format.is_planar else values.reshape(frame.samples, -1)
                values = values[max(first - row, 0) : stop - row, list(columns)]
                full_scale = 1.0 if values.dtype.kind == "f" else 2.0 ** (8 * values.itemsize - 1)
                yield values.astype(np.float64) / full_scale - (values.dtype.kind == "u")
            row += frame.samples
            if row >= stop:
                return
