"""Playing recordings side by side, at a speed and from a place that the page can change."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError, warn
from streamscdt.event import Event
from streamscdt.model.insight import Insight
from streamscdt.model.model import Model, compare_signs, stream_for
from streamscdt.monitor.board import Board
from streamscdt.monitor.labelling import Labelling
from streamscdt.monitor.survey import Survey, blocks_from, row_count
from streamscdt.sources.recording import Recording, for_model
from streamscdt.stream import Stream

Emit = Callable[[Sequence[Event], float], None]

_BLOCK_VALUES = 1 << 15
_LEAD_SECONDS, _LEAD_VALUES = 60.0, 1 << 20  # played at once before a place that is sought

MIN_SPEED, MAX_SPEED = 0.001, 1e6
_TICK_SECONDS = 0.02
_LONGEST_TICK = 0.25  # after a stall, such as loading the kernels, playing goes on instead of leaping


class Reel:
    """One recording on the page: how far it has been played, and its labels."""

    def __init__(self, model: Model, board: Board, recording: Recording, emit: Emit) -> None:
        self._model, self._board, self._emit = model, board, emit
        self.recording = for_model(recording, model.channels, model.recipe.signal)
        compare_signs(model, self.recording)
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
        return Survey(self.track.source, self.recording, self._new_stream, self._stride, self._board.ids)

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

    def _new_stream(self, start: float, on_notice: Callable[[str], None] = lambda _: None) -> Stream:
        name, sensitivity = self.recording.name, self._board.sensitivity
        return stream_for(self._model, self.recording, name, sensitivity, on_notice, start)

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
            self._board.status(self.recording.name, notice=message)
            warn(f"{self.recording.name}: {message}" if self.recording.name else message)


class Player:
    """`run` plays, and searches a recording that is open whole. Other threads hand it their requests."""

    def __init__(self, board: Board, speed: float) -> None:
        self._board = board
        self.reels: dict[str, Reel] = {}
        self._speed, self._paused, self._stopped = min(speed, MAX_SPEED), False, False
        self._requests: SimpleQueue[Callable[[], None]] = SimpleQueue()  # safe in a signal handler

    def state(self, source: str) -> dict[str, Any] | None:
        if (reel := self.reels.get(source)) is None:
            return None
        start = reel.recording.start
        end = start + reel.recording.duration
        return {"start": start, "end": end, "speed": self._speed, "paused": self._paused, "ended": reel.ended}

    def steer(
        self, source: str | None, position: float | None, speed: float | None, paused: bool | None
    ) -> None:
        """Returns when it is done. The position is that of one recording; the rest holds for all."""
        if speed is not None and not MIN_SPEED <= speed <= MAX_SPEED:
            raise InputError(f"The speed is from {MIN_SPEED} to {MAX_SPEED:,.0f}, not {speed:g}.")
        reel = None if position is None else self.reels[self._board.track(source).source]

        def request() -> None:
            self._speed = speed or self._speed
            self._paused = self._paused if paused is None else paused
            if reel and position is not None:
                reel.seek(position)

        self._have_done(request)

    def survey(self, source: str, *, again: bool = False) -> Survey:
        """Open a recording whole, in the place of any other. With `again`, its events are found anew."""
        survey = self._board.survey
        if survey is None or survey.source != source:
            survey = self._board.survey = self.reels[source].survey()
            self._requests.put(lambda: None)
        elif again:
            self._have_done(survey.search_again)
        return survey

    def look_at(self, survey: Survey, time: float) -> None:
        if time != survey.focus:
            survey.focus = time
            self._requests.put(lambda: None)

    def _have_done(self, action: Callable[[], None]) -> None:
        done: Future[None] = Future()

        def request() -> None:
            try:
                action()
            finally:
                done.set_result(None)

        self._requests.put(request)
        while not (done.done() or self._stopped):
            with suppress(TimeoutError):
                done.result(0.2)

    def add(self, reel: Reel) -> None:
        if self.reels.setdefault(reel.track.source, reel) is not reel:
            raise InputError("Recordings that play together need different names.")

    def stop(self) -> None:
        self._stopped = True
        self._requests.put(lambda: None)

    def run(self) -> None:
        then, behind = monotonic(), False
        while not self._stopped:
            playing = [] if self._paused else [reel for reel in self.reels.values() if not reel.ended]
            try:
                request = self._requests.get(timeout=0 if behind else _TICK_SECONDS if playing else 0.5)
            except Empty:
                now, behind = monotonic(), False
                seconds, then = min(now - then, _LONGEST_TICK) * self._speed, now
                for reel in playing:
                    lag = reel.advance(seconds)
                    self._board.status(reel.recording.name, lag=lag)
                    behind |= lag > 0
                if survey := self._board.survey:
                    behind |= survey.work()
            else:
                request()
                then, behind = monotonic(), True
