"""What `inspect` says about a recording."""

import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streamscdt.errors import StreamSCDTError, StreamSCDTWarning
from streamscdt.sources.channels import listed, one_line
from streamscdt.sources.files.reading import as_recording, checked_path, chosen_columns, offered, open_source
from streamscdt.sources.labels import read_labels
from streamscdt.sources.recording import Recording, checked_rate
from streamscdt.sources.source import Source


def summarise(
    path: Path, rate: float | None, channels: str | None, start: float | None, end: float | None
) -> str:
    file = checked_path(path)
    source = open_source(file, None if rate is None else checked_rate(rate))
    columns = chosen_columns(source, channels, file.name)
    known = rate is not None or source.rate(columns) is not None
    # Without a rate, all else is still worth showing. Rows stand in for seconds, unless a range is asked.
    stand_in = None if known or start is not None or end is not None else 1.0
    recording = as_recording(source, file, rate or stand_in, channels, start, end)
    count = round(recording.duration * recording.rate)
    facts = {"Format": source.kind}
    if known:
        facts["Rate"] = f"{recording.rate:.8g} Hz"
        facts["Rate from"] = "--rate" if rate else source.facts.get("Rate from", "")
        part = f", from {recording.start:.6g} s" if recording.start else ""
        facts["Length"] = f"{_duration(recording.duration)}, {count} samples{part}"
    else:
        facts["Rate"] = f"unknown: the file {source.no_rate}. Give it with --rate."
        facts["Length"] = f"{count} samples"
    facts |= {topic: fact for topic, fact in source.facts.items() if topic not in facts}
    if known and (labels := _labels(recording)):
        facts["Labels"] = labels
    sections = [[one_line(file.name), *_aligned([[topic, fact] for topic, fact in facts.items()], 2)]]
    sections.append(["Channels", *_aligned(_channel_rows(source, columns, recording), 3)])
    if left_out := _left_out_rows(source, columns):
        sections.append(["Left out", *_aligned(left_out, 3)])
        if any(row[0] for row in left_out):
            sections.append(["Choose with --channels, by name or by the number on the left."])
    return "\n\n".join("\n".join(section) for section in sections)


def _channel_rows(source: Source, columns: list[int], recording: Recording) -> list[list[str]]:
    low, high = np.full(len(columns), np.nan), np.full(len(columns), np.nan)
    missing, first = np.zeros(len(columns), np.int64), None
    for chunk in recording.chunks():
        first = chunk[0] if first is None else first
        low, high = np.fmin(low, np.fmin.reduce(chunk)), np.fmax(high, np.fmax.reduce(chunk))
        missing += np.isnan(chunk).sum(axis=0)
    assert first is not None
    positions = offered(source)
    rows = [["", "name", "unit", "first", "least", "greatest", "missing"]]
    for place, index in enumerate(columns):
        column = source.columns[index]
        numbers = [f"{values[place]:.6g}" for values in (first, low, high)]
        rows.append([str(positions.index(index)), column.name, column.unit, *numbers, str(missing[place])])
    return rows


def _left_out_rows(source: Source, columns: list[int]) -> list[list[str]]:
    positions = offered(source)
    return [
        [
            str(positions.index(index)) if column.choosable else "",
            column.name,
            column.left_out or "not chosen",
        ]
        for index, column in enumerate(source.columns)
        if index not in columns
    ]


def _labels(recording: Recording) -> str:
    """The labels beside the recording, if it has any that can be read."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StreamSCDTWarning)
            counts = Counter(label.name for label in read_labels(None, recording))
    except StreamSCDTError:
        return ""
    return listed([f"{name} ({count})" for name, count in counts.most_common()])


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.6g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{seconds:.6g} s ({minutes // 60}:{minutes % 60:02}:{rest:02})"


def _aligned(rows: Sequence[Sequence[str]], text_columns: int) -> list[str]:
    """Rows as indented lines: text to the left, and the numbers after it to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust if index < text_columns else str.rjust for index in range(len(widths))]
    cells = [
        [pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True) if width]
        for row in rows
    ]
    return [f"  {'  '.join(row)}".rstrip() for row in cells]
