"""Fixed windows, for signals that have no events of their own."""

import numpy as np
from numpy.typing import NDArray

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segments
from streamscdt.segment.protocol import Detections

_MOST_LOST_SHARE = 0.02
_LONGEST_BRIDGE = 2  # samples; a longer straight line would show in the spectrum
_STUCK_SHARE = 0.25


def mended(window: Floats) -> Floats | None:
    """A copy with stray lost samples filled in. None if the window holds a hole or a flat stretch."""
    if _longest_run((window[1:] == window[:-1]).all(axis=1)) >= _STUCK_SHARE * len(window):
        return None
    lost, zeros = np.asarray(~np.isfinite(window).all(axis=1)), ~window.any(axis=1)
    rest = window[~lost & ~zeros] if zeros.any() else window[:0]
    # A logger's zeros are told from the signal's own by lying far from a level, such as gravity's.
    if len(rest) and (np.abs(rest.mean(axis=0)) > 4 * rest.std(axis=0)).any() and np.ptp(rest, axis=0).any():
        lost |= zeros
    if not lost.any():
        return window.copy()
    if lost.mean() > _MOST_LOST_SHARE or _longest_run(lost) > _LONGEST_BRIDGE:
        return None
    rows, whole = np.arange(len(window)), np.flatnonzero(~lost)
    return np.stack([np.interp(rows, whole, channel) for channel in window[whole].T], axis=1)


def _longest_run(flags: NDArray[np.bool_]) -> int:
    if not flags.any():
        return 0
    return int(np.diff(np.flatnonzero(np.r_[True, ~flags, True])).max()) - 1


class Windows:
    """Cuts windows end to end. One that cannot be mended is no event, and the later ones keep their times."""

    def __init__(self, length: int, rate: float, channels: int) -> None:
        self._rate = rate
        self._window = np.empty((length, channels))
        self._start = 0  # of the window, in samples since the first
        self._filled = 0

    def push(self, chunk: Floats) -> Detections | None:
        window, filled = self._window, self._filled
        if filled + len(chunk) < len(window):
            self._filled += len(chunk)
            window[filled : self._filled] = chunk
            return None
        starts, windows = [], []
        while len(chunk) >= (wanted := len(window) - filled):
            window[filled:], chunk = chunk[:wanted], chunk[wanted:]
            if (whole := mended(window)) is not None:
                starts.append(self._start)
                windows.append(whole)
            self._start += len(window)
            filled = 0
        self._filled = filled + len(chunk)
        window[filled : self._filled] = chunk
        return self._segments(starts, windows) if starts else None

    def flush(self) -> Detections | None:
        """A part of a window is dropped: its spectrum would be too rough to compare."""
        self._start += self._filled
        self._filled = 0
        return None

    def _segments(self, starts: list[int], windows: list[Floats]) -> Detections:
        count, length = len(starts), len(self._window)
        marks = np.array(starts)[:, None] + np.array([0, 1, 0.5, 1]) * (length - 1)
        bounds = (np.arange(count)[:, None] + np.array([0, 0, 1, 1])) * length
        cuts = Segments(
            np.concatenate(windows), bounds, np.full(count, float(self._rate)), np.empty((count, 0))
        )
        return Detections(marks, cuts)
