"""A table of typed columns, as DataFrames and Parquet, MATLAB and XDF files have them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError
from streamscdt.sources.channels import one_line
from streamscdt.sources.files.table.clocks import Clock
from streamscdt.sources.files.table.fields import Field, Schema, find_fields
from streamscdt.sources.files.table.rows import Flaws, Rows, Tally
from streamscdt.sources.files.table.scan import Scan
from streamscdt.sources.frames import NamedColumn, as_text, columns_of, has_time_zone, index_of
from streamscdt.sources.source import check_width, spans

HEAD_ROWS = 3000
Batch = Sequence[np.ndarray]
"""Some rows, as one array for each column."""


class ArrayTable:
    place = ""

    def __init__(self, name: str, kind: str, names: Sequence[str], batches: Iterable[Batch]) -> None:
        """`batches` can be gone through more than once."""
        check_width(len(names), name)
        self.name, self.kind, self._batches = name, kind, batches
        head = [column[:HEAD_ROWS] for column in next(iter(batches), [])]
        if not head or not len(head[0]):
            raise InputError(f"{name} holds no samples. A recording has one row a sample.")
        fields = [_field(column) for column in head]
        if all(field.kind not in ("number", "stamp") for field in fields):
            raise InputError(f"{name} has no column of numbers. A recording has one column a channel.")
        names = [one_line(text) for text in names]
        units = ["s" if c.dtype.kind == "m" else f.suffix for c, f in zip(head, fields, strict=True)]
        self.schema = Schema(fields, names, units, [], [], origin=None, timed=False, own=False)
        self.head = self._numbers(head, 0, Flaws())
        self.cells = [list(map(as_text, row)) for row in zip(*(column[:400] for column in head), strict=True)]

    @classmethod
    def of_columns(
        cls, name: str, kind: str, columns: Sequence[NamedColumn], units: Sequence[str] = ()
    ) -> "ArrayTable":
        arrays = [values for _, values in columns]
        edges = spans(0, len(arrays[0]), min(len(arrays), 64)) if arrays else ()
        batches = [[values[low:high] for values in arrays] for low, high in edges]
        table = cls(name, kind, [name for name, _ in columns], batches)
        table.schema.units = [one_line(unit) for unit in units] or table.schema.units
        return table

    @classmethod
    def of_frame(cls, frame: Any) -> "ArrayTable":
        table = cls.of_columns("The DataFrame", "DataFrame", index_of(frame) + columns_of(frame))
        for field in table.schema.fields:
            field.zoned |= has_time_zone(frame)
        return table

    def scan(self, clock: Clock | None) -> Scan:
        flaws = Flaws()

        def rows() -> Iterator[Rows]:
            first = 0
            for batch in self._batches:
                table = self._numbers(batch, first, flaws)
                yield Rows(table, np.arange(first, first + len(table)), [], len(table))
                first += len(table)

        return Scan(rows(), len(self.schema.fields), clock, flaws)

    def parsed(self, sizes: list[int], first_row: int) -> Iterator[Floats]:
        row = 0
        for size, batch in zip(sizes, self._batches, strict=False):
            row += size
            yield self._numbers(batch, 0, Flaws()) if row > first_row else np.empty((0, 0))

    def _numbers(self, batch: Batch, first: int, flaws: Flaws) -> Floats:
        table = np.full((len(batch[0]), len(batch)), np.nan)
        for place, (column, field) in enumerate(zip(batch, self.schema.fields, strict=True)):
            if column.dtype.kind in "biufmM":
                table[:, place] = _as_floats(column)
            elif field.kind != "text":
                cells = [as_text(cell) for cell in column]
                table[:, place], odd = field.parse_all(cells)
                if odd:
                    flaws.cells.setdefault(place, Tally()).add(first + odd[0], cells[odd[0]], len(odd))
        table[np.isinf(table)] = np.nan
        return table


def _as_floats(column: np.ndarray) -> Floats:
    """Times become seconds."""
    if column.dtype.kind == "M":
        column = column - np.datetime64(0, "s")
    return column / np.timedelta64(1, "s") if column.dtype.kind == "m" else column.astype(np.float64)


def _field(column: np.ndarray) -> Field:
    if column.dtype.kind == "c":
        return Field("text", numeric=True)
    if column.dtype.kind not in "biufmM":
        return find_fields([[as_text(cell)] for cell in column[:400]])[0]
    values = _as_floats(column)
    values = values[np.abs(values) < 1e30]
    # The digits that text would show: they tell how coarse a clock is, and a measurement from a code.
    slack = 2 * np.abs(values) * np.finfo(column.dtype if column.dtype.kind == "f" else np.float64).eps
    decimals = next((d for d in range(10) if (np.abs(values.round(d) - values) <= slack).all()), 17)
    if column.dtype.kind == "M":
        return Field("stamp", decimals=decimals, dated=True, timed=True, day_first=True)
    return Field("number", decimals=decimals)
