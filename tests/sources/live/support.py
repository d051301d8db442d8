"""Simulated signals, and ways to watch a listener or a listening process."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections import defaultdict

import numpy as np

import streamscdt
from streamscdt.sources.live.columns import Request
from streamscdt.sources.live.decoder import Decoder

PATIENCE = 240  # seconds: a first run compiles, perhaps on a busy machine
RATE = 250.0


def heart(seconds, seed=0, rate=RATE):
    """A simulated one-lead ECG whose every fourth beat is wide, and its (time, label) rows."""
    times = np.arange(round(seconds * rate)) / rate
    signal = np.random.default_rng(seed).normal(0, 0.01, len(times))
    labels = []
    for number, peak in enumerate(np.arange(0.6, seconds - 0.15, 0.8)):
        wide = number % 4 == 3
        waves = [(0, 0.028, 1.4), (0.09, 0.03, -0.6), (0.3, 0.06, -0.4)] if wide else _NORMAL
        for shift, width, height in waves:
            signal += height * np.exp(-0.5 * ((times - peak - shift) / width) ** 2)
        labels.append((float(peak), "V" if wide else "N"))
    return signal.round(4)[:, None], labels


_NORMAL = [(-0.16, 0.025, 0.12), (0, 0.011, 1.0), (0.03, 0.01, -0.2), (0.25, 0.05, 0.3)]


def heart_model(path):
    samples, labels = heart(20, seed=99)
    model = streamscdt.Model.create(path, "ecg", RATE, ["ecg"])
    model.learn(streamscdt.Recording(samples, RATE, ["ecg"]), labels)
    return model


def events_of(model, samples, rate=None):
    stream = model.stream(rate, on_notice=lambda _: None)
    return stream.push(samples) + stream.flush()


def gist(events):
    """What must agree between events as objects and as JSON."""
    keys = ("start", "end", "anchor", "emitted", "label")
    return [tuple(one[key] if isinstance(one, dict) else getattr(one, key) for key in keys) for one in events]


def noise(rows, channels=3, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, channels)).round(3)


def as_lines(samples):
    return [",".join(map(repr, row)) + "\n" for row in np.asarray(samples).tolist()]


def as_text(samples):
    return "".join(as_lines(samples)).encode()


def holed(samples, *rows):
    samples = samples.copy()
    for row in rows:
        samples[row] = np.nan
    return samples


def reserved_port():
    """A socket that keeps a port from strangers. It answers nobody until it is told to listen."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


def port_of(address):
    return int(address.rpartition(":")[2])


def wait_for(condition, details=lambda: ""):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited in vain: {details()}"
        time.sleep(0.01)
    return found


class Decoded:
    """One decoder on a clock that the test winds."""

    def __init__(
        self, payloads=(), *, framed=False, serial=False, paced=False, interval=0.0, finish=True, **request
    ):
        self.notices, self.pieces, self.now = [], [], 0.0
        self.decoder = Decoder(
            Request(**request), self.notices.append, framed=framed, joins_midway=serial, paced=paced
        )
        for payload in [payloads] if isinstance(payloads, str | bytes) else payloads:
            self.send(payload, interval)
        if finish:
            self.pieces += self.decoder.finish(self.now)

    def send(self, payload, then_wait=0.0):
        data = payload if isinstance(payload, bytes) else payload.encode()
        for first in range(0, len(data), 1 << 18):
            self.pieces += self.decoder.text(data[first : first + (1 << 18)], self.now)
        self.wait(then_wait)

    def wait(self, seconds):
        self.now += seconds
        self.pieces += self.decoder.tick(self.now)

    @property
    def plan(self):
        return self.decoder.plan

    @property
    def samples(self):
        width = len(self.plan.names)
        blocks = [np.full((one, width), np.nan) if isinstance(one, int) else one for one in self.pieces]
        return np.concatenate(blocks)

    def said(self, words):
        return any(words in notice for notice in self.notices)


class Heard:
    """`streamscdt.listen`, emptied by a thread."""

    def __init__(self, source, *arguments, **options):
        self.notices, self.chunks, self.links, self.error = [], defaultdict(list), [], None
        self.listener = streamscdt.listen(source, *arguments, on_notice=self._notice, **options)
        self.listener._on_link = lambda _, connected: self.links.append(connected)
        self.gate = threading.Event()
        self.gate.set()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _notice(self, source, message):
        self.notices.append(f"{source}: {message}")

    def _run(self):
        try:
            for chunk in self.listener:
                self.chunks[chunk.source].append(chunk)
                self.gate.wait()
        except Exception as error:
            self.error = error

    def __enter__(self):
        self.listener.__enter__()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.gate.set()
        self.listener.stop()
        self._thread.join(PATIENCE)
        self.listener.__exit__()
        if self.error:
            raise self.error

    def until(self, condition):
        wait_for(lambda: self.error or condition(), lambda: (self.notices, list(self.chunks)))
        if self.error:
            raise self.error

    def until_rows(self, source, rows):
        self.until(lambda: source in self.chunks and np.isfinite(self.samples(source)[:, 0]).sum() >= rows)

    def samples(self, source):
        return np.concatenate([chunk.samples for chunk in self.chunks[source]])

    def said(self, words):
        return any(words in notice for notice in self.notices)


class Listening:
    """`streamscdt listen` as a process, whose output is gathered as it comes."""

    def __init__(self, *arguments, env=None):
        command = [sys.executable, "-m", "streamscdt", "listen", *map(str, arguments)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = subprocess.Popen(command, env=os.environ | (env or {}), **pipes)
        self.out, self.err = [], []
        self._threads = [
            threading.Thread(target=self._gather, args=pair, daemon=True)
            for pair in ((self.process.stdout, self.out), (self.process.stderr, self.err))
        ]
        for thread in self._threads:
            thread.start()

    @staticmethod
    def _gather(pipe, lines):
        with pipe:
            for line in pipe:
                lines.append(line.decode())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()

    @property
    def events(self):
        return [json.loads(line) for line in self.out]

    @property
    def messages(self):
        return "".join(self.err)

    def until(self, condition):
        wait_for(lambda: condition() or self.process.poll() is not None, lambda: self.messages)
        assert condition(), self.messages

    def ready(self):
        """Wait until samples are taken, and return the address."""
        self.until(lambda: "Listening to" in self.messages)
        return self.messages.partition("Listening to ")[2].partition(". Ctrl-C")[0]

    def write(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def end(self, signal=None):
        if signal is None:
            self.process.stdin.close()
        else:
            self.process.send_signal(signal)
        assert self.process.wait(PATIENCE) == 0, self.messages
        for thread in self._threads:
            thread.join()
        assert "Traceback" not in self.messages
