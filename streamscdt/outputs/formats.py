"""Events as a table, JSON Lines, CSV, Audacity labels, WFDB annotations or a pandas DataFrame."""

import codecs
import json
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from streamscdt.common.extras import require
from streamscdt.common.text import guard_cell, pad, printable, width
from streamscdt.errors import InputError
from streamscdt.event import Event

FIELDS = tuple(field.name for field in fields(Event))
UNKNOWN = "(unknown)"
"""Stands for the label of an event that has none."""

_BEAT_CODES = {
    "N": 1, "L": 2, "R": 3, "a": 4, "V": 5, "F": 6, "J": 7, "A": 8, "S": 9, "E": 10, "j": 11, "/": 12,
    "Q": 13, "B": 25, "e": 34, "n": 35, "f": 38, "r": 41,
}  # fmt: skip
_NOTE, _UNCLASSIFIED, _SKIP, _AUX = 22, 30, 59, 63
_MAX_STEP = 1023
_MAX_SKIP = 2**31 - 1
_MAX_NOTE_BYTES = 255

if TYPE_CHECKING:
    import pandas

# Stated, so that the types are the same with no events, or with none that has a label.
_TYPES = dict.fromkeys(("start", "end", "anchor", "emitted", "confidence"), "float64")
_TYPES |= dict.fromkeys(("label", "nearest", "source"), "string") | {"example": "Int64"}


@dataclass
class Alert(Event):
    """What a target is told of a change. `alert` is "change", "clear", "silent" or "resumed"."""

    alert: str = ""


def as_dict(event: Event) -> dict[str, Any]:
    names = (*FIELDS, "alert") if isinstance(event, Alert) else FIELDS
    return {name: getattr(event, name) for name in names} | {"time_of_day": _iso_time(event)}


def _iso_time(event: Event) -> str | None:
    return None if event.time_of_day is None else event.time_of_day.isoformat(timespec="milliseconds")


def as_json(event: Event) -> str:
    return json.dumps(as_dict(event))


class Format:
    """Turns events into bytes. `labels` and `sources` are the texts that are known to come."""

    opening: bytes | None = None
    """How a file begins, for the formats that hold the time of day and so can be appended to."""

    def __init__(
        self, labels: Sequence[str], sources: Sequence[str], many: bool, encoding: str, terminal: bool
    ) -> None:
        self.labels, self.sources, self.many, self.encoding = labels, sources, many, encoding
        self.terminal = terminal

    def head(self, first: Event | None) -> bytes:
        return b""

    def body(self, events: Sequence[Event], rate: float) -> bytes:
        return "".join(map(self.line, events)).encode("utf-8", "backslashreplace")

    def tail(self) -> bytes:
        return b""

    def line(self, event: Event) -> str:
        raise NotImplementedError


class Table(Format):
    def head(self, first: Event | None) -> bytes:
        # Only on a terminal, since a script that reads the table counts its columns.
        self._has_time = self.terminal and first is not None and first.time_of_day is not None
        self.source_width = max(map(width, map(printable, ["source", *self.sources])))
        return self._row("source", "time", "start", "end", "anchor", "confidence", "label").encode()

    def body(self, events: Sequence[Event], rate: float) -> bytes:
        return "".join(map(self.line, events)).encode(self.encoding, "backslashreplace")

    def line(self, event: Event) -> str:
        label = event.label
        if label is None:
            label = UNKNOWN if event.nearest is None else f"(unknown; nearest is {event.nearest})"
        times = (f"{time:.3f}" for time in (event.start, event.end, event.anchor))
        time_of_day = f"{event.time_of_day:%H:%M:%S}" if event.time_of_day else ""
        return self._row(
            printable(event.source), time_of_day, *times, f"{event.confidence:.2f}", printable(label)
        )

    def _row(self, source: str, time_of_day: str, *cells: str) -> str:
        *numbers, label = cells
        first = pad(source, self.source_width) + " " if self.many else ""
        first += f"{time_of_day:8} " if self._has_time else ""
        return f"{first}{' '.join(number.rjust(10) for number in numbers)}  {label}\n"


class JsonLines(Format):
    opening = b"{"

    def line(self, event: Event) -> str:
        return as_json(event) + "\n"


class Csv(Format):
    opening = ",".join(FIELDS).encode()

    def head(self, first: Event | None) -> bytes:
        # Excel needs the mark to see UTF-8, and naive parsers trip on it: so only where it matters.
        plain = all(text.isascii() for text in (*self.labels, *self.sources))
        return (b"" if plain else codecs.BOM_UTF8) + self.opening + b"\n"

    def line(self, event: Event) -> str:
        example = "" if event.example is None else event.example
        return (
            f"{event.start:.6f},{event.end:.6f},{event.anchor:.6f},{event.emitted:.6f},"
            f"{csv_cell(event.label)},{csv_cell(event.nearest)},{event.confidence:.4f},{example},"
            f"{csv_cell(printable(event.source))},{_iso_time(event) or ''}\n"
        )


class Audacity(Format):
    def line(self, event: Event) -> str:
        return f"{event.start:.6f}\t{event.end:.6f}\t{event.label or ''}\n"


def csv_cell(text: str | None) -> str:
    text = guard_cell(text or "")
    # Spreadsheets split at semicolons too.
    if text != text.strip() or any(mark in text for mark in ',;"'):
        return '"' + text.replace('"', '""') + '"'
    return text


class Annotations(Format):
    """WFDB annotations in the MIT format, written here because `wfdb.wrann` cannot stream.

    There is one at each anchor. A label that is no beat symbol becomes the note of a Q.
    """

    sample: int | None = None

    def body(self, events: Sequence[Event], rate: float) -> bytes:
        parts = []
        if self.sample is None:
            parts.append(_word(_NOTE, 0) + _note(f"## time resolution: {rate:.12g}"))
            self.sample = 0
        for event in events:
            sample = max(0, round(event.anchor * rate))
            step, self.sample = sample - self.sample, sample
            while not 0 <= step <= _MAX_STEP:
                skip = max(-_MAX_SKIP, min(step, _MAX_SKIP))
                parts.append(_word(_SKIP, 0) + struct.pack("<hH", skip >> 16, skip & 0xFFFF))
                step -= skip
            if event.label is None:
                parts.append(_word(_UNCLASSIFIED, step))
            elif event.label in _BEAT_CODES:
                parts.append(_word(_BEAT_CODES[event.label], step))
            else:
                parts.append(_word(_BEAT_CODES["Q"], step) + _note(event.label))
        return b"".join(parts)

    def tail(self) -> bytes:
        return _word(0, 0)


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _note(text: str) -> bytes:
    try:
        note = text.encode("latin-1")  # what wfdb.rdann assumes
    except UnicodeEncodeError:
        note = text.encode()[:_MAX_NOTE_BYTES].decode(errors="ignore").encode()
    return _word(_AUX, len(note)) + note + b"\0" * (len(note) % 2)


def to_dataframe(events: Iterable[Event]) -> "pandas.DataFrame":
    """A row for each event, and a column for each field. An unknown event's label is missing (`isna`).

    >>> import streamscdt
    >>> lesson, labels = streamscdt.simulate.gestures(["wave", "flick"] * 3)
    >>> model = streamscdt.Model.create(None, "motion", lesson.rate, lesson.channels)
    >>> ids = model.learn(lesson, labels)
    >>> session, _ = streamscdt.simulate.gestures(["flick", "wave"], seed=1)
    >>> streamscdt.to_dataframe(model.stream().push(session.samples))["label"].tolist()
    ['flick', 'wave']
    """
    pandas = require("pandas", "pandas", "A DataFrame")
    rows = list(events) if isinstance(events, Iterable) else [events]
    if not all(isinstance(row, Event) for row in rows):
        raise InputError("to_dataframe takes the events that a stream returned, in one flat list.")
    frame = pandas.DataFrame({field: [getattr(row, field) for row in rows] for field in FIELDS})
    # A column has one zone, so events from several, as across a change to summer time, are given in UTC.
    zones = {row.time_of_day.utcoffset() for row in rows if row.time_of_day}
    frame["time_of_day"] = pandas.to_datetime(frame["time_of_day"], utc=len(zones) > 1).dt.as_unit("us")
    return frame.astype(_TYPES)
