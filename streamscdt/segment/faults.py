"""Telling the user of a stream's holes and flat stretches."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.segment import fault_kernel as faults

_ZERO_SECONDS = 0.25
_TOLD_SINGLY = {"hole": 100, "flat": 10}  # from then on, one in so many


class FaultWatch:
    def __init__(
        self, rate: float, channels: int, start: float, flat_seconds: float, notify: Callable[[str], None]
    ) -> None:
        self._rate, self._start, self._notify = rate, start, notify
        self._counts: Counter[str] = Counter()
        self.state = np.zeros(faults.LAST_ROW + channels)
        self.state[faults.FLAT_LIMIT] = max(16, round(flat_seconds * rate))
        self.state[faults.ZERO_LIMIT] = max(8, round(_ZERO_SECONDS * rate))

    def tell(self, chunk: Floats, row: int) -> None:
        """Report the fault at which `scan_faults` stopped, and those in the rest of the chunk."""
        while row >= 0:
            seen, rows = self.state[faults.SEEN], self.state[faults.FOUND_ROWS]
            if rows > 0:
                self._tell_hole(seen - 1, rows)
            else:
                time = self._start + (seen + rows) / self._rate
                zeros = not self.state[faults.LAST_ROW :].any()
                kind, what = ("hole", "flat, a hole of zeros,") if zeros else ("flat", "flat")
                self._tell(kind, f"The signal is {what} from {time:.2f} s. Is the sensor attached?")
            row = faults.scan_faults(chunk, row, self.state)

    def flush(self) -> None:
        if rows := self.state[faults.HOLE_ROWS]:
            self.state[faults.HOLE_ROWS] = 0
            self._tell_hole(self.state[faults.SEEN], rows)

    def _tell_hole(self, end: float, rows: float) -> None:
        time = self._start + (end - rows) / self._rate
        length = f"{rows / self._rate:.3g} s" if rows < 100 * self._rate else f"{rows / self._rate:.0f} s"
        self._tell("hole", f"A hole of {length} at {time:.2f} s: samples are missing or not finite.")

    def _tell(self, kind: str, message: str) -> None:
        self._counts[kind] += 1
        count, singly = self._counts[kind], _TOLD_SINGLY[kind]
        if count < singly:
            self._notify(message)
        elif count % singly == 0:
            self._notify(f"{message} That makes {count}; one in {singly} is reported from now on.")
