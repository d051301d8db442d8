"""Finds heartbeats in an ECG as it arrives, a fixed moment after each."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.common.stage import check_positive
from streamscdt.embed.beat_context import AFTER_S, BEFORE_S, CENTRE, CONTEXT_SIZE, NAMES, SPEED
from streamscdt.embed.beats import BeatShape
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.history import History
from streamscdt.segment.qrs.detect import MOST_A_BLOCK, scan
from streamscdt.segment.qrs.judge import REFRACTORY_S
from streamscdt.segment.qrs.measure import CENTRE_FLOOR, REACH_S
from streamscdt.segment.qrs.running import FIRST_BELIEF
from streamscdt.segment.qrs.state import BLOCK, HEART, LEAD, PAST
from streamscdt.segment.qrs.watch import QualityWatch
from streamscdt.segment.stage import Finder, Marks, Search, Segmenter

DELAY_S = 0.41  # from the envelope's peak to the decision
TICK_RATE = 100  # at least, where the signal has it
MAINS_HZ = (50, 60)
_FINE_S, _COARSE_S, _BAND_REACH_S = 0.007, 0.05, 0.095
_SMOOTH_S, _SMOOTH_REACH_S = 0.028, 0.06
_LEAST_RATE = 60.0
_HUMAN_FASTEST = 270.0  # a minute: what the refractory time allows
_MOST_FASTEST = 1000.0  # beyond a running mouse
_BRIDGE_S = 0.02  # a fifth of a QRS complex
_MEMORY_S = 3.0  # the first beat of a stream may wait 1.3 s for its verdict
_LONGEST_BEAT_S = 1.5  # a longer label names a stretch of beats
_ROOM = 8 * MOST_A_BLOCK  # beats that one call of the kernel may find
_LONG_AGO = -(2**40)


def _bell(width: float, reach: float, rate: float) -> Floats:
    ticks = np.arange(-round(reach * rate), round(reach * rate) + 1)
    bell = np.exp(-0.5 * (ticks / (width * rate)) ** 2)
    return bell / bell.sum()


def band_taps(rate: float, speed: float) -> Floats:
    """A symmetric filter for the QRS band, deaf to a steady slope and to the mains, aliased or not."""
    taps = _bell(_FINE_S, _BAND_REACH_S, rate) - _bell(_COARSE_S, _BAND_REACH_S, rate)
    aliases = [abs(mains / speed - rate * round(mains / speed / rate)) for mains in MAINS_HZ]
    nulls = [0.0, *(alias for alias in aliases if alias > 25)]  # a lower null would take the beats too
    waves = np.cos(2 * np.pi * np.outer(nulls, np.arange(len(taps)) - len(taps) // 2) / rate)
    tapered = waves * np.hanning(len(taps) + 2)[1:-1]
    return taps - np.linalg.lstsq(waves @ tapered.T, waves @ taps, rcond=1e-9)[0] @ tapered


def centre_of(samples: Floats, rate: float, speed: float) -> float:
    """The row at the centre of the strongest QRS complex of a beat that is already cut out."""
    rate /= speed
    slopes = np.diff(samples, axis=0, prepend=samples[:1])
    slopes /= np.abs(slopes).max() or 1.0
    band, smooth = band_taps(rate, speed), _bell(_SMOOTH_S, _SMOOTH_REACH_S, rate)
    energy = np.sum([np.convolve(slope, band) ** 2 for slope in slopes.T], axis=0)
    envelope = np.convolve(energy, smooth)
    rows = np.arange(len(envelope)) - len(band) // 2 - len(smooth) // 2
    near = np.abs(rows - rows[envelope.argmax()]) <= REACH_S * rate
    above = np.maximum(envelope - CENTRE_FLOOR * envelope.max(), 0) * near
    return float(above @ rows / above.sum() - 0.5) if above.any() else len(samples) / 2


@lru_cache(maxsize=16)
def _initial_state(rate: float, speed: float) -> Any:
    rate /= speed
    state = np.zeros(1, HEART).view(np.recarray)
    heart = state[0]
    heart.rate, heart.speed, heart.step = rate, speed, max(1, int(rate / TICK_RATE))
    heart.tick_rate = tick_rate = rate / heart.step
    band, smooth = band_taps(tick_rate, speed), _bell(_SMOOTH_S, _SMOOTH_REACH_S, tick_rate)
    heart.band_taps[: len(band)], heart.band_delay = band, len(band) // 2
    heart.smooth_taps[: len(smooth)], heart.smooth_delay = smooth, len(smooth) // 2
    heart.wait, heart.reach = int(DELAY_S * tick_rate), int(REACH_S * tick_rate)
    heart.inside[: 2 * heart.reach + 1] = 1
    # What came before the first sample is a hole.
    heart.base, heart.holes = -PAST, -1
    heart.missing[:PAST] = 1
    heart.upset = heart.last_centre = _LONG_AGO
    heart.pace, heart.belief = 0.8, FIRST_BELIEF
    heart.interval = heart.usual_interval = heart.lasting_interval = heart.unlikeness = np.nan
    return state.view(HEART, np.ndarray)


@dataclass(frozen=True)
class Heartbeats(Segmenter):
    """Finds the beats of an ECG by their QRS complexes. Every channel is a lead of the same heart.

    It learns the stream's usual beat and rhythm as it runs, and gives notice of stretches that are too poor
    to trust, of a signal that is no ECG, and of a heart that is too fast.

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
        return _BeatFinder(history, self._speed, QualityWatch(history, search, self.fastest))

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
        context = [np.nan] * CONTEXT_SIZE
        context[CENTRE] = (centre_of(samples, rate, self._speed) if anchor is None else anchor) / rate
        context[SPEED] = self._speed
        return tuple(context)


class _BeatFinder:
    def __init__(self, history: History, speed: float, watch: QualityWatch) -> None:
        self._history, self._watch = history, watch
        self._state = _initial_state(float(history.rate), speed).copy()
        self._leads = np.zeros(history.rows.shape[1], LEAD)
        self._leads["weight"], self._leads["total"] = 1, np.nan
        self._found = np.empty((_ROOM, 4 + CONTEXT_SIZE))

    def advance(self) -> Marks | None:
        history, found = self._history, self._found
        count = scan(self._state, self._leads, history.rows, history.base, history.end, found)
        if not count:
            return None
        parts = []
        while count < 0:
            parts.append(found[: -1 - count].copy())
            if self._state["changed"][0]:
                self._watch.changed(self._state[0])
            count = scan(self._state, self._leads, history.rows, history.base, history.end, found)
        return _marks(np.concatenate([*parts, found[:count]]))

    def flush(self) -> Marks | None:
        # A copy of the detector meets a hole, so that this one's clock stands still.
        history, state, twin, leads = self._history, self._state, self._state.copy(), self._leads.copy()
        self._watch.flush(state[0])
        hole = np.full((2 * BLOCK * int(state["step"][0]), len(leads)), np.nan)
        first = max(history.base, history.end - int(_MEMORY_S * history.rate))
        rows = np.concatenate([history.between(first, history.end), hole])
        count = 0
        while (more := scan(twin, leads, rows, first, first + len(rows), self._found[count:])) < 0:
            count += -1 - more
        found = self._found[: count + more].copy()
        for field in ("last", "last_height", "level", "sharpness", "trust", "last_centre", "interval"):
            state[field] = twin[field]
        state["judged"] = max(state["ticks"][0], state["last"][0] + int(REFRACTORY_S * state["tick_rate"][0]))
        np.minimum(found[:, :4], history.end - 1, out=found[:, :4])
        return _marks(found)


def _marks(found: Floats) -> Marks | None:
    return Marks(found[:, :4], np.ascontiguousarray(found[:, 4:])) if len(found) else None
