"""Layouts for lines that name their sensor: one sensor picked out, or several joined on one clock."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError, Outage
from streamscdt.sources.live import limits
from streamscdt.sources.live.layouts import Layout, Table

WAIT_SECONDS = 2.0
"""How long samples wait for the other sensors' samples: two of Sensor Logger's batches of 1 s."""
WIDEST_STEPS = 2.5
"""A sensor is interpolated across one lost sample, but not across two."""
HISTORY_ROWS = 1024
"""A sensor's past samples are kept for messages that come out of order. A stamp older still is a restart."""
SAME_PACE = 0.8
"""A sensor with at least this share of the fastest one's rate may lead, if it is listed earlier."""

Splitter = Callable[[bytes], dict[str, bytes]]


class Sensor(NamedTuple):
    name: str
    layout: Layout
    keys: dict[int, str]  # the names of the columns that are channels
    clock: int | None
    rows: int  # in the stream's first lines


Columns = Sequence[tuple[Sensor, int, str]]
"""The sensor, its column, and the name of each channel."""


class _Named(Layout):
    def __init__(self, seen: Sequence[str], split: Splitter) -> None:
        self._seen, self._split = set(seen), split
        self.remarks: list[str] = []

    def fits(self, line: bytes) -> bool:
        return bool(self._split(line))

    def _parts(self, line: bytes) -> dict[str, bytes]:
        parts = self._split(line)
        for name in parts.keys() - self._seen if len(self._seen) < limits.STREAMS else ():
            self._seen.add(name)
            self.remarks.append(f"Passing over {name}, which began after the channels were settled.")
        return parts


class OneSensor(_Named):
    """Reads one sensor's lines, and passes over those of the others."""

    def __init__(self, columns: Columns, seen: Sequence[str], split: Splitter) -> None:
        super().__init__(seen, split)
        self._sensor = columns[0][0]
        inner, renamed = self._sensor.layout, {column: name for _, column, name in columns}
        self.names = [renamed.get(column, name) for column, name in enumerate(inner.names)]
        if self._sensor.clock is not None:
            self.names[self._sensor.clock] = self.names[self._sensor.clock] or "time"
        self.dated, self.per_line, self.rows_a_line = inner.dated, inner.per_line, inner.rows_a_line

    def parse(self, lines: bytes) -> Table:
        own = []
        for line in lines.split(b"\n"):
            parts = self._parts(line)
            own.append(parts.get(self._sensor.name, b"") if parts else line)
        return self._sensor.layout.parse(b"\n".join([*filter(None, own), b""]))


class Joined(_Named):
    """Keeps the samples of the fastest sensor, the lead, and interpolates the others at its stamps.

    Sensors without stamps are paired by the order of their lines. `order` has that of the first lines.
    """

    def __init__(self, columns: Columns, seen: Sequence[str], split: Splitter, order: Sequence[str]) -> None:
        super().__init__(seen, split)
        sensors = list({sensor.name: sensor for sensor, _, _ in columns}.values())
        self._timed = all(sensor.clock is not None for sensor in sensors)
        if not self._timed:
            sensors.sort(key=lambda sensor: order.index(sensor.name))
        most = max(sensor.rows for sensor in sensors)
        self._lead = lead = next(sensor for sensor in sensors if sensor.rows >= SAME_PACE * most)
        self._tracks = [_Track(sensor) for sensor in sensors if sensor is not lead]
        self._columns = [(sensor.name, column) for sensor, column, _ in columns]
        self.names = [name for _, _, name in columns]
        if self._timed:
            assert lead.clock is not None
            self.dated = [len(self.names)] if lead.clock in lead.layout.dated else []
            self.names.append(lead.layout.names[lead.clock] or "time")
        else:
            _check_turns([name for name in order if name in dict(self._columns)], lead.name)
        self._held = np.empty((0, len(lead.layout.names) + 1))  # the lead's rows, each with its stamp last
        self._received = self._last_run = 0  # rows of the lead
        self._ticks: deque[tuple[float, int]] = deque()  # times, and the rows received by then

    def parse(self, lines: bytes) -> Table:
        garbled, blocks = [], [self._held]
        for line in lines.split(b"\n"):
            parts = self._parts(line)
            if not parts and self._lead.layout.counts(line):
                garbled.append(line)
            for track in [None, *self._tracks]:
                sensor = track.sensor if track else self._lead
                if sensor.name in parts:
                    table = sensor.layout.parse(parts[sensor.name] + b"\n")
                    garbled += table.garbled
                    (track.add if track else blocks.append)(self._stamped(sensor, table.rows))
        self._held = np.concatenate(blocks)
        late = np.flatnonzero(self._held[:, -1] > min(track.newest for track in self._tracks))
        ready = int(late[0]) if len(late) else len(self._held)
        return Table(self._release(max(ready, len(self._held) - limits.JOINED_ROWS)), None, garbled)

    def overdue(self, now: float) -> Table | None:
        self._ticks.append((now, self._received))
        due = 0
        while self._ticks and self._ticks[0][0] + WAIT_SECONDS <= now:
            due = len(self._held) - (self._received - self._ticks.popleft()[1])
        if due <= 0:
            return None
        stamp, rows = self._held[due - 1, -1], self._release(due)
        if np.isnan(rows[-1]).any() and now < math.inf:
            self.remarks += [
                Outage(f"No samples from {track.sensor.name}, so its channels have a hole.")
                for track in self._tracks
                if track.newest < stamp
            ]
        return Table(rows)

    def _stamped(self, sensor: Sensor, rows: Floats) -> Floats:
        if self._timed:
            rows = rows[np.abs(rows[:, sensor.clock]) < 1e30]
        if sensor is self._lead and len(rows):
            self._received, self._last_run = self._received + len(rows), len(rows)
        if self._timed:
            return np.column_stack([rows, rows[:, sensor.clock]])
        # The stamps count the lead's rows. Another sensor's rows are spread over the lead's latest line.
        stamps = np.linspace(self._received - self._last_run, self._received, len(rows) + 1)[1:]
        return np.column_stack([rows, stamps])

    def _release(self, count: int) -> Floats:
        rows, self._held = self._held[:count], self._held[count:]
        if not count:
            return np.empty((0, len(self.names)))
        values = {track.sensor.name: track.at(rows[:, -1]) for track in self._tracks}
        values[self._lead.name] = rows
        channels = [values[name][:, column] for name, column in self._columns]
        return np.column_stack([*channels, rows[:, -1]] if self._timed else channels)


class _Track:
    """The recent rows of a sensor that follows the lead, each with its stamp last, sorted by it."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self._rows = np.empty((0, len(sensor.layout.names) + 1))

    @property
    def newest(self) -> float:
        return float(self._rows[-1, -1]) if len(self._rows) else -math.inf

    def add(self, rows: Floats) -> None:
        if not len(rows):
            return
        fall = self.newest - rows[-1, -1]
        if fall > 0 and fall > HISTORY_ROWS * self._step():
            self._rows = self._rows[:0]
        rows = np.concatenate([self._rows[-limits.JOINED_ROWS :], rows])
        if (np.diff(rows[:, -1]) <= 0).any():  # of rows with one stamp, the later one is kept
            rows = rows[::-1][np.unique(rows[::-1, -1], return_index=True)[1]]
        self._rows = rows

    def at(self, wanted: Floats) -> Floats:
        """The values at these stamps. Beside a gap the nearest sample serves for one step; beyond is NaN."""
        rows, stamps, step = self._rows, self._rows[:, -1], self._step()
        if not len(rows):
            return np.full((len(wanted), rows.shape[1]), np.nan)
        after = np.minimum(np.searchsorted(stamps, wanted), len(rows) - 1)
        before = np.maximum(after - 1, 0)
        nearest = np.where(wanted - stamps[before] < stamps[after] - wanted, before, after)
        values = np.where((np.abs(stamps[nearest] - wanted) <= step)[:, None], rows[nearest], np.nan)
        gaps = stamps[after] - stamps[before]
        inside = (stamps[before] < wanted) & (wanted < stamps[after]) & (gaps <= WIDEST_STEPS * step)
        low, high = rows[before[inside]], rows[after[inside]]
        with np.errstate(invalid="ignore", over="ignore"):
            values[inside] = low + (high - low) * ((wanted[inside] - low[:, -1]) / gaps[inside])[:, None]
        self._rows = rows[max(0, before[-1] - HISTORY_ROWS) :]
        return values

    def _step(self) -> float:
        steps = np.diff(self._rows[-HISTORY_ROWS:, -1])
        return float(np.partition(steps, len(steps) // 2)[len(steps) // 2]) if len(steps) else 0.0


def _check_turns(order: Sequence[str], lead: str) -> None:
    if any(name != lead and len(list(run)) > 2 for name, run in groupby(order)):
        raise InputError(
            "The sensors send batches of lines without times, so their samples cannot be paired. "
            "Send a time with each sample, or name one sensor with --channels."
        )
