"""Whole ECG records beside sleepecg's detector, noise beside clean signal, and a ward of streams."""

import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sleepecg import detect_heartbeats

import streamscdt
from benchmarks.timing import best_seconds, row
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats

_FOLDERS = {"beats": "MIT-BIH arrhythmia records at 360 Hz", "svdb": "supraventricular records at 128 Hz"}
_RECORD = DATA / "beats" / "119.hea"
_RATE, _CHUNK = 360, 36
_WARD, _WARD_SECONDS = 1000, 20


def _taught(record: Path = _RECORD) -> streamscdt.Model:
    recording = streamscdt.read(record, channels=[0], end=300)
    model = streamscdt.Model.create(None, "ecg", recording.rate, 1)
    model.learn(recording)
    return model


def _samples(record: Path = _RECORD) -> Floats:
    return np.ascontiguousarray(streamscdt.read(record, channels=[0]).samples[:, 0], np.float64)


def _play(model: streamscdt.Model, samples: Floats) -> None:
    stream = model.stream(on_notice=lambda _: None)
    stream.push(samples)
    stream.flush()


def _times(record: Path) -> list[float]:
    """Finding, finding and naming, and the peer's finding."""
    samples, taught = _samples(record), _taught(record)
    empty = streamscdt.Model.create(None, "ecg", taught.rate, 1)
    works = [partial(_play, model, samples) for model in (empty, taught)]
    return [best_seconds(work) for work in (*works, partial(detect_heartbeats, samples, taught.rate))]


def run() -> list[dict[str, Any]]:
    rows = []
    for folder, what in _FOLDERS.items():
        records = sorted((DATA / folder).glob("*.hea"))
        *ours, peer = np.array([_times(record) for record in records]).T
        for work, seconds in zip(("Finding beats", "Finding and naming beats"), ours, strict=True):
            worst = int(np.argmax(seconds / peer))
            cases = {
                f"mean of {len(records)} {what}": (seconds.mean(), peer.mean()),
                f"the worst of them, {records[worst].stem}": (seconds[worst], peer[worst]),
            }
            rows += [
                row(f"{work} in 30 minutes: {case}", "sleepecg's detector", *pair)
                for case, pair in cases.items()
            ]
    clean, taught = np.tile(_samples(), 4), _taught()
    noise = np.random.default_rng(0).normal(0, clean.std(), len(clean))
    both = (best_seconds(partial(_play, taught, signal)) for signal in (noise, clean))
    return [*rows, row("Two hours of noise", "two hours of clean ECG", *both)]


def _ward_share(model: streamscdt.Model, samples: Floats) -> float:
    """The share of real time that the streams need. Each plays another part of the record."""
    streams, began = [model.stream() for _ in range(_WARD)], time.process_time()
    for first in range(0, _WARD_SECONDS * _RATE, _CHUNK):
        for number, stream in enumerate(streams):
            stream.push(samples[first + 601 * number :][:_CHUNK])
    return (time.process_time() - began) / _WARD_SECONDS


def report() -> list[str]:
    share = _ward_share(_taught(), _samples())
    return [f"- {_WARD:,} streams in 100 ms chunks, every beat named: {share:.0%} of one core"]
