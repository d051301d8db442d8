"""Finding repetitions: wait until the signal repeats, and follow that run until it ends.

Positions count ticks, unless they are called rows.
"""

import math
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.segment.cycles.period import Period, latest_period, weights_of
from streamscdt.segment.cycles.phase import calmest_start, nudged, onset_shift, taught_cycle
from streamscdt.segment.cycles.run import Run
from streamscdt.segment.cycles.ticks import Ticks
from streamscdt.segment.history import History
from streamscdt.segment.stage import Marks, Search

LOOK_BACK = 5  # longest repetitions, over which the first of a run may be found late

_TICKS = 5  # to the shortest repetition
# Chosen on barbell lifts at the wrist, and on walks with a phone.
_SURE, _LIKELY = 0.8, 0.4  # the likeness at which a run opens at once, or if nothing better comes
_LEAST_SEEN = 10  # shortest repetitions; over less, noise repeats by chance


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
        if classifier := self._search.classifier():
            # A stride is two steps, and only what was taught tells which is meant.
            lengths = [one for one in (period, 2 * period, period // 2 * halves) if one in self._lengths]
            if cycle := taught_cycle(classifier, ticks, lengths, self._free_from, end):
                return Run(ticks, weights, self._lengths, *cycle)
        start = end - 2 * period
        centre = start + calmest_start(ticks.between(start, end) * weights) + period // 2
        first = Run(ticks, weights, self._lengths, period, centre).look_back(self._earliest())[0]
        if first - period >= ticks.whole_from:  # where the signal begins tells nothing of the movement
            centre += onset_shift(ticks.between(first - 2 * period, first + 3 * period) * weights, period)
        return Run(ticks, weights, self._lengths, period, centre - period * (centre + period // 2 > end))

    def _earliest(self) -> int:
        return max(self._free_from, self._ticks.now - LOOK_BACK * self._lengths[-1])

    def _accept(self, run: Run, centre: int, emitted: int) -> None:
        if classifier := self._search.classifier():
            centre = nudged(classifier, self._ticks, run.period, centre)
        start, end = self._ticks.span(run.period, centre)
        if end - (start := max(start, self._free_from)) >= 2:
            first, last = start * self._step, end * self._step - 1
            lacking = self._ticks.lacking(run.period, centre, start, end)
            self._decided.append((first, last, (first + last) / 2, emitted, *lacking))
            self._free_from = end
        run.add(centre)
