"""Fixed windows, for signals that have no events of their own."""

import numpy as np

from streamscdt.arrays import Floats
from streamscdt.cuts import Cuts
from streamscdt.segment.protocol import Segments


def is_flat(samples: Floats) -> bool:
    return bool((samples == samples[0]).all())


class Windows:
    """Cuts windows end to end. A hole starts a new window, and a flat window is no event."""

    def __init__(self, length: int, rate: float, channels: int) -> None:
        self._rate = rate
        self._window = np.empty((length, channels))
        self._start = 0  # of the window, in samples since the first
        self._filled = 0

    def push(self, chunk: Floats) -> Segments | None:
        window, filled = self._window, self._filled
        if filled + len(chunk) < len(window):
            self._filled += len(chunk)
            window[filled : self._filled] = chunk
            return None
        starts, windows = [], []
        while len(chunk) >= (wanted := len(window) - filled):
            window[filled:], chunk = chunk[:wanted], chunk[wanted:]
            # Holes are looked for only in a full window. What follows the last one opens the next window.
            finite = np.isfinite(window)
            spent = len(window)
            if not finite.all():
                spent = int(np.flatnonzero(~finite.all(axis=1))[-1]) + 1
            elif not is_flat(window):
                starts.append(self._start)
                windows.append(window.copy())
            filled = len(window) - spent
            window[:filled] = window[spent:]
            self._start += spent
        self._filled = filled + len(chunk)
        window[filled : self._filled] = chunk
        return self._segments(starts, windows) if starts else None

    def flush(self) -> Segments | None:
        """A part of a window is dropped: its spectrum would be too rough to compare."""
        self._start += self._filled
        self._filled = 0
        return None

    def _segments(self, starts: list[int], windows: list[Floats]) -> Segments:
        count, length = len(starts), len(self._window)
        marks = np.array(starts)[:, None] + np.array([0, 1, 0.5, 1]) * (length - 1)
        bounds = (np.arange(count)[:, None] + np.array([0, 0, 1, 1])) * length
        cuts = Cuts(np.concatenate(windows), bounds, np.full(count, float(self._rate)), np.empty((count, 0)))
        return Segments(marks, cuts)
