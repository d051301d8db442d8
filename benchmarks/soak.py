"""A simulated week of `streamscdt listen` at full speed, on Linux: python -m benchmarks.soak [HOURS]

A simulated wrist sensor sends over TCP, with a gesture every minute. Its link drops out, it reboots, and it
sends seconds twice. The listener is stopped once and killed once, and is taught the events that it kept.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamscdt import Model, simulate
from streamscdt.common.labels import Label

_RATE, _HOUR = round(simulate.RATE), 3600
_START = datetime(2025, 3, 1, 22).timestamp()  # so that even a short run passes midnight
_KEPT_MEGABYTES, _MOST_EXAMPLES = 0.5, 8
_PATIENCE_SECONDS = 600
_OPTIONS = "--append --output events-%Y-%m-%d.jsonl --record raw-%Y-%m-%d.csv --keep-unknown inbox"


class Reading(NamedTuple):
    hour: int
    memory_megabytes: float
    open_files: int
    model_megabytes: float
    kept_megabytes: float


class Result(NamedTuple):
    readings: list[Reading]
    gestures: int
    logged_once: int
    log_lines: int
    samples_sent: int
    samples_recorded: int


class _Service:
    """The listener's process, and the sensor's connection to it."""

    def __init__(self, folder: Path) -> None:
        self._messages = folder / "messages"
        arguments = f"listen wrist.scdt tcp://:0 {_OPTIONS} --keep-size {_KEPT_MEGABYTES}".split()
        with self._messages.open("w") as messages:
            command = [sys.executable, "-m", "streamscdt", *arguments]
            self.process = subprocess.Popen(command, cwd=folder, stderr=messages)
        self.wait_for(lambda: "Ctrl-C" in self._messages.read_text())
        self._port = int(self._messages.read_text().partition(". Ctrl-C")[0].rpartition(":")[2])
        self._connections: list[socket.socket] = []
        self.connect()

    def connect(self, close_old: bool = True) -> None:
        while close_old and self._connections:
            self._connections.pop().close()
        self._connections.append(socket.create_connection(("127.0.0.1", self._port)))
        self.send(["time,x,y,z\n"])

    def send(self, lines: list[str]) -> None:
        self._connections[-1].sendall("".join(lines).encode())

    def wait_for(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"The listener has stopped working:\n{self._messages.read_text()}")
            time.sleep(0.02)

    def end(self, number: signal.Signals) -> None:
        self.process.send_signal(number)
        self.process.wait()
        while self._connections:
            self._connections.pop().close()


def _an_hour(hour: int, minutes: int) -> tuple[list[str], list[Label]]:
    """The sensor's lines, and the gestures with their Unix times."""
    rng, began = np.random.default_rng(hour), _START + hour * _HOUR
    samples, gestures = simulate.rest(60 * minutes, rng), []
    for minute in range(minutes):
        name, first = simulate.GESTURES[minute % 3], (60 * minute + 20) * _RATE
        gesture = simulate.gesture(name, rng)
        samples[first : first + len(gesture)] = gesture
        gestures.append(Label(began + first / _RATE, began + (first + len(gesture) - 1) / _RATE, name))
    table = np.c_[began + np.arange(len(samples)) / _RATE, samples]
    return ("%.2f,%.3f,%.3f,%.3f\n" * len(table) % tuple(table.ravel().tolist())).splitlines(True), gestures


def _ends_with(path: Path, line: str) -> bool:
    """Whether a recording's last row has the time of this line."""
    if not path.exists():
        return False
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 200))
        last = file.read().split(b"\n")[-2].partition(b",")[0]
    return last != b"time" and abs(float(last) - float(line.partition(",")[0])) < 0.5 / _RATE


def _teach(folder: Path, gestures: list[Label]) -> None:
    """Give the newest kept event its true span and name in its labels file, and teach it."""
    for path in sorted(folder.glob("inbox/*.event.csv"))[-1:]:
        began = float(path.read_text().splitlines()[2].partition(",")[0])
        start, end, name = next(gesture for gesture in gestures if gesture.start > began)
        path.with_suffix(".labels.csv").write_text(f"start,end,label\n{start - began},{end - began},{name}\n")
        command = [sys.executable, "-m", "streamscdt", "learn", "wrist.scdt", str(path)]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)


def _rows_taken_from(path: Path) -> int:
    """Count a recording's samples, and delete it, since a week of them takes over a gigabyte."""
    text = path.read_bytes()
    path.unlink()
    return text.count(b"\n") - text.count(b"nan\n") - 2


def _reading(hour: int, folder: Path, pid: int) -> Reading:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    kept = sum(path.stat().st_size for path in folder.glob("inbox/*"))
    memory, model = pages * os.sysconf("SC_PAGE_SIZE"), (folder / "wrist.scdt").stat().st_size
    return Reading(hour, memory / 1e6, len(os.listdir(f"/proc/{pid}/fd")), model / 1e6, kept / 1e6)


def soak(folder: Path, hours: int, minutes: int = 58) -> Result:
    """The sensor sends for the first `minutes` of each hour, and is out of reach for the rest."""
    lesson, labels = simulate.gestures(["wave", "flick"] * 4)
    with Model.create(
        folder / "wrist.scdt", "motion", _RATE, lesson.channels, max_examples=_MOST_EXAMPLES
    ) as model:
        model.learn(lesson, labels)
    restarts = {hours // 8: signal.SIGTERM, hours // 4: signal.SIGKILL}
    service, readings, gestures, sent, recorded = _Service(folder), [], [], 0, 0
    try:
        for hour in range(hours):
            if hour % 24 in (5, 6):  # longer than any hole that a stream fills in
                continue
            lines, new = _an_hour(hour, minutes)
            middle = len(lines) // 2 + 25 * _RATE
            service.send(lines[:middle] + lines[middle - 3 * _RATE :])
            gestures, sent = gestures + new, sent + len(lines)
            today = folder / f"raw-{datetime.fromtimestamp(new[-1].end):%Y-%m-%d}.csv"
            service.wait_for(lambda: _ends_with(today, lines[-1]))  # noqa: B023
            recorded += sum(map(_rows_taken_from, set(folder.glob("raw-*")) - {today}))
            readings.append(_reading(hour, folder, service.process.pid))
            if hour % 8 == 3:
                _teach(folder, gestures)
            if hour in restarts:
                service.end(restarts[hour])
                service = _Service(folder)
            elif hour % 4 == 3:  # a sensor that reboots leaves its old connection open
                service.connect(close_old=hour % 8 == 7)
    finally:
        service.end(signal.SIGTERM)
    recorded += sum(map(_rows_taken_from, list(folder.glob("raw-*"))))
    logged = [json.loads(line) for path in folder.glob("events-*") for line in path.read_text().splitlines()]
    times = np.sort([datetime.fromisoformat(event["time_of_day"]).timestamp() for event in logged])
    true = np.array([(gesture.start + gesture.end) / 2 for gesture in gestures])
    once = int((times.searchsorted(true + 1) - times.searchsorted(true - 1) == 1).sum())
    return Result(readings, len(gestures), once, len(logged), sent, recorded)


def main(hours: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        result = soak(Path(folder), hours)
    print("| Hour | Memory, MB | Open files | Model, MB | Kept events, MB |\n|---|---|---|---|---|")
    for reading in [*result.readings[:-1:11], result.readings[-1]]:
        print("| {} | {:.0f} | {} | {:.2f} | {:.2f} |".format(*reading))
    print(f"\n{result.logged_once:,} of {result.gestures:,} gestures are logged once.")
    print(f"The logs have {result.log_lines:,} lines.")
    print(f"{result.samples_recorded:,} of {result.samples_sent:,} samples are recorded.")
    return (
        result.gestures == result.logged_once == result.log_lines
        and result.samples_recorded == result.samples_sent
    )


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 7 * 24))
