"""Choosing a format for events, and writing them as they come."""

import os
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.outputs.formats import Audacity, Csv, Format, JsonLines, Table
from streamscdt.outputs.wfdb import Annotations

FORMATS = {"table": Table, "jsonl": JsonLines, "csv": Csv, "audacity": Audacity, "wfdb": Annotations}
_BY_SUFFIX = {".csv": "csv", ".txt": "audacity", ".atr": "wfdb", ".qrs": "wfdb", ".ann": "wfdb"}


class Writer:
    def __init__(self, file: BinaryIO, format: Format, replace: bool) -> None:
        self._file, self._format, self._replace = file, format, replace
        self.begun = False

    def write(self, events: Sequence[Event], rate: float) -> None:
        """Write and flush. `rate` is that of the events' stream."""
        if events:
            self._begin(events[0])
            self._file.write(self._format.body(events, rate))
            self._file.flush()

    def _begin(self, first: Event | None) -> None:
        if not self.begun:
            self.begun = True
            if self._replace and stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                self._file.truncate(0)
            self._file.write(self._format.head(first))

    def end(self) -> None:
        self._begin(None)
        self._file.write(self._format.tail())
        self._file.flush()


@contextmanager
def open_writer(
    format: str | None,
    path: Path | None = None,
    *,
    many: bool = False,
    labels: Sequence[str] = (),
    sources: Sequence[str] = (),
) -> Iterator[Writer]:
    """Write events to `path`, or to standard output. A failure before the first event leaves `path` alone.

    `many` says that there are several sources. `labels` and `sources`, where known, help with the layout.
    """
    encoding = sys.stdout.encoding if path is None else "utf-8"
    terminal = path is None and sys.stdout.isatty()
    chosen = FORMATS[_choose(format, path, many, terminal)](labels, sources, many, encoding, terminal)
    is_new = path is not None and not os.path.lexists(path)
    sys.stdout.flush()
    with nullcontext(sys.stdout.buffer) if path is None else _open(path) as file:
        writer = Writer(file, chosen, replace=path is not None)
        try:
            yield writer
        except BaseException:
            if writer.begun:
                writer.end()
            elif path is not None and is_new:
                file.close()
                path.unlink(missing_ok=True)
            raise
        writer.end()


def _choose(format: str | None, path: Path | None, many: bool, terminal: bool) -> str:
    if format is None:
        format = "table" if terminal else _BY_SUFFIX.get(path.suffix.lower() if path else "", "jsonl")
    format = format.lower()
    if format not in FORMATS:
        raise InputError(f"There is no format {format!r}. Choose from {', '.join(FORMATS)}.")
    if many and format in ("audacity", "wfdb"):
        raise InputError(
            f"The {format} format holds the events of one source. Give one, or use csv or jsonl."
        )
    if terminal and format == "wfdb":
        raise InputError("WFDB annotations are binary. Name a file for them, such as --output record.qrs.")
    return format


def _open(path: Path) -> BinaryIO:
    try:
        return path.open("ab")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
