"""A recording's labels on disk: the file that is saved, and the autosave that is written at every change."""

import csv
import glob
import io
import os
import shutil
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import accumulate, count
from pathlib import Path

from streamscdt.common.labels import Label
from streamscdt.common.text import guard_cell
from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.monitor.sheet import Edit, Sheet, rounded
from streamscdt.sources.labels import read_labels
from streamscdt.sources.labels.finding import label_files, may_hold_labels
from streamscdt.sources.labels.layout import SAMPLES, TIME_ROLES, find_layout
from streamscdt.sources.labels.placing import place, usual_scales
from streamscdt.sources.labels.rows import read_entries
from streamscdt.sources.recording import Recording
from streamscdt.sources.source import Timebase
from streamscdt.sources.text.cells import decimal_mark
from streamscdt.sources.text.decode import encoding_of


class LabelsFile:
    """NAME.labels.csv beside a recording, which `learn` and `evaluate` prefer to any other labels."""

    def __init__(self, recording: Recording, source: Path) -> None:
        self._recording, self._source = recording, source
        self.path = source.absolute().with_name(f"{Path(source.name.removesuffix('.gz')).stem}.labels.csv")
        self.autosaved: Path | None = None  # this run's autosave, while there are unsaved changes
        self._written: bytes | None = None

    def read(self, autosave: Path | None = None) -> list[Label]:
        """The labels of an autosave, or else those that the recording has, in whatever format."""
        if autosave or label_files(self._source) or may_hold_labels(self._source):
            return read_labels(autosave, self._recording, allow_none=True)
        return []

    def save(self, labels: Sequence[Label], edit: Edit) -> Path | None:
        """Make the edit in the file, or write all the labels if that cannot be done.

        A file that this run did not write is copied first, and the copy is returned.
        """
        content, backup = _as_csv(labels), None
        with _plain_errors(self.path):
            if self.path.exists():
                with suppress(InputError, UnicodeError):
                    content = edited_file(self.path, self._recording.timebase, edit)
                if (found := self.path.read_bytes()) not in (self._written, content):
                    _write(backup := self._free(".bak"), found)
            _write(self.path.resolve(), content)
        self._written = content
        return backup

    def autosave(self, labels: Sequence[Label] | None) -> None:
        """Keep unsaved labels under a name that no command reads. None removes the autosave."""
        path = self.autosaved or self._free(".unsaved")
        with _plain_errors(path):
            if labels is None:
                path.unlink(missing_ok=True)
            else:
                _write(path, _as_csv(labels))
        self.autosaved = None if labels is None else path

    def autosaves(self) -> dict[Path, float]:
        """Those that lie beside the recording, oldest first, each with its time in seconds since 1970."""
        paths = self.path.parent.glob(f"{glob.escape(self.path.name)}.unsaved*")
        return {path: path.stat().st_mtime for path in sorted(paths, key=os.path.getmtime)}

    def set_aside(self, autosave: Path) -> Path:
        """Turn an autosave into a backup, so that it is not offered again and still is not lost."""
        with _plain_errors(autosave):
            return autosave.rename(self._free(".bak"))

    def _free(self, suffix: str) -> Path:
        """The first of NAME.suffix, NAME.suffix2 and so on that does not exist."""
        paths = (Path(f"{self.path}{suffix}{number if number > 1 else ''}") for number in count(1))
        return next(path for path in paths if not os.path.lexists(path))


@contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"{path.name} cannot be written: {error.strerror}."
        raise StreamSCDTError(f"{cause} The labels are still on the page.") from None


def _as_csv(labels: Sequence[Label]) -> bytes:
    text = io.StringIO()
    rows = [(f"{start:.15g}", f"{end:.15g}", guard_cell(name)) for start, end, name in labels]
    csv.writer(text, lineterminator="\n").writerows([("start", "end", "label"), *rows])
    # Excel takes a file for UTF-8 only if it begins with a byte order mark.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _write(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a crash leaves either the old content or the new."""
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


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
    """Edits a table of labels in its own dialect, so that all other rows and columns stay byte for byte."""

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
