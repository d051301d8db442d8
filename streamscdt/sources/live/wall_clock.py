"""What the times of arrival tell about a stream: its rate, its silences and its time of day."""

import math
from collections.abc import Callable

import numpy as np

from streamscdt.errors import Outage
from streamscdt.sources.clock.grid import simplest_rate
from streamscdt.sources.live.columns import FAR

SILENCE_SECONDS = 5.0
WINDOW_SECONDS = 10.0
"""The pace is judged over this long, so that a burst or a stall of a second stays within `FAR`."""
PLAYBACK_SPEED = 12
"""Samples that come this many times faster than their rate are from a file, not from a sensor."""
MEASURE_SECONDS = 3.0
"""Arrivals jitter by some milliseconds, so this long gives a rate to within about a percent."""
FEWEST_ARRIVALS = 8


class Arrivals:
    """Measures the pace of a stream that tells no rate, from when its first lines arrive."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._lines: list[int] = []

    def add(self, lines: int, now: float) -> None:
        if lines and len(self._times) < 1 << 16:
            self._times.append(now)
            self._lines.append(lines)

    def may_improve(self, now: float) -> bool:
        """Whether it is worth waiting for more lines."""
        if not self._times or now - self._times[-1] > MEASURE_SECONDS / 2:
            return False
        return now - self._times[0] < MEASURE_SECONDS or len(self._times) < FEWEST_ARRIVALS

    def rate(self, rows_a_line: float) -> float | None:
        """The roundest rate that fits the arrivals, or None if they were brief or kept no steady pace."""
        times, rows = np.array(self._times), np.cumsum(self._lines) * rows_a_line
        if len(times) < FEWEST_ARRIVALS or times[-1] - times[0] < MEASURE_SECONDS / 2:
            return None
        # Each arrival is paired with the one half of them later. A stall or a backlog then spoils few pairs.
        half = len(times) // 2
        paces = (rows[half:] - rows[:-half]) / np.maximum(times[half:] - times[:-half], 1e-9)
        low, rate, high = map(float, np.percentile(paces, [25, 50, 75]))
        if high > FAR * low:
            return None
        return simplest_rate(rate, max((high - low) / rate, 0.005))


class Watch:
    """Compares a stream's samples with the times at which they arrive."""

    def __init__(self, rate: float, notify: Callable[[str], None]) -> None:
        self._rate, self._notify = rate, notify
        self.warned = False
        self.start = math.nan
        """When the stream's time 0 was, on the clock of arrivals. It is corrected as the two drift apart."""
        self._since: float | None = None
        self._last = self._earliest_start = 0.0
        self._rows = 0
        self._silent = False

    def restart(self) -> None:
        self._since = None

    def count(self, rows: int, position: int, now: float) -> None:
        """Note that `rows` samples arrived, and that the stream is `position` samples long with its holes."""
        if self._silent:
            self._silent = False
            self._notify(f"Samples arrive again, after {now - self._last:.0f} s.")
        start, self._last = now - position / self._rate, now
        if self._since is None:
            self._since, self._rows = now, 0  # these samples were taken before the window began
            self.start = self._earliest_start = start
            return
        self._rows += rows
        self._earliest_start = min(self._earliest_start, start)  # from the samples that were delayed least
        if now - self._since < WINDOW_SECONDS:
            return
        seen = self._rows / (now - self._since)
        if seen > PLAYBACK_SPEED * self._rate:
            self.warned = True
        else:
            self.start = self._earliest_start
        self._since, self._rows, self._earliest_start = now, 0, start
        if not self.warned and not 1 / FAR < seen / self._rate < FAR:
            self.warned = True
            self._notify(
                f"About {seen:.4g} samples arrive a second, but the rate in use is {self._rate:g} Hz. "
                "If that is not the sensor's rate, give the right one with --rate."
            )

    def tick(self, now: float) -> None:
        if self._since is not None and now - self._last > SILENCE_SECONDS:
            self.restart()
            self._silent = True
            self._notify(Outage(f"Silent for {SILENCE_SECONDS:g} s: no samples arrive."))
