"""From a recording and its labels to the examples that a model stores."""

import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from streamscdt import presets
from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label, checked_name
from streamscdt.errors import InputError
from streamscdt.model.checks import checked_number, checked_rate
from streamscdt.model.schema import Record, Settings
from streamscdt.presets.harvest import harvest_all

if TYPE_CHECKING:
    from streamscdt.sources.recording import Recording

LabelSource = str | os.PathLike[str] | Iterable[tuple[float, float, str] | tuple[float, str]] | None


class _Chunks:
    """A recording's chunks, for a preset that goes through them more than once."""

    def __init__(self, recording: "Recording") -> None:
        self._recording = recording

    def __iter__(self) -> Iterator[Floats]:
        return self._recording.chunks()


def gather(
    settings: Settings, recording: "Recording", labels: LabelSource, label: str | None, partial: bool
) -> list[Record]:
    if not hasattr(recording, "chunks"):
        raise InputError(
            "learn takes a recording: streamscdt.read(path), or streamscdt.Recording(samples, rate)."
        )
    if labels is not None and label is not None:
        raise InputError("Give either labels, or one label for every event, not both.")
    preset, rate = presets.load(settings.preset), checked_rate(recording.rate, settings.preset)
    chunks, name = _Chunks(recording._select(settings.channels)), recording.name or "the recording"
    if label is not None:
        segmenter = preset.segmenter(rate, len(settings.channels), settings.rate, lambda: None)
        lessons = harvest_all(segmenter, chunks, rate, checked_name(label))
        if not lessons:
            raise InputError(f"No event was found in {name}, so there is nothing to call {label!r}.")
    else:
        inside = _inside(recording, labels)
        if not inside:
            raise InputError(f"No label lies in the part of {name} that was read.")
        lessons = preset.harvest(chunks, rate, settings.rate, inside, partial)
        if not lessons:
            raise InputError(
                f"No usable event lies at the labels of {name}. Is the signal flat or missing there?"
            )
    return [Record(None, one.label, recording.name, recording.start + one.time, one.cut) for one in lessons]


def _inside(recording: "Recording", labels: LabelSource) -> list[Label]:
    """Labels in seconds from the first sample read. One that is cut by either end loses its name."""
    if labels is None or isinstance(labels, str | os.PathLike):
        given = recording._labels(labels)
    else:
        given = [_checked_label(row, recording) for row in labels]
    slack, inside = 1.5 / recording.rate, []
    for start, end, name in sorted(given):
        start, end = start - recording.start, end - recording.start
        if end >= 0 and start < recording.duration:
            whole = start >= -slack and end <= recording.duration + slack
            inside.append(Label(max(start, 0.0), min(end, recording.duration), name if whole else ""))
    return inside if any(label.name for label in inside) else []


def _checked_label(row: Any, recording: "Recording") -> Label:
    if not isinstance(row, tuple | list) or len(row) not in (2, 3):
        raise InputError(f"A label is (start, end, name) or (time, name), not {row!r}.")
    start, end = (checked_number(time, "A label's time") for time in (row[0], row[-2]))
    if end < start:
        raise InputError(f"The label {row!r} ends before it starts.")
    whole = recording._whole_duration
    if start < 0 or end > whole + 1.5 / recording.rate:
        raise InputError(f"The label {row!r} lies outside the recording, which ends at {whole:g} s.")
    return Label(start, end, checked_name(row[-1]))
