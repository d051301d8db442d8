"""The latest samples of a stream."""

import numpy as np

from streamscdt.common.arrays import Floats


class Ring:
    """Rows are numbered from the stream's first. Those from `first` to `end` are held."""

    def __init__(self, capacity: int, channels: int) -> None:
        self._rows = np.empty((capacity, channels))
        self.first = self.end = 0

    def append(self, chunk: Floats) -> None:
        capacity = len(self._rows)
        self.end += len(chunk)
        self.first = max(self.first, self.end - capacity)
        chunk = chunk[-capacity:]
        at = (self.end - len(chunk)) % capacity
        fitting = min(len(chunk), capacity - at)
        self._rows[at : at + fitting] = chunk[:fitting]
        if fitting < len(chunk):
            self._rows[: len(chunk) - fitting] = chunk[fitting:]

    def skip(self, rows: int) -> None:
        """Leave a hole."""
        written = min(rows, len(self._rows))
        self.end += rows - written
        self.append(np.full((written, self._rows.shape[1]), np.nan))

    def read(self, first: int, end: int) -> tuple[int, Floats]:
        """A copy of those rows of the range that are held, and the number of the first."""
        first = min(max(first, self.first), self.end)
        count = max(min(end, self.end) - first, 0)
        at = first % len(self._rows)
        head = self._rows[at : at + count]
        return first, np.concatenate([head, self._rows[: count - len(head)]])

    def shrink(self, capacity: int) -> None:
        if capacity < len(self._rows):
            self.first, held = self.read(self.end - capacity, self.end)
            self._rows, self.end = np.empty((capacity, held.shape[1])), self.first
            self.append(held)
