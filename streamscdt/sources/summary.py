"""What `inspect` says about a recording."""

from collections import Counter
from pathlib import Path
from textwrap import indent

import numpy as np

from streamscdt.common.tables import Rows, aligned
from streamscdt.errors import StreamSCDTError, kept_warnings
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
    sections = [f"{one_line(file.name)}\n{_indented(list(facts.items()), '<<')}"]
    sections.append(f"Channels\n{_indented(_channel_rows(source, columns, recording), '<<<')}")
    if left_out := _left_out_rows(source, columns):
        choosable = any(row[0] for row in left_out)
        rows = left_out if choosable else [row[1:] for row in left_out]
        sections.append(f"Left out\n{_indented(rows, '<<<'[: len(rows[0])])}")
        if choosable:
            sections.append("Choose with --channels, by name or by the number on the left.")
    return "\n\n".join(sections)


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
    numbers = {index: str(position) for position, index in enumerate(offered(source))}
    return [
        [numbers.get(index, ""), column.name, column.left_out or "not chosen"]
        for index, column in enumerate(source.columns)
        if index not in columns
    ]


def _labels(recording: Recording) -> str:
    """The labels beside the recording, if it has any that can be read."""
    try:
        with kept_warnings():
            counts = Counter(label.name for label in read_labels(None, recording))
    except StreamSCDTError:
        return ""
    return listed([f"{name} ({count})" for name, count in counts.most_common()])


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.6g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{seconds:.6g} s ({minutes // 60}:{minutes % 60:02}:{rest:02})"


def _indented(rows: Rows, alignments: str) -> str:
    return indent(aligned(rows, alignments), "  ")
