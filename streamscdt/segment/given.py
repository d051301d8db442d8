"""A finder for spans that are known beforehand, so that labelled events are cut as found ones are."""

from collections.abc import Sequence

import numpy as np

from streamscdt.segment.history import History
from streamscdt.segment.stage import Marks, Segmenter


class GivenSpans:
    """Marks each span that holds no hole. The one value of its context is its place in `spans`."""

    def __init__(self, spans: Sequence[tuple[int, int]], segmenter: Segmenter, history: History) -> None:
        self._history = history
        starts, ends = np.array(spans, np.int64).reshape(-1, 2).T
        due = ends + segmenter.margins(ends - starts, history.rate)[1]
        columns = due.tolist(), starts.tolist(), ends.tolist(), range(len(spans))
        self._waiting = sorted(zip(*columns, strict=True), reverse=True)

    def advance(self) -> Marks | None:
        return self._take(self._history.end)

    def flush(self) -> Marks | None:
        """The end of input cuts the last spans short."""
        return self._take(np.inf)

    def _take(self, until: float) -> Marks | None:
        history, rows = self._history, []
        while self._waiting and self._waiting[-1][0] <= until:
            due, start, end, place = self._waiting.pop()
            end, due = min(end, history.end), min(due, history.end)
            if end - start >= 2 and history.is_whole(start, end):
                rows.append((start, end - 1, (start + end - 1) / 2, due - 1, place))
        table = np.array(rows, np.float64)
        return Marks(table[:, :4], table[:, 4:]) if rows else None
