"""Events as text: a table, JSON Lines, CSV and Audacity labels."""

import codecs
import json
from collections.abc import Sequence
from typing import Any

from streamscdt.common.text import guard_cell, pad, printable, width
from streamscdt.event import Event

FIELDS = ("start", "end", "anchor", "emitted", "label", "nearest", "confidence", "example", "source")
UNKNOWN = "(unknown)"
"""Stands for the label of an event that has none."""


def as_dict(event: Event) -> dict[str, Any]:
    return {field: getattr(event, field) for field in FIELDS}


def as_json(event: Event) -> str:
    return json.dumps(as_dict(event))


class Format:
    """Turns events into bytes. `labels` and `sources` are the texts that are known to come."""

    def __init__(self, labels: Sequence[str], sources: Sequence[str], many: bool, encoding: str) -> None:
        self.labels, self.sources, self.many, self.encoding = labels, sources, many, encoding

    def head(self) -> bytes:
        return b""

    def body(self, events: Sequence[Event], rate: float) -> bytes:
        return "".join(map(self.line, events)).encode("utf-8", "backslashreplace")

    def tail(self) -> bytes:
        return b""

    def line(self, event: Event) -> str:
        raise NotImplementedError


class Table(Format):
    def head(self) -> bytes:
        self.source_width = max(map(width, map(printable, ["source", *self.sources])))
        return self._row("source", "start", "end", "anchor", "confidence", "label").encode()

    def body(self, events: Sequence[Event], rate: float) -> bytes:
        return "".join(map(self.line, events)).encode(self.encoding, "backslashreplace")

    def line(self, event: Event) -> str:
        label = event.label
        if label is None:
            label = UNKNOWN if event.nearest is None else f"(unknown; nearest is {event.nearest})"
        times = (f"{time:.3f}" for time in (event.start, event.end, event.anchor))
        return self._row(printable(event.source), *times, f"{event.confidence:.2f}", printable(label))

    def _row(self, source: str, *cells: str) -> str:
        *numbers, label = cells
        first = pad(source, self.source_width) + " " if self.many else ""
        return f"{first}{' '.join(number.rjust(10) for number in numbers)}  {label}\n"


class JsonLines(Format):
    def line(self, event: Event) -> str:
        return as_json(event) + "\n"


class Csv(Format):
    def head(self) -> bytes:
        # Excel needs the mark to see UTF-8, and naive parsers trip on it: so only where it matters.
        plain = all(text.isascii() for text in (*self.labels, *self.sources))
        return (b"" if plain else codecs.BOM_UTF8) + ",".join(FIELDS).encode() + b"\n"

    def line(self, event: Event) -> str:
        example = "" if event.example is None else event.example
        return (
            f"{event.start:.6f},{event.end:.6f},{event.anchor:.6f},{event.emitted:.6f},"
            f"{_cell(event.label)},{_cell(event.nearest)},{event.confidence:.4f},{example},"
            f"{_cell(printable(event.source))}\n"
        )


class Audacity(Format):
    def line(self, event: Event) -> str:
        return f"{event.start:.6f}\t{event.end:.6f}\t{event.label or ''}\n"


def _cell(text: str | None) -> str:
    text = guard_cell(text or "")
    # Spreadsheets split at semicolons too.
    if text != text.strip() or any(mark in text for mark in ',;"'):
        return '"' + text.replace('"', '""') + '"'
    return text
