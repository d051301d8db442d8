"""Clear-cut simulated signals, and a served model to push them through."""

import json
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import httpx
import numpy as np
from websockets.sync.client import connect

from streamscdt import Model, read
from streamscdt.monitor.server import serve

RATE = 256
CRAWL, DASH = 0.001, 1e5  # speeds of a replay
PATIENCE = 120  # seconds; kernels may have to compile, on a busy machine


def hums(pitches, seed=0):
    """For the vibration preset: one second, and so one event, for each pitch."""
    rng = np.random.default_rng(seed)
    seconds = np.arange(RATE) / RATE
    tones = np.concatenate([np.sin(2 * np.pi * pitch * seconds + rng.uniform(0, 6)) for pitch in pitches])
    return (tones + rng.normal(0, 0.02, len(tones)))[:, None]


def moves(kinds, seed=0, rate=50):
    """For the motion preset: four seconds for each kind, which moves from 1.5 to 2.5 s. "" rests."""
    rng = np.random.default_rng(seed)
    phase = np.linspace(0, 2 * np.pi, rate)
    still, swell = np.zeros(rate), np.sin(phase / 2)
    shapes = {
        "": [still, still, still],
        "wave": [np.sin(3 * phase) * swell, 0.3 * np.cos(3 * phase) * swell, still],
        "lift": [still, 0.4 * np.sin(phase), np.sin(phase)],
    }
    samples = rng.normal(0, 0.01, (len(kinds), 4 * rate, 3)) + np.array([0, 0, 1])
    for part, kind in zip(samples, kinds, strict=True):
        part[3 * rate // 2 : 5 * rate // 2] += np.transpose(shapes[kind]) * rng.uniform(0.97, 1.03)
    return samples.reshape(-1, 3)


def written(folder, samples, rate=RATE):
    np.save(folder / "pump.npy", samples)
    return read(folder / "pump.npy", rate=rate)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


class Rig:
    def __init__(self, model, monitor, client):
        self.model, self.monitor, self.client, self.streams = model, monitor, client, {}

    def push(self, samples, source="sensor"):
        if source not in self.streams:
            self.streams[source] = self.model.stream(
                source=source, on_notice=lambda text: self.monitor.status(source, notice=text)
            )
        events = self.streams[source].push(samples)
        self.monitor.feed(self.streams[source], samples, events)
        return events

    def get(self, path, status=200, **fields):
        return self._answer(self.client.get(f"/api/{path}", params=fields), status)

    def post(self, path, status=200, **fields):
        return self._answer(self.client.post(f"/api/{path}", json=fields), status)

    def ids(self, **fields):
        return [event["id"] for event in self.get("events", **fields)["events"]]

    def search(self, **fields):
        """Open the recording whole, and wait for its events."""
        self.post("recording", **fields)
        until(lambda: not self.post("recording")["searched"]["busy"])
        return self.post("recording")["searched"]

    def frame(self, **fields):
        with connect(self.monitor.url.replace("http", "ws") + "api/live", proxy=None) as socket:
            socket.send(json.dumps(fields))
            return json.loads(socket.recv())

    def stored(self):
        """Read by a second connection, if there is a file: what would survive a crash."""
        with Model.open(self.model.path) as other:
            return {record.id: record.label for record in other._store.records()}

    @contextmanager
    def playing(self, recordings, speed=None):
        """Gives the list of events that are emitted."""
        emitted = []
        arguments = recordings, lambda events, _: emitted.extend(events)
        options = {"speed": speed, "sensitivity": 0.5}
        thread = threading.Thread(target=self.monitor.play, args=arguments, kwargs=options)
        thread.start()
        player = until(lambda: self.monitor._api.player)
        try:
            yield emitted
        finally:
            player.stop()
            thread.join()

    @staticmethod
    def _answer(response, status):
        assert response.status_code == status, response.text
        return response.json()


@contextmanager
def served(model, address=None):
    with (
        serve(model, address) as monitor,
        httpx.Client(base_url=monitor.url.partition("?")[0], timeout=PATIENCE, trust_env=False) as client,
    ):
        yield Rig(model, monitor, client)


@contextmanager
def serving(*arguments, stop=signal.SIGINT):
    """A whole command with --serve, and its page's address. It must end cleanly on Ctrl-C or SIGTERM."""
    command = [sys.executable, "-m", "streamscdt", *map(str, arguments), "--serve"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            found = (re.search(r"page is at (\S+)", line) for line in process.stderr)
            yield process, next(filter(None, found))[1]
            process.send_signal(stop)
            assert process.wait(PATIENCE) == 0 or stop not in (signal.SIGINT, signal.SIGTERM)
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()
