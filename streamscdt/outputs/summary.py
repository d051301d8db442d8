"""--summary: what one stream's events add up to. It keeps sums, and never the events."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from streamscdt.common.tables import aligned, duration
from streamscdt.common.text import counted, printable
from streamscdt.event import Event
from streamscdt.outputs.formats import UNKNOWN
from streamscdt.outputs.heart_rate import HeartRate

REST_SECONDS = 5.0  # longer than a breath taken between two heavy lifts, and shorter than a rest between sets
_LONGEST_CYCLE = 3.0  # in lengths of an event: a longer time between two moments is a gap
_FEWEST_REPETITIONS = 2


@dataclass
class _Set:
    start: float
    end: float
    labels: Counter[str] = field(default_factory=Counter)


class Summary:
    def __init__(self, source: str) -> None:
        self.source = source
        self.seconds = 0.0
        """How much signal the events come from."""
        self._counts: Counter[str] = Counter()
        self._spans: defaultdict[str, float] = defaultdict(float)
        self._cycles: defaultdict[str, float] = defaultdict(float)
        self._anchor = self._end = -math.inf
        self._heart = HeartRate()
        self._sets: list[_Set] = []

    def add(self, event: Event) -> None:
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
        sets[-1].labels[label] += 1

    def as_text(self, *, moments: bool = False, heart: bool = False, sets: bool = False) -> str:
        """Say whether the events are `moments`, each of which stands for the time since the last."""
        events = counted(self._counts.total(), "event")
        parts = [printable(f"{self.source}: {events} in {duration(self.seconds)}")]
        if self._counts:
            parts.append(self._by_label(self._cycles if moments else self._spans))
            parts += [self._heart_rate()] if heart else []
            parts += [self._set_table()] if sets else []
        return "\n\n".join(parts)

    def _by_label(self, spent: dict[str, float]) -> str:
        rows = [("label", "count", "a minute", "time spent", "share")]
        for label, count in sorted(self._counts.items(), key=lambda item: (item[0] == UNKNOWN, -item[1])):
            rate, share = 60 * count / self.seconds, min(1.0, spent[label] / self.seconds)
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
        rows = [("set", "start", "length", "repetitions", "label")]
        for one in (one for one in self._sets if one.labels.total() >= _FEWEST_REPETITIONS):
            kinds = [
                f"{label} {n}" if len(one.labels) > 1 else label for label, n in one.labels.most_common()
            ]
            times = f"{one.start:.1f} s", f"{one.end - one.start:.1f} s"
            rows.append((str(len(rows)), *times, f"{one.labels.total():,}", ", ".join(kinds)))
        return aligned(rows, ">>>><") if len(rows) > 1 else "There is no set."
