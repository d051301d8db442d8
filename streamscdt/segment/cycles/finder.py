"""Finding repetitions: wait until the signal repeats, then find each next one by its likeness to the last.

A *tick* is the mean of `step` rows, and positions here count ticks. A *run* is repetitions that follow
each other. The shares were chosen on barbell lifts at the wrist, and on walks with a phone.
"""

import math
from statistics import median

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segments
from streamscdt.segment.cycles.period import (
    Period,
    latest_period,
    likeness_to,
    local_maxima,
    ticks_of,
    weights_of,
)
from streamscdt.segment.history import History
from streamscdt.segment.stage import Marks, Search

TICKS = 5  # to the shortest repetition
LOOK_BACK = 5  # longest repetitions, over which the first of a run may be found late

_SURE, _LIKELY = 0.8, 0.4  # the likeness at which a run opens at once, or if nothing better comes
_ALIKE = 0.35  # of a repetition to those before it
_LEAST_SEEN = 10  # shortest repetitions; over less, noise repeats by chance
_SOONEST, _REACH = 0.65, 0.7  # in periods: where the next is first looked for, and how far at a time
_LONGEST_PAUSE = 3.0  # periods from one repetition to the next
_RECENT = 3  # repetitions that make the template and the period
_PHASES = 12  # at which the model is shown a cycle
_MULTIPLES = (1, 2, 0.5)  # a stride is two steps, and only what was taught tells which is meant
_KNOWN = 0.15  # the confidence from which the model may say where a repetition begins
_NO_CONTEXTS = np.empty((0, 0))


class CycleFinder:
    def __init__(self, history: History, search: Search, shortest: float, longest: float) -> None:
        self._history, self._search = history, search
        self._step = step = max(1, int(shortest * history.rate / TICKS))
        self._shortest = max(2, round(shortest * history.rate / step))
        self._longest = math.ceil(longest * history.rate / step)
        self._checked = 0  # rows that are known to hold no hole
        self._whole_from = self._free_from = self._now = 0  # since the last hole; since the last event
        self._due = self._shortest
        self._best: tuple[Period, int] | None = None  # while there is no run: a period, and when it was seen
        self._centres: list[int] = []  # of the run's latest repetitions
        self._period = self._looked_to = 0
        self._weights: Floats = np.ones(history.rows.shape[1])
        self._decided: list[tuple[float, ...]] = []
        self._emitted = 0

    def advance(self) -> Marks | None:
        history, step = self._history, self._step
        while self._checked < history.hole_end:
            lost = np.isnan(history.between(self._checked, history.end)[:, 0])
            if not lost.any():
                break
            first = int(lost.argmax())
            self._go_to(self._checked + first)
            self._break_off(self._checked + first, self._checked + first)
            self._checked += first + (int(lost[first:].argmin()) or len(lost) - first)
            self._whole_from = self._free_from = -(-self._checked // step)
            self._due = self._whole_from + self._shortest
            if self._checked == history.end:
                break
        self._checked = history.end
        self._go_to(history.end)
        return self._take()

    def flush(self) -> Marks | None:
        self._break_off(self._history.end, self._history.end - 1)
        return self._take()

    def _take(self) -> Marks | None:
        if not self._decided:
            return None
        rows, self._decided = np.array(self._decided), []
        return Marks(rows, np.empty((len(rows), 0)))

    def _go_to(self, row: int) -> None:
        while self._due * self._step <= row:
            self._now, self._emitted = self._due, self._due * self._step - 1
            self._look(ending=False)

    def _break_off(self, row: int, emitted: int) -> None:
        """Decide all that lies before this row."""
        self._now, self._emitted = row // self._step, emitted
        if self._now > self._free_from:
            self._look(ending=True)
        self._centres, self._best, self._due = [], None, self._now + self._shortest

    def _look(self, ending: bool) -> None:
        if not self._centres:
            self._await_run(ending)
        while self._centres and (ending or self._needed() <= self._now):
            self._follow_run()
        self._due = self._needed() if self._centres else self._now + self._shortest

    def _ticks(self, first: int, stop: int) -> Floats:
        """NaN where there is no signal."""
        low, high = max(first, self._whole_from), min(stop, self._now)
        ticks = np.full((stop - first, len(self._weights)), np.nan)
        if low < high:
            rows = self._history.between(low * self._step, high * self._step)
            ticks[low - first : high - first] = ticks_of(rows, self._step) * self._weights
        return ticks

    def _await_run(self, ending: bool) -> None:
        first = max(self._free_from, self._now - 3 * self._longest)
        if self._now - first >= _LEAST_SEEN * self._shortest:
            ticks = ticks_of(self._history.between(first * self._step, self._now * self._step), self._step)
            weights = weights_of(ticks[-self._longest :])
            period = latest_period(
                ticks * weights, self._shortest, self._longest, _LEAST_SEEN * self._shortest
            )
            if period.likeness > (self._best[0].likeness if self._best else _LIKELY):
                self._best, self._weights = (period, self._now), weights
        if self._best:
            period, seen = self._best
            if ending or period.likeness >= _SURE or self._now - seen >= self._longest / 2:
                self._best = None
                self._open_run(period.ticks, seen)

    def _open_run(self, period: int, seen: int) -> None:
        """The two cycles before `seen` are alike. Choose where a cycle begins, and go back to the first."""
        self._period, centre = self._taught_cycle(period, seen) or (period, self._quiet_cycle(period, seen))
        period, centres = self._period, [centre]
        earliest = max(self._free_from, self._now - LOOK_BACK * self._longest)
        while True:
            template = self._template(centres[:_RECENT])
            for far in np.arange(_SOONEST, _LONGEST_PAUSE - _REACH / 2, _REACH):
                high = centres[0] - round(far * period)
                found = self._match(template, max(high - round(_REACH * period), earliest), high + 1)
                if found is not None:
                    break
            else:
                break
            centres.insert(0, found)
        for centre in centres:
            self._accept(self._nudged(centre))

    def _quiet_cycle(self, period: int, seen: int) -> int:
        """The centre of a cycle that begins and ends where the movement is calmest."""
        ticks = self._ticks(seen - 2 * period, seen)
        cycle = (ticks[:period] + ticks[period:]) / 2
        apart = np.square(np.roll(cycle, 1, axis=0) - np.roll(cycle, -1, axis=0)).sum(axis=1)
        near = np.maximum(np.cos(2 * np.pi * (np.arange(period)[:, None] - np.arange(period)) / period), 0)
        return seen - 2 * period + int((near @ apart).argmin()) + period // 2

    def _taught_cycle(self, period: int, seen: int) -> tuple[int, int] | None:
        """The length and the centre of the cycle that the model knows best, if it knows one."""
        cycles = [
            (length, end - length + length // 2)
            for length in (round(period * multiple) for multiple in _MULTIPLES)
            for end in range(seen, seen - 2 * length, -max(1, length // _PHASES))
            if self._shortest <= length <= self._longest
            and end - length >= max(self._free_from, seen - 3 * max(period, length))
        ]
        confidences = self._confidences(cycles)
        return cycles[int(confidences.argmax())] if confidences.max(initial=0) >= _KNOWN else None

    def _confidences(self, cycles: list[tuple[int, int]]) -> Floats:
        classifier, history = self._search.classifier(), self._history
        if classifier is None or not cycles:
            return np.zeros(len(cycles))
        bounds = np.array([(self._whole_from, *self._span(*cycle), self._now) for cycle in cycles])
        bounds = np.maximum(bounds * self._step - history.base, 0)
        segments = Segments(history.rows, bounds, np.full(len(cycles), history.rate), _NO_CONTEXTS)
        return classifier.predict(segments).confidence

    def _span(self, length: int, centre: int) -> tuple[int, int]:
        return max(centre - length // 2, self._whole_from), min(centre - length // 2 + length, self._now)

    def _template(self, centres: list[int]) -> Floats:
        starts = [centre - self._period // 2 for centre in centres]
        ticks = self._ticks(starts[0], starts[-1] + self._period)
        windows = np.array([ticks[start - starts[0] :][: self._period] for start in starts])
        known = ~np.isnan(windows)
        windows = np.nan_to_num(windows - np.nanmean(windows, axis=1, keepdims=True))
        return windows.sum(axis=0) / np.maximum(known.sum(axis=0), 1)

    def _match(self, template: Floats, first: int, stop: int) -> int | None:
        """The centre in first:stop at which the template fits best, if it fits."""
        if first >= stop:
            return None
        start = first - 1 - len(template) // 2
        likeness = likeness_to(template, self._ticks(start, start + stop - first + 1 + len(template)))
        tops = local_maxima(likeness)
        if not len(tops) or likeness[tops].max() < _ALIKE:
            return None
        return first - 1 + int(tops[likeness[tops].argmax()])

    def _needed(self) -> int:
        """The ticks that the next look for a repetition needs."""
        return self._looked_to + round(_REACH * self._period) + 1 + (self._period + 1) // 2

    def _follow_run(self) -> None:
        first, self._looked_to = self._looked_to, self._looked_to + round(_REACH * self._period)
        found = self._match(self._template(self._centres), first, min(self._looked_to, self._now))
        if found is not None:
            self._accept(self._nudged(found))
        elif self._looked_to - self._centres[-1] > (_LONGEST_PAUSE - _REACH / 2) * self._period:
            self._centres = []

    def _nudged(self, centre: int) -> int:
        """The model keeps a long run from drifting away from where its examples begin."""
        centres = [one for one in (centre, centre - 1, centre + 1) if self._whole_from <= one < self._now]
        confidences = self._confidences([(self._period, one) for one in centres])
        return centres[int(confidences.argmax())] if confidences.max(initial=0) >= _KNOWN else centre

    def _accept(self, centre: int) -> None:
        start, end = self._span(self._period, centre)
        start = max(start, self._free_from)
        if end - start >= 2:
            first, last = start * self._step, end * self._step - 1
            self._decided.append((first, last, (first + last) / 2, self._emitted))
            self._free_from = end
        self._centres = [*self._centres, centre][-_RECENT:]
        usual = (
            median([self._period, *np.diff(self._centres).tolist()][-_RECENT:])
            if len(self._centres) == _RECENT
            else self._period
        )
        self._period = min(max(round(usual), self._shortest), self._longest)
        self._looked_to = centre + round(_SOONEST * self._period)
