"""The one place that decides which samples are lost, bridges short gaps, and tells the user of the rest."""

import math
from collections import Counter

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import kernel
from streamscdt.condition.stage import LARGEST
from streamscdt.segment.history import History
from streamscdt.segment.stage import Search, Segmenter

# The cells of the state of `admit`. The first four are settings, in rows. The last row of samples follows.
FLAT_LIMIT, ZERO_LIMIT, BRIDGE, LEVEL_STRIDE = range(4)
HOLE_ROWS, FLAT_ROWS, LOST_ROWS, FOUND_ROWS, LAST_ROW = range(4, 9)
DONE = -1

# Whether the signal has a steady level is judged from this many rows, spread over longer than a movement.
LEVEL_ROWS, LEVEL_SECONDS = 16, 2.0
METER_RATE = 5.0  # in Hz; a slower sensor, such as a meter, may well repeat a reading or rest at zero
_NO_LIMIT = 2**52  # rows
_TOLD_SINGLY = {"hole": 100, "flat": 10}  # after this many notices, only one in this many is given


class HoleWatch:
    """Holds the state of the kernel `admit`, and turns its findings into notices."""

    def __init__(self, history: History, segmenter: Segmenter, search: Search) -> None:
        self._history, self._search, self._start = history, search, search.start
        self._counts: Counter[str] = Counter()
        rate = history.rate
        self.state = np.zeros(LAST_ROW + history.rows.shape[1])
        self.state[FLAT_LIMIT] = max(16, np.rint(segmenter.flat_seconds * rate))
        self.state[ZERO_LIMIT] = max(8, np.rint(segmenter.zero_seconds * rate))
        if rate < METER_RATE or segmenter.zero_seconds == math.inf:
            self.state[[FLAT_LIMIT, ZERO_LIMIT]] = _NO_LIMIT
        self.state[BRIDGE] = segmenter.bridge(rate)
        self.state[LEVEL_STRIDE] = max(1, int(LEVEL_SECONDS * rate / LEVEL_ROWS))

    def go_on(self, chunk: Floats, row: int) -> None:
        """Deal with the row at which `admit` stopped, and admit the rest of the chunk."""
        history = self._history
        while row != DONE:
            history.hole_end, rows = history.end + row, self.state[FOUND_ROWS]
            if rows > 0:
                self._tell_hole(history.hole_end - 1, rows)
            elif rows < 0:
                time = self._start + (history.hole_end + rows) / history.rate
                self._search.untrusted.append((time, self._start + history.hole_end / history.rate))
                zeros = not self.state[LAST_ROW:].any()
                kind, what = ("hole", "flat, a hole of zeros,") if zeros else ("flat", "flat")
                self._tell(kind, f"The signal is {what} from {time:.2f} s. Is the sensor attached?")
            row = admit(chunk, row, history.rows, history.end - history.base, self.state)

    def flush(self) -> None:
        if rows := self.state[HOLE_ROWS]:
            self.state[HOLE_ROWS] = 0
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


@kernel
def _has_level(rows: Floats, at: int, stride: int) -> bool:
    """Whether the rows before `at` keep away from zero, as under gravity. Then a zero is a filler."""
    level = spread = 0.0
    stride = max(min(stride, at // LEVEL_ROWS), 1)
    for channel in range(rows.shape[1]):
        count, total, square = 0, 0.0, 0.0
        for row in range(at - 1, max(at - 1 - LEVEL_ROWS * stride, -1), -stride):
            value = rows[row, channel]
            if not math.isnan(value):
                count, total, square = count + 1, total + value, square + value * value
        if count < LEVEL_ROWS // 2:  # a coarse sensor repeats a value a few times by chance
            return False
        level += (total / count) ** 2.0
        spread += square / count - (total / count) ** 2.0
    # One channel often passes through zero by itself, so it takes a far steadier level.
    return level > (2 if rows.shape[1] > 1 else 400) * spread


@kernel
def admit(chunk: Floats, first: int, rows: Floats, at: int, state: Floats) -> int:
    """Copy `chunk` to `rows` from position `at`, going on from its row `first`.

    A lost row repeats the one before it, or is NaN once the gap is longer than BRIDGE. Returns DONE, or
    stops after a row that the caller must know of and returns the next. FOUND_ROWS is then the length of a
    hole that has ended, or minus that of a stretch that has just become flat, or 0 if there is only news of
    rows that may be NaN.
    """
    hole, flat, lost = int(state[HOLE_ROWS]), int(state[FLAT_ROWS]), int(state[LOST_ROWS])
    flat_limit, zero_limit, width = int(state[FLAT_LIMIT]), int(state[ZERO_LIMIT]), chunk.shape[1]
    source, target = chunk.reshape(chunk.size), rows.reshape(rows.size)[at * width :]
    row, found, stop_here = first, 0, False
    while row < len(chunk) and not stop_here:
        # Rows with no zero and no hole, too few to complete a flat stretch, need no closer look.
        cell, stop = row * width, 0 if lost else min(row + flat_limit - flat - 1, len(chunk)) * width
        while cell < stop and 0 < abs(source[np.uint64(cell)]) < LARGEST:
            target[np.uint64(cell)] = source[np.uint64(cell)]
            cell += 1
        if cell >= (row + 1) * width:
            plain_until = cell // width
            cell = plain_until * width - 1  # goes back over the rows that repeat, as where a top clips
            while cell >= (row + 1) * width and source[cell] == source[cell - width]:
                cell -= 1
            goes_on = cell < (row + 1) * width
            for channel in range(width):
                goes_on &= chunk[row, channel] == state[LAST_ROW + channel]
                state[LAST_ROW + channel] = chunk[plain_until - 1, channel]
            row, flat = plain_until, plain_until - cell // width + (flat if goes_on else 0)
            continue
        finite, same, zero, here = True, True, True, at + row
        for channel in range(width):
            rows[here, channel] = value = chunk[row, channel]
            finite &= abs(value) < LARGEST
            same &= value == state[LAST_ROW + channel]
            zero &= value == 0.0
            state[LAST_ROW + channel] = value
        if finite:
            flat = flat + 1 if same else 1
            found, hole = -flat if flat == (zero_limit if zero else flat_limit) else hole, 0
        else:
            hole, flat = hole + 1, 0
        zero &= zero_limit < _NO_LIMIT
        was_nan = lost > 0 and math.isnan(rows[here - 1, 0])
        if not finite or (zero and (lost > 0 if same else _has_level(rows, here, int(state[LEVEL_STRIDE])))):
            lost += 1
            for channel in range(width):
                rows[here, channel] = rows[here - 1, channel] if here and lost <= state[BRIDGE] else math.nan
        else:
            lost = 0
        row += 1
        stop_here = found != 0 or (was_nan and lost == 0) or (lost > 0 and row == len(chunk))
    state[HOLE_ROWS], state[FLAT_ROWS], state[LOST_ROWS], state[FOUND_ROWS] = hole, flat, lost, found
    return row if stop_here else DONE
