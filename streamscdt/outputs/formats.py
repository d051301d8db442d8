"""Events as text: a table, JSON Lines, CSV and Audacity labels."""

import codecs
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from streamscdt.common.text import guard_cell, pad, printable, width
from streamscdt.event import Event

FIELDS = tuple(field.name for field in fields(Event))
UNKNOWN = "(unknown)"
"""Stands for the label of an event that has none."""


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
