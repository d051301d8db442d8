"""--summary: what one stream's events add up to. It keeps sums, and never the events."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from streamscdt.common.tables import aligned, duration
from streamscdt.common.text import counted, printable
from streamscdt.event import Event
from streamscdt.outputs.formats import UNKNOWN
from streamscdt.outputs.heart_rate import HeartRate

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
        self._heart.add(event)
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

    def _by_label(self, spent: dict[str, float]) -> str:
        rows = [("label", "count", "a minute", "time spent", "share")]
        for label, count in sorted(self._counts.items(), key=lambda item: (item[0] == UNKNOWN, -item[1])):
            rate, share = 60 * count / self._seconds, min(1.0, spent[label] / self._seconds)
            rows.append((label, f"{count:,}", f"{rate:.2f}", duration(spent[label]), f"{share:.1%}"))
        return aligned(rows)

    def _heart_rate(self) -> str:
        label, normal = self._heart.normal()
        if not normal.count:
            return "There is no heart rate, since no two normal beats follow each other."
        beats = "unknown beats" if label is None else f"{label} beats"
        rows = [
            ("Heart rate", f"{60 / normal.mean:.1f} a minute"),
            ("SDNN", "-" if normal.sdnn is None else f"{1000 * normal.sdnn:.1f} ms"),
            ("RMSSD", "-" if normal.rmssd is None else f"{1000 * normal.rmssd:.1f} ms"),
            ("Intervals", f"{normal.count:,} of {self._heart.intervals:,}, each between two {beats}"),
        ]
        return aligned(rows, "<<")

    def _set_table(self) -> str:
        """Empty unless the events come as repetitions do."""
        sets = [one for one in self._sets if one.labels.total() >= _FEWEST_REPETITIONS]
        if sum(one.busy for one in sets) <= _LEAST_BUSY * sum(one.end - one.start for one in sets):
            return ""
        rows = [("set", "start", "length", "repetitions", "label")]
        for one in sets:
            kinds = [
                f"{label} {n}" if len(one.labels) > 1 else label for label, n in one.labels.most_common()
            ]
            times = f"{one.start:.1f} s", f"{one.end - one.start:.1f} s"
            rows.append((str(len(rows)), *times, f"{one.labels.total():,}", ", ".join(kinds)))
        return aligned(rows, ">>>><")
