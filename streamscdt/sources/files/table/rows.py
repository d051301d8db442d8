"""From a block of lines to a table of numbers."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.sources.channels import one_line
from streamscdt.sources.files.table.dialect import starts_with_number
from streamscdt.sources.files.table.layout import Layout
from streamscdt.sources.text.cells import ONE_COLUMN, PAIRS, SPACES, is_comment, is_missing, parse_number
from streamscdt.sources.text.decode import Block

_SUMMARY = re.compile(r"\W*(totals?|sum|summe|mean|average|avg|min|max|std|stdev)\W*", re.IGNORECASE)


@dataclass
class Tally:
    """How often something was wrong, and the first instance."""

    count: int = 0
    line: int = 0
    text: str = ""

    def add(self, index: int, text: str, count: int = 1) -> None:
        if not self.count:
            self.line, self.text = index + 1, one_line(text[:40])
        self.count += count

    def __str__(self) -> str:
        return f"{'first ' * (self.count > 1)}at line {self.line}: {self.text!r}"


@dataclass
class Flaws:
    damaged: Tally = field(default_factory=Tally)
    """Rows with too few or too many cells."""
    prose: Tally = field(default_factory=Tally)
    """Lines of text among the rows."""
    headers: Tally = field(default_factory=Tally)
    """Those lines of text that look like the header of another table."""
    cells: dict[int, Tally] = field(default_factory=dict)
    """By column, the cells that are no numbers."""


class Rows(NamedTuple):
    table: Floats
    """A column for each field, NaN where it has no value."""
    lines: Ints
    """The index of each row's line in the file."""
    blanks: list[int]
    """The indices of the blank lines."""
    sound: int
    """How many rows there are, not counting damaged ones at the end."""
    fillers: int = 0
    """How many of the blank lines could be rows without values."""


class RowParser:
    """Parses each block on its own. A damaged row becomes NaN, or is dropped if a clock shows the gap."""

    def __init__(self, layout: Layout, clocks: Collection[int] = ()) -> None:
        self._layout, self._clocks = layout, clocks
        self._fields = fields = layout.fields
        self._numbers = [index for index, f in enumerate(fields) if f.kind == "number"]
        self._needed = max(index + 1 for index, f in enumerate(fields) if f.kind in ("number", "stamp"))
        # A column that is empty at first may fill later, if the header names it.
        self._late = [index for index, f in enumerate(fields) if f.kind == "empty" and layout.names[index]]
        dialect = layout.dialect
        odd = self._late or dialect.prefixed or dialect.unquoted or dialect.separator in (", ", PAIRS)
        self._plain = bool(self._numbers) and not (odd or any(f.prefix or f.suffix for f in fields))

    def parse(self, block: Block, first: int, stamps: Collection[int], flaws: Flaws) -> Rows:
        """The rows of a block that begins at line `first`. `stamps` are the date and time columns to read."""
        skipped = max(self._layout.first_line - first, 0)
        lines, first = block.lines[skipped:], first + skipped
        if block.unended and lines and first > self._layout.first_line and self._is_cut(lines[0]):
            lines = []
        table = self._clean(lines) if self._plain and lines else None
        if table is None:
            return self._tolerant(lines, first, stamps, flaws)
        for column in stamps:
            cells = [self._layout.dialect.split(line)[column : column + 1] or [""] for line in lines]
            table[:, column], odd = self._fields[column].parse_all([cell[0] for cell in cells])
            if odd:
                flaws.cells.setdefault(column, Tally()).add(first + odd[0], cells[odd[0]][0], len(odd))
        return Rows(table, np.arange(first, first + len(lines)), [], len(lines))

    def _is_cut(self, line: str) -> bool:
        cells = self._layout.dialect.split(line)
        if len(cells) != self._needed:
            return len(cells) < self._needed
        last, text = self._fields[self._needed - 1], cells[-1].strip()
        if last.kind != "number" or last.suffix or (text and text not in "-." and is_missing(text)):
            return False
        digits = len(re.split("[.,]", text)[-1]) if re.search("[.,]", text) else 0
        return last.parse(text) is None or (last.fixed and digits < last.decimals)

    def _clean(self, lines: list[str]) -> Floats | None:
        separator, width = self._layout.dialect.separator, len(self._fields)
        text = "\n".join(lines)
        if not text.strip():  # NumPy would warn, and muting that would mute other threads' warnings too
            return None
        if "#" in text or text.count('"') % 2 or "%" in text or "//" in text:
            return None
        if len(self._numbers) < width:
            cells = len(text.split()) if separator == SPACES else text.count(separator) + len(lines)
            if cells != width * len(lines) or any(_SUMMARY.match(line) for line in lines[-3:]):
                return None
        if any(f.decimal == "," for f in self._fields):
            if "." in text or separator == "," or any(f.decimal == "." for f in self._fields):
                return None
            lines = text.replace(",", ".").split("\n")
        try:
            values = np.loadtxt(
                lines,
                delimiter=None if separator in (SPACES, ONE_COLUMN) else separator,
                usecols=self._numbers if len(self._numbers) < width else None,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        if values.shape != (len(lines), len(self._numbers)):
            return None
        table = np.full((len(lines), width), np.nan)
        table[:, self._numbers] = np.where(np.isinf(values), np.nan, values)
        return table

    def _tolerant(self, lines: list[str], first: int, stamps: Collection[int], flaws: Flaws) -> Rows:
        rows, indices, blanks, damaged = self._split(lines, first, flaws)
        fillers = sum(self._layout.is_empty_row(lines[index - first]) for index in blanks)
        table = np.full((len(rows), len(self._fields)), np.nan)
        columns = list(zip(*rows, strict=True))
        odd: dict[int, list[int]] = {}
        for column in (*self._numbers, *self._late, *stamps) if rows else ():
            if any(columns[column]):
                table[:, column], odd[column] = self._fields[column].parse_all(columns[column])
        table[np.isinf(table)] = np.nan
        measured = [column for column in self._numbers if column not in self._clocks] or self._numbers
        keep = np.ones(len(rows), bool)
        for row in sorted({row for column, found in odd.items() if column not in stamps for row in found}):
            empty = np.isnan(table[row, measured]).all() and (
                self._clocks or not starts_with_number(rows[row][0])
            )
            if empty or _SUMMARY.fullmatch(rows[row][0]):
                keep[row] = False
                self._note_prose(indices[row], lines[indices[row] - first], flaws)
        for column, found in odd.items():
            if kept := [row for row in found if keep[row]]:
                flaws.cells.setdefault(column, Tally()).add(
                    indices[kept[0]], rows[kept[0]][column], len(kept)
                )
        numbered = np.array(indices, np.int64)[keep]
        sound = np.flatnonzero(~np.isin(numbered, damaged))
        return Rows(table[keep], numbered, blanks, int(sound[-1]) + 1 if len(sound) else 0, fillers)

    def _split(
        self, lines: list[str], first: int, flaws: Flaws
    ) -> tuple[list[list[str]], list[int], list[int], list[int]]:
        """Rows of full width, the lines that they are on, the blank lines, and the lines of damaged rows."""
        split, width = self._layout.dialect.split, len(self._fields)
        rows, indices, blanks, damaged = [], [], [], []
        for index, line in enumerate(lines, first):
            cells = split(line)
            if len(cells) != width or not line[:1].isdigit():
                if not "".join(cells).strip():
                    quoted = width == 1 and line.strip() == '""'  # how pandas writes a lone missing value
                    if quoted or (self._layout.keeps_empty_rows and self._layout.is_empty_row(line)):
                        rows.append([""] * width)
                        indices.append(index)
                        damaged += [] if quoted else [index]  # so that those at the end are dropped
                    else:
                        blanks.append(index)
                    continue
                if is_comment(line):
                    continue
                if _SUMMARY.fullmatch(cells[0]) and self._fields[0].kind != "text":
                    flaws.prose.add(index, line)
                    continue
                if not self._fits(cells):
                    if not starts_with_number(",".join(cells[self._layout.dialect.prefixed :])):
                        self._note_prose(index, line, flaws)
                        continue
                    flaws.damaged.add(index, line)
                    if self._clocks:
                        continue
                    damaged.append(index)
                    cells = []
                cells = (cells + [""] * width)[:width]
            rows.append(cells)
            indices.append(index)
        return rows, indices, blanks, damaged

    def _fits(self, cells: list[str]) -> bool:
        if len(cells) >= len(self._fields):
            return all(parse_number(cell) is None for cell in cells[self._layout.widest :])
        return (
            len(cells) >= self._needed
            and self._fields[self._needed - 1].parse(cells[self._needed - 1]) is not None
        )

    def _note_prose(self, index: int, line: str, flaws: Flaws) -> None:
        names = [name for name in self._layout.names if name]
        repeated = names and all(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", line) for name in names[:50])
        if not repeated:
            flaws.prose.add(index, line)
            if len(names) > 1 and len(self._layout.dialect.split(line)) == len(self._fields):
                flaws.headers.add(index, line)
