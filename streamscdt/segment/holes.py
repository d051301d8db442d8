"""The one place that decides which samples are lost, bridges short gaps, and tells the user of the rest."""

from collections import Counter

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.segment import hole_kernel as cells
from streamscdt.segment.history import History
from streamscdt.segment.stage import Search, Segmenter

LEVEL_SECONDS = 2.0  # over which a level is judged: longer than a movement
_TOLD_SINGLY = {"hole": 100, "flat": 10}  # from then on, one in so many is told


class HoleWatch:
    """Holds the state of the kernel `admit`, and turns its findings into notices."""

    def __init__(self, history: History, segmenter: Segmenter, search: Search) -> None:
        self._history, self._search, self._start = history, search, search.start
        self._counts: Counter[str] = Counter()
        rate = history.rate
        self.state = np.zeros(cells.LAST_ROW + history.rows.shape[1])
        self.state[cells.FLAT_LIMIT] = max(16, round(segmenter.flat_seconds * rate))
        self.state[cells.ZERO_LIMIT] = max(8, round(segmenter.zero_seconds * rate))
        self.state[cells.BRIDGE] = segmenter.bridge(rate)
        self.state[cells.LEVEL_STRIDE] = max(1, int(LEVEL_SECONDS * rate / cells.LEVEL_ROWS))

    def go_on(self, chunk: Floats, row: int) -> None:
        """Deal with the row at which `admit` stopped, and admit the rest of the chunk."""
        history = self._history
        while row != cells.DONE:
            history.hole_end, rows = history.end + row, self.state[cells.FOUND_ROWS]
            if rows > 0:
                self._tell_hole(history.hole_end - 1, rows)
            elif rows < 0:
                time = self._start + (history.hole_end + rows) / history.rate
                self._search.untrusted.append((time, self._start + history.hole_end / history.rate))
                zeros = not self.state[cells.LAST_ROW :].any()
                kind, what = ("hole", "flat, a hole of zeros,") if zeros else ("flat", "flat")
                self._tell(kind, f"The signal is {what} from {time:.2f} s. Is the sensor attached?")
            row = cells.admit(chunk, row, history.rows, history.end - history.base, self.state)

    def flush(self) -> None:
        if rows := self.state[cells.HOLE_ROWS]:
            self.state[cells.HOLE_ROWS] = 0
            self._tell_hole(self._history.end, rows)

    def _tell_hole(self, end: float, rows: float) -> None:
        rate = self._history.rate
        time = self._start + (end - rows) / rate
        self._search.untrusted.append((time, time + rows / rate))
        length = f"{rows / rate:.3g} s" if rows < 100 * rate else f"{rows / rate:.0f} s"
        self._tell("hole", f"A hole of {length} at {time:.2f} s: samples are missing or not finite.")

    def _tell(self, kind: str, message: str) -> None:
        self._counts[kind] += 1
        count, singly = self._counts[kind], _TOLD_SINGLY[kind]
        if count < singly:
            self._search.notify(message)
        elif count % singly == 0:
            self._search.notify(f"{message} That makes {count}; one in {singly} is reported from now on.")
