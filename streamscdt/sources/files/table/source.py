"""A table as a source of regular samples: one set of rules for its clock and channels, in any format."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import Protocol

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError
from streamscdt.sources.channels import listed
from streamscdt.sources.clock.grid import bridged, first_row_needed, is_riddled, longest_bridge, regrid
from streamscdt.sources.files.table.clocks import Clock, Role, find_clock
from streamscdt.sources.files.table.columns import check_one_sender, describe_columns, refuse_labels
from streamscdt.sources.files.table.fields import Schema
from streamscdt.sources.files.table.scan import MAX_TAKES, Scan
from streamscdt.sources.files.table.timing import settle
from streamscdt.sources.source import Source
from streamscdt.sources.text.names import is_measurement
from streamscdt.sources.text.stamps import DAY

_SPREADSHEET_1970 = 25_569 * DAY
"""Spreadsheets count days from the end of 1899."""
_YEARS_1973_TO_2100 = (1e8, 4.1e9)


class Table(Protocol):
    """Rows of cells, from text or from typed columns."""

    name: str
    kind: str
    schema: Schema
    head: Floats
    """The first rows, with a column for each field."""
    cells: list[list[str]]
    """Some of them, as text."""

    @property
    def place(self) -> str:
        """Where the rows and their names are, for `inspect`."""

    def scan(self, clock: Clock | None) -> Scan: ...

    def parsed(self, sizes: list[int], first_row: int) -> Iterator[Floats]:
        """The blocks of the last scan again. Those that end before `first_row` may be left empty."""


class TableSource(Source):
    def __init__(self, table: Table, rate: float | None) -> None:
        self._table, self._name = table, table.name
        schema = table.schema
        if rate is None:
            refuse_labels(schema, table.head, table.name)
        mixed = check_one_sender(schema, table.cells, table.head, table.name)
        clock, roles = self._scan_with_clock()
        self._check_rows(schema)
        described = describe_columns(schema, roles, self._scan, table.head)
        self._fields = list(described)
        super().__init__(table.kind, list(described.values()))
        self._check_channels()

        timing = settle(schema, clock, self._scan.course, self._scan.count, rate)
        self._grid, self.no_rate, self._scan.course = timing.grid, timing.no_rate, None
        self.origin = schema.origin if self._grid.origin is None else self._grid.origin
        self._rate, self._length, self.ticks = self._grid.rate, self._grid.length, timing.ticks
        scan, exact = self._scan, clock.columns if clock and self.ticks else ()
        self.ranges = [
            (scan.low[c], scan.high[c])
            for c in roles
            if c not in exact and scan.rises[c] > 10 * scan.falls[c]
        ]
        self.started = self._started(schema, clock)
        self.cautions = [*schema.cautions, *mixed, *self._flaws(schema, clock), *timing.cautions]
        self.cautions += [role.caution for role in roles.values() if role.caution]
        self.facts = timing.facts | self._facts()
        if self._grid.restarts and self._scan.flaws.headers.count:
            raise InputError(
                f"{table.name} has a second table ({self._scan.flaws.headers}). Keep one table in a file."
            )
        self._longest_bridge = longest_bridge(rate or self._grid.rate)
        self._riddled = set() if schema.own else self._riddled_columns()
        if names := [self.columns[c].name for c in sorted(self._riddled) if not self.columns[c].left_out]:
            self.cautions.append(
                f"samples of {listed(names)} are often missing. "
                f"Gaps of up to {self._longest_bridge} samples are interpolated."
            )

    def _started(self, schema: Schema, clock: Clock | None) -> datetime | None:
        """Unix time is in UTC. A written date is in an unknown zone, unless it names one."""
        in_days = self.ticks == 1 / DAY
        seconds = (self.origin or 0.0) - in_days * _SPREADSHEET_1970
        if not _YEARS_1973_TO_2100[0] < seconds < _YEARS_1973_TO_2100[1]:
            return None
        stamps = [f for c in (clock.columns if clock else ()) if (f := schema.fields[c]).kind == "stamp"]
        zoned = any(field.zoned for field in stamps) if stamps else not in_days
        return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=UTC if zoned else None)

    def _riddled_columns(self) -> set[int]:
        holes = int(np.sum(self._grid.holes[:, 1] <= self._longest_bridge))
        gaps = self._scan.gaps[self._fields] + holes
        return {column for column, count in enumerate(gaps) if is_riddled(count, self._scan.count)}

    def _scan_with_clock(self) -> tuple[Clock | None, dict[int, Role]]:
        """Scan the table, and again if a column that began like a clock turns out to be a slow signal."""
        table = self._table
        signals: set[int] = set()
        while True:
            clock, roles = find_clock(table.schema, table.head, table.name, signals)
            self._scan = scan = table.scan(clock)
            unnamed = {c for c, role in roles.items() if role.reason.startswith("rises")}
            unnamed |= set(clock.columns if clock and not clock.named else ())
            wrong = {column for column in unnamed if scan.falls[column] > 0.1 * scan.rises[column]}
            if wrong <= signals:
                return clock, roles
            signals |= wrong

    def _check_rows(self, schema: Schema) -> None:
        scan, name = self._scan, self._name
        if scan.flaws.damaged.count > 3 + 0.1 * scan.count:
            raise InputError(
                f"{name} has {scan.flaws.damaged.count} rows that do not have the {len(schema.fields)} "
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
                f"{self._name} has no column of samples, only {found}. Check that it is the recording."
            )

    def _flaws(self, schema: Schema, clock: Clock | None) -> Iterator[str]:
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
            if schema.fields[index].numeric and is_measurement(schema.names[index] or "value", ""):
                yield f"{column.name!r} is left out, as most of its cells are not decimal numbers."
            if odd and column.left_out.startswith("many cells"):
                yield f"{column.name!r} is left out: {column.left_out}."
            elif odd and (not column.left_out or (clock and index in clock.columns)):
                yield f"cells of {column.name!r} that are no numbers count as missing ({odd.count}, {odd})."

    def _facts(self) -> dict[str, str]:
        facts = {"Table": f"{self._scan.count} rows{self._table.place}"}
        holes, rate = self._grid.holes, self._grid.rate
        if len(holes):
            first, size = holes[np.argmax(holes[:, 1])]
            where = f"{size / rate:.6g} s from {first / rate:.6g} s" if rate else f"{size:.0f} samples"
            facts["Holes"] = (
                f"{len(holes)}, of {holes[:, 1].sum():.0f} samples in all; the longest is {where}"
            )
        if len(self._scan.takes) > 1:
            facts["Takes"] = f"{len(self._scan.takes)}, separated by blank lines"
        return facts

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
        tables = scan.tables or self._table.parsed(scan.block_rows, first_row)
        for size, table in zip(scan.block_rows, tables, strict=False):
            if len(table) and row + size > first_row and row < scan.count:
                yield row, table[: scan.count - row]
            row += size

    def takes(self) -> list[tuple[int, int]]:
        if len(self._scan.takes) > MAX_TAKES:
            raise InputError(f"{self._name} has more than {MAX_TAKES:,} takes. Split the file.")
        edges = np.array([*self._scan.takes, self._scan.count])
        ends = (self._grid.place(np.array([first, stop - 1])) for first, stop in pairwise(edges))
        return [(int(np.ceil(low - 1e-6)), int(np.floor(high + 1e-6)) + 1) for low, high in ends]
