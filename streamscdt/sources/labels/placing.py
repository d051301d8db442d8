"""Put the labels of a file on a recording's clock."""

import unicodedata
from datetime import UTC
from typing import NamedTuple

from streamscdt.common.labels import Label
from streamscdt.common.text import counted
from streamscdt.errors import InputError, warn
from streamscdt.sources.source import Timebase
from streamscdt.sources.text.stamps import DAY

_OVERHANG_SECONDS = 0.05
"""Rounded times may lie this far outside the recording."""
_EPOCH_FROM = 1e8
"""A clock that reads more seconds than this, three years, counts from 1970."""


class Entry(NamedTuple):
    """A label as its file has it."""

    start: float
    end: float
    name: str
    place: str
    """Where in the file, such as "line 7"."""
    from_first: bool = True
    """The format itself says that times count from the first sample."""


class Scale(NamedTuple):
    """One way to read the times of a file."""

    unit: float = 1.0
    """In seconds."""
    zero: float = 0.0
    """The first sample's time, in seconds."""

    def seconds(self, time: float) -> float:
        return time * self.unit - self.zero


def usual_scales(timebase: Timebase) -> list[Scale]:
    """Seconds from the first sample; else the recording's own clock, its time of day, or Unix time."""
    origin, started = timebase.origin, timebase.started
    scales = [Scale(), Scale(1.0, origin)] if origin else [Scale()]
    if started:
        origin = started.replace(tzinfo=started.tzinfo or UTC).timestamp()
    if origin and origin > _EPOCH_FROM:
        scales += [Scale(1.0, origin % DAY), *(Scale(unit, origin) for unit in (1.0, 1e-3, 1e-6, 1e-9))]
    return scales


def place(
    entries: list[Entry], file: str, timebase: Timebase, scales: list[Scale] | None = None
) -> dict[Entry, Label]:
    """Each entry's label, on the first scale that puts most inside. `scales` are those of an exact format."""
    duration, slack = timebase.duration, _slack(timebase)
    for entry in entries:
        if entry.end < entry.start:
            raise InputError(
                f"{file}, {entry.place}: the label ends ({entry.end:.12g} s) before it starts "
                f"({entry.start:.12g} s). If that column holds lengths, name it 'duration'."
            )

    if ".clock." in file and not scales:  # the user has settled what the times count from
        scales = usual_scales(timebase)[1:] or None
    scale = min(scales or usual_scales(timebase), key=lambda scale: len(strays(entries, scale, timebase)))
    stray = strays(entries, scale, timebase)
    outside = {e for e in stray if scale.seconds(e.end) <= 0 or scale.seconds(e.start) >= duration}
    if stray:
        # Where the file does not fix its unit, mostly stray labels mean a wrong unit or a wrong file.
        wrong = len(outside) == len(entries) or (scales is None and 2 * len(outside) > len(entries))
        _report(stray, scale, file, timebase, wrong)
    origin = timebase.origin
    doubtful = origin and abs(origin) > slack and scale == Scale() and not entries[0].from_first
    if origin and doubtful and not strays(entries, Scale(1.0, origin), timebase):
        warn(
            f"The clock of {timebase.name} starts at {origin:g} s, and the times in {file} are taken from "
            f"its first sample. If they are on that clock, rename the file to NAME.clock.csv."
        )
    return {entry: _clipped(entry, scale, timebase, slack) for entry in entries if entry not in outside}


def strays(entries: list[Entry], scale: Scale, timebase: Timebase) -> list[Entry]:
    """The labels that are not wholly inside the recording."""
    low, high = -_slack(timebase), timebase.duration + _slack(timebase)
    return [entry for entry in entries if scale.seconds(entry.start) < low or scale.seconds(entry.end) > high]


def _slack(timebase: Timebase) -> float:
    return max(_OVERHANG_SECONDS, 2 / timebase.rate)


def _report(stray: list[Entry], scale: Scale, file: str, timebase: Timebase, wrong: bool) -> None:
    first = stray[0]
    time = (first.start if scale.seconds(first.start) < 0 else first.end) * scale.unit
    problem = (
        f"{file}, {first.place}: the label at {time:.12g} s lies outside {timebase.name or 'the recording'}, "
        f"which runs from {scale.zero:.12g} to {round(scale.zero + timebase.duration, 3):.12g} s."
    )
    if wrong:
        raise InputError(f"{problem} Check the rate, and that the labels are its own and in seconds.")
    warn(f"{problem} What lies outside is passed over ({counted(len(stray), 'label')}).")


def _clipped(entry: Entry, scale: Scale, timebase: Timebase, slack: float) -> Label:
    """A span that is mostly cut off loses its name, since what is left is no example of it."""
    start, end = scale.seconds(entry.start), scale.seconds(entry.end)
    last = timebase.duration - 1 / timebase.rate
    low, high = min(max(start, 0.0), last), min(max(end, 0.0), timebase.duration if end > start else last)
    enough = high - low + slack >= 0.5 * min(end - start, timebase.duration)
    # macOS may store an accent apart from its letter, which would make two classes that look alike.
    return Label(low, high, unicodedata.normalize("NFC", entry.name.strip()) if enough else "")
