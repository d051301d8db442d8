"""Sliding the detector's windows over one stream."""

import math

import numpy as np

from streamscdt.segment.history import History
from streamscdt.segment.spans import window_scdt as scdt
from streamscdt.segment.spans.detector import Detector

MOST_TICKS = 256  # that are scored at a time, to bound memory
_CHEAP_SECONDS = 0.3  # ticks this far apart cost next to nothing, so longer ones would only add delay


class Sliding:
    """A stream's running sums, from position `first` on, for the detector's plan as it is now."""

    def __init__(self, history: History, detector: Detector, first: int) -> None:
        self._history, self._detector, self.plan = history, detector, detector.plan
        lengths = self.plan.seconds * history.rate
        self._lengths = np.unique(lengths[lengths < history.keep / 2].clip(2))
        tick = lengths[0] / (1 if detector.units.amplitudes else 3)
        self.tick = max(int(min(tick, max(lengths[0] / 12, _CHEAP_SECONDS * history.rate))), 1)
        """The rows that are gathered before windows are scored. Sounds are brief, and can spare more."""
        most = int((2 * MOST_TICKS * self.tick * scdt.HOPS / self._lengths + 2 * scdt.HOPS).sum())
        self._windows = np.empty((most, 5))
        self._sums = History(history.keep, 2 * detector.units.channels, history.rate)
        self._sums.base = self._sums.end = first
        self._sums.append(np.zeros((1, 2 * detector.units.channels)))
        self._cache = scdt.new_cache(len(self._lengths), detector.units.channels)

    def proposals(
        self, rows: tuple[int, int], after: int, earliest: int, limit: float, last: bool
    ) -> list[tuple[float, float, float, bool]]:
        """The windows that cost less than `limit`: each one's start, end and cost, and if it is an opening.

        Only `rows`, a range of positions, are read. The windows are those that start at `earliest` or later,
        and whose margins end beyond `after`. If `last`, those that lack their trailing margin count too.
        """
        detector, sums, (low, high) = self._detector, self._sums, rows
        new = self._history.between(sums.end - 1, high)
        if sums.end + len(new) > sums.base + len(sums.rows):
            sums.make_room(len(new))
        scdt.accumulate(new, *detector.units, sums.rows[sums.end - 1 - sums.base :])
        sums.end += len(new)
        places = sums.base, max(low, sums.base), high, earliest, after, high + last * sums.keep
        count = scdt.slide(
            sums.rows, *places, self._lengths, self.plan.faintest, detector.units.amplitudes, self._windows
        )
        if not count:
            return []
        features = np.empty((count, detector.scaling.shape[1]), np.float32)
        settings = sums.rate, detector.units.amplitudes, *self._cache, scdt.FILTERS, detector.scaling
        scdt.transform(sums.rows, sums.base, self._windows, *settings, features)
        distances, found = detector.distances(features), []
        ratios = distances[:, 1:] / distances[:, :1]
        for cell in (ratios.ravel() < math.exp(limit)).nonzero()[0].tolist():
            at, kind = divmod(cell, ratios.shape[1])
            cost = math.log(max(ratios.item(cell), 1e-6))
            found.append((self._windows.item(at, 0), self._windows.item(at, 1), cost, kind > 0))
        return found
