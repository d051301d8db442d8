"""Spotting the gestures of a session, beside aeon's MiniRocket on sliding windows.

MiniRocket finds no events by itself, so it gets the windows that a plain spotter would ask about: lengths
in steps of a quarter around the taught ones, eight starts within each length, and none where the hand rests.
Only its `predict` is timed, and cutting the windows is free.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from aeon.classification.convolution_based import MiniRocketClassifier

import streamscdt
from benchmarks.chunks import first_tries, seconds_to_play, taught
from benchmarks.timing import best_seconds, row
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats

_POINTS, _MARGIN, _HOPS = 48, 0.25, 8  # a window's resampled length, its share on either side, and its starts
_SESSIONS = ("adxl335_01", "adxl335_03", "gesturelogs_01")


def _resampled(samples: Floats, spans: Floats) -> Floats:
    times = spans[:, :1] + np.diff(spans) * np.linspace(-_MARGIN, 1 + _MARGIN, _POINTS)
    return np.stack([np.interp(times, np.arange(len(samples)), channel) for channel in samples.T], axis=1)


def _spreads(samples: Floats, spans: Floats) -> Floats:
    wider = np.clip(spans + np.diff(spans) * (-_MARGIN, _MARGIN), 0, len(samples)).astype(np.int64)
    return np.sqrt([samples[start:end].var(axis=0).sum() for start, end in wider])


def _windows(samples: Floats, examples: Floats) -> Floats:
    shortest, longest = np.log(np.quantile(np.diff(examples), [0.05, 0.95]) * (0.8, 1.3))
    spans = np.concatenate(
        [
            np.arange(0, len(samples) - length, max(length / _HOPS, 1))[:, None] + (0, length)
            for length in np.exp(np.arange(shortest, longest, 0.22))
        ]
    )
    faintest = 0.25 * np.quantile(_spreads(samples, examples), 0.02)
    return _resampled(samples, spans[_spreads(samples, spans) >= faintest])


def _times(path: Path) -> list[float]:
    """Ours in one push, ours in chunks of 100 ms, and the peer's."""
    (model, samples), labels = taught(path), first_tries(streamscdt.read(path), 2)
    examples = model.rate * np.array([(label.start, label.end) for label in labels])
    peer = MiniRocketClassifier(random_state=0, n_jobs=1)
    peer.fit(_resampled(samples, examples), np.array([label.name for label in labels]))
    sizes, windows = (len(samples), round(model.rate / 10)), _windows(samples, examples)
    ours = [min(seconds_to_play(model, samples, rows) for _ in range(5)) for rows in sizes]
    return [*ours, best_seconds(partial(peer.predict, windows), 1)]


def run() -> list[dict[str, Any]]:
    *ours, peer = np.array([_times(DATA / "gestures" / f"{name}.csv") for name in _SESSIONS]).T
    rows = []
    for how, seconds in zip(("in one push", "in 100 ms chunks"), ours, strict=True):
        work, worst = f"A gesture session {how}, mean of {len(peer)}", (seconds / peer).argmax()
        rows.append(row(work, "MiniRocket", seconds.mean(), peer.mean()))
        rows.append(row(f"the worst of them, {_SESSIONS[worst]}", "MiniRocket", seconds[worst], peer[worst]))
    return rows
