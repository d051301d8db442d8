"""Labels from tables: CSV in its dialects, Audacity, Raven, BIDS, BORIS, and the output of `replay`."""

import json
import math
import re
from typing import NamedTuple

from streamscdt.common.text import guard_cell, printable, unguard_cell
from streamscdt.errors import InputError, warn
from streamscdt.sources.labels.annotations import AAMI
from streamscdt.sources.labels.finding import sources_for
from streamscdt.sources.labels.layout import SAMPLES, TIME_ROLES, Layout, find_layout, is_remark
from streamscdt.sources.labels.placing import Entry
from streamscdt.sources.source import Timebase
from streamscdt.sources.text.cells import decimal_mark, is_missing, parse_number
from streamscdt.sources.text.stamps import day_order, parse_stamp

_COLUMNS = "It needs the columns start,end,label or time,label."
_ROWS_TO_JUDGE = 2000
_THOUSANDS_SPACE = re.compile(r"(?<=\d)\s(?=\d{3}(\D|$))")
_LONGEST_BEAT_SECONDS = 0.8


class _Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """By role."""

    @property
    def source(self) -> str:
        return unguard_cell(self.cells.get("source", "").strip())


def is_event_log(lines: list[str]) -> bool:
    """Whether these are the JSON Lines that `replay` and `listen` write."""
    first = next((line.strip() for line in lines if line.strip()), "")
    return first.startswith("{") and len(first) < 100_000 and '"anchor"' in first and '"label"' in first


def sources_in(lines: list[str], file: str) -> set[str]:
    """The source of every row, which is "" where it names none."""
    return set() if all(map(is_remark, lines)) else {row.source for row in _read_rows(lines, file)[1]}


def read_entries(lines: list[str], file: str, recording: Timebase) -> list[Entry]:
    if all(map(is_remark, lines)):
        return []
    layout, rows = _read_rows(lines, file)
    clock = _Clock(file, layout, rows, recording.rate)
    is_output = "anchor" in layout.columns
    is_audacity = layout.separator == "\t" and not layout.header
    is_bids = {"onset", "duration"} <= {cell.strip().lower() for cell in layout.header}
    in_sequence = len({row.source for row in rows}) > 1
    entries, anchors = [], []
    for row in _paired(_rows_of(recording, rows, file), file):
        if is_bids and row.cells["start"].strip() == "n/a":
            continue
        anchor = clock.seconds(row, "anchor")
        start = clock.seconds(row, "start", required=anchor is None)
        start = anchor if start is None else start
        assert start is not None
        end = clock.seconds(row, "end")
        end = start + (clock.seconds(row, "duration") or 0.0) if end is None else end
        # Raven counts time through a whole sequence of files, and gives the start within the file apart.
        if in_sequence and (within := clock.seconds(row, "file offset")) is not None:
            start, end = within, within + end - start
        name = "" if is_bids and row.cells["label"] == "n/a" else row.cells["label"].replace("\xa0", " ")
        name = unguard_cell(name.strip()) if name.strip().startswith("'") and not is_audacity else name
        entries.append(Entry(start, end, name, f"line {row.line}", is_output or is_audacity))
        anchors.append(anchor)
    printed_by_rdann = {"Type", "Sub", "Chan"} <= set(map(str.strip, layout.header))
    if printed_by_rdann:
        return [e._replace(name=AAMI[e.name.strip()]) for e in entries if e.name.strip() in AAMI]
    return _by_anchors(entries, anchors, recording) if is_output else entries


def _paired(rows: list[_Row], file: str) -> list[_Row]:
    """BORIS writes a START and a STOP row for each span. The START row takes the time of the other."""
    paired = []
    begun: dict[tuple[str | None, str], _Row] = {}
    for row in rows:
        edge, key = row.cells.get("edge", "").strip(), (row.cells.get("subject"), row.cells["label"])
        if edge == "STOP" and key in begun:
            begun.pop(key).cells["end"] = row.cells["start"]
        elif edge == "STOP" or (edge == "START" and begun.setdefault(key, row) is not row):
            raise InputError(f"{file}, line {row.line}: its {edge} has no partner. Pair the events in BORIS.")
        else:
            paired.append(row)
    for row in begun.values():
        raise InputError(f"{file}, line {row.line}: its START has no STOP. Pair the events in BORIS.")
    return paired


def _by_anchors(entries: list[Entry], anchors: list[float | None], recording: Timebase) -> list[Entry]:
    """Rows that `replay` wrote. Beats, whose windows are short and off centre, go by their anchor alone."""
    duration, centred = recording.duration, max(0.02, 1 / recording.rate)
    like_beats = sum(
        entry.end - entry.start < _LONGEST_BEAT_SECONDS and (entry.start + entry.end) / 2 - anchor > centred
        for entry, anchor in zip(entries, anchors, strict=True)
        if anchor is not None
    )
    beats = 2 * like_beats > len(anchors) - anchors.count(None)
    placed = []
    for entry, anchor in zip(entries, anchors, strict=True):
        if anchor is not None and beats:
            entry = entry._replace(start=anchor, end=anchor)
        elif anchor is not None and 0 <= anchor <= duration and entry.start < duration and entry.end > 0:
            entry = entry._replace(start=max(entry.start, 0.0), end=min(entry.end, duration))
        placed.append(entry)
    return placed


def _read_rows(lines: list[str], file: str) -> tuple[Layout, list[_Row]]:
    if is_event_log(lines):
        rows = [_logged(number, line, file) for number, line in enumerate(lines, 1) if line.strip()]
        return Layout(",", 0, dict.fromkeys(rows[0].cells, 0), {}, []), rows
    layout = find_layout(lines)
    if layout is None:
        raise InputError(f"{file} does not look like labels. {_COLUMNS}")
    width = len(layout.header) or len(layout.columns)
    while layout.header and not layout.header[width - 1].strip():
        width -= 1
    header = [cell.strip() for cell in layout.header[:width]]
    rows = []
    for number, line in enumerate(lines[layout.first :], layout.first + 1):
        cells = layout.cells(line)
        if [cell.strip() for cell in cells[:width]] == header:
            continue
        by_role = {role: cells[i] if i < len(cells) else "" for role, i in layout.columns.items()}
        labelled_with_a_hash = layout.columns["start"] and parse_number(by_role["start"]) is not None
        if is_remark(line) and not labelled_with_a_hash:
            continue
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"{file}, line {number} has more than {width} cells. Put quotes around a label or a "
                "number that holds the separator, or name every column in a header."
            )
        if layout.separator != "\t" and line.count('"') % 2 and f'{layout.separator}"' in line:
            raise InputError(f"{file}, line {number}: a quote is not closed. A label fits on one line.")
        rows.append(_Row(number, by_role))
    _check_names(file, layout, lines, rows)
    _warn_of_doubtful_times(file, layout, lines, rows[:_ROWS_TO_JUDGE])
    return layout, rows


def _logged(number: int, line: str, file: str) -> _Row:
    """The cells that the same event has in CSV."""
    try:
        event = json.loads(line)
        cells = {role: str(event.get(role, "")) for role in ("start", "end", "anchor")}
        return _Row(number, cells | {role: guard_cell(event.get(role) or "") for role in ("label", "source")})
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{file}, line {number} is not one event in JSON. Mend or delete the line."
        ) from None


def _check_names(file: str, layout: Layout, lines: list[str], rows: list[_Row]) -> None:
    names = [row.cells["label"] for row in rows[:_ROWS_TO_JUDGE]]
    numbers = [parse_number(name) for name in names]
    if names and None not in numbers and any(number and number % 1 for number in numbers):
        named = layout.header and "label" in layout.header[layout.columns["label"]].lower()
        if not named:
            raise InputError(f"{file} has measurements or times where the labels should be. {_COLUMNS}")
    above = [line for line in lines[: layout.first] if not is_remark(line)]
    if not layout.header and above and len(layout.cells(above[-1])) == len(layout.columns):
        heading = printable(above[-1].strip()[:60])
        warn(f"{file}: the header '{heading}' is taken to mean {','.join(layout.columns)}, in seconds.")


def _warn_of_doubtful_times(file: str, layout: Layout, lines: list[str], rows: list[_Row]) -> None:
    starts, column = [parse_number(row.cells["start"]) for row in rows], layout.columns["start"]
    has_length = {"end", "duration", "edge"} & set(layout.columns)
    if not layout.header:
        if "end" in layout.columns and len(rows) > 2 and starts == list(range(1, len(rows) + 1)):
            warn(f"{file}: the first column counts 1, 2, 3, but is taken as the start. Add a header.")
    elif "frame" in layout.header[column].lower():
        warn(f"{file}: frames are taken to be samples of the recording. If they are a video's, give seconds.")
    elif rows and not (has_length or column + 1 in layout.columns.values()):
        ends = [
            parse_number("".join(layout.cells(lines[row.line - 1])[column + 1 : column + 2])) for row in rows
        ]
        following = [*starts[1:], None]
        if all(
            a is not None and b and a < b <= (c or b) for a, b, c in zip(starts, ends, following, strict=True)
        ):
            unused = printable(layout.header[column + 1].strip()[:60])
            warn(f"{file}: the column '{unused}' is not used. If it holds each label's end, name it 'end'.")


def _rows_of(recording: Timebase, rows: list[_Row], file: str) -> list[_Row]:
    sources = {row.source for row in rows} - {""}
    if len(sources) > 1 and (orphan := next((row for row in rows if not row.source), None)):
        raise InputError(f"{file}, line {orphan.line} has no source, but the file serves several. Name it.")
    own = sources_for(recording, sources, file, "rows") | {""}
    return [row for row in rows if row.source in own]


class _Clock:
    """Reads the times of one file, which has one decimal mark and one order of day and month."""

    def __init__(self, file: str, layout: Layout, rows: list[_Row], rate: float) -> None:
        cells = [row.cells.get(role, "") for row in rows[:_ROWS_TO_JUDGE] for role in TIME_ROLES]
        self._file, self._decimal = file, decimal_mark(cells)
        stamps = [cell for cell in cells if ":" in cell]
        self._day_first = day_order(stamps)
        units = {role: 1 / rate if unit == SAMPLES else unit for role, unit in layout.units.items()}
        # "start (ms), end" means both, but "start, duration (ms)" does not.
        common = units.get("start", units.get("end", 1.0))
        self._units = {role: units.get(role, common) for role in TIME_ROLES}

    def seconds(self, row: _Row, role: str, required: bool = False) -> float | None:
        cell = row.cells.get(role, "").strip()
        if not required and (not cell or (role == "duration" and is_missing(cell))):
            return None
        number = parse_number(_THOUSANDS_SPACE.sub("", cell), self._decimal)
        seconds = parse_stamp(cell, self._day_first) if number is None else number * self._units[role]
        if seconds is None or not math.isfinite(seconds):
            what = f"{cell[:40]!r} is no time" if cell else "the time is missing"
            raise InputError(f"{self._file}, line {row.line}: {what}. Write seconds, such as 12.5.")
        return seconds
