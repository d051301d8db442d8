"""The course of a clock through a whole file, gathered window by window in bounded memory."""

from collections import Counter

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.sources.clock.trace import Flags, Manner, trace

WINDOW = 1 << 16
_MAX_KNOTS = 400_000


class Course:
    """Feed it every stamp, then `finish`. See `Trace` for the knots."""

    def __init__(self, resolution: float, per_second: float | None, wrap: float | None) -> None:
        self._resolution, self._per_second, self._wrap = resolution, per_second, wrap
        self._held: list[Floats] = []
        self._row = self._lead = 0
        self._previous = np.nan
        self._turns = 0.0
        self._spacing = 1
        self._knots: list[tuple[Floats, Floats, Flags]] = []
        self._manners: Counter[Manner] = Counter()
        self._periods: list[float] = []
        self._noises: list[float] = []
        self.batch = 0.0
        self.first_stamp: float | None = None

    def feed(self, stamps: Floats) -> None:
        self._held.append(self._unwrapped(stamps) if self._wrap else stamps)
        if self.first_stamp is None and len(stamps):
            self.first_stamp = float(stamps[0])
        while sum(map(len, self._held)) >= 2 * WINDOW:  # so that the last window is not a short one
            held = np.concatenate(self._held)
            margin = WINDOW // 16
            self._follow(held[:WINDOW], WINDOW - margin)
            self._held, self._lead = [held[WINDOW - 2 * margin :]], margin

    def finish(self) -> bool:
        """Whether the clock advances at all."""
        held = np.concatenate([*self._held, []])
        self._follow(held, len(held))
        self._held = []
        if not self._knots:
            return False
        self.rows, self.times, self.opens = (np.concatenate(part) for part in zip(*self._knots, strict=True))
        self._knots = []
        self.period, self.noise = float(np.median(self._periods)), float(np.median(self._noises))
        self.manner = self._manners.most_common(1)[0][0]
        # Where the clock stood still or was absent, rows keep the pace of the others.
        for row, end in ((0, 0), (self._row - 1, -1)):
            if self.rows[end] != row:
                at = 0 if end == 0 else len(self.rows)
                self.times = np.insert(self.times, at, self.times[end] + self.period * (row - self.rows[end]))
                self.rows, self.opens = np.insert(self.rows, at, row), np.insert(self.opens, at, False)
        self.opens[0] = True
        return True

    def _unwrapped(self, stamps: Floats) -> Floats:
        """Carry a clock past midnight, and a counter past its highest value."""
        assert self._wrap
        known = np.flatnonzero(np.isfinite(stamps))
        if not len(known):
            return stamps
        turns = self._turns + np.cumsum(np.diff(stamps[known], prepend=self._previous) < -self._wrap / 2)
        self._previous, self._turns = stamps[known[-1]], turns[-1]
        stamps = stamps.copy()
        stamps[known] += turns * self._wrap
        return stamps

    def _follow(self, stamps: Floats, stop: int) -> None:
        """Trace a window, and keep it up to `stop`. Windows overlap, as a break needs both sides."""
        found = trace(stamps, self._resolution, self._per_second)
        if found is not None:
            keep = (self._lead <= found.rows) & (found.rows < stop)
            if keep.any():
                rows = found.rows[keep] - self._lead + self._row
                self._knots.append((rows, found.times[keep], found.opens[keep]))
                self._thin()
            self._manners[found.manner] += stop
            self._periods.append(found.period)
            self._noises.append(found.noise)
            self.batch = max(self.batch, found.batch)
        self._row += stop - self._lead

    def _thin(self) -> None:
        if self._spacing > 1:
            self._knots[-1] = _thinned(*self._knots[-1], self._spacing)
        if self._spacing < WINDOW and sum(len(rows) for rows, _, _ in self._knots) > _MAX_KNOTS:
            self._spacing *= 2
            self._knots = [_thinned(*knots, self._spacing) for knots in self._knots]


def _thinned(rows: Floats, times: Floats, opens: Flags, spacing: int) -> tuple[Floats, Floats, Flags]:
    keep = opens | np.r_[opens[1:], True] | (np.diff(rows // spacing, prepend=-1) > 0)
    return rows[keep], times[keep], opens[keep]
