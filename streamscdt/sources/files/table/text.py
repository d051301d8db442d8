"""A table in lines of text."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.text import counted
from streamscdt.sources.binary import Member
from streamscdt.sources.channels import one_line
from streamscdt.sources.files.table.clocks import Clock
from streamscdt.sources.files.table.dialect import SEPARATOR_NAMES
from streamscdt.sources.files.table.fields import Schema
from streamscdt.sources.files.table.layout import find_layout
from streamscdt.sources.files.table.rows import Flaws, RowParser, Rows
from streamscdt.sources.files.table.scan import Scan
from streamscdt.sources.text.banner import Stated
from streamscdt.sources.text.cells import parse_number
from streamscdt.sources.text.decode import Block, encoding_of, open_blocks

HEAD_LINES = 3000
"""The layout is judged by these, so the data must begin among them."""
_HEAD_CHARACTERS = 4_000_000
_LEAST_NOTE = 10
"""A rate or a count of samples is at least this. A smaller number is more likely a sample."""
_LONGEST_BREAK = 3
"""People part takes with up to this many blank lines."""


class TextTable:
    def __init__(self, text: Path | Member | list[str], name: str, kind: str = "") -> None:
        """`text` is a file, or lines in memory."""
        self.name, self._text = name, text
        self._encoding = "" if isinstance(text, list) else encoding_of(text)
        self._lines = self._first_lines()
        self._layout = layout = find_layout(self._lines, name)
        self.schema: Schema = layout
        self._notes: dict[int, float] = {}
        """By line, the numbers above the data that describe it, such as a rate or a count."""
        self.head = self._find_head()
        self.cells = [layout.dialect.split(line) for line in self._lines[layout.first_line :][:400]]
        separator = SEPARATOR_NAMES.get(layout.dialect.separator)
        parts = [
            f"text in {self._encoding.upper()}",
            f"separated by {separator}" if separator else "one column",
        ]
        parts += ["decimal commas"] * any(field.decimal == "," for field in layout.fields)
        self.kind = kind or ", ".join(parts)

    @property
    def place(self) -> str:
        layout = self._layout
        names = "names" if any(layout.names) else "no names"
        names += "" if layout.header_line is None else f" in line {layout.header_line + 1}"
        return f" from line {layout.first_line + 1}, {names}"

    def scan(self, clock: Clock | None) -> Scan:
        """Scans again if the file shows that its first row is a count, or that empty rows are samples."""
        layout = self._layout
        scan = self._scan(clock)
        first = {value for value in self.head[:1].ravel().tolist() if not np.isnan(value)}
        labelled = layout.header_line is not None or len(layout.fields) > 1
        if labelled and first == {scan.count - 1} and scan.count > _LEAST_NOTE:
            self._notes[layout.first_line] = first.pop()
            layout.first_line += 1
            self.head = self.head[1:]
            scan = self._scan(clock)
        if clock is None and not layout.keeps_empty_rows and self._has_empty_rows(scan):
            layout.keeps_empty_rows = True
            layout.first_line -= self._empty_rows_above()
            rows, scan = scan.count, self._scan(clock)
            if len(layout.fields) == 1:
                layout.cautions.append(
                    f"{counted(scan.count - rows, 'blank line')} count as missing samples."
                )
        self._explain_notes(scan.count, clock)
        return scan

    def parsed(self, sizes: list[int], first_row: int) -> Iterator[Floats]:
        line = row = 0
        with self._blocks() as blocks:
            for size, block in zip(sizes, blocks, strict=False):
                wanted = row + size > first_row
                table = self._parser.parse(block, line, (), Flaws()).table if wanted else np.empty((0, 0))
                if wanted and len(table) < size:
                    return
                yield table
                line, row = line + len(block.lines), row + size

    def _blocks(self) -> AbstractContextManager[Iterator[Block]]:
        if isinstance(self._text, list):
            lines, size = self._text, HEAD_LINES
            return nullcontext(Block(lines[at : at + size], False) for at in range(0, len(lines), size))
        return open_blocks(self._text, self._encoding)

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        size = 0
        with self._blocks() as blocks:
            for block in blocks:
                lines += block.lines
                size += sum(map(len, block.lines))
                if len(lines) >= HEAD_LINES or size > _HEAD_CHARACTERS:
                    break
        return lines[:HEAD_LINES]

    def _scan(self, clock: Clock | None) -> Scan:
        layout, flaws = self._layout, Flaws()
        self._parser = RowParser(layout, clock.columns if clock else ())
        stamps = [c for c in clock.columns if layout.fields[c].kind == "stamp"] if clock else []

        def rows() -> Iterator[Rows]:
            line = 0
            with self._blocks() as blocks:
                for block in blocks:
                    yield self._parser.parse(block, line, stamps, flaws)
                    line += len(block.lines)

        return Scan(rows(), len(layout.fields), clock, flaws, layout.spacing)

    def _find_head(self) -> Floats:
        """Parse the first rows, and start below those that describe the data."""
        layout, lines = self._layout, self._lines
        stamps = [index for index, field in enumerate(layout.fields) if field.kind == "stamp"]
        rows = RowParser(layout).parse(Block(lines, False), 0, stamps, Flaws())
        if layout.header_line is not None and layout.origin is None:
            for index in range(layout.header_line + 1, layout.first_line):
                cells = [cell for cell in layout.dialect.split(lines[index]) if cell.strip()]
                if len(cells) == 1 and (number := parse_number(cells[0]) or 0) >= _LEAST_NOTE:
                    self._notes[index] = number
        # Two rows may describe the data, and the second would make the first look like a sample.
        for count in () if layout.own else (2, 1):
            if all(self._is_note(rows, row, count) for row in range(count)):
                self._notes |= {int(rows.lines[r]): float(np.nanmax(rows.table[r])) for r in range(count)}
                layout.first_line = int(rows.lines[count])
                rows = rows._replace(table=rows.table[count:])
                break
        while layout.first_line and lines[layout.first_line - 1].strip() == '""':
            layout.first_line -= 1
        return rows.table

    def _is_note(self, rows: Rows, row: int, first_sample: int) -> bool:
        """Whether a row's numbers are round or all alike, and unlike the samples in size or in spelling."""
        if len(rows.table) < 20 + first_sample:
            return False
        filled = np.flatnonzero(~np.isnan(rows.table[row]))
        values, samples = rows.table[row, filled], rows.table[first_sample:, filled]
        alike = len(filled) > 1 and not np.ptp(values)
        if not len(filled) or values.min() < _LEAST_NOTE or not (alike or (values % 0.5 == 0).all()):
            return False
        steps = np.diff(rows.table[row : first_sample + 20, filled], axis=0)
        if (steps > 0).all() and (steps < 2 * np.median(steps, axis=0)).all():
            return False  # a clock's own time, whose samples are missing
        low, high = np.fmin.reduce(samples), np.fmax.reduce(samples)
        unlike = (values > high + 3 * (high - low)) | (values < low - 3 * (high - low))
        if len(filled) < np.isfinite(rows.table[first_sample:]).sum(axis=1).min():  # no other row is so empty
            unlike |= (values > high) | (values < low)
        if unlike.all():
            return True
        split, lines = self._layout.dialect.split, self._lines
        own = split(lines[rows.lines[row]])
        if any(mark in own[column] for column in filled[~unlike] for mark in ".,:"):
            return False
        others = (split(lines[index]) for index in rows.lines[first_sample:-1])
        return all(
            len(cells) > column and ("." in cells[column] or "," in cells[column])
            for cells in others
            for column in filled[~unlike]
        )

    def _explain_notes(self, count: int, clock: Clock | None) -> None:
        """A note that is not the number of rows may be the rate, if nothing else gives one."""
        layout = self._layout
        others = {line: value for line, value in self._notes.items() if abs(value - count) > 1}
        self._notes = {}
        for line, value in others.items():
            if len(others) == 1 and not layout.stated and (clock is None or clock.counter):
                layout.stated.append(Stated(value, f"line {line + 1}", False))
            else:
                text = one_line(self._lines[line])[:40]
                layout.cautions.append(
                    f"line {line + 1} ({text!r}) is unlike the samples, and is passed over."
                )

    def _empty_rows_above(self) -> int:
        """Those between the header and the first row with a value."""
        layout, count = self._layout, 0
        top = layout.first_line if layout.header_line is None else layout.header_line + 1
        above = self._lines[top : layout.first_line]
        while count < len(above) and layout.is_empty_row(above[-count - 1]):
            count += 1
        return count if count > _LONGEST_BREAK else 0

    def _has_empty_rows(self, scan: Scan) -> bool:
        """Breaks between takes are short and come at like distances. Dropouts are long, or come at random."""
        if self._empty_rows_above():
            return True
        if not scan.fillers or self._layout.spacing:
            return False
        lengths, breaks = np.diff(scan.takes[1:]), scan.breaks[1:]
        if len(lengths) > 3 and lengths.max() > 8 * lengths.min():
            return True
        regular = len(breaks) > 2 and min(breaks) == max(breaks) and lengths.max() <= 2 * lengths.min()
        return max(breaks, default=0) > _LONGEST_BREAK and not regular
