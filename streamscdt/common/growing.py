"""An array that grows by rows while other threads read it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from streamscdt.common.lanes import aligned


class Growing:
    """Appending replaces `rows` by a longer view and changes no earlier row, so a reader needs no lock."""

    def __init__(self, dtype: DTypeLike, *shape: int) -> None:
        """`shape` is that of one row."""
        self._room: NDArray[Any] = np.zeros((0, *shape), dtype)
        self.rows = self._room

    def __len__(self) -> int:
        return len(self.rows)

    def append(self, rows: ArrayLike) -> None:
        new = np.asarray(rows)
        start, end = len(self.rows), len(self.rows) + len(new)
        if end > len(self._room):
            # Growing by half keeps the cost of a row constant on average.
            self._room = aligned(np.zeros((end + end // 2, *self._room.shape[1:]), self._room.dtype))
            self._room[:start] = self.rows
        self._room[start:end] = new
        self.rows = self._room[:end]
