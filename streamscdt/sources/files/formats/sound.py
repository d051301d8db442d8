"""Compressed sound: FLAC, OGG, AIFF and WAV through soundfile, and MP3, M4A and WebM through FFmpeg."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.extras import require
from streamscdt.errors import InputError
from streamscdt.sources.channels import placeholders
from streamscdt.sources.source import Column, Source, spans

_DAMAGED = "{} is damaged, or in an unknown sound format. Save it as WAV or FLAC."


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
