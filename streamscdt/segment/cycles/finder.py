"""Finding repetitions: wait until the signal repeats, and follow that run until it ends.

Positions count ticks, unless they are called rows. A cycle is given by its length and its centre.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.segment.cycles.period import Period, Ticks, latest_period, weights_of
from streamscdt.segment.cycles.run import Run
from streamscdt.segment.history import History
from streamscdt.segment.stage import Marks, Search, Undo

LOOK_BACK = 5  # longest repetitions, over which the first of a run may be found late

_TICKS = 5  # to the shortest repetition
# The rest were chosen on barbell lifts at the wrist and on walks with a phone, and the last two in a gym.
_SURE, _LIKELY = 0.8, 0.4  # the likeness at which a run opens at once, and at which it does after a wait
_LEAST_SEEN = 10  # shortest repetitions that must have been seen, since less noise repeats by chance
_COARSE = 5  # the ways of wearing the sensor are compared at one phase in so many
_PHASES = 12  # evenly spaced starts at which the model is shown a cycle
_KNOWN = 0.3  # the confidence from which the model decides a cycle's start and length
_OTHER_LENGTH = 0.8  # the share of the period's score that half or twice the period must beat
_OTHER_WAY = 0.7  # the same for a sensor that is worn another way than it was taught
_LOPSIDED = 0.3  # by this much less must a run's first cycle be lopsided, for all to move by half a period


class _Sighting(NamedTuple):
    period: Period
    end: int  # of the cycles that were alike
    weights: Floats


class CycleFinder:
    def __init__(self, history: History, search: Search, shortest: float, longest: float) -> None:
        self._history, self._search = history, search
        self._step = step = max(1, int(shortest * history.rate / _TICKS))
        self._ticks = Ticks(history, step)
        self._lengths = range(
            round(shortest * history.rate / step), math.ceil(longest * history.rate / step) + 1
        )
        # The likeness that noise has by chance falls with the root of the number of channels.
        self._likely = _LIKELY * math.sqrt(max(1, 3 / history.rows.shape[1]))
        self._checked_rows = 0  # have been searched for holes
        self._free_from = 0  # after the last event or hole
        self._due = self._lengths[0]
        self._best: _Sighting | None = None
        self._run: Run | None = None
        self._undo: Undo | None = None  # how the sensor seems to be worn in this run
        self._decided: list[tuple[float, ...]] = []

    def advance(self) -> Marks | None:
        history = self._history
        if self._checked_rows < history.hole_end:
            lost = np.isnan(history.between(self._checked_rows, history.end)[:, 0])
            edges = self._checked_rows + np.flatnonzero(np.diff(lost, prepend=False, append=False))
            for first, stop in edges.reshape(-1, 2).tolist():
                self._go_to(first)
                self._break_off(first, first)
                self._ticks.whole_from = self._free_from = -(-stop // self._step)
                self._due = self._free_from + self._lengths[0]
        self._checked_rows = history.end
        self._go_to(history.end)
        return self._take()

    def flush(self) -> Marks | None:
        self._break_off(self._history.end, self._history.end - 1)
        return self._take()

    def _take(self) -> Marks | None:
        if not self._decided:
            return None
        rows, self._decided = np.array(self._decided, np.float64), []
        return Marks(rows[:, :4], rows[:, 4:].copy())

    def _go_to(self, row: int) -> None:
        while self._due * self._step <= row:
            self._look(self._due, self._due * self._step - 1, ending=False)

    def _break_off(self, row: int, emitted: int) -> None:
        """Decide all that lies before this row."""
        self._look(row // self._step, emitted, ending=True)

    def _look(self, now: int, emitted: int, ending: bool) -> None:
        self._ticks.now = now
        if self._run is None:
            self._watch()
            if (best := self._best) and (
                ending or best.period.likeness >= _SURE or now - best.end >= self._lengths[-1] / 2
            ):
                self._best, self._run = None, self._opened(best)
                for centre in self._run.look_back(self._earliest()):
                    self._accept(self._run, centre, emitted)
        while (run := self._run) and (ending or run.needs <= now):
            if (found := run.look()) is not None:
                self._accept(run, found, emitted)
            elif run.is_over:
                self._run = None
        self._due = run.needs if run else now + self._lengths[0]

    def _watch(self) -> None:
        """Keep the clearest period that has been seen since the last run."""
        now, lengths = self._ticks.now, self._lengths
        first, least_seen = max(self._free_from, now - 3 * lengths[-1]), _LEAST_SEEN * lengths[0]
        if now - first >= least_seen and not self._ticks.is_still(min(now - first, lengths[-1])):
            signal = self._ticks.between(first, now)
            weights = weights_of(signal[-lengths[-1] :])
            period = latest_period(signal * weights, lengths, least_seen)
            if period.likeness > (self._best.period.likeness if self._best else self._likely):
                self._best = _Sighting(period, now, weights)

    def _opened(self, sighting: _Sighting) -> Run:
        (_, period, halves), end, weights = sighting
        ticks = self._ticks
        # A stride is two steps, and only what was taught tells which is meant.
        cycles = [
            (length, start + length // 2)
            for length in (period, 2 * period, period // 2 * halves)
            if length in self._lengths
            for start in range(
                end - length, max(self._free_from - 1, end - 3 * length), -max(1, length // _PHASES)
            )
        ]
        cycle, self._undo = self._best_known(cycles, [None, *self._search.changes])
        if cycle:
            return Run(ticks, weights, self._lengths, *cycle)

        def run_at(centre: int) -> Run:
            return Run(ticks, weights, self._lengths, period, centre - period * (centre + period // 2 > end))

        # A lift pauses at both ends of its path, so the calmest moment may lie in its middle.
        start = end - 2 * period
        calm = start + _calmest_start(ticks.between(start, end) * weights) + period // 2
        here, there = (run_at(one).lopsidedness(self._earliest()) for one in (calm, calm + period // 2))
        return run_at(calm + period // 2 if here > abs(there) + _LOPSIDED else calm)

    def _best_known(
        self, cycles: list[tuple[int, int]], ways: Sequence[Undo | None]
    ) -> tuple[tuple[int, int] | None, Undo | None]:
        """The cycle that the model knows best, if any, and how the sensor is worn. The first is preferred."""
        if not cycles or not (classifier := self._search.classifier()):
            return None, None

        def scored(some: list[tuple[int, int]], undo: Undo | None) -> tuple[np.ndarray, Floats]:
            segments = self._ticks.view(some)
            found = classifier.predict(
                segments._replace(samples=undo(segments.samples)) if undo else segments
            )
            scores = found.scores[np.arange(len(some)), found.nearest] / (_OTHER_WAY if undo else 1)
            scores[[length != cycles[0][0] for length, _ in some]] /= _OTHER_LENGTH
            return scores, found.confidence

        # Trying every way at every phase would stall a live stream.
        undo = min(ways, key=lambda way: scored(cycles[::_COARSE], way)[0].min()) if ways[1:] else ways[0]
        scores, confidences = scored(cycles, undo)
        return (cycles[at], undo) if confidences[at := int(scores.argmin())] >= _KNOWN else (None, None)

    def _earliest(self) -> int:
        return max(self._free_from, self._ticks.now - LOOK_BACK * self._lengths[-1])

    def _accept(self, run: Run, centre: int, emitted: int) -> None:
        # A tick earlier or later may fit the model better. That keeps a long run from drifting.
        near = [
            one
            for one in (centre, centre - 1, centre + 1)
            if self._ticks.whole_from < one < self._ticks.now - 1
        ]
        if cycle := self._best_known([(run.period, one) for one in near], [self._undo])[0]:
            centre = cycle[1]
        start, end = self._ticks.span(run.period, centre)
        if end - (start := max(start, self._free_from)) >= 2:
            first, last = start * self._step, end * self._step - 1
            lacking = self._ticks.lacking(run.period, centre, start, end)
            self._decided.append((first, last, (first + last) / 2, emitted, *lacking))
            self._free_from = end
        run.add(centre)


def _calmest_start(two_cycles: Floats) -> int:
    """The tick in the first cycle about which the signal changes least."""
    period = len(two_cycles) // 2
    cycle, turns = two_cycles[:period] + two_cycles[period:], 2 * np.pi * np.arange(period) / period
    change = np.square(np.roll(cycle, 1, axis=0) - np.roll(cycle, -1, axis=0)).sum(axis=1)
    return int((np.maximum(np.cos(turns[:, None] - turns), 0) @ change).argmin())
