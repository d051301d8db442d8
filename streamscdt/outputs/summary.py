"""What one stream's events add up to, as text or as a row of data. It keeps sums, and never the events."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamscdt.common.tables import aligned, duration
from streamscdt.common.text import counted, printable
from streamscdt.errors import InputError
from streamscdt.event import Event, StreamLog, log_of
from streamscdt.outputs.formats import UNKNOWN, csv_cell
from streamscdt.outputs.heart_rate import PAUSE_SECONDS, SHORTEST_RUN, HeartRate

Row = dict[str, Any]

REST_SECONDS = 5.0  # longer than a breath taken between two heavy lifts, and shorter than a rest between sets
_LONGEST_CYCLE = 3.0  # in lengths of an event: a longer time between two moments is a gap
_FEWEST_REPETITIONS = 2
_LEAST_BUSY = 0.5  # repetitions fill most of a set's time, and gestures with rests between them do not
_HEARTS = ("ecg", "pulse")


@dataclass
class _Set:
    start: float
    end: float
    busy: float = 0.0
    labels: Counter[str] = field(default_factory=Counter)


class Summary:
    def __init__(self, source: str) -> None:
        self.source = source
        self._seconds = 0.0
        self._counts: Counter[str] = Counter()
        self._spans: defaultdict[str, float] = defaultdict(float)
        self._cycles: defaultdict[str, float] = defaultdict(float)
        self._anchor = self._end = -math.inf
        self._heart = HeartRate()
        self._sets: list[_Set] = []
        self._logs: list[StreamLog] = []

    def add(self, events: Sequence[Event], seconds: float) -> None:
        """Take the events of the stream's next `seconds` of signal."""
        self._seconds += seconds
        for event in events:
            self._add(event)

    def _add(self, event: Event) -> None:
        label, length, cycle = event.label or UNKNOWN, event.end - event.start, event.anchor - self._anchor
        self._counts[label] += 1
        # Windows may overlap, and no second counts twice. The page may jump back in a recording.
        self._spans[label] += min(length, max(0.0, event.end - self._end)) if cycle >= 0 else length
        self._cycles[label] += cycle if 0 <= cycle <= max(_LONGEST_CYCLE * length, REST_SECONDS) else length
        self._anchor, self._end = event.anchor, max(self._end, event.end) if cycle >= 0 else event.end
        log = log_of(event)
        self._heart.add(event, same_stream=log is None or log in self._logs[-1:])
        if log and log not in self._logs[-1:]:
            self._logs.append(log)
        if event.label is not None or event.nearest is None:  # an empty model counts all that repeats
            self._add_repetition(event, label)

    def _add_repetition(self, event: Event, label: str) -> None:
        sets = self._sets
        if not sets or not sets[-1].start <= event.start <= sets[-1].end + REST_SECONDS:
            if sets and sets[-1].labels.total() < _FEWEST_REPETITIONS:
                sets.pop()
            sets.append(_Set(event.start, event.end))
        sets[-1].end = max(sets[-1].end, event.end)
        sets[-1].busy += event.end - event.start
        sets[-1].labels[label] += 1

    def as_text(self, events: str, signal: str | None) -> str:
        """The arguments are the preset's: "moments", "spans" or "windows", and its kind of signal."""
        total = counted(self._counts.total(), "event")
        parts = [printable(f"{self.source}: {total} in {duration(self._seconds)}")]
        if self._counts and self._seconds:
            # A moment stands for the time since the one before it.
            parts.append(self._by_label(self._cycles if events == "moments" else self._spans))
            if events != "windows" and signal != "breath":
                parts.append(self._heart_rate() if signal in _HEARTS else self._set_table())
        return "\n\n".join(filter(None, parts))

    def as_row(self, events: str, signal: str | None) -> Row:
        """The figures of `as_text`. Those of a label are named like `count_wave`."""
        row: Row = {"source": self.source, "seconds": self._seconds, "events": self._counts.total()}
        row["unknown"] = self._counts[UNKNOWN]
        if events != "windows" and signal in _HEARTS:
            row |= self._heart_figures()
        elif events != "windows" and signal != "breath":
            row["sets"] = len(self._real_sets())
        for label in sorted(self._counts.keys() - {UNKNOWN}):
            row[f"count_{label}"] = self._counts[label]
            row[f"seconds_{label}"] = (self._cycles if events == "moments" else self._spans)[label]
        return row

    def _heart_figures(self) -> Row:
        heart, (label, normal) = self._heart, self._heart.normal()
        untrusted = [span for log in self._logs for span in log.untrusted]
        pauses = [b - a for a, b in heart.gaps if not any(start < b and a < end for start, end in untrusted)]
        odd = sorted(name for name in heart.runs if name and name != label)
        return {
            "heart_rate": 60 / normal.mean if normal.count else None,
            "sdnn_ms": normal.sdnn and 1000 * normal.sdnn,
            "rmssd_ms": normal.rmssd and 1000 * normal.rmssd,
            "pnn50_percent": normal.pnn50 and 100 * normal.pnn50,
            "pauses": len(pauses),
            "longest_pause": max(pauses, default=None),
            "poor_seconds": sum(log.poor_seconds for log in self._logs) if self._logs else None,
            "runs": sum(heart.runs[name] for name in odd),
            **{f"runs_{name}": heart.runs[name] for name in odd},
            **{f"longest_run_{name}": heart.longest_runs[name] for name in odd},
        }

    def _by_label(self, spent: dict[str, float]) -> str:
        rows = [("label", "count", "a minute", "time spent", "share")]
        for label, count in sorted(self._counts.items(), key=lambda item: (item[0] == UNKNOWN, -item[1])):
            rate, share = 60 * count / self._seconds, min(1.0, spent[label] / self._seconds)
            rows.append((label, f"{count:,}", f"{rate:.2f}", duration(spent[label]), f"{share:.1%}"))
        return aligned(rows)

    def _heart_rate(self) -> str:
        (label, normal), figures = self._heart.normal(), self._heart_figures()

        def shown(name: str, unit: str) -> str:
            return "-" if figures[name] is None else f"{figures[name]:.1f}{unit}"

        runs = [
            f"{count:,} of {name}, the longest with {self._heart.longest_runs[name]} beats"
            for name, count in self._heart.runs.items()
            if name and name != label
        ]
        longest = f", the longest {shown('longest_pause', ' s')}" if figures["pauses"] else ""
        beats = "unknown beats" if label is None else f"{label} beats"
        rows = [
            ("Heart rate", shown("heart_rate", " a minute")),
            ("SDNN", shown("sdnn_ms", " ms")),
            ("RMSSD", shown("rmssd_ms", " ms")),
            ("pNN50", shown("pnn50_percent", "%")),
            ("Intervals", f"{normal.count:,} of {self._heart.intervals:,}, each between two {beats}"),
            ("Runs", "; ".join(runs) or f"none of {SHORTEST_RUN} or more beats, other than normal ones"),
            ("Pauses", f"{figures['pauses']:,} of {PAUSE_SECONDS:g} s or more{longest}"),
            ("Poor signal", shown("poor_seconds", " s, in which no pause is counted")),
        ]
        if not normal.count:
            reason = "There is no heart rate, since no two normal beats follow each other."
            return f"{aligned(rows[-3:], '<<')}\n{reason}"
        return aligned(rows, "<<")

    def _real_sets(self) -> list[_Set]:
        """Empty unless the events follow each other closely, as repetitions do."""
        sets = [one for one in self._sets if one.labels.total() >= _FEWEST_REPETITIONS]
        busy = sum(one.busy for one in sets) > _LEAST_BUSY * sum(one.end - one.start for one in sets)
        return sets if busy else []

    def _set_table(self) -> str:
        if not (sets := self._real_sets()):
            return ""
        rows = [("set", "start", "length", "repetitions", "label")]
        for one in sets:
            kinds = [
                f"{label} {n}" if len(one.labels) > 1 else label for label, n in one.labels.most_common()
            ]
            times = f"{one.start:.1f} s", f"{one.end - one.start:.1f} s"
            rows.append((str(len(rows)), *times, f"{one.labels.total():,}", ", ".join(kinds)))
        return aligned(rows, ">>>><")


def summarize(events: Iterable[Event]) -> list[dict[str, Any]]:
    """Add up events: a dictionary for each source, with the figures that `--summary-output` writes.

    >>> from streamscdt import Model, simulate
    >>> ecg, _ = simulate.heartbeats("N" * 20)
    >>> (row,) = summarize(Model.create(None, "ecg", ecg.rate, ecg.channels).events(ecg))
    >>> row["events"], row["pauses"], 50 < row["heart_rate"] < 100
    (20, 0, True)

    The events of each source must be in order of time. `pandas.DataFrame(rows)` makes a table of the result.
    """
    summaries: dict[str, Summary] = {}
    for event in events if isinstance(events, Iterable) else [events]:
        if not isinstance(event, Event):
            raise InputError("summarize takes the events that a stream returned, in one flat list.")
        if event.source not in summaries:
            summaries[event.source] = Summary(event.source)
        summaries[event.source].add([event], 0.0)
    rows = []
    for summary in summaries.values():
        logs = summary._logs or [StreamLog("spans", None)]  # events that no stream made carry no log
        # A stream counts its seconds only when it is flushed.
        summary.add([], sum(log.seconds for log in logs) or summary._end)
        rows.append(summary.as_row(logs[0].kind, logs[0].signal))
    return _completed(rows)


def write_rows(rows: list[Row], path: Path) -> None:
    """As JSON if the name ends in .json, as JSON Lines for .jsonl, and otherwise as CSV."""
    rows, suffix = _completed(rows), path.suffix.lower()
    if suffix in (".json", ".jsonl"):
        lines = [json.dumps(rows, indent=2)] if suffix == ".json" else list(map(json.dumps, rows))
    else:
        table = [list(rows[0]), *(row.values() for row in rows)]
        lines = [",".join(map(_cell, row)) for row in table]
    text = "\n".join(lines) + "\n"
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _cell(value: str | float | None) -> str:
    return csv_cell(printable(value)) if isinstance(value, str) else "" if value is None else f"{value:.10g}"


def _completed(rows: list[Row]) -> list[Row]:
    """Give all rows the same columns. A label that is absent from a recording counts as 0 there."""
    names = dict.fromkeys(name for row in rows for name in row)
    of_labels = "count_", "seconds_", "runs_", "longest_run_"
    return [
        {name: row.get(name, 0 if name.startswith(of_labels) else None) for name in names} for row in rows
    ]
