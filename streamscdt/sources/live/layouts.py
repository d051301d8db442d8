"""From bytes to lines, and from lines of text to samples, by the rules that read a table in a file."""

import codecs
import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.sources.files.table.dialect import Dialect, best_dialect, comma_or_decimal
from streamscdt.sources.files.table.fields import affixed, find_fields
from streamscdt.sources.files.table.header import find_header
from streamscdt.sources.live import limits
from streamscdt.sources.text.cells import is_comment, is_missing, parse_sample
from streamscdt.sources.text.stamps import parse_stamp

NUMBER, STAMP, TEXT = "n", "s", "t"
TOO_LONG = b"\x00(too long)\n"
"""Stands in for a line past the limit, so that it counts as one garbled line."""
TOO_LONG_NOTICE = f"Dropped a line or message of more than {limits.LINE_BYTES:,} bytes, which is the limit."

_INDENTED_JSON = re.compile(rb"\s*[\[{](\r?\n|[^\n]*[,\[{]\r?\n)")
_NUMBER_BYTES = b"0123456789+-.eE"
_ONES = bytes.maketrans(b"0123456789", b"1" * 10)


class Framer:
    """Turns arriving bytes into whole lines. Each ends in a line feed, never a carriage return."""

    def __init__(self) -> None:
        self._start = bytearray()  # of a line whose end has not come
        self._skipping = False

    def message(self, data: bytes) -> bytes:
        if len(data) > limits.LINE_BYTES:
            return TOO_LONG
        data = data.rstrip(b"\0")  # C programs often send a string's terminator
        if _INDENTED_JSON.match(data):
            data = b" ".join(data.splitlines())
        data = _plain(data)
        return data if not data or data.endswith(b"\n") else data + b"\n"

    def stretch(self, data: bytes) -> bytes:
        """Take more of a byte stream: at most LINE_BYTES at a time."""
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        lines = b""
        if end:
            lines = _plain(bytes(self._start) + data[:end])
            first = lines.index(b"\n")
            if self._skipping or first > limits.LINE_BYTES:
                lines = (b"" if self._skipping else TOO_LONG) + lines[first + 1 :]
            self.reset()
        if not self._skipping:
            self._start += data[end:]
            if len(self._start) > limits.LINE_BYTES:
                self.reset(skip=True)
                lines += TOO_LONG
        return lines

    def reset(self, skip: bool = False) -> None:
        """Drop the unfinished line. With `skip`, drop what is still to come of it too."""
        self._start.clear()
        self._skipping = skip


def _plain(data: bytes) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removeprefix(codecs.BOM_UTF8)


class Table(NamedTuple):
    rows: Floats  # (rows, columns); a garbled line is NaN throughout
    sizes: list[int] | None = None  # the rows of each line, where a line holds a run of samples
    garbled: Sequence[bytes] = ()


class Layout:
    names: list[str]
    """Of the numeric columns. Empty text where one has no name."""
    units: Sequence[str] = ()
    dated: Collection[int] = ()
    """Columns of dates or clock times, read as seconds."""
    per_line: Collection[int] = ()
    """Where a line holds a run of samples: the columns that have one value for the whole run."""
    header = b""
    rows_a_line = 1
    remarks: Sequence[str] = ()
    """What the user has yet to be told."""

    def fits(self, line: bytes) -> bool:
        raise NotImplementedError

    def parse(self, lines: bytes) -> Table:
        raise NotImplementedError

    def overdue(self, now: float) -> Table | None:
        """Rows that `parse` held back, and that have waited long enough. At the end, `now` is infinite."""
        return None

    def counts(self, line: bytes) -> bool:
        """Whether a line is meant as a sample: blank lines, comments and the header are not."""
        line = line.strip()
        return bool(line) and not is_comment(text_of(line[:20])) and line != self.header


class Cells(NamedTuple):
    """The shape of a line of separated values."""

    dialect: Dialect
    kinds: str
    trailing: bool  # the line ends with the separator
    keys: tuple[str, ...]  # for each cell, the name that it holds, as x: in x:0.5


class Delimited(Layout):
    def __init__(self, shape: Cells, samples: Sequence[bytes], above: Sequence[bytes]) -> None:
        """`samples` are lines of that shape, and `above` those before the first, with any header."""
        # The lines above are not consulted here, since a board's greeting would pass for one column's name.
        dialect, doubt = comma_or_decimal(shape.dialect, list(map(text_of, samples)))
        if dialect != shape.dialect and not doubt:  # in doubt, 512,0 is two numbers
            shape = Cells(dialect, shape.kinds[:-1], False, shape.keys[:-1])
        self._shape, self._mark = shape, shape.dialect.separator.encode()
        rows = [cells for line in samples if (cells := self._cells(line))]
        fields = find_fields(rows)
        header = find_header(list(map(text_of, above)), shape.dialect, fields, rows)
        self.header = b"" if header.line is None else above[header.line].strip()
        self._fields = {place: fields[place] for place, kind in enumerate(shape.kinds) if kind != TEXT}
        self._keys = {
            place: rows[0][place] for place, key in enumerate(shape.keys) if key and place not in self._fields
        }
        self.names = [header.names[place] for place in self._fields]
        self.units = [header.units[place] for place in self._fields]
        self.dated = [column for column, field in enumerate(self._fields.values()) if field.kind == "stamp"]
        plain = all(field.kind == "number" and field.decimal != "," for field in fields)
        self._skeleton = (
            self._mark * (len(fields) - 1) + b"\n" if plain and len(fields) == len(self.names) else None
        )

    def fits(self, line: bytes) -> bool:
        return self._values(line) is not None

    def parse(self, lines: bytes) -> Table:
        # Nearly always the lines hold nothing but numbers and separators, and are read all at once.
        plain = lines.replace(b", ", b",") if self._mark == b"," else lines
        if self._skeleton and plain.translate(None, _NUMBER_BYTES) == self._skeleton * plain.count(b"\n"):
            cells = plain[:-1].replace(self._mark, b"\n").split(b"\n")
            with suppress(ValueError):
                return Table(
                    np.fromiter(map(float, cells), np.float64, len(cells)).reshape(-1, len(self.names))
                )
        rows, garbled = [], []
        for line in filter(self.counts, lines.split(b"\n")):
            values = self._values(line)
            if values is None:
                garbled.append(line)
            # Where the line feed between two samples was lost, their neighbouring cells are one.
            joined = (
                values is None
                and len(cells_in(line, self._shape.dialect)) == 2 * len(self._shape.kinds) - 1 > 3
            )
            rows += [values or [math.nan] * len(self.names)] * (1 + joined)
        return Table(np.array(rows, np.float64).reshape(-1, len(self.names)), None, garbled)

    def _cells(self, line: bytes) -> list[str] | None:
        cells = cells_in(line, self._shape.dialect)
        if self._shape.trailing and not cells[-1]:
            cells.pop()
        return cells if len(cells) == len(self._shape.kinds) else None

    def _values(self, line: bytes) -> list[float] | None:
        cells = self._cells(line)
        if cells is None or any(cells[place] != key for place, key in self._keys.items()):
            return None
        values = []
        for place, field in self._fields.items():
            cell = cells[place]
            if not cell.startswith(field.prefix):  # named values may come in any order
                cell = next((other for other in cells if other.startswith(field.prefix)), cell)
            value = field.parse(cell)
            if value is None and not is_missing(cell.removeprefix(field.prefix)):
                return None
            values.append(math.nan if value is None else value)
        return values


def text_of(line: bytes) -> str:
    """A line without the brackets that a program may print around it."""
    text = line.decode(errors="replace").strip(" \0")
    return text[1:-1] if text[:1] + text[-1:] == "()" else text


def cells_in(line: bytes, dialect: Dialect) -> list[str]:
    return [cell.strip().strip("\"'") for cell in dialect.split(text_of(line))] or [""]


def cells_of(line: bytes) -> Cells | None:
    """The shape of a line, or None if it holds no number."""
    # With every digit made a 1, most lines are alike, so their shape is found in the cache.
    pattern = line.translate(_ONES)
    return _cells_of(pattern) if len(line) < 200 else _cells_of.__wrapped__(pattern)


@lru_cache(maxsize=4096)
def _cells_of(line: bytes) -> Cells | None:
    dialect = best_dialect([text_of(line)])
    cells = cells_in(line, dialect)
    if trailing := len(cells) > 1 and not cells[-1]:
        cells.pop()
    kinds = "".join(map(_kind, cells))
    if not any(kind == NUMBER and "1" in cell for kind, cell in zip(kinds, cells, strict=True)):
        return None
    return Cells(dialect, kinds, trailing, tuple(map(_key, cells)))


def _key(cell: str) -> str:
    name = parts[0] if (parts := affixed(cell)) else cell
    return name if name.endswith((":", "=")) else ""


def _kind(cell: str) -> str:
    if parse_sample(cell) is not None or affixed(cell):
        return NUMBER
    return STAMP if ":" in cell and parse_stamp(cell) is not None else TEXT


def quoted(line: bytes) -> str:
    """The start of a line, safe to print."""
    return ascii(line[:60].decode(errors="replace")) + "..." * (len(line) > 60)
