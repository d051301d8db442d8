"""Saving live streams as recordings that replay to the same events, at the same time of day."""

import csv
import io
import math
import os
import re
import zlib
from collections.abc import Iterator
from datetime import datetime
from itertools import count
from pathlib import Path

import numpy as np

from streamscdt.common.dated import dated, fixed_part, is_dated
from streamscdt.common.text import guard_cell
from streamscdt.errors import InputError, StreamSCDTError, warn
from streamscdt.sources.live.inbox import Chunk

_HELD_BYTES = 1 << 16  # text that may wait in memory for each file
_TAIL_BYTES = 1 << 16  # enough for two rows of the most channels
_LAG_SECONDS = 60.0  # a recording that falls this far behind the time of day catches up with a hole
_LONGEST_HOLE_ROWS = 50_000_000  # a reader takes a longer jump for a fault of the clock


def csv_head(chunk: Chunk, remark: str = "") -> str:
    text = io.StringIO()
    text.write(f"# rate: {np.format_float_positional(chunk.rate, trim='-')} Hz{remark}\n")
    csv.writer(text, lineterminator="\n").writerow(["time", *map(guard_cell, chunk.channels)])
    return text.getvalue()


def csv_rows(chunk: Chunk, origin: float, first: int = 0) -> str:
    """The samples at full precision. They begin `first` rows after the Unix time `origin`."""
    rows, width = chunk.samples.shape
    table = np.empty((rows, width + 1))
    table[:, 0] = origin + np.arange(first, first + rows) / chunk.rate
    table[:, 1:] = np.where(np.isfinite(chunk.samples), chunk.samples, np.nan)
    line = f"%.{max(6, math.ceil(math.log10(chunk.rate)) + 3)}f" + ",%r" * width + "\n"
    return line * rows % tuple(table.ravel().tolist())


def name_in_a_file(source: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", source).strip("_")[-80:] or "stream"


class Recorder:
    """Writes the first stream to `pattern`, and any others beside it, with their names added.

    In a `fleet` the first has its name added too. No file stays open, since there may be more streams than
    a process can have files.
    """

    def __init__(self, pattern: Path, address: str, fleet: bool, append: bool) -> None:
        path, folder = dated(pattern, datetime.now()), fixed_part(pattern).parent
        if os.path.lexists(path) and not append:
            raise InputError(f"{path} exists already. Name a new file for --record, or add --append.")
        if not folder.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {folder}.")
        if not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write {path}: its folder is read-only.")
        if path.suffix.lower() not in (".csv", ".txt", ""):
            raise InputError(f"--record writes CSV. Name a file such as {pattern.with_suffix('.csv')}.")
        self._pattern, self._is_dated = pattern, is_dated(pattern)
        self._address, self._fleet, self._append = address, fleet, append
        self._tapes: dict[str, _Tape] = {}
        self.first_path: Path | None = None
        self.files = 0

    def write(self, chunk: Chunk, time: float) -> None:
        """`time` is the Unix time of the chunk's first sample."""
        rows, name = len(chunk.samples), self._name_at(time)
        if rows > 1 and name != self._name_at(time + (rows - 1) / chunk.rate):
            self.write(chunk._replace(samples=chunk.samples[: rows // 2]), time)
            self.write(chunk._replace(samples=chunk.samples[rows // 2 :]), time + rows // 2 / chunk.rate)
            return
        tape = self._tapes.get(chunk.source)
        # The time of day wavers a little, which must not reopen the file that was just left.
        if tape is None or (name != tape.name and time > tape.origin):
            self.end(chunk.source)
            tape = self._tapes[chunk.source] = self._open(name, chunk, time)
            self.first_path, self.files = self.first_path or tape.path, self.files + 1
        tape.add(chunk, time)

    def end(self, source: str) -> None:
        if tape := self._tapes.pop(source, None):
            tape.flush()

    def flush(self) -> None:
        for tape in self._tapes.values():
            tape.flush()

    def _name_at(self, time: float) -> Path:
        return dated(self._pattern, datetime.fromtimestamp(time)) if self._is_dated else self._pattern

    def _paths(self, name: Path, source: str) -> Iterator[Path]:
        if not self._fleet:
            yield name
        for number in count(1):
            yield name.with_stem(f"{name.stem}-{name_in_a_file(source)}" + f"-{number}" * (number > 1))

    def _open(self, name: Path, chunk: Chunk, time: float) -> "_Tape":
        # The mark keeps a later run from appending one sender's samples to those of another.
        mark = f"; stream {zlib.crc32(chunk.source.encode(errors='replace')):08x}"
        head = csv_head(chunk, mark * (chunk.source != self._address)).encode()
        paths = self._paths(name, chunk.source)
        while True:
            path = next(paths)
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                if not os.path.lexists(path) or (self._append and not path.stat().st_size):
                    path.write_bytes(head)
                    return _Tape(name, path, time, 0)
                if self._append and (last := _last_time(path, head, time)) is not None:
                    # If the clock has not passed the end of the file, a hole of 1 s parts the two runs.
                    rows = round((time - last) * chunk.rate)
                    if rows < _LONGEST_HOLE_ROWS:
                        return _Tape(name, path, last, rows if rows > 0 else math.ceil(chunk.rate) + 1)
            except OSError as error:
                raise _failure(path, error) from error
            if self._append and not self.files:
                warn(f"{path} has another sender, rate or channels, or ended too long ago. It is left alone.")


def _last_time(path: Path, head: bytes, now: float) -> float | None:
    """The time of a recording's last row, or None if it has another head. A row cut short is removed."""
    with path.open("r+b") as file:
        if file.read(len(head)) != head:
            return None
        start = file.seek(max(len(head), path.stat().st_size - _TAIL_BYTES))
        whole, end, _ = file.read().rpartition(b"\n")
        try:
            last = float(whole.rpartition(b"\n")[2].partition(b",")[0] if whole or start > len(head) else now)
        except ValueError:
            return None
        file.truncate(start + len(whole + end))
        return last


class _Tape:
    """One file. Its next sample lies `row` rows after the Unix time `origin`."""

    def __init__(self, name: Path, path: Path, origin: float, row: int) -> None:
        self.name, self.path, self.origin, self._row = name, path, origin, row
        self._held = io.StringIO()

    def add(self, chunk: Chunk, time: float) -> None:
        if time - self.origin - self._row / chunk.rate > _LAG_SECONDS:
            self._row = round((time - self.origin) * chunk.rate)
        self._held.write(csv_rows(chunk, self.origin, self._row))
        self._row += len(chunk.samples)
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
