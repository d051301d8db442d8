"""Saving live streams as recordings that replay to the same events."""

import csv
import io
import math
import os
import re
from itertools import count
from pathlib import Path

import numpy as np

from streamscdt.common.text import guard_cell
from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.sources.live.inbox import Chunk

_HELD_BYTES = 1 << 16  # text that may wait in memory for each file


class Recorder:
    """Writes the first stream to `path`, and others beside it under their names. In a `fleet` all are named.

    No file stays open, since there may be more streams than a process can have files.
    """

    def __init__(self, path: Path, fleet: bool) -> None:
        if os.path.lexists(path):
            raise InputError(f"{path} exists already, and --record replaces nothing. Name a new file.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"Cannot write {path}: its folder is read-only.")
        if path.suffix.lower() not in (".csv", ".txt", ""):
            raise InputError(f"--record writes CSV. Name a file such as {path.with_suffix('.csv')}.")
        self._path, self._fleet = path, fleet
        self._tapes: dict[str, _Tape] = {}

    def write(self, chunk: Chunk) -> None:
        tape = self._tapes.get(chunk.source)
        if tape is None:
            tape = self._tapes[chunk.source] = _Tape(self._create(chunk.source), chunk)
        tape.add(chunk)

    def flush(self) -> None:
        for tape in self._tapes.values():
            tape.flush()

    @property
    def paths(self) -> list[Path]:
        return [tape.path for tape in self._tapes.values()]

    def _create(self, source: str) -> Path:
        stem = self._path.stem
        if self._fleet or self._tapes:
            stem += "-" + (re.sub(r"[^A-Za-z0-9_-]+", "_", source).strip("_")[-80:] or "stream")
        for number in count(1):
            path = self._path.with_name(f"{stem}{f'-{number}' if number > 1 else ''}{self._path.suffix}")
            try:
                path.touch(exist_ok=False)
                break
            except FileExistsError:
                continue
            except OSError as error:
                raise _failure(path, error) from error
        return path


class _Tape:
    def __init__(self, path: Path, first: Chunk) -> None:
        self.path, self._rows = path, 0
        self._line = (
            f"%.{max(6, math.ceil(math.log10(first.rate)) + 3)}f" + ",%r" * len(first.channels) + "\n"
        )
        self._held = io.StringIO()
        self._held.write(f"# rate: {np.format_float_positional(first.rate, trim='-')} Hz\n")
        csv.writer(self._held, lineterminator="\n").writerow(["time", *map(guard_cell, first.channels)])

    def add(self, chunk: Chunk) -> None:
        rows, width = chunk.samples.shape
        table = np.empty((rows, width + 1))
        table[:, 0] = np.arange(self._rows, self._rows + rows) / chunk.rate
        table[:, 1:] = np.where(np.isfinite(chunk.samples), chunk.samples, np.nan)
        self._rows += rows
        self._held.write(self._line * rows % tuple(table.ravel().tolist()))
        if self._held.tell() > _HELD_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._held.tell():
            text, self._held = self._held.getvalue(), io.StringIO()
            try:
                with self.path.open("ab") as file:
                    file.write(text.encode())
            except OSError as error:
                raise _failure(self.path, error) from error


def _failure(path: Path, error: OSError) -> StreamSCDTError:
    return StreamSCDTError(f"Cannot write {path}: {error.strerror}. What was recorded until now is kept.")
