"""One recording on the page: how far it has been played, and its labels."""

from collections.abc import Callable, Sequence
from datetime import timedelta

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import warn
from streamscdt.event import Event
from streamscdt.model.insight import Insight
from streamscdt.model.model import Model
from streamscdt.monitor.board import Board
from streamscdt.monitor.labelling import Labelling
from streamscdt.monitor.survey import Survey, blocks_from, row_count
from streamscdt.sources.recording import Recording
from streamscdt.sources.remix import for_model
from streamscdt.stream import Stream

Emit = Callable[[Sequence[Event], float], None]

_BLOCK_VALUES = 1 << 15
_LEAD_SECONDS, _LEAD_VALUES = 60.0, 1 << 20  # played at once before a place that is sought


class Reel:
    def __init__(self, model: Model, board: Board, recording: Recording, emit: Emit) -> None:
        self._model, self._board, self._emit = model, board, emit
        self.recording = for_model(recording, model.channels, model.recipe.signal)
        self._rows = row_count(self.recording)
        self._block_rows = max(1, _BLOCK_VALUES // len(model.channels))
        self._stride = Insight(model).stride(self.recording.rate)
        self._reported: list[list[float]] = []  # for each run, the times whose events are written
        self._played: list[list[int]] = []  # for each run, its first row and the row that it reached
        self._told: set[str] = set()
        self._owed = 0.0  # rows that are due
        self._open(0)
        self.labelling = Labelling(self.recording, model.recipe.segment.events, self._tell)
        for path in self.labelling.offers:
            warn(f"{path.name} holds labels that were not saved. The page offers to restore them.")

    def survey(self) -> Survey:
        return Survey(self.track.source, self.recording, self._quiet_stream, self._stride, self._board.ids)

    def advance(self, seconds: float) -> float:
        """Play on, at most one block, and return the seconds that are still owed."""
        self._owed = min(self._owed + seconds * self.recording.rate, self._rows)
        rows = min(int(self._owed), self._block_rows)
        self._owed -= rows
        self._play(rows)
        return 0.0 if self.ended else int(self._owed) / self.recording.rate

    def seek(self, time: float) -> None:
        """Playing starts a little earlier, to fill the plot and to let the segmenter settle."""
        rate = self.recording.rate
        row = round(min(max((time - self.recording.start) * rate, 0), self._rows))
        lead = min(row, round(_LEAD_SECONDS * rate), _LEAD_VALUES // len(self.recording.channels))
        first = (row - lead) // self._stride * self._stride  # so that it finds the events that it did before
        self._open(first)
        self._play(row - first)

    def seconds_played(self) -> float:
        """What was played twice counts once."""
        rows = reached = 0
        for first, stop in sorted(self._played):
            rows += max(0, stop - max(first, reached))
            reached = max(reached, stop)
        return rows / self.recording.rate

    def _new_stream(self, start: float, on_notice: Callable[[str], None]) -> Stream:
        rate, name, sensitivity = self.recording.rate, self.recording.name, self._board.sensitivity
        began = self.recording.time_of_day
        time_of_day = began and began + timedelta(seconds=start - self.recording.start)
        return self._model.stream(
            rate,
            source=name,
            start=start,
            sensitivity=sensitivity,
            on_notice=on_notice,
            time_of_day=time_of_day,
        )

    def _quiet_stream(self, start: float) -> Stream:
        return self._new_stream(start, lambda _: None)

    def _open(self, row: int) -> None:
        recording = self.recording
        self._stream = self._new_stream(recording.start + row / recording.rate, self._tell)
        self.track = self._board.track_of(self._stream)
        self.track.restart(self._stream)
        self._blocks = blocks_from(recording, row, self._block_rows)
        self._block = np.empty((0, len(recording.channels)))
        self._row, self._owed, self.ended = row, 0.0, False
        self._reported.append([np.inf, -np.inf])
        self._played.append([row, row])

    def _play(self, rows: int) -> None:
        stop = min(self._row + rows, self._rows)
        while self._row < stop:
            if not len(self._block):
                self._block = next(self._blocks)
            chunk, self._block = self._block[: stop - self._row], self._block[stop - self._row :]
            self._row = self._played[-1][1] = self._row + len(chunk)
            self._report(chunk, self._stream.push(chunk))
        if self._row == self._rows and not self.ended:
            self._report(self._block[:0], self._stream.flush())
            self.ended = True

    def _report(self, chunk: Floats, events: list[Event]) -> None:
        self._board.feed(self._stream, chunk, events)
        if not events:
            return
        *earlier, run = self._reported
        fresh = [one for one in events if not any(start <= one.anchor <= end for start, end in earlier)]
        run[:] = min(run[0], events[0].start), max(run[1], events[-1].end)
        if fresh:
            self._emit(fresh, self.recording.rate)

    def _tell(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            self._board.status(self.recording.name, None, None, message)
            warn(f"{self.recording.name}: {message}" if self.recording.name else message)
