"""Half an hour of ECG beside sleepecg's detector, noise beside clean signal, and a ward of streams."""

import time
from functools import partial
from typing import Any

import numpy as np
from sleepecg import detect_heartbeats

import streamscdt
from benchmarks.timing import best_seconds, row
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats

_RECORD = DATA / "beats" / "119.hea"
_RATE, _CHUNK = 360, 36
_WARD, _WARD_SECONDS = 1000, 20


def _taught() -> streamscdt.Model:
    model = streamscdt.Model.create(None, "ecg", _RATE, 1)
    model.learn(streamscdt.read(_RECORD, channels=[0], end=300))
    return model


def _samples() -> Floats:
    return np.ascontiguousarray(streamscdt.read(_RECORD, channels=[0]).samples[:, 0], np.float64)


def _play(model: streamscdt.Model, samples: Floats) -> None:
    stream = model.stream()
    stream.push(samples)
    stream.flush()


def run() -> list[dict[str, Any]]:
    samples, taught = _samples(), _taught()
    models = {"empty model": streamscdt.Model.create(None, "ecg", _RATE, 1), "5 minutes taught": taught}
    rows = [
        row(
            f"30 minutes of ECG in one push, {name}",
            "sleepecg's detector",
            best_seconds(partial(_play, model, samples), 25),
            best_seconds(partial(detect_heartbeats, samples, _RATE), 25),
        )
        for name, model in models.items()
    ]
    clean = np.tile(samples, 4)
    noise = np.random.default_rng(0).normal(0, samples.std(), len(clean))
    seconds = (best_seconds(partial(_play, taught, signal)) for signal in (noise, clean))
    return [*rows, row("Two hours of noise", "two hours of clean ECG", *seconds)]


def _ward_share(model: streamscdt.Model, samples: Floats) -> float:
    """The share of real time that the streams need. Each plays another part of the record."""
    streams, began = [model.stream() for _ in range(_WARD)], time.perf_counter()
    for first in range(0, _WARD_SECONDS * _RATE, _CHUNK):
        for number, stream in enumerate(streams):
            stream.push(samples[first + 601 * number :][:_CHUNK])
    return (time.perf_counter() - began) / _WARD_SECONDS


def report() -> list[str]:
    share = _ward_share(_taught(), _samples())
    return [f"- {_WARD:,} streams in 100 ms chunks, every beat named: {share:.0%} of one core"]
