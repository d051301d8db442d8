"""Cutting movements out of a stream: the best of the windows that the model claims, or else a burst."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamscdt.classify.movement_namer import MovementNamer
from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segment, pack
from streamscdt.project.templates import Templates
from streamscdt.segment.protocol import Detections
from streamscdt.segment.spans.kernels import BURST_OVER, HOLE
from streamscdt.segment.spans.trail import Trail

_WAIT_SECONDS = 0.7  # after a window's end, for a better one
_LEAST_WAIT_SECONDS, _MOST_WAIT_SECONDS = 0.5, 1.2  # for a window that is long, or short, for its class
_LONGEST_WAIT_SECONDS = 3.0  # for one that may be the first part of a longer movement
_BURST_WAIT_SECONDS = 1.3  # for a class to claim a burst
_LONGEST_BURST_WAIT_SECONDS = 8.0
_AGAIN_SECONDS = 0.3  # between looks at an event that is held back
_EDGE_SECONDS = 0.3  # of a hole
_MOVING = 0.2  # of an event's swing
_STILL = 0.2
_STILL_SECONDS = 1.0
_CLAIM_GOES_ON, _BURST_GOES_ON = 2.0, 2.0  # how like an opening each must be, as a multiple of the limit
_OVERLAP = 0.2  # of the shorter, which two events may share
_WIDEST_REACH = 4.0
_LEADS = (-0.3, -0.1, 0.1, 0.35)  # shares by which a longer movement may have begun before a span


class _Span(NamedTuple):
    start: int
    end: int
    cost: float = math.inf  # finite for a window that a class claims
    kind: int = -1

    def overlaps(self, other: "_Span") -> bool:
        shared = min(self.end, other.end) - max(self.start, other.start)
        return shared > _OVERLAP * min(self.end - self.start, other.end - other.start)


class MovementSegmenter:
    def __init__(
        self, rate: float, channels: int, namer: Callable[[], MovementNamer | None], sensitivity: float = 0.5
    ) -> None:
        self._namer, self._least_confidence = namer, 1 - sensitivity
        # Beyond this no window could be confident enough, even with no rival class.
        reach = 1.3 * math.sqrt(sensitivity / max(1 - sensitivity, 1e-9))
        self._trail = Trail(rate, channels, min(reach, _WIDEST_REACH))
        self._untaught = Templates(np.ones((channels, 2)))
        self._claims: list[_Span] = []
        self._bursts: list[_Span] = []
        self._last = _Span(-1, -1)
        self._decided: list[tuple[tuple[float, ...], Segment]] = []

    def push(self, chunk: Floats) -> Detections | None:
        namer, row = self._namer(), 0
        templates = self._untaught if namer is None else namer.templates
        while stop := self._trail.advance(chunk, row, templates):
            row, why = stop
            if why == HOLE:
                self._break_off(namer, at_hole=True)
                continue
            if why == BURST_OVER:
                self._close_burst()
            self._hear(namer)
            self._trail.set_alarm(self._decide(namer))
        return self._take() if self._decided else None

    def flush(self) -> Detections | None:
        namer = self._namer()
        self._trail.finish(namer.templates if namer else self._untaught)
        self._break_off(namer, at_hole=False)
        return self._take() if self._decided else None

    def _rows(self, seconds: float) -> int:
        return math.ceil(seconds * self._trail.rate)

    def _take(self) -> Detections:
        marks, cuts = zip(*self._decided, strict=True)
        self._decided = []
        return Detections(np.array(marks), pack(cuts))

    def _break_off(self, namer: MovementNamer | None, at_hole: bool) -> None:
        """Decide all that is pending. A hole takes with it the movement that it cuts short."""
        trail = self._trail
        self._close_burst()
        self._hear(namer)
        if at_hole:
            edge = trail.seen - self._rows(_EDGE_SECONDS)
            self._claims = [span for span in self._claims if not self._runs_into(span, edge)]
            self._bursts = [span for span in self._bursts if not self._runs_into(span, edge)]
        while self._claims:
            self._emit_claim(self._first_claim(), trail.seen - 1 + at_hole)
        while self._bursts:
            self._emit_burst(trail.seen - 1 + at_hole)
        trail.restart(skipped=at_hole)
        trail.set_alarm(math.inf)

    def _runs_into(self, span: _Span, edge: int) -> bool:
        """Whether the span's movement goes on in the rows beside a hole, which start at `edge`."""
        rows, swing = self._rows(_EDGE_SECONDS), self._trail.swing
        near = span.start < edge + 2 * rows and span.end > edge - rows
        return near and swing(edge, edge + rows) > _STILL * swing(span.start, span.end)

    def _is_remnant(self, span: _Span) -> bool:
        return self._trail.valid_from > 0 and self._runs_into(span, self._trail.valid_from)

    def _is_spent(self, span: _Span) -> bool:
        return span.overlaps(self._last) or span.start < self._last.start

    def _close_burst(self) -> None:
        if (burst := self._trail.take_burst()) and not self._is_remnant(span := _Span(*burst)):
            self._bursts.append(span)

    def _hear(self, namer: MovementNamer | None) -> None:
        """Let the model judge the windows that the kernel has proposed."""
        proposed = [_Span(*proposal) for proposal in self._trail.take_proposals()]
        spans = [span[:2] for span in proposed if not self._is_spent(span) and not self._is_remnant(span)]
        if not spans or namer is None:
            return
        verdicts = namer.name(self._trail.view(spans))
        for case, ((start, end), confidence) in enumerate(
            zip(spans, verdicts.confidence.tolist(), strict=True)
        ):
            if confidence >= self._least_confidence and not verdicts.background[case]:
                kind = int(verdicts.nearest[case])
                self._claims.append(_Span(start, end, float(verdicts.residuals[case, kind]), kind))

    def _decide(self, namer: MovementNamer | None) -> float:
        """Emit what is due, and return the count of samples at which to look again."""
        seen = self._trail.seen
        while self._claims:
            claim = self._first_claim()
            if (due := self._claim_due(claim, namer)) > seen:
                return due
            self._emit_claim(claim, seen - 1)
        while self._bursts:
            if (due := self._burst_due(self._bursts[0], namer)) > seen:
                return due
            self._emit_burst(seen - 1)
        return math.inf

    def _first_claim(self) -> _Span:
        """The best of those that overlap the earliest."""
        if len(self._claims) == 1:
            return self._claims[0]
        first = min(self._claims, key=lambda claim: claim.end)
        return min(filter(first.overlaps, self._claims), key=lambda claim: claim.cost)

    def _claim_due(self, claim: _Span, namer: MovementNamer | None) -> int:
        seen, swing = self._trail.seen, self._trail.swing
        size, waited = swing(claim.start, claim.end), (seen - claim.end) / self._trail.rate
        still = swing(seen - self._rows(_STILL_SECONDS), seen) < _STILL * size
        if still or namer is None or waited >= _LONGEST_WAIT_SECONDS:
            return seen
        # A window that is short for its class may be only the start of the movement.
        wait = _WAIT_SECONDS + namer.usual_seconds(claim.kind) - (claim.end - claim.start) / self._trail.rate
        due = claim.end + self._rows(min(max(wait, _LEAST_WAIT_SECONDS), _MOST_WAIT_SECONDS))
        if due > seen:
            return due
        moving = waited < _WAIT_SECONDS or swing(seen - self._rows(0.6), seen) > _MOVING * size
        if moving and self._may_go_on(claim, namer, _CLAIM_GOES_ON):
            return seen + self._rows(_AGAIN_SECONDS)
        return seen

    def _burst_due(self, burst: _Span, namer: MovementNamer | None) -> int:
        seen, due = self._trail.seen, burst.end + self._rows(_BURST_WAIT_SECONDS)
        if namer is None or not len(namer.templates) or burst.end <= self._last.end:
            return seen
        if due > seen or seen >= burst.end + self._rows(_LONGEST_BURST_WAIT_SECONDS):
            return due
        return seen + self._rows(_AGAIN_SECONDS) if self._may_go_on(burst, namer, _BURST_GOES_ON) else seen

    def _may_go_on(self, span: _Span, namer: MovementNamer, tolerance: float) -> bool:
        """Whether the span and all since could be the first part of a taught movement."""
        seen = self._trail.seen
        starts = (int(span.start - lead * (seen - span.start)) for lead in _LEADS)
        return namer.opens_a_movement(
            self._trail.view([(start, seen) for start in starts]), tolerance, span.kind
        )

    def _emit_claim(self, claim: _Span, now: int) -> None:
        while self._bursts and self._bursts[0].end <= claim.start:
            self._emit_burst(now)
        self._bursts = [burst for burst in self._bursts if burst.start >= claim.end]
        self._emit(claim, now)
        self._claims = [other for other in self._claims if not self._is_spent(other)]

    def _emit_burst(self, now: int) -> None:
        burst, last, swing = self._bursts.pop(0), self._last, self._trail.swing
        if burst.start < last.end:
            # What follows a named movement is another only if it is about as strong.
            brief = burst.end - last.end < self._rows(0.5)
            if brief or swing(last.end, burst.end) < 0.5 * swing(last.start, last.end):
                return
            burst = _Span(last.end, burst.end)
        self._emit(burst, now)

    def _emit(self, span: _Span, now: int) -> None:
        marks = span.start, span.end - 1, (span.start + span.end - 1) / 2, now
        self._decided.append((marks, self._trail.cut(span.start, span.end)))
        self._last = span
