"""A recording's labels, whatever their format.

`finding` names the file. `annotations` (WFDB, EDF+, XDF), `label_studio`, `tiers` (Praat, ELAN) or `rows`
(tables, with their `layout`) reads entries from it, and `placing` puts them on the recording's clock.
"""

import math
import os
from collections import defaultdict
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any, Protocol

from streamscdt.common.labels import Label, checked_name
from streamscdt.errors import InputError, warn
from streamscdt.sources.bids import sidecar_of
from streamscdt.sources.binary import open_bytes
from streamscdt.sources.frames import as_lines, columns_of, index_of, is_frame
from streamscdt.sources.labels import label_studio
from streamscdt.sources.labels.annotations import read_edf, read_wfdb, read_xdf
from streamscdt.sources.labels.finding import is_edf, is_wfdb, is_xdf, labels_beside, may_hold_labels
from streamscdt.sources.labels.placing import Entry, Scale, place
from streamscdt.sources.labels.rows import is_event_log, read_entries, sources_in
from streamscdt.sources.labels.tiers import read_tiers
from streamscdt.sources.source import Timebase
from streamscdt.sources.text.decode import read_lines
from streamscdt.sources.workbook import is_workbook, sheet_lines


class Timed(Protocol):
    """A recording, as far as its labels are concerned."""

    @property
    def timebase(self) -> Timebase: ...


def read_labels(source: Any, recording: Timed, allow_none: bool = False) -> list[Label]:
    """A recording's labels, sorted, in seconds from its file's first sample.

    `source` is a path, a DataFrame, rows of (start, end, name) or (time, name), or None for the file beside
    the recording. A label named "" marks a stretch that may hold an event, but that nobody has named.
    `allow_none` accepts a file without named labels, which says that the recording has no events.
    """
    timebase, scales = recording.timebase, None
    if is_frame(source):
        file = "The labels DataFrame"
        entries = read_entries(_frame_lines(source), file, timebase)
    elif source is None or isinstance(source, str | os.PathLike):
        path = labels_beside(timebase.path) if source is None else _checked_file(Path(source))
        file = path.name
        entries, scales = _read_file(path, timebase)
    elif isinstance(source, Iterable):
        return sorted(_checked_row(row, timebase) for row in source)
    else:
        raise InputError(f"Labels are a path, a DataFrame or a list of (start, end, name), not {source!r}.")
    if not allow_none and not any(entry.name.strip() for entry in entries):
        if entries:
            raise InputError(f"{file} has no named labels. Write a name in each row that holds an event.")
        raise InputError(f"{file} is empty: it has no named labels. Give others with --labels.")
    for name, entry in {entry.name.strip(): entry for entry in reversed(entries)}.items():
        try:
            checked_name(name or "unnamed")
        except InputError as error:
            raise InputError(f"{file}, {entry.place}: {error}") from None
    _warn_of_lookalikes((entry.name for entry in entries), file)
    return sorted(set(place(entries, file, timebase, scales).values())) if entries else []


def check_serves_several(path: Path) -> None:
    """Refuse to lay one recording's labels over several. A file without labels serves any number."""
    if not (may_hold_labels(_checked_file(path)) or is_wfdb(path)):
        lines = _lines(path)
        if label_studio.is_export(lines) and not is_event_log(lines):
            sources = label_studio.sources_in(lines, path.name)
        else:
            sources = {""} if read_tiers(lines, path.name) else sources_in(lines, path.name)
        if not sources or len(sources - {""}) > 1:
            return
    raise InputError(
        f"{path.name} holds the labels of one recording, but several are given. "
        "Add a column 'source' with each row's file name, or put NAME.labels.csv beside each recording."
    )


def _read_file(path: Path, timebase: Timebase) -> tuple[list[Entry], list[Scale] | None]:
    """The entries, and the scales of their times if the format fixes them."""
    if is_edf(path):
        return read_edf(path, timebase), [Scale()]
    if is_xdf(path):
        return read_xdf(path, timebase), [Scale()]
    if is_wfdb(path):
        return read_wfdb(path, timebase.frame_rate), [Scale()]
    lines = _lines(path)
    if label_studio.is_export(lines) and not is_event_log(lines):
        return label_studio.read_export(lines, path.name, timebase)
    if (entries := read_tiers(lines, path.name)) is not None:
        return entries, None
    entries = read_entries(lines, path.name, timebase)
    if path.name.endswith("events.tsv") and (sidecar := sidecar_of(timebase.path)):
        return entries, [Scale(1.0, sidecar.start)]
    return entries, None


def _lines(path: Path) -> list[str]:
    if is_workbook(path):
        return sheet_lines(path, ",")[1]
    with open_bytes(path) as file:
        start = file.read(2)
        if start in (b"[{", b'{"'):  # JSON on one line, which may be longer than a line of a table can be
            return (start + file.read()).decode(errors="replace").split("\n")
    return read_lines(path)


def _frame_lines(frame: Any) -> list[str]:
    columns = [column for column in index_of(frame) if column[0] != "index"] + columns_of(frame)
    header = [[name for name, _ in columns]] if all(name for name, _ in columns) else []
    return as_lines([*header, *zip(*(values for _, values in columns), strict=True)], ",")


def _checked_row(row: Any, timebase: Timebase) -> Label:
    if not isinstance(row, tuple | list) or len(row) not in (2, 3):
        raise InputError(f"A label is (start, end, name) or (time, name), not {row!r}.")
    for time in (row[0], row[-2]):
        if isinstance(time, bool) or not isinstance(time, Real) or not math.isfinite(time):
            raise InputError(f"A label's time must be a finite number, not {time!r}.")
    start, end = float(row[0]), float(row[-2])
    if end < start:
        raise InputError(f"The label {row!r} ends before it starts.")
    if start < 0 or end > timebase.duration + 1.5 / timebase.rate:
        raise InputError(
            f"The label {row!r} lies outside the recording, which ends at {timebase.duration:g} s."
        )
    unnamed = isinstance(row, Label) and row.name == ""  # as `read_labels` itself returns
    return Label(start, end, "" if unnamed else checked_name(row[-1]))


def _warn_of_lookalikes(names: Iterable[str], where: str) -> None:
    groups = defaultdict(set)
    for name in set(names):
        groups[name.strip().casefold()].add(name)
    for key, group in sorted(groups.items()):
        if key and len(group) > 1:
            spellings = " and ".join(map(repr, sorted(group)))
            if len({name.strip() for name in group}) == 1:
                warn(f"{where}: the labels {spellings} differ only in outer spaces, and are taken as one.")
            else:
                warn(f"{where}: the labels {spellings} differ only in case, but are separate classes.")


def _checked_file(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"There is no labels file {path}. Check the path.")
    return path
