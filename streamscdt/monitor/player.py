"""Playing recordings side by side, at a speed and from a place that the page can change."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from streamscdt.errors import InputError
from streamscdt.monitor.board import Board
from streamscdt.monitor.reel import Reel
from streamscdt.monitor.survey import Survey

MIN_SPEED, MAX_SPEED = 0.001, 1e6
_TICK_SECONDS = 0.02
_LONGEST_TICK = 0.25  # after a stall, such as loading the kernels, playing goes on instead of leaping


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
                    self._board.status(reel.recording.name, None, lag, None)
                    behind |= lag > 0
                if survey := self._board.survey:
                    behind |= survey.work()
            else:
                request()
                then, behind = monotonic(), True
