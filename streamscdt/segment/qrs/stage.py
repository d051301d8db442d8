"""The stage that finds heartbeats, and one stream's search for them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.common.stage import check_positive
from streamscdt.embed.beat_context import AFTER_S, BEFORE_S, NAMES
from streamscdt.embed.beats import BeatShape
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.history import History
from streamscdt.segment.qrs import detect, envelope, quality, usual
from streamscdt.segment.qrs.detect import BEAT, scan
from streamscdt.segment.stage import Finder, Marks, Search, Segmenter

_HEART = np.dtype([*envelope.FIELDS, *detect.FIELDS, *usual.FIELDS, *quality.FIELDS], align=True)
_LEAD = np.dtype([*envelope.LEAD_FIELDS, *usual.LEAD_FIELDS], align=True)

_LEAST_RATE = 60.0  # In Hz; a QRS complex then has about six samples.
_HUMAN_FASTEST = 270.0  # The refractory time allows this many beats a minute.
_MOST_FASTEST = 1000.0  # A running mouse has fewer.
_BRIDGE_S = 0.02  # A gap of a fifth of a QRS complex is filled, and a longer one is a hole.
_MEMORY_S = 3.0  # The first beat of a stream may wait 1.3 s for its decision.
_LONGEST_BEAT_S = 1.5  # A longer label names a stretch of beats.
_ROOM = 8 * detect.MOST_A_BLOCK  # One call of the kernel may find this many beats.


@dataclass(frozen=True)
class Heartbeats(Segmenter):
    """Finds the beats of an ECG by their QRS complexes. Every channel is a lead of the same heart.

    It learns the stream's usual beat and rhythm as it runs, and gives notice of stretches that are too poor
    to trust, of a signal that is no ECG, and of a heart that is too fast. `Peaks` on the envelope of the
    QRS band finds nearly as many beats (97.3% in recorded noise, against 98.7%), but does not compare them
    with the usual beat, without which early beats cannot be named.

    >>> Heartbeats(fastest=800)  # a mouse
    Heartbeats(fastest=800)

    Args:
        fastest: The most beats a minute, from 270 to 1000. The default suits a person. A higher one shortens
            every time in proportion, as the whole beat of a smaller heart is shorter.
    """

    fastest: float = _HUMAN_FASTEST

    events = "moments"
    measures = NAMES
    flat_seconds = 0.5  # a heart is never still for longer
    learns_background = False  # beats between labels are just unlabelled
    tolerance = 0.15  # as in ANSI/AAMI EC57

    def __post_init__(self) -> None:
        check_positive(self, "fastest")
        if not _HUMAN_FASTEST <= self.fastest <= _MOST_FASTEST:
            raise InputError(
                f"fastest must be from {_HUMAN_FASTEST:g} to {_MOST_FASTEST:g} beats a minute, "
                f"not {self.fastest!r}."
            )

    @property
    def _speed(self) -> float:
        return float(self.fastest) / _HUMAN_FASTEST

    def embedder(self) -> Embedder:
        return BeatShape()

    def check(self, rate: float, model_rate: float) -> None:
        if rate < (least := _LEAST_RATE * self._speed):
            raise InputError(
                f"it needs at least {least:.0f} Hz, "
                f"because a QRS complex lasts under {0.1 / self._speed:.2g} s."
            )

    def bridge(self, rate: float) -> int:
        return int(_BRIDGE_S * rate / self._speed)

    def memory(self, rate: float, model_rate: float) -> int:
        return int(_MEMORY_S * rate)

    def finder(self, history: History, search: Search) -> Finder:
        return _BeatFinder(history, self._speed, search)

    def finds(self, label: Label) -> bool:
        return True

    def pieces(self, label: Label, rate: float, model_rate: float) -> list[tuple[int, int]]:
        """A beat that the detector missed is still an example."""
        if label.end - label.start >= _LONGEST_BEAT_S / self._speed:
            return []
        before, after = (
            (BEFORE_S / self._speed, AFTER_S / self._speed) if label.start == label.end else (0, 0)
        )
        return [(max(0, round((label.start - before) * rate)), round((label.end + after) * rate) + 1)]

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        """Its rhythm, and the usual beat of its stream, are not known."""
        centre = envelope.centre_of(samples, rate, self._speed) if anchor is None else anchor
        known = {"centre": centre / rate, "speed": self._speed}
        return tuple(known.get(name, np.nan) for name in NAMES)


@lru_cache(maxsize=16)
def _first_heart(rate: float, speed: float) -> Any:
    state = np.zeros(1, _HEART).view(np.recarray)
    envelope.prepare(state[0], rate / speed, speed)
    detect.prepare(state[0])
    usual.prepare(state[0], speed)
    return state.view(_HEART, np.ndarray)


def first_state(rate: float, speed: float, channels: int) -> tuple[Any, Any]:
    """The two arrays of records with which `scan` starts a stream."""
    leads = np.zeros(channels, _LEAD)
    leads["weight"], leads["last_tick"] = 1, np.nan
    return _first_heart(float(rate), speed).copy(), leads


class _BeatFinder:
    def __init__(self, history: History, speed: float, search: Search) -> None:
        self._history = history
        self._state, self._leads = first_state(history.rate, speed, history.rows.shape[1])
        self._watch = quality.QualityWatch(history, search, speed * _HUMAN_FASTEST)
        self._found = np.empty(_ROOM, BEAT)

    def advance(self) -> Marks | None:
        history, found = self._history, self._found
        count = scan(self._state, self._leads, history.rows, history.base, history.end, found)
        if not count:
            return None
        parts = []
        while count < 0:
            parts.append(found[: -1 - count].view(np.float64).copy())
            if self._state["changed"][0]:
                self._watch.changed(self._state[0])
            count = scan(self._state, self._leads, history.rows, history.base, history.end, found)
        return _marks(np.concatenate([*parts, found[:count].view(np.float64)]), history.end)

    def flush(self) -> Marks | None:
        """A copy of the detector is fed a hole, which decides all pending peaks. This one's clock stays."""
        history, state, twin, leads = self._history, self._state, self._state.copy(), self._leads.copy()
        self._watch.flush(state[0])
        hole = np.full((2 * envelope.BLOCK * int(state["step"][0]), len(leads)), np.nan)
        first = max(history.base, history.end - int(_MEMORY_S * history.rate))
        rows = np.concatenate([history.between(first, history.end), hole])
        count = 0
        while (more := scan(twin, leads, rows, first, first + len(rows), self._found[count:])) < 0:
            count += -1 - more
        # More samples may follow, and the beats that the copy found must not be found again.
        for field in ("last", "last_height", "level", "usual_frequency", "last_centre", "interval"):
            state[field] = twin[field]
        refractory = int(detect.REFRACTORY_S * state["tick_rate"][0])
        state["judged"] = max(state["ticks"][0], state["last"][0] + refractory)
        return _marks(self._found[: count + more].view(np.float64), history.end)


def _marks(values: Floats, end: int) -> Marks | None:
    """Copies the values of BEAT records. No mark may lie at or past the row `end`."""
    table = values.reshape(-1, 4 + len(NAMES))
    return Marks(np.minimum(table[:, :4], end - 1), table[:, 4:].copy()) if len(table) else None
