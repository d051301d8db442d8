"""Labelling a recording: from what is named on the page to labels, and from those to its file."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Literal

from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.errors import InputError, StreamSCDTError, kept_warnings
from streamscdt.event import Event
from streamscdt.monitor.labels_file import LabelsFile
from streamscdt.monitor.reports import Json, Seen
from streamscdt.monitor.sheet import Draft, Edit, Sheet, difference, rounded
from streamscdt.sources.recording import Recording


class Labelling:
    """`events` is what the model's segmenter finds, which decides the form of a label."""

    def __init__(
        self,
        recording: Recording,
        events: Literal["moments", "spans", "windows"],
        tell: Callable[[str], None],
    ) -> None:
        self._events, self._rate, self._tell = events, recording.rate, tell
        self._start, self._end = recording.start, recording.start + recording.duration
        self.file = LabelsFile(recording, recording.path) if recording.path else None
        self.offers = self.file.autosaves() if self.file else {}
        """The autosaves that earlier runs have left, oldest first, each with its time."""
        self.sheet = Sheet([], recording.rate)
        try:
            self.sheet.load(self.file.read() if self.file else [])
        except (StreamSCDTError, OSError) as error:
            tell(f"The recording's labels are not shown, and saving keeps a copy. {error}")

    @property
    def unsaved(self) -> bool:
        """Whether this run or an earlier one has changes that are not saved."""
        return self.sheet.unsaved or bool(self.offers)

    def state(self) -> Json:
        sheet, name = self.sheet, self.file.path.name if self.file else None
        autosaves = [{"file": path.name, "time": time} for path, time in list(self.offers.items())]
        return {"file": name, "count": len(sheet.labels), "unsaved": sheet.unsaved, "autosaves": autosaves}

    def apply(self, edit: Edit, *, undo: bool = False) -> None:
        """Change the labels, and write the autosave before the change is confirmed."""
        (self.sheet.revert if undo else self.sheet.apply)(edit)
        self._autosave()

    def settle_offer(self, draft: Draft | None) -> Path:
        """Restore the newest offer into a draft, or else discard it. Returns the backup that it becomes."""
        if not (self.file and self.offers):
            raise InputError("No earlier run has left unsaved labels for this recording.")
        path, time = list(self.offers.items())[-1]
        if draft:
            removed, added = difference(self.sheet.saved, (rounded(*one) for one in self.file.read(path)))
            # A label that the autosave lacks may have been saved after it. Then only a rival replaces it.
            outdated = self.file.path.exists() and self.file.path.stat().st_mtime > time
            for label in filter(Sheet(added, self._rate).at, removed) if outdated else removed:
                draft.remove(label)
            for label in added:
                draft.add(label)
        del self.offers[path]
        return self.file.set_aside(path)

    def checked(self, start: float, end: float, name: str) -> Label:
        slack = 1 / self._rate
        if end < start:
            raise InputError("A label cannot end before it starts.")
        if start < self._start - slack or end > self._end + slack:
            raise InputError(
                f"A label must lie in the recording, from {self._start:.2f} to {self._end:.2f} s."
            )
        return self._clipped(start, end, name)

    def holds(self, event: Event) -> bool:
        """Whether this event has a label, of whatever name."""
        return bool(self.sheet.at(self._of(event, "")))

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

    def accept(self, draft: Draft, seen: Iterable[Seen]) -> None:
        """Label the named events, except where a label is or where the user has removed one."""
        taken = Sheet([*self.sheet.labels, *self.sheet.removed], self._rate)
        accepted: list[Label] = []
        reached = self._start
        for label in sorted(self._of(one.entry.event, one.label or "") for one in seen):
            start, end, name = label
            if self._events == "windows":  # overlapping ones share the difference
                start, reached = max(start, (start + reached) / 2), end
            if name in ("", BACKGROUND) or taken.at(label):
                continue
            for other in taken.between(start, end):
                start, end = (max(start, other.end), end) if other < label else (start, min(end, other.start))
            if self._events == "windows" and accepted and start <= accepted[-1].end + taken.slack:
                last = accepted.pop()
                if last.name == name:
                    start = last.start
                elif last.start < start:
                    accepted.append(last._replace(end=start))
            if start < end or self._events == "moments":
                accepted.append(Label(start, end, name))
        for label in accepted:
            draft.add(rounded(*label))

    def save(self, seen: Sequence[Seen]) -> Json:
        if self.file is None:
            raise InputError("This recording has no file, so there is no place for its labels.")
        sheet = self.sheet
        with kept_warnings():  # the file's faults were told when it was first read
            backup = self.file.save(sheet.labels, difference(sheet.saved, sheet.labels))
            sheet.load(self.file.read())  # with what another program has changed meanwhile
        self._autosave()
        unlabelled = sum(not self.holds(one.entry.event) for one in seen if one.label != BACKGROUND)
        return self.state() | {"backup": backup and backup.name, "unlabelled": unlabelled}

    def _autosave(self) -> None:
        try:
            if self.file:
                self.file.autosave(self.sheet.labels if self.sheet.unsaved else None)
        except StreamSCDTError as error:
            self._tell(f"{error} They will be lost when this command ends, unless you can save them.")

    def _of(self, event: Event, name: str) -> Label:
        if self._events == "moments":
            return self._clipped(event.anchor, event.anchor, name)
        return self._clipped(event.start, event.end + (self._events == "windows") / self._rate, name)

    def _clipped(self, start: float, end: float, name: str) -> Label:
        start, end = (min(max(time, self._start), self._end) for time in (start, end))
        return rounded(start, end, name)
