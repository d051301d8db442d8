"""Events as WFDB annotations in the MIT format. Written here because `wfdb.wrann` cannot stream."""

import struct
from collections.abc import Sequence

from streamscdt.event import Event
from streamscdt.outputs.formats import Format

_BEAT_CODES = {
    "N": 1, "L": 2, "R": 3, "a": 4, "V": 5, "F": 6, "J": 7, "A": 8, "S": 9, "E": 10, "j": 11, "/": 12,
    "Q": 13, "B": 25, "e": 34, "n": 35, "f": 38, "r": 41,
}  # fmt: skip
_NOTE, _UNCLASSIFIED, _SKIP, _AUX = 22, 30, 59, 63
_MAX_STEP = 1023
_MAX_SKIP = 2**31 - 1
_MAX_NOTE_BYTES = 255


class Annotations(Format):
    """One annotation at each anchor. A label that is no beat symbol becomes the note of a Q."""

    sample: int | None = None

    def body(self, events: Sequence[Event], rate: float) -> bytes:
        parts = []
        if self.sample is None:
            parts.append(_word(_NOTE, 0) + _note(f"## time resolution: {rate:.12g}"))
            self.sample = 0
        for event in events:
            sample = max(0, round(event.anchor * rate))
            step, self.sample = sample - self.sample, sample
            while not 0 <= step <= _MAX_STEP:
                skip = max(-_MAX_SKIP, min(step, _MAX_SKIP))
                parts.append(_word(_SKIP, 0) + struct.pack("<hH", skip >> 16, skip & 0xFFFF))
                step -= skip
            if event.label is None:
                parts.append(_word(_UNCLASSIFIED, step))
            elif event.label in _BEAT_CODES:
                parts.append(_word(_BEAT_CODES[event.label], step))
            else:
                parts.append(_word(_BEAT_CODES["Q"], step) + _note(event.label))
        return b"".join(parts)

    def tail(self) -> bytes:
        return _word(0, 0)


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _note(text: str) -> bytes:
    try:
        note = text.encode("latin-1")  # what wfdb.rdann assumes
    except UnicodeEncodeError:
        note = text.encode()[:_MAX_NOTE_BYTES].decode(errors="ignore").encode()
    return _word(_AUX, len(note)) + note + b"\0" * (len(note) % 2)
