"""A whole recording, opened apart from its replay: any stretch of its samples, and its events."""

import math
import threading
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.monitor.drawing import envelope
from streamscdt.monitor.entries import Entries, Entry
from streamscdt.sources.recording import Recording
from streamscdt.stream import Stream

# In sample values. As float64, a million of them take 8 MB.
DETAIL_VALUES = 1 << 21  # the most that is read at once; a wider plot is drawn from the overview
EVENT_VALUES = 1 << 22
_OVERVIEW_VALUES = 1 << 19
_BLOCK_VALUES = 1 << 16  # one step of work, short enough for the page to stay responsive
_FAR_VALUES = 1 << 22  # a jump over more than this starts the search anew, rather than wait for it
_LEAD_SECONDS = 300.0  # searched before a place that is jumped to, so that one can scroll back from it


def _rows_of(recording: Recording, first: int, stop: int) -> Recording:
    return recording.part(*(recording.start + row / recording.rate for row in (first, stop)))


def blocks_from(recording: Recording, row: int, size: int) -> Iterator[Floats]:
    """The samples from one of a recording's rows on."""
    rows = row_count(recording)
    return _rows_of(recording, row, rows).chunks(size) if row < rows else iter(())


def row_count(recording: Recording) -> int:
    return round(recording.duration * recording.rate)


class Survey:
    """Samples are read from the file when they are asked for. Events are found by a stream of its own,
    which writes nothing. If they do not all fit in memory, those around the place looked at are held.

    One thread calls `work`, and any may call the rest.
    """

    _row: int  # the next to search
    _ended: bool

    def __init__(
        self,
        source: str,
        recording: Recording,
        open_stream: Callable[[float], Stream],
        stride: int,
        ids: Iterator[int],
    ) -> None:
        """The search starts only at rows that `stride` divides."""
        self._stride = stride
        self.source, self.rate = source, recording.rate
        self._recording, self._open_stream, self._ids = recording, open_stream, ids
        self._rows, self._width = row_count(recording), len(recording.channels)
        self._lock = threading.Lock()
        self._held: tuple[int, Floats] = 0, np.empty((0, self._width))

        self._overview_step = math.ceil(2 * self._rows * self._width / _OVERVIEW_VALUES)
        self._overview = np.empty((0, self._width))
        self._overview_work = self._outline() if self._rows * self._width > DETAIL_VALUES else iter(())

        self.focus = recording.start
        """The time that is looked at."""
        self._search_from(0)

    def extent(self) -> tuple[float, float]:
        return self._time(0), self._time(self._rows)

    def searched(self) -> tuple[float, float]:
        """The times whose events are held."""
        return max(self._time(self._first), self.entries.dropped_until), self._time(self._row)

    def state(self) -> dict[str, Any]:
        start, end = self.searched()
        busy = self._is_astray() or not (self._ended or self.entries.overfull)
        return {"start": start, "end": end, "busy": busy}

    def read(self, start: float, end: float, align: int = 1) -> tuple[float, Floats]:
        """The samples between two times, and the time of the first, whose row `align` divides."""
        first, stop = self._row_at(start), self._row_at(end)
        first = min(first + -first % align, stop)
        with self._lock:
            base, held = self._held
            if first < stop and not base <= first <= stop <= base + len(held):
                # The rows on either side serve the next frames, as the plot scrolls.
                spare = max(DETAIL_VALUES // self._width - (stop - first), 0)
                spare = min(spare // 2, max(2 * (stop - first), _BLOCK_VALUES // self._width))
                base = max(first - spare, 0)
                held = _rows_of(self._recording, base, min(stop + spare, self._rows)).samples
                self._held = base, held
        return self._time(first), held[first - base : stop - base]

    def part(self, start: float, end: float, align: int) -> Recording:
        """The same stretch as `read` gives, but not in memory."""
        first = self._row_at(start)
        return _rows_of(self._recording, first - first % align, self._row_at(end))

    def outline(self, start: float, end: float, step: int) -> tuple[float, int, Floats]:
        """The time of the first row, and an envelope with its step, which is about the one asked for."""
        first, stop, fine = self._row_at(start), self._row_at(end), self._overview_step
        if (stop - first) * self._width <= DETAIL_VALUES:
            time, samples = self.read(start, end, step)
            return time, step, envelope(samples, step)
        joined = max(step // fine, 1)
        first = first // fine // joined * joined
        pairs = self._overview[2 * first : 2 * math.ceil(stop / fine)]
        return self._time(first * fine), joined * fine, envelope(pairs, 2 * joined)

    def all_entries(self) -> Iterator[list[Entry]]:
        """Every event of the recording, in batches. If some are not held, it is searched once more."""
        if self._ended and self.searched() == self.extent():
            yield self.entries.all()
            return
        stream = self._open_stream(self._time(0))
        for block in chain(self._recording.chunks(max(_BLOCK_VALUES // self._width, 1)), [None]):
            found = Entries(EVENT_VALUES, self._ids)
            found.add(stream.flush() if block is None else stream.push(block))
            yield found.all()

    def search_again(self) -> None:
        """From the start if all was searched, or else from shortly before the focus."""
        self._search_from(0 if self.searched()[0] <= self._time(0) else self._row_before_focus())

    def work(self) -> bool:
        """Take a short step, and say whether there was anything to do."""
        if self._is_astray():
            self._search_from(self._row_before_focus())
        start, end = self.searched()
        self.entries.trim(before=self.focus - (end - start) / 4)
        searches = not (self._ended or self.entries.overfull)
        if searches:
            block = next(self._blocks, None)
            self.entries.add(self.stream.flush() if block is None else self.stream.push(block))
            self._row, self._ended = self._row + (0 if block is None else len(block)), block is None
        return next(self._overview_work, False) or searches

    def _is_astray(self) -> bool:
        ahead = (self._row_at(self.focus) - self._row) * self._width
        return ahead > _FAR_VALUES or max(self.focus, self._time(0)) < self.searched()[0]

    def _row_before_focus(self) -> int:
        lead = min(round(_LEAD_SECONDS * self.rate), _FAR_VALUES // 4 // self._width)
        return max(self._row_at(self.focus) - max(lead, 1), 0) // self._stride * self._stride

    def _search_from(self, row: int) -> None:
        self.stream = self._open_stream(self._time(row))
        self.entries = Entries(EVENT_VALUES, self._ids)
        self._blocks = blocks_from(self._recording, row, max(_BLOCK_VALUES // self._width, 1))
        self._first = self._row = row
        self._ended = False

    def _outline(self) -> Iterator[bool]:
        """Fill the overview, with the least and greatest value of every step, a block at a time."""
        step = self._overview_step
        whole, filled = np.empty((2 * math.ceil(self._rows / step), self._width)), 0
        for block in self._recording.chunks(step * max(4 * _BLOCK_VALUES // self._width // step, 1)):
            pairs = envelope(block, step)
            whole[filled : filled + len(pairs)] = pairs
            filled += len(pairs)
            self._overview = whole[:filled]
            yield True

    def _time(self, row: int) -> float:
        return self._recording.start + row / self.rate

    def _row_at(self, time: float) -> int:
        return min(max(math.ceil((time - self._recording.start) * self.rate - 1e-6), 0), self._rows)
