"""The latest rows of a stream, from which segments are cut."""

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.segments import Segments


class History:
    """Holds the latest chunk and at least `keep` rows before it. A row in a hole is all NaN.

    Positions count rows from the stream's first. Position p is `rows[p - base]`, and `end` is the next.
    """

    def __init__(self, keep: int, channels: int, rate: float) -> None:
        self.rate, self.keep = rate, keep
        self.rows: Floats = np.empty((0, channels))
        self.base = self.end = 0
        self.hole_end = 0  # no hole lies at or after this position

    def make_room(self, count: int) -> None:
        """Rows are never overwritten, so segments may go on pointing into the old array."""
        kept = self.between(max(self.end - self.keep, self.base), self.end)
        self.rows = np.empty((len(kept) + max(count, self.keep), kept.shape[1]))
        self.rows[: len(kept)] = kept
        self.base = self.end - len(kept)

    def append(self, chunk: Floats) -> None:
        end = self.end + len(chunk)
        if end > self.base + len(self.rows):
            self.make_room(len(chunk))
        self.rows[self.end - self.base : end - self.base], self.end = chunk, end

    def between(self, start: int, end: int) -> Floats:
        return self.rows[start - self.base : end - self.base]

    def is_whole(self, start: int, end: int) -> bool:
        return start >= self.hole_end or not np.isnan(self.between(start, end)[:, 0]).any()

    def cut(self, bounds: Ints, contexts: Floats) -> Segments:
        """`bounds` are positions: first, start, end, stop. The margins are shortened to what is whole."""
        bounds = np.maximum(bounds - self.base, 0)
        low, high = int(bounds[:, 0].min()), int(bounds[:, 3].max())
        if low + self.base < self.hole_end:
            lost = np.r_[-1, low + np.flatnonzero(np.isnan(self.rows[low:high, 0])), high]
            next_lost = np.searchsorted(lost, bounds[:, 1])
            bounds[:, 0] = np.maximum(bounds[:, 0], lost[next_lost - 1] + 1)
            bounds[:, 3] = np.minimum(bounds[:, 3], lost[next_lost])
        samples = self.rows[low:high]
        if 2 * len(samples) < len(self.rows):  # a few events must not keep a long history alive
            samples = samples.copy()
        return Segments(samples, bounds - low, np.full(len(bounds), self.rate), contexts)
