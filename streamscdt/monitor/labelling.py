"""Labelling a recording: from what is named on the page to labels, and from those to its file."""

from collections.abc import Sequence
from typing import Literal

from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.event import Event
from streamscdt.monitor.labels_file import LabelsFile
from streamscdt.monitor.reports import Json, Seen
from streamscdt.monitor.sheet import Draft, Sheet, rounded
from streamscdt.sources.recording import Recording


class Labelling:
    """`events` is what the model's segmenter finds, which decides the form of a label."""

    def __init__(self, recording: Recording, events: Literal["moments", "spans", "windows"]) -> None:
        self._events, self._rate = events, recording.rate
        self._start, self._end = recording.start, recording.start + recording.duration
        self.file, self.problem = LabelsFile(recording), None
        try:
            labels = self.file.read()
        except (StreamSCDTError, OSError) as error:
            labels, self.problem = (
                [],
                f"The recording's labels are not shown, and saving keeps a copy. {error}",
            )
        self.sheet = Sheet(labels, recording.rate)

    def state(self) -> Json:
        sheet, path = self.sheet, self.file.path
        return {"file": path and path.name, "count": len(sheet.labels), "unsaved": sheet.unsaved}

    def checked(self, start: float, end: float, name: str) -> Label:
        slack = 1 / self._rate
        if end < start:
            raise InputError("A label cannot end before it starts.")
        if start < self._start - slack or end > self._end + slack:
            raise InputError(
                f"A label must lie in the recording, from {self._start:.2f} to {self._end:.2f} s."
            )
        return self._clipped(start, end, name)

    def name_event(self, draft: Draft, event: Event, name: str) -> None:
        (draft.paint if self._events == "windows" else draft.name_event)(self._of(event, name))

    def name_span(self, draft: Draft, start: float, end: float, name: str, found: Sequence[Event]) -> None:
        """Among moments, a span stands for those found in it, or else for one in its middle."""
        label = self.checked(start, end, name)
        if self._events != "moments":
            (draft.paint if self._events == "windows" else draft.put)(label)
        elif inside := [event for event in found if start <= event.anchor <= end]:
            for event in inside:
                self.name_event(draft, event, name)
        else:
            draft.name_event(rounded((start + end) / 2, (start + end) / 2, name))

    def accept(self, draft: Draft, seen: Sequence[Seen]) -> int:
        """Label the named events that have no label, and say how many. No label that is there gives way."""
        added, reached = 0, self._start
        for label in sorted(self._of(one.entry.event, one.label or "") for one in seen):
            start, end, name = label
            if self._events == "windows":  # overlapping ones share the difference
                start, reached = max(start, (start + reached) / 2), end
            if name in ("", BACKGROUND) or self.sheet.holds(label):
                continue
            for other in self.sheet.between(start, end):
                start, end = (other.end, end) if other.start < label.start else (start, other.start)
            (draft.paint if self._events == "windows" else draft.add)(rounded(start, end, name))
            added += 1
        return added

    def save(self, seen: Sequence[Seen]) -> Json:
        sheet = self.sheet
        backup = self.file.save(labels := sheet.labels)
        sheet.saved = labels
        events = [one.entry.event for one in seen if one.label != BACKGROUND]
        unlabelled = sum(not sheet.holds(self._of(event, "")) for event in events)
        return self.state() | {"backup": backup and backup.name, "unlabelled": unlabelled}

    def _of(self, event: Event, name: str) -> Label:
        if self._events == "moments":
            return self._clipped(event.anchor, event.anchor, name)
        return self._clipped(event.start, event.end + (self._events == "windows") / self._rate, name)

    def _clipped(self, start: float, end: float, name: str) -> Label:
        start, end = (min(max(time, self._start), self._end) for time in (start, end))
        return rounded(start, end, name)
