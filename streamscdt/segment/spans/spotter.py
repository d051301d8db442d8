"""Cutting movements out of a stream: the best of the windows that the model claims, or else a burst."""

import math
from typing import NamedTuple

import numpy as np

from streamscdt.decide.classifier import Classifier
from streamscdt.embed.scorer import Scorer
from streamscdt.embed.shape import Movements
from streamscdt.embed.templates import Templates
from streamscdt.segment.history import History
from streamscdt.segment.spans.kernels import BURST_OVER, HOLE
from streamscdt.segment.spans.trail import Trail
from streamscdt.segment.stage import Marks, Search

_WAIT_SECONDS = 0.7  # after a window's end, for a better one
_LEAST_WAIT_SECONDS, _MOST_WAIT_SECONDS = 0.5, 1.2  # for a window that is long, or short, for its class
_LONGEST_WAIT_SECONDS = 3.0  # for one that may be the first part of a longer movement
_BURST_WAIT_SECONDS = 1.3  # for a class to claim a burst
_LONGEST_BURST_WAIT_SECONDS = 8.0
_AGAIN_SECONDS = 0.3  # between looks at an event that is held back
_EDGE_SECONDS = 0.3  # of a hole
_MOVING = 0.2  # of an event's peak to peak
_STILL = 0.2
_STILL_SECONDS = 1.0
# How like the opening of an example a span must be to be held back, in thresholds. An unknown can wait.
_CLAIM_GOES_ON, _BURST_GOES_ON = 1.4, 1.8
_OVERLAP = 0.2  # of the shorter, which two events may share
_WIDEST_REACH = 4.0
_LEADS = (-0.3, -0.1, 0.1, 0.35)  # shares by which a longer movement may have begun before a span


class _Span(NamedTuple):
    start: int
    end: int
    cost: float = math.inf  # finite for a window that a class claims
    class_id: int = -1

    def overlaps(self, other: "_Span") -> bool:
        shared = min(self.end, other.end) - max(self.start, other.start)
        return shared > _OVERLAP * min(self.end - self.start, other.end - other.start)


class Spotter:
    def __init__(self, history: History, search: Search, longest_burst: float) -> None:
        self._search, self._sensitivity = search, math.nan
        self._trail = Trail(history, longest_burst)
        self._templates = self._untaught = Templates(np.ones((history.rows.shape[1], 2)))
        self._classifier: Classifier | None = None
        self._scorer: Scorer | None = None
        self._threshold = 0.0  # the widest of any class
        self._shapes: Movements | None = None  # without them, only bursts are found
        self._claims: list[_Span] = []
        self._bursts: list[_Span] = []
        self._last = _Span(-1, -1)
        self._decided: list[tuple[float, ...]] = []

    def advance(self) -> Marks | None:
        classifier = self._search.classifier()
        if (
            classifier and classifier.scorer
        ) is not self._scorer or self._search.sensitivity != self._sensitivity:
            self._follow_changes()
        while why := self._trail.advance(self._templates):
            if why == HOLE:
                self._break_off(at_hole=True)
                continue
            if why == BURST_OVER:
                self._close_burst()
            self._hear()
            self._trail.set_alarm(self._decide())
        return self._take() if self._decided else None

    def flush(self) -> Marks | None:
        self._follow_changes()
        self._trail.finish(self._templates)
        self._break_off(at_hole=False)
        return self._take() if self._decided else None

    def _follow_changes(self) -> None:
        self._classifier, self._sensitivity = self._search.classifier(), self._search.sensitivity
        # Windows with a greater DTW distance are hardly ever confident enough, even with no rival class.
        reach = 1.3 * math.sqrt(self._sensitivity / max(1 - self._sensitivity, 1e-9))
        self._trail.set_reach(min(reach, _WIDEST_REACH))
        self._scorer = self._classifier.scorer if self._classifier else None
        self._shapes = self._scorer.movements if self._scorer else None
        if self._classifier and self._shapes:
            self._threshold = float(self._classifier.thresholds[1:].max())
            self._shapes.templates.set_threshold(self._threshold)
        self._templates = self._shapes.templates if self._shapes else self._untaught

    def _rows(self, seconds: float) -> int:
        return math.ceil(seconds * self._trail.rate)

    def _take(self) -> Marks:
        rows, self._decided = np.array(self._decided), []
        return Marks(rows, np.empty((len(rows), 0)))

    def _break_off(self, at_hole: bool) -> None:
        """Decide all that is pending. A hole takes with it the movement that it cuts short."""
        trail = self._trail
        self._close_burst()
        self._hear()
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
        rows, extent = self._rows(_EDGE_SECONDS), self._trail.peak_to_peak
        near = span.start < edge + 2 * rows and span.end > edge - rows
        return near and extent(edge, edge + rows) > _STILL * extent(span.start, span.end)

    def _is_remnant(self, span: _Span) -> bool:
        return self._trail.valid_from > 0 and self._runs_into(span, self._trail.valid_from)

    def _is_spent(self, span: _Span) -> bool:
        return span.overlaps(self._last) or span.start < self._last.start

    def _close_burst(self) -> None:
        if (burst := self._trail.take_burst()) and not self._is_remnant(span := _Span(*burst)):
            self._bursts.append(span)

    def _hear(self) -> None:
        """Let the model judge the windows that the kernel has proposed."""
        proposed = [_Span(*proposal) for proposal in self._trail.take_proposals()]
        spans = [span[:2] for span in proposed if not self._is_spent(span) and not self._is_remnant(span)]
        if not spans or self._classifier is None:
            return
        predictions = self._classifier.predict(self._trail.view(spans))
        for case, ((start, end), confidence) in enumerate(
            zip(spans, predictions.confidence.tolist(), strict=True)
        ):
            if confidence >= 1 - self._sensitivity and not predictions.background[case]:
                class_id = int(predictions.nearest[case])
                # Of two windows that fit alike, the longer explains more of the signal.
                cost = float(predictions.scores[case, class_id]) / math.sqrt(end - start)
                self._claims.append(_Span(start, end, cost, class_id))

    def _decide(self) -> float:
        """Emit what is due, and return the count of samples at which to look again."""
        seen = self._trail.seen
        while self._claims:
            claim = self._first_claim()
            if (due := self._claim_due(claim)) > seen:
                return due
            self._emit_claim(claim, seen - 1)
        while self._bursts:
            if (due := self._burst_due(self._bursts[0])) > seen:
                return due
            self._emit_burst(seen - 1)
        return math.inf

    def _first_claim(self) -> _Span:
        """The best of those that overlap the earliest."""
        if len(self._claims) == 1:
            return self._claims[0]
        first = min(self._claims, key=lambda claim: claim.end)
        return min(filter(first.overlaps, self._claims), key=lambda claim: claim.cost)

    def _claim_due(self, claim: _Span) -> int:
        seen, extent = self._trail.seen, self._trail.peak_to_peak
        size, waited = extent(claim.start, claim.end), (seen - claim.end) / self._trail.rate
        still = extent(seen - self._rows(_STILL_SECONDS), seen) < _STILL * size
        if still or self._shapes is None or waited >= _LONGEST_WAIT_SECONDS:
            return seen
        # A window that is short for its class may be only the start of the movement.
        wait = (
            _WAIT_SECONDS
            + self._shapes.usual_seconds(claim.class_id)
            - (claim.end - claim.start) / self._trail.rate
        )
        due = claim.end + self._rows(min(max(wait, _LEAST_WAIT_SECONDS), _MOST_WAIT_SECONDS))
        if due > seen:
            return due
        moving = waited < _WAIT_SECONDS or extent(seen - self._rows(0.6), seen) > _MOVING * size
        if moving and self._may_go_on(claim, _CLAIM_GOES_ON):
            return seen + self._rows(_AGAIN_SECONDS)
        return seen

    def _burst_due(self, burst: _Span) -> int:
        seen, due = self._trail.seen, burst.end + self._rows(_BURST_WAIT_SECONDS)
        if not len(self._templates) or burst.end <= self._last.end:
            return seen
        if due > seen or seen >= burst.end + self._rows(_LONGEST_BURST_WAIT_SECONDS):
            return due
        return seen + self._rows(_AGAIN_SECONDS) if self._may_go_on(burst, _BURST_GOES_ON) else seen

    def _may_go_on(self, span: _Span, tolerance: float) -> bool:
        """Whether the span and all since could be the first part of a taught movement."""
        seen = self._trail.seen
        starts = (int(span.start - lead * (seen - span.start)) for lead in _LEADS)
        return self._shapes is not None and self._shapes.opens_an_event(
            self._trail.view([(start, seen) for start in starts]), tolerance * self._threshold, span.class_id
        )

    def _emit_claim(self, claim: _Span, now: int) -> None:
        while self._bursts and self._bursts[0].end <= claim.start:
            self._emit_burst(now)
        self._bursts = [burst for burst in self._bursts if burst.start >= claim.end]
        self._emit(claim, now)
        self._claims = [other for other in self._claims if not self._is_spent(other)]

    def _emit_burst(self, now: int) -> None:
        burst, last, extent = self._bursts.pop(0), self._last, self._trail.peak_to_peak
        if burst.start < last.end:
            # What follows a named movement is another only if it is about as strong.
            brief = burst.end - last.end < self._rows(0.5)
            if brief or extent(last.end, burst.end) < 0.5 * extent(last.start, last.end):
                return
            burst = _Span(last.end, burst.end)
        self._emit(burst, now)

    def _emit(self, span: _Span, now: int) -> None:
        self._decided.append((span.start, span.end - 1, (span.start + span.end - 1) / 2, now))
        self._last = span
