"""A text file as a source of regular samples."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError
from streamscdt.sources.channels import listed
from streamscdt.sources.clock.regrid import bridged, first_row_needed, is_riddled, longest_bridge, regrid
from streamscdt.sources.files.table.clocks import Clock, Role, find_clock
from streamscdt.sources.files.table.columns import check_one_sender, describe_columns, refuse_labels
from streamscdt.sources.files.table.dialect import SEPARATOR_NAMES
from streamscdt.sources.files.table.layout import Layout, find_layout
from streamscdt.sources.files.table.rows import Flaws, RowParser
from streamscdt.sources.files.table.scan import MAX_TAKES, Scan
from streamscdt.sources.files.table.timing import settle
from streamscdt.sources.source import Source
from streamscdt.sources.text.decode import Block, encoding_of, open_blocks
from streamscdt.sources.text.names import is_measurement

HEAD_LINES = 3000
"""The layout is judged by these, so the data must begin among them."""
_HEAD_CHARACTERS = 4_000_000


class TextSource(Source):
    def __init__(self, path: Path, rate: float | None) -> None:
        self._path, self._encoding = path.absolute(), encoding_of(path)
        lines = self._head()
        layout = find_layout(lines, path.name)
        stamps = [index for index, field in enumerate(layout.fields) if field.kind == "stamp"]
        head = RowParser(layout).parse(Block(lines, False), 0, stamps, Flaws()).table
        if rate is None:
            refuse_labels(layout, head, path.name)
        mixed = check_one_sender(layout, lines[layout.first_line :], head, path.name)
        clock, roles = self._scan_with_clock(layout, head)
        self._check_rows(layout)
        described = describe_columns(layout, roles, self._scan, head)
        self._fields = list(described)
        super().__init__(self._describe(layout), list(described.values()))
        self._check_channels()

        timing = settle(layout, clock, self._scan.course, self._scan.count, rate)
        self._grid, self.no_rate, self._scan.course = timing.grid, timing.no_rate, None
        self.origin = layout.origin if self._grid.origin is None else self._grid.origin
        self.ticks = timing.ticks
        self.cautions = [*layout.cautions, *mixed, *self._flaws(layout, clock), *timing.cautions]
        self.facts = timing.facts | self._facts(layout)
        if self._grid.restarts and self._scan.flaws.headers.count:
            raise InputError(
                f"{path.name} has a second table ({self._scan.flaws.headers}). Keep one table in a file."
            )
        self._longest_bridge = longest_bridge(rate or self._grid.rate)
        self._riddled = set() if layout.own else self._riddled_columns()
        if names := [self.columns[c].name for c in sorted(self._riddled) if not self.columns[c].left_out]:
            self.cautions.append(
                f"samples of {listed(names)} are often missing. "
                f"Gaps of up to {self._longest_bridge} samples are interpolated."
            )

    def _riddled_columns(self) -> set[int]:
        holes = int(np.sum(self._grid.holes[:, 1] <= self._longest_bridge))
        gaps = self._scan.gaps[self._fields] + holes
        return {column for column, count in enumerate(gaps) if is_riddled(count, self._scan.count)}

    def _head(self) -> list[str]:
        lines: list[str] = []
        size = 0
        with open_blocks(self._path, self._encoding) as blocks:
            for block in blocks:
                lines += block.lines
                size += sum(map(len, block.lines))
                if len(lines) >= HEAD_LINES or size > _HEAD_CHARACTERS:
                    break
        return lines[:HEAD_LINES]

    def _scan_with_clock(self, layout: Layout, head: Floats) -> tuple[Clock | None, dict[int, Role]]:
        """Scan the file, and again if a column that began like a clock turns out to be a slow signal."""
        signals: set[int] = set()
        while True:
            clock, roles = find_clock(layout, head, self._path.name, signals)
            with open_blocks(self._path, self._encoding) as blocks:
                self._scan = scan = Scan(blocks, layout, clock)
            unnamed = {c for c, role in roles.items() if role.reason.startswith("rises")}
            unnamed |= set(clock.columns if clock and not clock.named else ())
            wrong = {column for column in unnamed if scan.falls[column] > 0.1 * scan.rises[column]}
            if wrong <= signals:
                return clock, roles
            signals |= wrong

    def _check_rows(self, layout: Layout) -> None:
        scan, name = self._scan, self._path.name
        if scan.flaws.damaged.count > 3 + 0.1 * scan.count:
            raise InputError(
                f"{name} has {scan.flaws.damaged.count} rows that do not have the {len(layout.fields)} "
                f"columns of the others ({scan.flaws.damaged}). Keep one table in a file."
            )
        prose = scan.flaws.prose
        if prose.count > 20 + 0.5 * scan.count and any(map(str.isdigit, prose.text)):
            raise InputError(f"{name} has lines of several kinds ({prose}). Write each sample on one line.")
        if not scan.count or prose.count > 20 + 2 * scan.count:
            raise InputError(f"{name} is mostly text, not rows of numbers. Check that it is the recording.")

    def _check_channels(self) -> None:
        if all(column.left_out for column in self.columns):
            found = listed([f"{column.name} ({column.left_out})" for column in self.columns])
            raise InputError(
                f"{self._path.name} has no column of samples, only {found}. Check that it is the recording."
            )

    def _describe(self, layout: Layout) -> str:
        separator = SEPARATOR_NAMES.get(layout.dialect.separator)
        parts = [f"text in {self._encoding.upper()}", f"parted by {separator}" if separator else "one column"]
        if any(field.decimal == "," for field in layout.fields):
            parts.append("decimal commas")
        return ", ".join(parts)

    def _flaws(self, layout: Layout, clock: Clock | None) -> Iterator[str]:
        flaws = self._scan.flaws
        if len(self.columns) > max(32, 4 * self._scan.count):
            yield f"its {len(self.columns)} columns are read as channels. A recording has one row a sample."
        if flaws.damaged.count:
            damaged = flaws.damaged
            yield f"rows with too few or too many cells count as missing ({damaged.count}, {damaged})."
        if flaws.prose.count:
            yield f"lines of text among the rows are passed over ({flaws.prose.count}, {flaws.prose})."
        for index, column in zip(self._fields, self.columns, strict=True):
            odd = flaws.cells.get(index)
            if layout.fields[index].numeric and is_measurement(layout.names[index] or "value", ""):
                yield f"{column.name!r} is left out, as most of its cells are not decimal numbers."
            if odd and column.left_out.startswith("many cells"):
                yield f"{column.name!r} is left out: {column.left_out}."
            elif odd and (not column.left_out or (clock and index in clock.columns)):
                yield f"cells of {column.name!r} that are no numbers count as missing ({odd.count}, {odd})."

    def _facts(self, layout: Layout) -> dict[str, str]:
        names = "no names" if not any(layout.names) else "names"
        if layout.header_line is not None:
            names = f"names in line {layout.header_line + 1}"
        facts = {"Table": f"{self._scan.count} rows from line {layout.first_line + 1}, {names}"}
        holes, rate = self._grid.holes, self._grid.rate
        if len(holes):
            first, size = holes[np.argmax(holes[:, 1])]
            where = f"{size / rate:.6g} s from {first / rate:.6g} s" if rate else f"{size:.0f} samples"
            facts["Holes"] = (
                f"{len(holes)}, of {holes[:, 1].sum():.0f} samples in all; the longest is {where}"
            )
        if len(self._scan.takes) > 1:
            facts["Takes"] = f"{len(self._scan.takes)}, parted by blank lines"
        return facts

    def rate(self, columns: Sequence[int]) -> float | None:
        return self._grid.rate

    def length(self, columns: Sequence[int]) -> int:
        return self._grid.length

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        if self._riddled.isdisjoint(columns):
            return self._regridded(columns, first, stop)
        margin = self._longest_bridge + 1
        low, high = max(first - margin, 0), min(stop + margin, self._grid.length)
        return bridged(self._regridded(columns, low, high), self._longest_bridge, first - low, stop - first)

    def _regridded(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        fields = [self._fields[column] for column in columns]
        tables = self._tables(first_row_needed(self._grid, first))
        return regrid(((row, table[:, fields]) for row, table in tables), self._grid, first, stop)

    def _tables(self, first_row: int) -> Iterator[tuple[int, Floats]]:
        """The tables from the one that holds `first_row`, each with the number of its first row."""
        scan, row = self._scan, 0
        for size, table in zip(scan.block_rows, scan.tables or self._parsed(first_row), strict=False):
            if len(table) and row + size > first_row and row < scan.count:
                yield row, table[: scan.count - row]
            row += size

    def _parsed(self, first_row: int) -> Iterator[Floats]:
        line = row = 0
        with open_blocks(self._path, self._encoding) as blocks:
            for size, block in zip(self._scan.block_rows, blocks, strict=False):
                wanted = row + size > first_row
                table = (
                    self._scan.parser.parse(block, line, (), Flaws()).table if wanted else np.empty((0, 0))
                )
                if wanted and len(table) < size:
                    return
                yield table
                line, row = line + len(block.lines), row + size

    def takes(self) -> list[tuple[int, int]]:
        if len(self._scan.takes) > MAX_TAKES:
            raise InputError(f"{self._path.name} has more than {MAX_TAKES:,} takes. Split the file.")
        edges = np.array([*self._scan.takes, self._scan.count])
        ends = (self._grid.place(np.array([first, stop - 1])) for first, stop in pairwise(edges))
        return [(int(np.ceil(low - 1e-6)), int(np.floor(high + 1e-6)) + 1) for low, high in ends]
