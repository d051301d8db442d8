"""Pulses and breaths of every public record, beside NeuroKit2's cleaning and peak finding."""

from collections.abc import Callable
from functools import partial
from typing import Any

import neurokit2
import numpy as np

import streamscdt
from benchmarks.timing import best_seconds, row
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats

_RATE = 125
_REPEATS = 25  # a run takes about a millisecond, so with few the worst record is the one that was disturbed


def _ours(model: streamscdt.Model, samples: Floats) -> None:
    stream = model.stream(on_notice=lambda _: None)
    stream.push(samples)
    stream.flush()


# The least that NeuroKit2 needs for peaks. Its `*_process` functions also compute rates and quality.
def _their_pulses(samples: Floats) -> None:
    neurokit2.ppg_findpeaks(neurokit2.ppg_clean(samples, sampling_rate=_RATE), sampling_rate=_RATE)


def _their_breaths(samples: Floats) -> None:
    neurokit2.rsp_findpeaks(neurokit2.rsp_clean(samples, sampling_rate=_RATE), sampling_rate=_RATE)


def _rows(preset: str, folder: str, peer: Callable[[Floats], None]) -> list[dict[str, Any]]:
    model, times = streamscdt.Model.create(None, preset, _RATE, 1), []
    for path in sorted((DATA / folder).glob("*.hea")):
        samples = np.ascontiguousarray(streamscdt.read(path).samples[:, 0], np.float64)
        works = partial(_ours, model, samples), partial(peer, samples)
        times.append([best_seconds(work, _REPEATS) for work in works])
    worst = max(times, key=lambda pair: pair[0] / pair[1])
    work = f"Finding {folder} in 8 minutes"
    return [
        row(f"{work}, mean of {len(times)} records", "NeuroKit2", *np.mean(times, axis=0)),
        row(f"{work}, worst record", "NeuroKit2", *worst),
    ]


def run() -> list[dict[str, Any]]:
    return [*_rows("pulse", "pulses", _their_pulses), *_rows("breath", "breaths", _their_breaths)]
