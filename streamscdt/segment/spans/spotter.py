"""Cutting events out of a stream: the best of the windows that the model claims, or else a burst.

1. Windows of the taught lengths slide over the signal. The detector puts forward those that are nearer to
   the events than to background.
2. Of overlapping windows the best waits for a better one, and the longer the less sure it is.
3. It is an event if the classifier then names it, or one of its closest rivals.
4. A burst of activity that no class claims is reported as unknown, and so is a window that is nearly named.

Time is counted in ticks of a few rows, and every decision falls on a tick. So the result does not depend on
where chunks end, and most small chunks need no work at all.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.segment.history import History
from streamscdt.segment.spans import window_scdt as scdt
from streamscdt.segment.spans.detector import Detector, Plan
from streamscdt.segment.stage import Marks, Search

_LEAST_WAIT = 0.3  # lengths of a window, from its end, until it is decided
_SURE = -1.0  # the cost from which a window waits no longer than that
_WHOLE_WAIT = 1.6  # lengths of an example, from the start of its first part, until the whole has been seen
_OPENING_WEIGHT = 1.5  # of an opening's cost, so that it holds back a short event that fits a little better
_SURELY_NAMED = 0.8  # the confidence from which a burst is preferred to a window in its first part
_NEARLY_NAMED = 0.3  # the confidence from which a window that is not named is reported as unknown
_UNKNOWN_WAIT = 0.6  # usual lengths of an example, from a burst's end, for a class to claim it
_LONGER_BIAS = 0.3  # taken off the cost for each unit of log length: a longer window explains more
_CLASH = 0.2  # of the shorter of two spans: if they share more, they cannot both be events
_SAME = 0.75  # intersection over union from which only the better of two windows is kept
_RIVALS = 4  # overlapping windows that the classifier is asked about
_NUDGES = ((-1, 0), (1, 0), (0, -1), (0, 1), (-1, 1), (1, -1))  # of a window's start and end, in hops
_EAGERNESS = 0.25  # how far the limit on the cost moves with the log odds of the sensitivity
_TICKS = 256  # that are scored at a time, to bound memory
_NO_CONTEXTS = np.empty((0, 0))


class Activity(Protocol):
    """A search for bursts, which needs no example."""

    def advance(self, until: int, last: bool) -> list[list[float]]:
        """Go on to position `until`, and if `last`, end any burst there.

        Each row is a start, an end, and the position at which they became known. The end is infinite for a
        burst that has only begun, and equal to the start for one that came to nothing.
        """


class _Span(NamedTuple):
    start: float
    end: float
    due: float = 0.0  # the position until which it waits
    cost: float = math.inf  # finite for a window
    opening: bool = False

    def shared(self, other: "_Span") -> float:
        return min(self.end, other.end) - max(self.start, other.start)

    def clashes(self, other: "_Span") -> bool:
        return self.shared(other) > _CLASH * min(self.end - self.start, other.end - other.start)

    def is_spent(self, emitted: "_Span") -> bool:
        return self.clashes(emitted) or self.start < emitted.start


def _outlasts(span: _Span, other: _Span) -> bool:
    """Whether `span` begins with `other`, or before it, and goes on well beyond it."""
    slack = _CLASH * (other.end - other.start)
    return span.start < other.start + slack and span.end > other.end + 2 * slack


class _Windows:
    """A stream's running sums, and the costs of the windows that slide over them."""

    def __init__(self, history: History, detector: Detector, plan: Plan, first: int) -> None:
        self._history, self._detector, self.plan = history, detector, plan
        lengths = plan.seconds * history.rate
        self._lengths = np.unique(lengths[lengths < history.keep / 2].clip(2))
        self.tick = max(int(lengths[0] / 4), 1)
        most = int((_TICKS * self.tick * scdt.HOPS / self._lengths + 2 * scdt.HOPS).sum())
        self._windows = np.empty((most, 5))
        self._sums = History(history.keep, 2 * detector.channels, history.rate)
        self._sums.base = self._sums.end = first
        self._sums.append(np.zeros((1, 2 * detector.channels)))
        self._cache = scdt.new_cache(len(self._lengths), detector.channels)

    def scored(self, low: int, after: int, until: int, last: bool) -> tuple[Floats, Floats] | None:
        """The windows whose margins end in after:until, and their costs. Rows before `low` are not read.

        If `last`, so are those that end by `until` and lack their trailing margin.
        """
        detector, sums, new = self._detector, self._sums, self._history.between(self._sums.end - 1, until)
        if sums.end + len(new) > sums.base + len(sums.rows):
            sums.make_room(len(new))
        sums.end += len(new)
        written = sums.between(sums.end - len(new) - 1, sums.end)
        scdt.accumulate(new, detector.centre, detector.mix, detector.amplitudes, written)
        places = np.array([sums.base, max(low, sums.base), until, after, until + last * self._history.keep])
        count = scdt.slide(
            sums.rows, places, self._lengths, self.plan.faintest, detector.amplitudes, self._windows
        )
        if not count:
            return None
        windows, features = self._windows[:count], np.empty((count, detector.scaling.shape[1]), np.float32)
        settings = sums.rate, detector.amplitudes, *self._cache, scdt.FILTERS, detector.scaling
        scdt.transform(sums.rows, sums.base, windows, *settings, features)
        return windows, detector.costs(features)


class Spotter:
    def __init__(self, history: History, search: Search, activity: Activity, idle_tick: int) -> None:
        """`idle_tick` is the rows in a tick while the model has no example."""
        self._history, self._search, self._activity = history, search, activity
        self._idle_tick = self._tick = idle_tick
        self._windows: _Windows | None = None
        self._usual = 0.0  # the rows in the median example
        self._seen = self._valid_from = 0  # no row before `_valid_from` belongs with the later ones
        self._valid_to = math.inf  # finite while a hole or the end of input is dealt with
        self._claims: list[_Span] = []
        self._unknown: list[_Span] = []  # bursts, and windows that no class would name
        self._open_burst = self._last = self._last_named = _Span(-1, -1)
        self._alarm = math.inf  # the position at which something may next be decided
        self._decided: list[tuple[float, ...]] = []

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
        rows, self._decided = self._decided, []
        return Marks(np.array(rows), np.empty((len(rows), 0))) if rows else None

    def _follow_model(self) -> None:
        detector = self._search.detector()
        if detector is None:
            self._windows, self._tick, self._claims, self._usual = None, self._idle_tick, [], 0.0
        elif self._windows is None or self._windows.plan is not detector.plan:
            first = max(self._valid_from, self._history.base, self._seen - self._history.keep)
            self._windows = _Windows(self._history, detector, detector.plan, first)
            self._tick, self._usual = self._windows.tick, detector.plan.usual_seconds * self._history.rate

    def _go_on(self, until: int) -> None:
        """Take the rows up to this position. A hole decides all that is pending, as the end of input does."""
        history = self._history
        while self._seen < until:
            stop = min(until, (self._seen // self._tick + _TICKS) * self._tick)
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
        self._valid_to, self._windows = math.inf, None
        self._follow_model()

    def _tick_after(self, position: float) -> int:
        return math.ceil(position / self._tick) * self._tick

    def _hear(self, until: int, last: bool) -> None:
        """Go through what these rows bring, in the order in which it became known."""
        bursts = self._activity.advance(until, last)
        # A burst may be the first part of an example that has a pause in it.
        pausing = (
            _WHOLE_WAIT * self._windows.plan.pausing_seconds * self._history.rate if self._windows else 0
        )
        wait = _UNKNOWN_WAIT * self._usual
        news = [(known, _Span(start, end, max(end + wait, start + pausing))) for start, end, known in bursts]
        for known, span in sorted([*news, *self._proposals(until, last)]):
            self._catch_up(min(self._tick_after(known) - 1, until))
            if span.cost < math.inf:
                self._add_claim(span)
            elif span.end == math.inf:
                self._open_burst = span
            else:
                self._open_burst = _Span(-1, -1)
                if span.end > span.start:
                    self._unknown.append(span)
            self._alarm = min(self._alarm, self._tick_after(known))
        self._catch_up(until)
        self._seen = until

    def _proposals(self, until: int, last: bool) -> Iterator[tuple[float, _Span]]:
        detector, windows = self._search.detector(), self._windows
        if not (
            detector and windows and (found := windows.scored(self._valid_from, self._seen, until, last))
        ):
            return
        eager = min(max(self._search.sensitivity, 0.05), 0.95)
        places, costs = found
        rows, kinds = np.nonzero(costs < detector.limit + _EAGERNESS * math.log(eager / (1 - eager)))
        long = windows.plan.long_seconds * self._history.rate
        whole = _WHOLE_WAIT * detector.opened_seconds * self._history.rate
        for (start, end), cost, opening in zip(
            places[rows, :2].tolist(), costs[rows, kinds].tolist(), kinds.tolist(), strict=True
        ):
            length, doubt = end - start, min(max(1 - cost / _SURE, 0.0), 1.0)
            bias = _LONGER_BIAS * math.log(length / self._usual)
            span = _Span(start, end, end + _LEAST_WAIT * length + doubt * max(length, long), cost - bias)
            if opening:
                span = _Span(start, end, start + whole, _OPENING_WEIGHT * cost - bias, opening=True)
            yield end + scdt.MARGIN * length, span

    def _add_claim(self, claim: _Span) -> None:
        if claim.is_spent(self._last_named):
            return
        kept = []
        for other in self._claims:
            if other.opening > claim.opening and claim.cost < other.cost / 3 and _outlasts(claim, other):
                continue  # what the opening waited for has come
            union = max(claim.end, other.end) - min(claim.start, other.start)
            if other.opening != claim.opening or claim.shared(other) <= _SAME * union:
                kept.append(other)
            elif other.cost <= claim.cost:
                return
        self._claims = [*kept, claim]

    def _catch_up(self, until: int) -> None:
        while (alarm := self._alarm) <= until:
            self._decide(alarm, int(alarm) - 1)

    def _decide(self, position: float, now: int) -> None:
        """Emit what is due at this position, and set the alarm. `now` is the last row that has been seen."""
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
        # A burst tells an unknown event's extent better than a window does, so it goes first.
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
        """Emit the best window if the classifier names it, or else the rival that it likes most."""
        rivals = [claim for claim in self._claims if claim.clashes(best) and not claim.opening]
        rivals.sort(key=lambda claim: claim.cost)
        wholes = [one for one in self._unknown if one.cost == math.inf and _outlasts(one, best)]
        verdicts = self._verdicts([*wholes[:1], best], now)
        least = 1 - self._search.sensitivity
        confidence, class_id, span = verdict = verdicts[0 if verdicts[0][0] >= _SURELY_NAMED else -1]
        if 0 <= confidence < least:
            others = rivals[1:_RIVALS]
            if confidence >= _NEARLY_NAMED:  # the grid of windows is coarse, so try it with its edges moved
                step = (best.end - best.start) / scdt.HOPS
                others += [
                    best._replace(start=best.start + a * step, end=best.end + b * step) for a, b in _NUDGES
                ]
            confidence, class_id, span = max([verdict, *self._verdicts(others, now)])
        if confidence >= least:
            for earlier in sorted([*self._unknown, self._open_burst], key=lambda one: (-one.cost, one.end)):
                self._emit_unknown(earlier, span.start, now)
            self._emit(span, now, class_id)
            self._claims = [claim for claim in self._claims if not claim.is_spent(span)]
            self._unknown, self._last_named = [one for one in self._unknown if one.end > span.end], span
            return
        self._claims = [claim for claim in self._claims if claim not in rivals]
        if confidence >= _NEARLY_NAMED:
            self._unknown.append(span._replace(due=span.due + span.end - span.start))

    def _verdicts(self, spans: list[_Span], now: int) -> list[tuple[float, int, _Span]]:
        """For each span the classifier's confidence, which is -1 for background, and its nearest class."""
        if not (spans and (classifier := self._search.classifier())):
            return [(-1.0, 0, span) for span in spans]
        rows = map(self._rows, spans)
        bounds = np.array([(2 * start - end - scdt.BLOCKS, start, end, now + 1) for start, end in rows])
        found = classifier.predict(self._history.cut(bounds, _NO_CONTEXTS))
        confidences = np.where(found.background, -1.0, found.confidence)
        return list(zip(confidences.tolist(), found.nearest.tolist(), spans, strict=True))

    def _emit_unknown(self, span: _Span, until: float, now: int) -> None:
        """What a named event leaves of a burst, before or after it, is an event if it is as long as one."""
        rest = _Span(max(span.start, self._last.end), min(span.end, until))
        length = rest.end - rest.start
        if length > min((1 - _CLASH) * (span.end - span.start), self._usual or math.inf) and length > 0:
            self._emit(rest, now)

    def _rows(self, span: _Span) -> tuple[int, int]:
        return max(round(span.start), self._valid_from), round(min(span.end, self._valid_to))

    def _emit(self, span: _Span, now: int, class_id: int = 0) -> None:
        start, end = self._rows(span)
        if end - start < 2:
            return
        anchors = self._windows.plan.anchors if self._windows else [0.5]
        anchor = start + (end - 1 - start) * anchors[class_id if class_id < len(anchors) else 0]
        self._decided.append((start, end - 1, anchor, now))
        self._last = span
