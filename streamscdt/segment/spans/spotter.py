"""Cuts events out of a stream, from two sources: windows that resemble the examples, and bursts of activity.

1. Windows of the taught lengths slide over the signal, and `detector` gives each a cost, which is lower the
   more it resembles an event. A window whose cost is below a limit becomes a candidate, here called a claim.
2. The best of overlapping claims waits in case a better one follows. The higher its cost, the longer.
3. It is an event if the classifier then names it. Failing that, the next best overlapping claims are tried.
4. A burst that no named event covers is reported as unknown, and so is a claim that was nearly named.

A row is one sample of all channels, after filtering, and a position counts rows from the stream's start.
A hole is a run of lost rows. Every decision falls on a tick, which comes every few rows. So the result does
not depend on where chunks end, and most small chunks need no work at all.
"""

import math
from typing import NamedTuple, Protocol, cast

import numpy as np

from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.decide.classifier import Classifier, Predictions
from streamscdt.segment.history import History
from streamscdt.segment.spans.sliding import MOST_TICKS, Sliding
from streamscdt.segment.spans.window_scdt import HOPS, MARGIN
from streamscdt.segment.stage import Marks, Search, Segmenter

_LEAST_WAIT = 0.3  # A claim waits at least this share of its own length after its end.
_SURE = -0.9  # A claim of this cost or lower waits no longer than that.
# What may be the first part of a longer example waits this many lengths of that example, from its own start.
_WHOLE_WAIT = 1.6
# Multiplies an opening's cost, which is negative, so that it holds back a short event that fits a bit better.
_OPENING_WEIGHT = 1.5
_SURELY_NAMED = 0.6  # A burst that is named with this confidence is preferred to the windows in it.
_NEARLY_NAMED = 0.2  # A claim that is not named is reported as unknown if it reaches this confidence.
_UNKNOWN_WAIT = 0.35  # A burst waits for a claim this many median examples after its end, or a usual one's.
_LONGER_BIAS = 0.2  # Cost taken off per unit of log length, because a longer window explains more signal.
_CLASH = 0.2  # Two spans cannot both be events if they share more than this part of the shorter one.
_SAME = 0.75  # Of two claims whose intersection over union is above this, only the better is kept.
_SAME_SOUND = 0.6  # The same for a claim and an exact burst, of which the burst is kept.
_RIVALS = 4  # The classifier is asked about at most this many overlapping claims.
# Shifts of a window's start and end that are also tried, in hops. A hop is 1 / HOPS of the window's length.
_NUDGES = ((-1, 0), (1, 0), (0, -1), (0, 1), (-1, 1), (1, -1))
_EAGERNESS = 0.25  # The limit on the cost rises by this times the log odds of the sensitivity.
_NO_CONTEXTS = np.empty((0, 0))


class Activity(Protocol):
    """A search for bursts, which needs no example."""

    is_exact: bool  # whether a burst's edges are those of its event

    def advance(self, until: int, last: bool) -> list[list[float]]:
        """Go on to position `until`, and if `last`, end any burst there.

        Each row is a start, an end, and the position at which they became known. The end is infinite for a
        burst that has only begun, and equal to the start for one that came to nothing.
        """


class _Span(NamedTuple):
    """A claim or a burst, from one position to another."""

    start: float
    end: float
    due: float = 0.0  # the position at which it may be decided
    cost: float = math.inf  # infinite for a burst
    opening: bool = False  # whether it matches the first part of a longer example; it then only delays others

    def shared(self, other: "_Span") -> float:
        return min(self.end, other.end) - max(self.start, other.start)

    def overlap(self, other: "_Span") -> float:
        """The intersection over the union."""
        return self.shared(other) / (max(self.end, other.end) - min(self.start, other.start))

    def clashes(self, other: "_Span") -> bool:
        return self.shared(other) > _CLASH * min(self.end - self.start, other.end - other.start)

    def is_spent(self, emitted: "_Span") -> bool:
        """Whether it can no longer be reported, because it overlaps a reported event or starts before it."""
        return self.clashes(emitted) or self.start < emitted.start


def _outlasts(span: _Span, other: _Span) -> bool:
    """Whether `span` begins with `other`, or before it, and goes on well beyond it."""
    slack = _CLASH * (other.end - other.start)
    return span.start < other.start + slack and span.end > other.end + 2 * slack


class _Verdict(NamedTuple):
    """The classifier's answer about one span."""

    confidence: float  # the classifier's, or -1 for background
    span: _Span
    predictions: Predictions
    case: int  # the span's index in `predictions`


class Spotter:
    """The `Finder` of one stream. Its methods call the last row seen at a decision `now`."""

    def __init__(
        self, stage: Segmenter, history: History, search: Search, activity: Activity, idle_tick: int
    ) -> None:
        """`idle_tick` is the number of rows in a tick while the model has no example."""
        self._stage, self._history, self._search, self._activity = stage, history, search, activity
        self._idle_tick = self._tick = idle_tick
        self._sliding: Sliding | None = None
        self._usual = 0.0  # the length of the median example, in rows
        self._seen = self._valid_from = 0  # the rows processed so far, and the first row after the last break
        self._valid_to = math.inf  # where the signal stops, while a hole or the end of input is handled
        self._scored = self._earliest = 0  # how far windows are scored, and the earliest start allowed
        self._resting_until = 0  # scoring is put off until here, while a burst may be named as a whole
        self._claims: list[_Span] = []
        self._unknown: list[_Span] = []  # bursts, and windows that no class would name
        self._open_burst = self._last = self._last_named = _Span(-1, -1)
        self._alarm = math.inf  # the position at which something may next be decided
        self._decided: list[tuple[tuple[float, ...], _Verdict | None]] = []

    def advance(self) -> Marks | None:
        if self._history.end < (self._seen // self._tick + 1) * self._tick:
            return None
        self._follow_model()
        self._go_on(self._history.end // self._tick * self._tick)
        return self._take()

    def flush(self) -> Marks | None:
        self._follow_model()
        self._go_on(self._history.end)
        self._break_off(self._seen - 1, self._seen)
        return self._take()

    def _take(self) -> Marks | None:
        """Hand over the events that were decided since the last call."""
        if not self._decided:
            return None
        (rows, verdicts), self._decided = zip(*self._decided, strict=True), []
        # A live push ends one event at most, and its stream then need not ask the classifier again.
        known = verdicts[0] and len(verdicts) == len(verdicts[0].predictions.nearest) == 1
        return Marks(np.array(rows), np.empty((len(rows), 0)), verdicts[0].predictions if known else None)

    def _follow_model(self) -> None:
        """Start sliding afresh if the examples have changed, or stop if there are none."""
        detector, history = self._search.detector(), self._history
        if detector is None:
            self._sliding, self._tick, self._claims, self._usual = None, self._idle_tick, [], 0.0
        elif self._sliding is None or self._sliding.plan is not detector.plan:
            first = max(self._valid_from, history.base, self._seen - history.keep)
            self._sliding = Sliding(history, detector, first)
            self._scored, self._resting_until = self._seen, 0
            self._tick, self._usual = self._sliding.tick, self._sliding.plan.usual_seconds * history.rate

    def _go_on(self, until: int) -> None:
        """Process the rows up to `until`. A hole forces every pending decision, as the end of input does."""
        history = self._history
        while self._seen < until:
            stop = min(until, (self._seen // self._tick + MOST_TICKS) * self._tick)
            if self._seen < history.hole_end:
                lost = np.isnan(history.between(self._seen, stop)[:, 0])
                stop = self._seen + int(np.argmax(lost != lost[0]) or len(lost))
                if lost[0]:
                    self._break_off(min(self._tick_after(self._seen + 1), history.end) - 1, stop)
                    continue
            self._hear(stop, last=False)

    def _break_off(self, now: int, resume: int) -> None:
        """Decide all that is pending, and start afresh at position `resume`."""
        if self._seen > self._valid_from:
            self._valid_to = self._seen
            self._hear(self._seen, last=True)
            self._decide(math.inf, now)
        self._seen = self._valid_from = resume
        self._valid_to, self._sliding, self._resting_until = math.inf, None, 0
        self._follow_model()

    def _tick_after(self, position: float) -> int:
        return math.ceil(position / self._tick) * self._tick

    def _hear(self, until: int, last: bool) -> None:
        """Handle the bursts and windows up to `until`, in the order in which a live stream would see them."""
        for start, end, known in self._activity.advance(until, last):
            self._score(int(known), last=False)
            now = min(self._tick_after(known), self._history.end) - 1
            self._catch_up(min(now, until))
            self._hear_burst(start, end, int(known), now)
            self._alarm = min(self._alarm, self._tick_after(known))
        self._score(until, last)
        self._catch_up(until)
        self._seen = until

    def _hear_burst(self, start: float, end: float, known: int, now: int) -> None:
        """Handle the start or the end of a burst, which became known at position `known`.

        If bursts have exact edges, as sounds do, no window is scored while one lasts. If the classifier is
        then sure of the whole burst, it is reported at once, and its windows are skipped.
        """
        plan, rate = self._sliding and self._sliding.plan, self._history.rate
        if end == math.inf:
            self._open_burst = _Span(start, end)
            if plan and self._activity.is_exact and not (self._claims or plan.pausing_seconds):
                self._resting_until = known + min(
                    int(plan.seconds[-1] * rate), MOST_TICKS * self._tick, self._history.keep // 2
                )
            return
        # A burst may be the first part of an example that has a pause in it.
        pausing = _WHOLE_WAIT * plan.pausing_seconds * rate if plan else 0
        due = max(end, start + self._usual) + _UNKNOWN_WAIT * self._usual
        burst = _Span(start, end, max(due, start + pausing))
        resting, self._open_burst = known < self._resting_until, _Span(-1, -1)
        self._resting_until = min(self._resting_until, known)
        if end > start and resting and not burst.is_spent(self._last):
            (verdict,) = self._verdicts([burst], now)
            if verdict.confidence >= max(_SURELY_NAMED, 1 - self._search.sensitivity):
                self._emit_named(verdict, now)
                self._scored = self._earliest = known
                return
        if end > start:
            self._unknown.append(burst)

    def _score(self, until: int, last: bool) -> None:
        """Score the windows whose trailing margins end by `until`, and decide what falls due meanwhile."""
        detector, sliding, rate = self._search.detector(), self._sliding, self._history.rate
        if not (detector and sliding) or (until < max(self._resting_until, self._scored + 1) and not last):
            return
        eager = min(max(self._search.sensitivity, 0.05), 0.95)
        limit = detector.limit + _EAGERNESS * math.log(eager / (1 - eager))
        found = sliding.proposals((self._valid_from, until), self._scored, self._earliest, limit, last)
        self._scored, news = until, []
        for start, end, cost, opening in found:
            length, doubt = end - start, min(max(1 - cost / _SURE, 0.0), 1.0)
            due = end + _LEAST_WAIT * length + doubt * max(length, sliding.plan.long_seconds * rate)
            if opening:
                due, cost = start + _WHOLE_WAIT * detector.opened_seconds * rate, _OPENING_WEIGHT * cost
            cost -= _LONGER_BIAS * math.log(length / self._usual)
            news.append((end + MARGIN * length, _Span(start, end, due, cost, opening)))
        for known, claim in sorted(news):
            tick = self._tick_after(max(known, self._resting_until))
            self._catch_up(min(tick - 1, until))
            self._add_claim(claim)
            self._alarm = min(self._alarm, tick)

    def _add_claim(self, claim: _Span) -> None:
        """Keep the claim, unless a named event or a better, almost identical claim rules it out."""
        if claim.is_spent(self._last_named):
            return
        kept = []
        for other in self._claims:
            if other.opening > claim.opening and claim.cost < other.cost / 3 and _outlasts(claim, other):
                continue  # the opening is dropped, since the longer event that it waited for has come
            if other.opening != claim.opening or claim.overlap(other) <= _SAME:
                kept.append(other)
            elif other.cost <= claim.cost:
                return
        self._claims = [*kept, claim]

    def _catch_up(self, until: int) -> None:
        """Make every decision that falls due up to this position."""
        while (alarm := self._alarm) <= until:
            self._decide(alarm, int(alarm) - 1)

    def _decide(self, position: float, now: int) -> None:
        """Report what is due at this position, and set `_alarm` to the tick of the next decision."""
        due = math.inf
        while self._claims:
            first = min(self._claims, key=lambda claim: claim.end)
            best = min(filter(first.clashes, self._claims), key=lambda claim: claim.cost)
            if best.due > position:
                due = best.due
                break
            if best.opening:
                self._claims.remove(best)
            else:
                self._judge(best, now)
        # A burst shows an unknown event's extent better than a window does. Its infinite cost makes it win.
        while self._unknown:
            first = min(self._unknown, key=lambda span: span.end)
            best = max(filter(first.clashes, self._unknown), key=lambda span: span.cost)
            if best.clashes(self._open_burst) or any(claim.start < best.end for claim in self._claims):
                break
            if best.due > position:
                due = min(due, best.due)
                break
            self._unknown.remove(best)
            self._emit_unknown(best, math.inf, now)
        self._alarm = self._tick_after(due) if due < math.inf else due

    def _judge(self, best: _Span, now: int) -> None:
        """Report the best claim if the classifier names it, or else the most confident rival that it names.

        A longer burst around the claim is preferred, if it is named with confidence. An exact burst that is
        much the same span takes its place.
        """
        rivals = [claim for claim in self._claims if claim.clashes(best) and not claim.opening]
        rivals.sort(key=lambda claim: claim.cost)
        bursts = [one for one in self._unknown if one.cost == math.inf and not one.is_spent(self._last)]
        if self._activity.is_exact and any(best.overlap(burst) > _SAME_SOUND for burst in bursts):
            self._claims = [claim for claim in self._claims if claim not in rivals]
            return
        wholes = [burst for burst in bursts if _outlasts(burst, best)]
        verdicts, least = self._verdicts([*wholes[:1], best], now), 1 - self._search.sensitivity
        least = least if self._search.as_taught else -1.0
        verdict = verdicts[0 if verdicts[0].confidence >= _SURELY_NAMED else -1]
        if 0 <= verdict.confidence < least:
            others, hop = rivals[1:_RIVALS], (best.end - best.start) / HOPS
            if verdict.confidence >= _NEARLY_NAMED:  # the grid of windows is coarse, so move its edges too
                others += [
                    best._replace(start=best.start + a * hop, end=best.end + b * hop) for a, b in _NUDGES
                ]
            verdict = max([verdict, *self._verdicts(others, now)], key=lambda one: one.confidence)
        if verdict.confidence >= least:
            self._emit_named(verdict, now)
            return
        self._claims = [claim for claim in self._claims if claim not in rivals]
        if verdict.confidence >= _NEARLY_NAMED:
            self._unknown.append(best._replace(due=best.due + best.end - best.start))

    def _verdicts(self, spans: list[_Span], now: int) -> list[_Verdict]:
        """Cut these spans from the history, with their margins, and classify them."""
        if not spans:
            return []
        rows = np.array(
            [(start, start, end, now + 1) for start, end in (self._rows(one, now) for one in spans)]
        )
        segments = self._history.cut(self._stage.widened(rows, self._history.rate), _NO_CONTEXTS)
        predict = cast(Classifier, self._search.classifier()).predict
        found = predict(segments)
        for undo in self._search.changes:  # the sensor may be worn another way
            other = predict(segments._replace(samples=undo(segments.samples)))
            found = other if other.confidence.max() > found.confidence.max() else found
        confidences = zip(found.confidence.tolist(), found.background.tolist(), strict=True)
        return [
            _Verdict(-1.0 if background else confidence, span, found, case)
            for case, (span, (confidence, background)) in enumerate(zip(spans, confidences, strict=True))
        ]

    def _emit_named(self, verdict: _Verdict, now: int) -> None:
        """Report any unknown events before this one, then this one, and drop what it rules out."""
        span = verdict.span
        for earlier in sorted([*self._unknown, self._open_burst], key=lambda one: (-one.cost, one.end)):
            self._emit_unknown(earlier, span.start, now)
        self._emit(span, now, verdict)
        self._claims = [claim for claim in self._claims if not claim.is_spent(span)]
        self._unknown, self._last_named = [one for one in self._unknown if one.end > span.end], span

    def _emit_unknown(self, span: _Span, until: float, now: int) -> None:
        """Report the part of `span` between the last event and `until`.

        It is dropped unless it is most of the span, or longer than the median example.
        """
        rest = _Span(max(span.start, self._last.end), min(span.end, until))
        length = rest.end - rest.start
        if length < 2 or length <= min((1 - _CLASH) * (span.end - span.start), self._usual or math.inf):
            return
        verdict = self._verdicts([rest], now)[0] if self._sliding else None
        self._emit(rest, now, verdict)
        if verdict and verdict.confidence >= 1 - self._search.sensitivity:
            self._last_named = rest  # the classifier names it after all, so no window may repeat it

    def _rows(self, span: _Span, now: int) -> tuple[int, int]:
        return max(round(span.start), self._valid_from), round(min(span.end, self._valid_to, now + 1))

    def _emit(self, span: _Span, now: int, verdict: _Verdict | None = None) -> None:
        start, end = self._rows(span, now)
        if end - start < 2:
            return
        anchors = self._sliding.plan.anchors if self._sliding else [0.5]
        class_id = verdict.predictions.nearest[verdict.case] if verdict else BACKGROUND_CLASS
        anchor = start + (end - 1 - start) * anchors[class_id if class_id < len(anchors) else 0]
        self._decided.append(((start, end - 1, anchor, now), verdict))
        self._last = span
