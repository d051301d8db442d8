"""Playing recordings side by side, at a speed and from a place that the page can change."""

import copy
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError, warn
from streamscdt.event import Event
from streamscdt.model.model import Model
from streamscdt.monitor.board import Board
from streamscdt.sources.recording import Recording

Emit = Callable[[Sequence[Event], float], None]

MIN_SPEED, MAX_SPEED = 0.001, 1e6
_TICK_SECONDS = 0.02
_LONGEST_TICK = 0.25  # after a stall, such as loading the kernels, playing goes on instead of leaping
_BLOCK_VALUES = 1 << 15
_LEAD_SECONDS, _LEAD_VALUES = 60.0, 1 << 20  # played at once before a place that is sought


def _blocks_from(recording: Recording, row: int, size: int) -> Iterator[Floats]:
    rest = copy.copy(recording)
    rest._first, rest._samples = rest._first + row, None
    return rest.chunks(size)


class Reel:
    """One recording, and how far it has been played."""

    def __init__(
        self, model: Model, board: Board, recording: Recording, emit: Emit, sensitivity: float
    ) -> None:
        self._model, self._board, self._emit, self._sensitivity = model, board, emit, sensitivity
        self.recording = recording._select(model.channels)
        self._rows = round(recording.duration * recording.rate)
        self._block_rows = max(1, _BLOCK_VALUES // len(model.channels))
        self._reported: list[list[float]] = []  # for each run, the times whose events are written
        self._told: set[str] = set()
        self._owed = 0.0  # rows that are due
        self.ended = False
        self._open(0)

    def advance(self, seconds: float) -> float:
        """Play on, at most one block, and return the seconds that are still owed."""
        self._owed = min(self._owed + seconds * self.recording.rate, self._rows)
        rows = min(int(self._owed), self._block_rows)
        self._owed -= rows
        self._play(rows)
        return 0.0 if self.ended else int(self._owed) / self.recording.rate

    def seek(self, time: float) -> None:
        """The run-up fills the plot, and lets the segmenter settle."""
        rate = self.recording.rate
        row = round(min(max((time - self.recording.start) * rate, 0), self._rows))
        lead = min(row, round(_LEAD_SECONDS * rate), _LEAD_VALUES // len(self.recording.channels))
        self._open(row - lead)
        self._play(lead)

    def _open(self, row: int) -> None:
        recording = self.recording
        start = recording.start + row / recording.rate
        self._stream = self._model.stream(
            recording.rate,
            source=recording.name,
            start=start,
            sensitivity=self._sensitivity,
            on_notice=self._tell,
        )
        self.track = self._board.track_of(self._stream)
        self.track.restart(self._stream)
        self._blocks = _blocks_from(recording, row, self._block_rows)
        self._block = np.empty((0, len(recording.channels)))
        self._row, self._owed, self.ended = row, 0.0, False
        self._reported.append([np.inf, -np.inf])

    def _play(self, rows: int) -> None:
        stop = min(self._row + rows, self._rows)
        while self._row < stop:
            if not len(self._block):
                self._block = next(self._blocks)
            chunk, self._block = self._block[: stop - self._row], self._block[stop - self._row :]
            self._row += len(chunk)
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


class Player:
    """`run` does all the playing. Other threads hand it their requests."""

    def __init__(self, board: Board, speed: float) -> None:
        self._board = board
        self._reels: dict[str, Reel] = {}
        self._speed, self._paused, self._stopped = min(speed, MAX_SPEED), False, False
        self._requests: SimpleQueue[Callable[[], None]] = SimpleQueue()  # safe in a signal handler

    def state(self, source: str) -> dict[str, Any] | None:
        if (reel := self._reels.get(source)) is None:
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
        reel = None if position is None else self._reels[self._board.track(source).source]
        done: Future[None] = Future()

        def request() -> None:
            try:
                self._speed = speed or self._speed
                self._paused = self._paused if paused is None else paused
                if reel and position is not None:
                    reel.seek(position)
            finally:
                done.set_result(None)

        self._requests.put(request)
        while not (done.done() or self._stopped):
            with suppress(TimeoutError):
                done.result(0.2)

    def add(self, reel: Reel) -> None:
        if self._reels.setdefault(reel.track.source, reel) is not reel:
            raise InputError("Recordings that play together need different names.")

    def stop(self) -> None:
        self._stopped = True
        self._requests.put(lambda: None)

    def run(self) -> None:
        then, behind = monotonic(), False
        while not self._stopped:
            playing = [] if self._paused else [reel for reel in self._reels.values() if not reel.ended]
            try:
                request = self._requests.get(timeout=0 if behind else _TICK_SECONDS if playing else 0.5)
            except Empty:
                now, behind = monotonic(), False
                seconds, then = min(now - then, _LONGEST_TICK) * self._speed, now
                for reel in playing:
                    lag = reel.advance(seconds)
                    self._board.status(reel.recording.name, None, lag, None)
                    behind |= lag > 0
            else:
                request()
                then = monotonic()

    @contextmanager
    def stopped_by_signals(self) -> Iterator[None]:
        """The first stops it between two pushes, so that no event is half written. A second does at once."""

        def handle(*_: object) -> None:
            if self._stopped:
                raise KeyboardInterrupt
            self.stop()

        in_main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
        before = {number: signal.signal(number, handle) for number in numbers}
        try:
            yield
        finally:
            self._stopped = True
            for number, handler in before.items():
                signal.signal(number, handler)
