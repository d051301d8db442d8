"""Holding a stream's pace against the wall clock."""

from collections.abc import Callable

from streamscdt.sources.live.columns import FAR

SILENCE_SECONDS = 5.0
WINDOW_SECONDS = 10.0
_PLAYBACK = 12  # times the rate, from which the samples come from a file and not from a sensor


class Watch:
    def __init__(self, rate: float, notify: Callable[[str], None]) -> None:
        self._rate, self._notify = rate, notify
        self.warned = False
        self.restart()

    def restart(self) -> None:
        self._since: float | None = None
        self._last = 0.0
        self._rows = 0

    def count(self, rows: int, now: float) -> None:
        self._last = now
        if self._since is None:
            self._since, self._rows = now, 0  # these were taken before the window
            return
        self._rows += rows
        if now - self._since >= WINDOW_SECONDS:
            seen = self._rows / (now - self._since)
            self._since, self._rows = now, 0
            if seen > _PLAYBACK * self._rate:
                self.warned = True
            elif not self.warned and not 1 / FAR < seen / self._rate < FAR:
                self.warned = True
                self._notify(
                    f"About {seen:.4g} samples arrive a second, but the rate in use is {self._rate:g} Hz. "
                    "If that is not the sensor's rate, give the right one with --rate."
                )

    def tick(self, now: float) -> None:
        if self._since is not None and now - self._last > SILENCE_SECONDS:
            self.restart()
            self._notify(f"Silent for {SILENCE_SECONDS:g} s: no samples arrive.")
