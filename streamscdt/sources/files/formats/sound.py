"""FLAC, OGG, MP3, AIFF and compressed WAV, through soundfile."""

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
            raise InputError(
                f"{self._path.name} is damaged, or in an unknown sound format. Save it as WAV or FLAC."
            ) from error

    def rate(self, columns: Sequence[int]) -> float:
        return self._rate

    def length(self, columns: Sequence[int]) -> int:
        return self._length

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        with self._opened() as file:
            if first:
                file.seek(first)
            for low, high in spans(first, stop, len(self.columns)):
                # The length that an MP3 file states can be a little more than it holds.
                yield np.take(file.read(high - low, always_2d=True, fill_value=np.nan), columns, axis=1)
