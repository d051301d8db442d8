"""1NN-DTW, with its warping window tuned on validation cases as in the paper."""

from typing import Self

import numpy as np
from numba import njit

from demos.paper.datasets import Floats, Names

_WINDOWS = (0.0, 0.03, 0.1, 0.3, 1.0)  # shares of the length
_VALIDATION_CASES = 256


@njit
def warping_distance(a: Floats, b: Floats, window: float, enough: float) -> float:
    """The squared DTW distance within a band about the diagonal, or infinity once it must pass `enough`."""
    above, row = np.full(len(b) + 1, np.inf), np.full(len(b) + 1, np.inf)
    above[0] = 0.0
    reach = int(window * len(b))
    for i in range(len(a)):
        first = max(i * len(b) // len(a) - reach, 0)
        stop = min(-(-(i + 1) * len(b) // len(a)) + reach, len(b))
        row[first] = least = left = np.inf
        for j in range(first, stop):
            left = (a[i] - b[j]) ** 2 + min(left, min(above[j], above[j + 1]))
            row[j + 1], least = left, min(least, left)
        if least >= enough:
            return np.inf
        above, row = row, above
    return above[len(b)]


class NearestWarped:
    """For signals of one channel."""

    def fit(self, signals: list[Floats], labels: Names) -> Self:
        self._signals, self._labels = [np.array(signal[0]) for signal in signals], labels
        self._sketches = np.array([_sketch(signal) for signal in self._signals])
        rows = np.random.default_rng(0).permutation(len(labels))[:_VALIDATION_CASES]

        def hits(window: float) -> int:
            return sum(labels[self._nearest(self._signals[row], window, row)] == labels[row] for row in rows)

        self.window = max(_WINDOWS, key=hits)
        return self

    def predict(self, signals: list[Floats]) -> Names:
        return self._labels[[self._nearest(np.array(signal[0]), self.window) for signal in signals]]

    def _nearest(self, signal: Floats, window: float, left_out: int = -1) -> int:
        best, nearest = np.inf, 0
        # Likely neighbours go first, so that most of the others are given up early.
        for row in np.square(self._sketches - _sketch(signal)).sum(axis=1).argsort().tolist():
            if (
                row != left_out
                and (distance := warping_distance(signal, self._signals[row], window, best)) < best
            ):
                best, nearest = distance, row
        return nearest


def _sketch(signal: Floats) -> Floats:
    return signal[np.arange(32) * len(signal) // 32]
