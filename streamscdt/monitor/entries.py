"""The events that the page holds of one stream, each with the samples that teach it."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from streamscdt.common.segments import Segment
from streamscdt.event import Event, segment_of
from streamscdt.model.insight import Verdict
from streamscdt.model.schema import Record

MAX_EVENTS = 4000  # half an hour of a fast heart
_EVENT_OVERHEAD = 128  # an entry's Python objects weigh about as much as so many sample values


@dataclass(slots=True)
class Entry:
    """An event on the page."""

    id: int
    event: Event  # as it was decided
    segment: Segment
    dragged: bool = False  # marked by the user, and shown only while it is a stored example
    verdict: Verdict | None = None  # under some revision of the model
    weight: int = field(init=False)

    def __post_init__(self) -> None:
        self.weight = self.segment.samples.size + _EVENT_OVERHEAD

    def record(self, label: str) -> Record:
        return Record(None, label, self.event.source, self.event.start, self.segment)


class Entries:
    """Full at `budget` sample values or at MAX_EVENTS. Its owner decides when the oldest go."""

    def __init__(self, budget: int, ids: Iterator[int]) -> None:
        self.budget, self._ids = budget, ids
        self._lock = threading.Lock()
        self._entries: dict[int, Entry] = {}
        self._weight = 0
        self.dropped_until = float("-inf")
        """The time before which events are missing."""

    @property
    def overfull(self) -> bool:
        return len(self._entries) > MAX_EVENTS or (self._weight > self.budget and len(self._entries) > 1)

    def add(self, events: Sequence[Event]) -> None:
        for event in events:
            # The copy lets go of the other events' samples, which `event` keeps alive.
            self._add(Entry(next(self._ids), replace(event), segment_of(event)))

    def add_dragged(self, event: Event, segment: Segment) -> Entry:
        self._add(entry := Entry(next(self._ids), event, segment, dragged=True))
        return entry

    def _add(self, entry: Entry) -> None:
        with self._lock:
            self._entries[entry.id] = entry
            self._weight += entry.weight

    def trim(self, before: float = float("inf")) -> None:
        """Drop the oldest while there are too many, but none that ends after `before`."""
        with self._lock:
            while self.overfull:
                oldest = next((one for one in self._entries.values() if one.event.end <= before), None)
                if oldest is None:
                    return
                self._weight -= self._entries.pop(oldest.id).weight
                if not oldest.dragged:
                    self.dropped_until = max(self.dropped_until, oldest.event.anchor)

    def all(self) -> list[Entry]:
        """In the order of their ids."""
        with self._lock:
            return list(self._entries.values())

    def get(self, id_: int) -> Entry | None:
        return self._entries.get(id_)
