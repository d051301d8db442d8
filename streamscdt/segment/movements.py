"""Cutting movements out of a stream: the best of the windows that the model claims, or else a burst."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamscdt.arrays import Floats
from streamscdt.classify.movement_namer import LEAD, MovementNamer
from streamscdt.classify.templates import Templates, new_plan
from streamscdt.cuts import Cut, Cuts, pack
from streamscdt.kernels import movements as follow
from streamscdt.kernels.movements import ALARM, BASE, BURST_END, BURST_PEAK, BURST_START, PENDING, SEEN, VALID_FROM
from streamscdt.segment.protocol import Segments

LONGEST_SECONDS = 20.0  # of an example
MARGIN_SECONDS = 0.5  # kept after an event; before it, also a share of its length

_WAIT_SECONDS = 0.9  # after a window's end, for a better one
_LONGEST_WAIT_SECONDS = 2.5  # for a doubtful window while the movement goes on
_SURE = 0.7
_MOVING = 0.3
_BURST_WAIT_SECONDS = 1.3  # for a class to claim a burst
_BURST_PADDING_SECONDS = 0.15
_OVERLAP = 0.2  # of the shorter, which two events may share
_LENGTH_BONUS = 0.0


class _Span(NamedTuple):
    start: int
    end: int
    residual: float = math.inf
    confidence: float = 0.0

    def overlaps(self, other: "_Span") -> bool:
        shared = min(self.end, other.end) - max(self.start, other.start)
        return shared > _OVERLAP * min(self.end - self.start, other.end - other.start)


def margins(length: int, rate: float) -> tuple[int, int]:
    """The rows that a cut keeps before and after an event."""
    after = math.ceil(MARGIN_SECONDS * rate)
    return after + math.ceil((LEAD + 0.1) * length), after


class MovementSegmenter:
    def __init__(self, rate: float, channels: int, namer: Callable[[], MovementNamer | None], least_confidence: float = 0.5) -> None:
        self._rate, self._namer, self._least_confidence = rate, namer, least_confidence
        self._history = np.zeros((2 * math.ceil((2.4 * LONGEST_SECONDS + 6) * rate), channels))
        self._state = np.zeros(follow.CHANNELS + follow.CHANNEL_CELLS * channels)
        self._state[[follow.RATE, ALARM]] = rate, math.inf
        self._pending = np.zeros((32, 3))
        self._untaught = Templates(new_plan(np.ones(channels), np.zeros(channels)))
        self._claims: list[_Span] = []
        self._bursts: list[_Span] = []
        self._last = _Span(-1, -1)
        self._decided: list[tuple[tuple[float, ...], Cut]] = []

    def push(self, chunk: Floats) -> Segments | None:
        namer, row = self._namer(), 0
        columns, plan = (namer.templates if namer else self._untaught).held
        while True:
            stop = follow.advance(chunk, row, self._history, self._state, self._pending, columns, plan)
            row, why = divmod(stop, 4)
            if why == follow.RAN_OUT:
                return self._take() if self._decided else None
            if why == follow.HOLE:
                self._break_off(namer, self._state[SEEN])
                self._state[SEEN] += 1
                self._restart()
            else:
                if why == follow.BURST_OVER:
                    self._close_burst()
                self._decide(namer, self._state[SEEN] - 1, final=False)

    def flush(self) -> Segments | None:
        namer, seen = self._namer(), int(self._state[SEEN])
        if namer and seen > self._state[VALID_FROM] + 1 and namer.templates.held[1][follow.COUNT]:
            follow.scan(seen, 0, self._history, self._state, self._pending, *namer.templates.held)
        if self._state[BURST_PEAK]:
            self._close_burst()
        self._break_off(namer, seen - 1)
        self._restart()
        return self._take() if self._decided else None

    def _break_off(self, namer: MovementNamer | None, now: float) -> None:
        if self._state[BURST_PEAK] and self._state[SEEN] - self._state[BURST_END] > 0.2 * self._rate:
            self._close_burst()
        self._decide(namer, now, final=True)

    def _restart(self) -> None:
        self._state[[VALID_FROM, BURST_START]] = self._state[SEEN]
        self._state[BURST_PEAK] = 0

    def _take(self) -> Segments:
        marks, cuts = zip(*self._decided, strict=True)
        self._decided = []
        return Segments(np.array(marks), pack(cuts))

    def _rows(self, start: float, end: float) -> Floats:
        base = int(self._state[BASE])
        return self._history[max(int(start) - base, 0) : int(end) - base]

    def _close_burst(self) -> None:
        state, padding = self._state, round(_BURST_PADDING_SECONDS * self._rate)
        start, end = int(max(state[BURST_START] - padding, state[VALID_FROM])), int(state[BURST_END])
        cut_by_hole = state[BURST_START] <= state[VALID_FROM] + padding and state[VALID_FROM] > 0
        if end - start > padding + 1 and not cut_by_hole and _is_movement(self._rows(start, state[SEEN])):
            self._bursts.append(_Span(start, end))
            # One artefact must not hide the movements after it.
            recent = state[follow.RECENT_PEAK]
            state[follow.RECENT_PEAK] = max(recent, min(state[BURST_PEAK], 10 * recent or math.inf))
        state[BURST_PEAK], state[BURST_START] = 0, state[SEEN]

    def _decide(self, namer: MovementNamer | None, now: float, *, final: bool) -> None:
        if self._state[PENDING] and namer:
            self._hear(namer)
        self._state[PENDING], alarm = 0, math.inf
        while self._claims:
            first = min(self._claims, key=lambda claim: claim.end)
            best = min((claim for claim in self._claims if claim.overlaps(first)), key=lambda claim: claim.residual)
            if not final and (alarm := self._due(best, now)) > now + 1:
                break
            alarm = math.inf
            self._emit_bursts(before=best, now=now)
            self._emit(best, now)
        taught = namer is not None and namer.templates.held[1][follow.COUNT] > 0
        wait = math.ceil(_BURST_WAIT_SECONDS * self._rate) * taught
        while self._bursts and not self._claims:
            if not final and self._bursts[0].end + wait > now + 1:
                alarm = self._bursts[0].end + wait
                break
            self._emit_burst(self._bursts.pop(0), now)
        self._state[ALARM] = alarm

    def _hear(self, namer: MovementNamer) -> None:
        """Let the model judge the windows that the kernel has proposed."""
        spans = self._pending[: int(self._state[PENDING]), :2].astype(np.int64).tolist()
        spans = [(start, end) for start, end in spans if not self._is_spent(_Span(start, end))]
        if not spans:
            return
        base, seen = int(self._state[BASE]), int(self._state[SEEN])
        first = max(int(self._state[VALID_FROM]), base)
        bounds = np.array([(first, start, end, seen) for start, end in spans]) - base
        verdicts = namer.name(Cuts(self._history, bounds, np.full(len(spans), self._rate), np.empty((len(spans), 0))))
        for case, (start, end) in enumerate(spans):
            confidence = float(verdicts.confidence[case])
            if confidence >= self._least_confidence and not verdicts.background[case]:
                residual = float(verdicts.residuals[case, verdicts.nearest[case]])
                self._claims.append(_Span(start, end, residual / (end - start) ** _LENGTH_BONUS, confidence))

    def _is_spent(self, span: _Span) -> bool:
        return span.overlaps(self._last) or span.start < self._last.start

    def _due(self, claim: _Span, now: float) -> float:
        """The count of samples at which to look at a claim again, or to emit it if that is reached."""
        due = claim.end + math.ceil(_WAIT_SECONDS * self._rate)
        if due > now + 1 or claim.confidence >= _SURE or now >= claim.end + _LONGEST_WAIT_SECONDS * self._rate:
            return due
        lately = _swing(self._rows(now - 0.6 * self._rate, now + 1))
        moving = lately > _MOVING * _swing(self._rows(claim.start, claim.end))
        return now + 1 + math.ceil(0.2 * self._rate) if moving else due

    def _emit_bursts(self, before: _Span, now: float) -> None:
        while self._bursts and self._bursts[0].start < before.end:
            burst = self._bursts.pop(0)
            if burst.end <= before.start:
                self._emit_burst(burst, now)

    def _emit_burst(self, burst: _Span, now: float) -> None:
        if burst.start < self._last.end:
            # What follows a named movement is another only if it is about as strong.
            rest = self._rows(self._last.end, max(burst.end, self._last.end))
            if len(rest) < 0.5 * self._rate or _swing(rest) < 0.5 * _swing(self._rows(self._last.start, self._last.end)):
                return
            burst = _Span(self._last.end, burst.end)
        self._emit(burst, now)

    def _emit(self, span: _Span, now: float) -> None:
        before, after = margins(span.end - span.start, self._rate)
        first = int(max(span.start - before, self._state[VALID_FROM], self._state[BASE]))
        samples = self._rows(first, min(span.end + after, self._state[SEEN])).copy()
        marks = span.start, span.end - 1, (span.start + span.end - 1) / 2, now
        self._decided.append((marks, Cut(samples, self._rate, span.start - first, span.end - first)))
        self._last = span
        self._claims = [claim for claim in self._claims if not self._is_spent(claim)]


def _swing(samples: Floats) -> float:
    return float((samples.max(axis=0) - samples.min(axis=0)).max()) if len(samples) else 0.0


def _is_movement(samples: Floats) -> bool:
    """Not the flicker of a converter's last bit, nor one jump or spike in a still signal."""
    steps = np.abs(np.diff(samples, axis=0)).max(axis=1)
    swing = _swing(samples)
    if not steps.any() or swing <= 3 * steps[steps > 0].min():
        return False
    return bool(steps.max() < 0.7 * swing or (steps > 0.15 * swing).sum() > 2)
