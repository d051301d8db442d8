"""A stored ECG model as it grows: adding, opening, and the latency of push, also while another thread adds.

The examples are one record's beats, made distinct by a little noise.
"""

import tempfile
import threading
import time
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np

import streamscdt
from benchmarks.timing import spell
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats

SIZES = (100, 1000, 10_000, 100_000)
_ADDS = 50
_CHUNK_ROWS = 36
_PUSHES = 3000


def _beats(recording: streamscdt.Recording) -> Iterator[tuple[Floats, str]]:
    rng = np.random.default_rng(0)
    with streamscdt.Model.create(None, "ecg", recording.rate, recording.channels) as model:
        model.learn(recording)
        examples = model.examples()
    return ((one.samples + rng.normal(0, 0.01, one.samples.shape), one.label) for one in cycle(examples))


def _latencies(stream: streamscdt.Stream, samples: Floats) -> list[float]:
    """The median and 99th percentile of all pushes, and the median of those that end a beat."""
    times, ended = np.empty(_PUSHES), np.empty(_PUSHES, bool)
    for push in range(_PUSHES):
        began = time.perf_counter()
        ended[push] = bool(stream.push(samples[push * _CHUNK_ROWS : (push + 1) * _CHUNK_ROWS]))
        times[push] = time.perf_counter() - began
        time.sleep(0.0002)  # a live stream waits for its sensor, which is when other threads run
    return [*np.percentile(times, [50, 99]), float(np.median(times[ended]))]


def _measure(path: Path, samples: Floats, beats: Iterator[tuple[Floats, str]]) -> list[float]:
    began = time.perf_counter()
    with streamscdt.Model.open(path) as model:
        stream, opening = model.stream(), time.perf_counter() - began
        quiet, adds = _latencies(stream, samples), []

        def add() -> None:
            for _ in range(_ADDS):
                beat, began = next(beats), time.perf_counter()
                model.add(*beat)
                adds.append(time.perf_counter() - began)
                time.sleep(0.02)

        (adder := threading.Thread(target=add)).start()
        busy = _latencies(model.stream(), samples)
        adder.join()
    return [float(np.median(adds)), opening, quiet[2], *quiet[:2], *busy[:2]]


def report() -> list[str]:
    recording = streamscdt.read(DATA / "beats" / "119.hea", channels=[0])
    beats = _beats(recording)
    lines = [
        "| Examples | `add`, on disk | Open | Name a beat | `push`, median | 99th percentile "
        "| While adding, median | 99th percentile |",
        "| --- " * 8 + "|",
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "heart.scdt")
        streamscdt.Model.create(path, "ecg", recording.rate, recording.channels).close()
        for size in SIZES:
            with streamscdt.Model.open(path) as model, model.transaction():
                for _ in range(size - len(model)):
                    model.add(*next(beats))
            figures = _measure(path, recording.samples, beats)
            lines.append(f"| {size:,} | {' | '.join(map(spell, figures))} |")
    return lines
