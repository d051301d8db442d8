"""One pass over a table, to learn what the first rows cannot tell."""

from collections.abc import Iterable

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.sources.clock.course import Course
from streamscdt.sources.files.table.clocks import Clock
from streamscdt.sources.files.table.rows import Flaws, Rows
from streamscdt.sources.source import on_scan

MAX_TAKES = 100_000
_KEPT_VALUES = 1 << 20
"""A file with no more numbers than this is parsed only once."""


class Scan:
    def __init__(
        self, blocks: Iterable[Rows], width: int, clock: Clock | None, flaws: Flaws, spacing: int = 0
    ) -> None:
        """`flaws` fill up as the blocks are parsed. `spacing` blank lines after a row part no takes."""
        self.flaws = flaws
        self.count = 0
        """Rows, without the damaged ones at the end."""
        self.block_rows: list[int] = []
        self.tables: list[Floats] | None = []
        self.takes = [0]
        """The first row of each."""
        self.breaks = [0]
        """The blank lines before each take."""
        self.fillers = 0
        self.present, self.rises, self.falls, self.gaps = np.zeros((4, width), np.int64)
        self.low, self.high = np.full(width, np.inf), np.full(width, -np.inf)
        self.whole = np.ones(width, bool)
        self._spacing, self._blanks = spacing, 0

        course = Course(clock.resolution, clock.per_second, clock.wrap) if clock else None
        row = 0
        for rows in blocks:
            self.fillers += rows.fillers
            self._note_takes(rows, row)
            self._note_values(rows.table)
            if clock and course:
                course.feed(clock.stamps(rows.table))
            self.count = row + rows.sound if rows.sound else self.count
            self.block_rows.append(len(rows.table))
            row += len(rows.table)
            on_scan.get()(row)
            if self.tables is not None and row * width <= _KEPT_VALUES:
                self.tables.append(rows.table)
            else:
                self.tables = None
        self.takes = [first for first in self.takes if first < self.count]
        del self.breaks[len(self.takes) :]
        self.changes = (self.rises + self.falls) / np.maximum(self.present, 1)
        """For each column, the share of its values that differ from the one before."""
        self.course = course if course and course.finish() else None

    def _note_takes(self, rows: Rows, row: int) -> None:
        before = np.bincount(np.searchsorted(rows.lines, rows.blanks), minlength=len(rows.lines) + 1)
        before[0] += self._blanks
        self._blanks = int(before[-1])
        if len(self.takes) <= MAX_TAKES:
            starts = [int(at) for at in np.flatnonzero(before[:-1] > self._spacing) if row + at]
            self.takes += [row + at for at in starts]
            self.breaks += before[starts].tolist()

    def _note_values(self, table: Floats) -> None:
        if not len(table):
            return
        columns = np.ascontiguousarray(table.T)
        absent = np.isnan(columns)
        self.present += len(table) - absent.sum(axis=1)
        self.gaps += (absent[:, 1:] > absent[:, :-1]).sum(axis=1)
        self.low = np.fmin(self.low, np.fmin.reduce(columns, axis=1))
        self.high = np.fmax(self.high, np.fmax.reduce(columns, axis=1))
        self.whole &= ((columns == np.floor(columns)) | absent).all(axis=1)
        self.rises += (columns[:, 1:] > columns[:, :-1]).sum(axis=1)
        self.falls += (columns[:, 1:] < columns[:, :-1]).sum(axis=1)
