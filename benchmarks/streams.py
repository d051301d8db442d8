"""A gesture session beside real time, and an idle push beside an empty compiled call."""

from functools import partial
from itertools import cycle
from typing import Any

import numba
import numpy as np

import streamscdt
from benchmarks.timing import best_seconds, row
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats
from streamscdt.sources.labels import read_labels

_IDLE_ROWS = 4


@numba.njit
def _nothing(_: Floats) -> None:
    pass


def gesture_model() -> tuple[streamscdt.Model, Floats]:
    """Two tries of each of ten gestures, and their whole session."""
    recording = streamscdt.read(DATA / "gestures" / "adxl335_01.csv")
    labels = read_labels(None, recording)
    firsts = [one for at, one in enumerate(labels) if sum(old.name == one.name for old in labels[:at]) < 2]
    model = streamscdt.Model.create(None, "motion", recording.rate, recording.channels)
    model.learn(recording, firsts, partial_labels=True)
    return model, recording.samples


def _play(model: streamscdt.Model, samples: Floats, rows: int) -> None:
    stream = model.stream()
    for first in range(0, len(samples), rows):
        stream.push(samples[first : first + rows])


def _idle_push(model: streamscdt.Model, rest: Floats) -> dict[str, Any]:
    chunks, push = cycle(np.split(rest, len(rest) // _IDLE_ROWS)), model.stream(on_notice=len).push
    ours, peer = (best_seconds(lambda call=call: call(next(chunks)), 15, 5000) for call in (push, _nothing))
    overhead = best_seconds(lambda: next(chunks), 15, 5000)
    work = f"`push` of {_IDLE_ROWS} samples that end no event, {model.preset}"
    return row(work, "an empty compiled call", ours - overhead, peer - overhead)


def run() -> list[dict[str, Any]]:
    model, samples = gesture_model()
    work, duration = f"A gesture session, {len(model)} examples", len(samples) / model.rate
    rows = [
        row(f"{work}, {how}", "real time", best_seconds(partial(_play, model, samples, size)), duration)
        for how, size in (("in one push", len(samples)), ("in 100 ms chunks", round(model.rate / 10)))
    ]
    noise = np.random.default_rng(0).normal(size=(4000, 3))
    heart = streamscdt.Model.create(None, "ecg", 360, 1)
    slow_wave = np.sin(2 * np.pi * np.arange(3600) / 3600)[:, None]
    return [*rows, _idle_push(heart, slow_wave), _idle_push(model, np.median(samples, axis=0) + noise)]
