"""Editing a table of labels in its own dialect, so that all other rows and columns stay byte for byte."""

import csv
import io
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path

from streamscdt.common.labels import Label
from streamscdt.common.text import guard_cell
from streamscdt.errors import InputError
from streamscdt.monitor.sheet import Edit, Sheet, rounded
from streamscdt.sources.labels.layout import SAMPLES, TIME_ROLES, find_layout
from streamscdt.sources.labels.placing import place, usual_scales
from streamscdt.sources.labels.rows import read_entries
from streamscdt.sources.source import Timebase
from streamscdt.sources.text.decode import encoding_of
from streamscdt.sources.text.numbers import decimal_mark


def edited_file(path: Path, timebase: Timebase, edit: Edit) -> bytes:
    """The file's content after the edit. Raises InputError if its columns cannot hold the new labels."""
    encoding = encoding_of(path)
    before = path.read_bytes().decode(encoding, "surrogateescape")
    table = _Table(before, timebase)
    after = table.edited(edit)
    wanted = sorted(set(table.labels.values()) - edit.removed | edit.added)
    found = sorted(set(_Table(after, timebase).labels.values()))
    if len(found) != len(wanted) or any(
        abs(one.start - other.start) + abs(one.end - other.end) > 2 / timebase.rate
        for one, other in zip(found, wanted, strict=True)
    ):
        raise InputError(f"The columns of {path.name} cannot hold these labels.")
    if encoding == "utf-8" and before.isascii() and not after.isascii():
        encoding = "utf-8-sig"  # Excel takes a file for UTF-8 only if it begins with a byte order mark
    return after.encode(encoding, "surrogateescape")


class _Table:
    def __init__(self, text: str, timebase: Timebase) -> None:
        self._lines, self._rate = io.StringIO(text, newline="").readlines(), timebase.rate
        bare = [line.rstrip("\r\n").lstrip("\ufeff") for line in self._lines]
        if (layout := find_layout(bare)) is None:
            raise InputError("The file is no table of labels.")
        self._layout, entries = layout, read_entries(bare, "", timebase)
        placed = place(entries, "", timebase) if entries else {}
        # By the index of its line, the label of each row that lies in the recording, and the row's cells.
        self.labels = {int(entry.place.split()[-1]) - 1: rounded(*label) for entry, label in placed.items()}
        self._cells = {index: layout.cells(bare[index]) for index in self.labels}
        self._newline = "\r\n" if self._lines[0].endswith("\r\n") else "\n"
        self._decimal = decimal_mark(cell for cells in self._cells.values() for cell in cells) or "."
        pairs = list(placed.items())[:1]  # one row shows which clock the file's times are on
        scales = usual_scales(timebase)
        self._scale = min(scales, key=lambda one: [abs(one.seconds(a.start) - b.start) for a, b in pairs])

    def edited(self, edit: Edit) -> str:
        """A label that takes the place of a removed one inherits its row. Others get rows in time order."""
        lines, added = list(self._lines), Sheet(edit.added, self._rate)
        if not lines[-1].endswith(("\r", "\n")):
            lines[-1] += self._newline
        homeless = set(edit.added) - set(self.labels.values())
        for index, old in self.labels.items():
            if old in edit.removed:
                heirs = [one for one in added.at(old) if one in homeless]
                heir = min(heirs, key=lambda one: one.name != old.name, default=None)
                homeless -= {heir}
                lines[index] = self._row(heir, self._cells[index], old) if heir else ""
        # A file that serves several recordings names each row's own, so a new row copies that cell.
        source, sibling = self._layout.columns.get("source"), next(iter(self._cells.values()), [])
        blank = [cell if column == source else "" for column, cell in enumerate(sibling)]
        latest = list(accumulate((one.start for one in self.labels.values()), max))
        places = [*self.labels, max(self.labels, default=len(lines) - 1) + 1]
        lines.append("")
        for label in sorted(homeless, reverse=True):
            index = places[bisect_right(latest, label.start)]
            lines[index] = self._row(label, blank, None) + lines[index]
        return "".join(lines)

    def _row(self, label: Label, cells: list[str], old: Label | None) -> str:
        """`cells` are those of `old`, and only the ones that differ in `label` are written anew."""
        layout = self._layout
        cells = cells + [""] * (max(len(layout.header), len(layout.columns)) - len(cells))
        before = self._texts(old) if old and old.name else {}
        for role, text in self._texts(label).items():
            if role in layout.columns and text != before.get(role):
                cells[layout.columns[role]] = text
        row = io.StringIO()
        csv.writer(row, delimiter=layout.separator, lineterminator=self._newline).writerow(cells)
        return row.getvalue()

    def _texts(self, label: Label) -> dict[str, str]:
        """A label's cells by their role, with the times on the file's clock and in its units."""
        units, scale, texts = self._layout.units, self._scale, {"label": guard_cell(label.name)}
        times = label.start + scale.zero, label.end + scale.zero, label.end - label.start
        for role, seconds in zip(TIME_ROLES, times, strict=False):
            unit = units.get(role, units.get("start", units.get("end", 1.0)))
            value = round(seconds * self._rate) if unit == SAMPLES else seconds / unit / scale.unit
            texts[role] = f"{value:.6f}".rstrip("0").rstrip(".").replace(".", self._decimal)
        return texts
