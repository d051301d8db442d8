"""Putting labels on a recording's clock."""

from typing import TYPE_CHECKING

from streamscdt.common.labels import Label
from streamscdt.errors import InputError, warn
from streamscdt.sources.labels.entry import Entry
from streamscdt.sources.text.stamps import DAY

if TYPE_CHECKING:
    from streamscdt.sources.recording import Recording

_OVERHANG_SECONDS = 0.05
"""Rounded times may lie this far outside the recording."""
_EPOCH_FROM = 1e8


def place(entries: list[Entry], file: str, recording: "Recording") -> list[Label]:
    duration, origin = recording._whole_duration, recording._origin
    slack = max(_OVERHANG_SECONDS, 2 / recording.rate)
    for entry in entries:
        if entry.end < entry.start:
            raise InputError(
                f"{file}, {entry.place}: the label ends ({entry.end:.12g} s) before it starts "
                f"({entry.start:.12g} s). If that column holds lengths, name it 'duration'."
            )

    def outside(unit: float, zero: float) -> list[Entry]:
        return [
            e for e in entries if e.start * unit - zero < -slack or e.end * unit - zero > duration + slack
        ]

    clocks = [(1.0, 0.0)]
    if origin:
        clocks.append((1.0, origin))
        if origin > _EPOCH_FROM:  # times of day, and since 1970 in any unit
            clocks += [(1.0, origin % DAY), (1e-3, origin), (1e-6, origin), (1e-9, origin)]
    unit, zero = min(clocks, key=lambda clock: len(outside(*clock)))
    if strays := outside(unit, zero):
        stray = strays[0]
        time = stray.start if stray.start * unit < zero else stray.end
        raise InputError(
            f"{file}, {stray.place}: the label at {time:.12g} s lies outside "
            f"{recording.name or 'the recording'}, "
            f"which runs from {zero:.12g} to {round(zero + duration, 3):.12g} s. "
            "Check the rate, and that the labels are its own and in seconds."
        )
    if origin and not zero and abs(origin) > slack and not entries[0].from_first and not outside(1.0, origin):
        warn(
            f"The clock of {recording.name} starts at {origin:g} s, and the times in {file} are taken from "
            f"its first sample. If they are on that clock, subtract {origin:g} from them."
        )
    last = duration - 1 / recording.rate
    return [
        Label(
            min(max(entry.start * unit - zero, 0.0), last),
            min(max(entry.end * unit - zero, 0.0), duration if entry.end > entry.start else last),
            entry.name.strip(),
        )
        for entry in entries
    ]
