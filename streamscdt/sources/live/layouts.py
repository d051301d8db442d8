"""From bytes to lines, and the plain ways to write a sample on one: `1,2,3` and `x:1,y:2,z:3`."""

import codecs
import math
import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.sources.live import limits
from streamscdt.sources.text.cells import split
from streamscdt.sources.text.numbers import parse_sample
from streamscdt.sources.text.stamps import parse_stamp

NUMBER, STAMP, TEXT = "n", "s", "t"
TOO_LONG = b"\x00(too long)\n"
"""Stands in for a line past the limit, so that it counts as one garbled line."""
TOO_LONG_NOTICE = f"Dropped a line or message of more than {limits.LINE_BYTES:,} bytes, which is the limit."

_INDENTED_JSON = re.compile(rb"\s*[\[{](\r?\n|[^\n]*[,\[{]\r?\n)")
_DIGITS = r"[-+]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
_PAIR = re.compile(rf"([^\W\d][^:=,;\t]{{0,80}}+)[:=]\s*+({_DIGITS}|[-+]?(?i:nan|inf|ovf))(?:[\s,;|]++|$)")
_NUMBER_BYTES = b"0123456789+-.eE"
_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
_SEPARATORS = ("\t", ";", ",", " ")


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
    dated: Collection[int] = ()
    """Columns of dates or clock times, read as seconds."""
    per_line: Collection[int] = ()
    """Where a line holds a run of samples: the columns that have one value for the whole run."""
    header = b""
    rows_a_line = 1
    remarks: Sequence[str] = ()
    """What the user has yet to be told."""

    def values(self, line: bytes) -> list[float] | None:
        raise NotImplementedError

    def fits(self, line: bytes) -> bool:
        return self.values(line) is not None

    def parse(self, lines: bytes) -> Table:
        rows, garbled = [], []
        for line in lines.split(b"\n"):
            if self.counts(line):
                values = self.values(line)
                if values is None:
                    garbled.append(line)
                    rows += [[math.nan] * len(self.names)] * self.samples_in(line)
                else:
                    rows.append(values)
        return Table(np.array(rows, np.float64).reshape(-1, len(self.names)), None, garbled)

    def overdue(self, now: float) -> Table | None:
        """Rows that `parse` held back, and that have waited long enough. At the end, `now` is infinite."""
        return None

    def counts(self, line: bytes) -> bool:
        """Whether a line is meant as a sample: blank lines, comments and the header are not."""
        line = line.strip()
        return bool(line) and not line.startswith(b"#") and line != self.header

    def samples_in(self, garbled: bytes) -> int:
        return 1


class Cells(NamedTuple):
    """The shape of a line of separated values."""

    separator: str
    kinds: str
    trailing: bool  # the line ends with the separator


class Delimited(Layout):
    def __init__(self, shape: Cells, header: bytes = b"", names: Sequence[str] = ()) -> None:
        self._shape, self.header = shape, header.strip()
        kept = [place for place, kind in enumerate(shape.kinds) if kind != TEXT]
        self.names = [names[place] if names else "" for place in kept]
        self.dated = [column for column, place in enumerate(kept) if shape.kinds[place] == STAMP]
        self._mark = shape.separator.encode()
        self._skeleton = self._mark * (len(kept) - 1) + b"\n" if set(shape.kinds) == {NUMBER} else None

    def parse(self, lines: bytes) -> Table:
        # Nearly always the lines hold nothing but numbers and separators, and are read all at once.
        if self._skeleton:
            plain = lines.replace(b", ", b",") if self._mark == b"," else lines
            if plain.translate(None, _NUMBER_BYTES) == self._skeleton * plain.count(b"\n"):
                cells = plain[:-1].replace(self._mark, b"\n").split(b"\n")
                try:
                    numbers = np.fromiter(map(float, cells), np.float64, len(cells))
                    return Table(numbers.reshape(-1, len(self.names)))
                except ValueError:
                    pass
        return super().parse(lines)

    def values(self, line: bytes) -> list[float] | None:
        separator, kinds, trailing = self._shape
        cells = cells_in(line, separator)
        if trailing and not cells[-1]:
            cells.pop()
        if len(cells) != len(kinds):
            return None
        values = []
        for cell, kind in zip(cells, kinds, strict=True):
            if kind != TEXT:
                value = parse_sample(cell) if kind == NUMBER else parse_stamp(cell)
                if value is None:
                    return None
                values.append(value)
        return values

    def samples_in(self, garbled: bytes) -> int:
        """Two, where the line feed between them was lost."""
        marks = len(self._shape.kinds) - 1
        return 2 if marks > 1 and garbled.strip().count(self._mark) == 2 * marks else 1


class Pairs(Layout):
    def __init__(self, keys: Sequence[str]) -> None:
        self.names = list(keys)

    def values(self, line: bytes) -> list[float] | None:
        found = pairs(line)
        if found is None or len(found) != len(self.names) or not all(name in found for name in self.names):
            return None
        return [found[name] for name in self.names]

    def samples_in(self, garbled: bytes) -> int:
        return 2 if garbled.count(b":") + garbled.count(b"=") == 2 * len(self.names) else 1


def cells_in(line: bytes, separator: str) -> list[str]:
    """The cells of a line, without the brackets that a program may print around it."""
    text = line.decode(errors="replace").strip(" \0")
    if text[:1] + text[-1:] in ("()", "<>"):
        text = text[1:-1]
    return [cell.strip().strip("\"'") for cell in split(text, separator)] or [""]


def pairs(line: bytes) -> dict[str, float] | None:
    text, place, found = line.decode(errors="replace").strip(), 0, {}
    while place < len(text):
        pair = _PAIR.match(text, place)
        if pair is None or (key := pair[1].strip()) in found or (value := parse_sample(pair[2])) is None:
            return None
        found[key] = value
        place = pair.end()
    return found or None


def cells_of(line: bytes) -> Cells | None:
    """The shape of a line, or None if it holds no number."""
    # With every digit made a 1, most lines are alike, so their shape is found in the cache.
    pattern = line.translate(_ONES)
    return _cells_of(pattern) if len(line) < 200 else _cells_of.__wrapped__(pattern)


@lru_cache(maxsize=4096)
def _cells_of(line: bytes) -> Cells | None:
    shapes = []
    for separator in [mark for mark in _SEPARATORS if mark.encode() in line.strip()] or [","]:
        cells = cells_in(line, separator)
        if trailing := len(cells) > 1 and not cells[-1]:
            cells.pop()
        kinds = "".join(map(_kind, cells))
        if any(kind == NUMBER and "1" in cell for kind, cell in zip(kinds, cells, strict=True)):
            shapes.append(Cells(separator, kinds, trailing))
    return min(shapes, key=lambda shape: TEXT in shape.kinds, default=None)


def _kind(cell: str) -> str:
    if parse_sample(cell) is not None:
        return NUMBER
    return STAMP if ":" in cell and parse_stamp(cell) is not None else TEXT


def quoted(line: bytes) -> str:
    """The start of a line, safe to print."""
    return ascii(line[:60].decode(errors="replace")) + "..." * (len(line) > 60)
