"""Choosing a format for events, and writing them as they come."""

import codecs
import os
import stat
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import BinaryIO

from streamscdt.common.dated import dated, fixed_part, is_dated
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.outputs.formats import Annotations, Audacity, Csv, Format, JsonLines, Table

FORMATS = {"table": Table, "jsonl": JsonLines, "csv": Csv, "audacity": Audacity, "wfdb": Annotations}
_BY_SUFFIX = {".csv": "csv", ".txt": "audacity", ".atr": "wfdb", ".qrs": "wfdb", ".ann": "wfdb"}
_DEVICE_FOLDERS = ("/dev", "/dev/fd", "/proc/self/fd")  # /dev/stdout may lead to a file, but is no log


class Writer:
    def __init__(self, file: BinaryIO, format: Format, append: bool) -> None:
        self._file, self._format, self._append = file, format, append
        self.begun = False

    def write(self, events: Sequence[Event], rate: float) -> None:
        """Write and flush. `rate` is that of the events' stream."""
        if events:
            self._begin(events[0])
            self._file.write(self._format.body(events, rate))
            self._file.flush()

    def _begin(self, first: Event | None) -> None:
        if not self.begun:
            self.begun, head = True, self._format.head(first)
            status = os.fstat(self._file.fileno()) if self._file is not sys.stdout.buffer else None
            has_contents = status is not None and stat.S_ISREG(status.st_mode) and status.st_size > 0
            if has_contents and not self._append:
                self._file.truncate(0)
            self._file.write(b"" if has_contents and self._append else head)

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
    append: bool = False,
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
        writer = Writer(file, chosen, append)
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


class Log(ExitStack):
    """The --output of `listen`, which erases nothing. An event's time of day fills in the date fields."""

    def __init__(
        self,
        format: str | None,
        pattern: Path,
        append: bool,
        many: bool,
        labels: Sequence[str],
        tell: Callable[[str], None],
    ) -> None:
        super().__init__()
        self._format = _choose(format, pattern, many, terminal=False)
        self._opening = FORMATS[self._format].opening
        if self._opening is None and (append or is_dated(pattern)):
            raise InputError(
                f"--append and date fields need jsonl or csv: {self._format} has no time of day."
            )
        self._pattern, self._append, self._tell = pattern, append, tell
        self._many, self._labels = many, labels
        self._writer: Writer | None = None
        self._recent: deque[Path] = deque(maxlen=1024)  # a late event may belong in a file that was left

    def begin(self) -> None:
        """Let a mistake show at once. A new file with a date is made only for an event of that date."""
        pattern, now = self._pattern, datetime.now()
        can_wait = is_dated(pattern) and os.access(fixed_part(pattern).parent, os.W_OK)
        if not can_wait or dated(pattern, now).exists():
            self._writer_at(now)

    def write(self, events: Sequence[Event], rate: float) -> None:
        for event in events:
            self._writer_at(event.time_of_day or datetime.now()).write([event], rate)

    def _writer_at(self, moment: datetime) -> Writer:
        path = dated(self._pattern, moment)
        if self._writer is None or path != self._recent[-1]:
            self.close()
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                if path.is_file() and path.stat().st_size and str(path.parent) not in _DEVICE_FOLDERS:
                    (self._go_on if self._append or path in self._recent else self._set_aside)(path)
            except OSError as error:
                raise InputError(f"Cannot write {path}: {error.strerror}.") from error
            writer = open_writer(self._format, path, many=self._many, labels=self._labels, append=True)
            self._writer = self.enter_context(writer)
            self._recent.append(path)
        return self._writer

    def _go_on(self, path: Path) -> None:
        with path.open("r+b") as file:
            if not file.read(1024).removeprefix(codecs.BOM_UTF8).startswith(self._opening or b""):
                raise InputError(f"Cannot append to {path}: it does not hold events as {self._format}.")
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":  # a crash cut its last line short
                file.write(b"\n")

    def _set_aside(self, path: Path) -> None:
        names = (path.with_stem(f"{path.stem}.{number}") for number in count(1))
        path.rename(kept := next(name for name in names if not os.path.lexists(name)))
        self._tell(f"The old {path} is kept as {kept}. To add to a log instead, give --append.")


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
