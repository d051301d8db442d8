"""Finds heartbeats in an ECG as it arrives, a fixed moment after each."""

from functools import lru_cache
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segments
from streamscdt.segment.protocol import Detections
from streamscdt.segment.qrs import detect as beats
from streamscdt.segment.qrs.shape import SHAPE_S
from streamscdt.segment.qrs.state import (
    AFTER_S,
    BEFORE_S,
    BLOCK,
    CONTEXT_SIZE,
    HEART,
    LEAD,
    MAX_FOUND,
    PAST,
)

DELAY_S = 0.41  # from the envelope's peak to the decision
TICK_RATE = 100  # at least, where the signal has it
MAINS_HZ = (50, 60)
_FINE_S, _COARSE_S, _BAND_REACH_S = 0.007, 0.05, 0.095
_SMOOTH_S, _SMOOTH_REACH_S = 0.028, 0.06
_RING_BLOCKS = 4
_LONG_AGO = -(2**40)


def _bell(width: float, reach: float, rate: float) -> Floats:
    ticks = np.arange(-round(reach * rate), round(reach * rate) + 1)
    bell = np.exp(-0.5 * (ticks / (width * rate)) ** 2)
    return bell / bell.sum()


def band_taps(rate: float) -> Floats:
    """A symmetric filter for the QRS band, deaf to a steady slope and to the mains, aliased or not."""
    taps = _bell(_FINE_S, _BAND_REACH_S, rate) - _bell(_COARSE_S, _BAND_REACH_S, rate)
    aliases = [abs(mains - rate * round(mains / rate)) for mains in MAINS_HZ]
    nulls = [0.0, *(alias for alias in aliases if alias > 25)]  # a lower null would take the beats too
    waves = np.cos(2 * np.pi * np.outer(nulls, np.arange(len(taps)) - len(taps) // 2) / rate)
    tapered = waves * np.hanning(len(taps) + 2)[1:-1]
    return taps - np.linalg.lstsq(waves @ tapered.T, waves @ taps, rcond=1e-9)[0] @ tapered


def centre_of(samples: Floats, rate: float) -> float:
    """The row at the centre of the strongest QRS complex of a beat that is already cut out."""
    slopes = np.diff(samples, axis=0, prepend=samples[:1])
    slopes /= np.abs(slopes).max() or 1.0
    band, smooth = band_taps(rate), _bell(_SMOOTH_S, _SMOOTH_REACH_S, rate)
    energy = np.sum([np.convolve(slope, band) ** 2 for slope in slopes.T], axis=0)
    envelope = np.convolve(energy, smooth)
    rows = np.arange(len(envelope)) - len(band) // 2 - len(smooth) // 2
    near = np.abs(rows - rows[envelope.argmax()]) <= SHAPE_S * rate
    above = np.maximum(envelope - beats.CENTRE_FLOOR * envelope.max(), 0) * near
    return float(above @ rows / above.sum() - 0.5) if above.any() else len(samples) / 2


@lru_cache(maxsize=16)
def _initial_state(rate: float) -> Any:
    state = np.zeros(1, HEART).view(np.recarray)
    heart = state[0]
    heart.rate, heart.step = rate, max(1, int(rate / TICK_RATE))
    heart.tick_rate = tick_rate = rate / heart.step
    band, smooth = band_taps(tick_rate), _bell(_SMOOTH_S, _SMOOTH_REACH_S, tick_rate)
    heart.band_taps[: len(band)], heart.band_delay = band, len(band) // 2
    heart.smooth_taps[: len(smooth)], heart.smooth_delay = smooth, len(smooth) // 2
    heart.wait = int(DELAY_S * tick_rate)
    # What came before the first sample is a hole.
    heart.base, heart.holes, heart.gap = -PAST, -1, -_LONG_AGO
    heart.missing[:PAST] = 1
    heart.last = heart.upset = heart.last_centre = _LONG_AGO
    heart.pace = 0.8
    heart.rhythm[:] = np.nan
    return state.view(HEART, np.ndarray)


class BeatSegmenter:
    """One stream's beat detector. Every channel is a lead of the same heart."""

    def __init__(self, rate: float, channels: int) -> None:
        self._rate = float(rate)
        self._state = _initial_state(self._rate).copy()
        self._leads = np.zeros(channels, LEAD)
        self._leads["weight"] = 1
        self._block = BLOCK * int(self._state["step"][0])
        self._history = np.zeros((_RING_BLOCKS * self._block, channels))
        self._width = int((BEFORE_S + AFTER_S) * rate) + 2

    def push(self, chunk: Floats) -> Detections | None:
        if len(chunk) > self._block:
            return self._collect(chunk, MAX_FOUND + int(2 * len(chunk) / self._rate))
        waiting = beats.scan(self._state, self._leads, self._history, chunk)
        return self._collect(chunk[:0], waiting) if waiting else None

    def flush(self) -> Detections | None:
        # A twin meets the hole, so that this detector's clock stands still.
        twin = BeatSegmenter(self._rate, len(self._leads))
        twin._state[:], twin._leads[:], twin._history[:] = self._state, self._leads, self._history
        twin._state["gap"] = -_LONG_AGO
        found = twin.push(np.full((2 * self._block, len(self._leads)), np.nan))
        state, last_sample = self._state, self._state["samples"][0] - 1
        for field in ("last", "last_height", "level", "sharpness", "trust", "last_centre", "rhythm"):
            state[field] = twin._state[field]
        refractory = int(beats.REFRACTORY_S * state["tick_rate"][0])
        state["judged"] = max(state["ticks"][0], state["last"][0] + refractory)
        if found is not None:
            np.minimum(found.marks, last_sample, out=found.marks)
        return found

    def _collect(self, chunk: Floats, room: int) -> Detections | None:
        parts = []
        while True:
            marks, bounds = np.empty((room, 4)), np.empty((room, 4), np.int64)
            samples, contexts = np.empty((room * self._width, chunk.shape[1])), np.empty((room, CONTEXT_SIZE))
            taken, count = beats.collect(
                self._state, self._leads, self._history, chunk, marks, samples, bounds, contexts
            )
            if count:
                parts.append(
                    (marks[:count], samples[: bounds[count - 1, 3]], bounds[:count], contexts[:count])
                )
            if taken == len(chunk):
                break
            chunk = chunk[taken:]
        if not parts:
            return None
        marks, samples, bounds, contexts = parts[0] if len(parts) == 1 else _joined(parts)
        return Detections(marks, Segments(samples, bounds, np.full(len(marks), self._rate), contexts))


def _joined(parts: list[Any]) -> Any:
    rows = 0
    for _, samples, bounds, _ in parts:
        bounds += rows
        rows += len(samples)
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
