"""Gestures and spoken digits in chunks of 100 ms, beside the last release.

Each version runs this file in a process of its own, and they take turns at every recording.
"""

import os
import subprocess
import sys
import warnings
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import streamscdt
from benchmarks.timing import RELEASE, ROOT, both_versions, cpu_seconds, row
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.sources.labels import read_labels

_SETS = {"Gestures": ("gestures", "*_0[135].csv"), "Spoken digits": ("digits", "*.wav")}
_TURNS = 3


def first_tries(recording: streamscdt.Recording, count: int) -> list[Label]:
    labels = read_labels(None, recording)
    return [one for at, one in enumerate(labels) if sum(old.name == one.name for old in labels[:at]) < count]


@cache
def taught(path: Path) -> tuple[streamscdt.Model, Floats]:
    """A model of two tries of each gesture or three of each word, and the whole recording."""
    recording, (preset, count) = (
        streamscdt.read(path),
        ("sound", 3) if path.suffix == ".wav" else ("motion", 2),
    )
    model = streamscdt.Model.create(None, preset, recording.rate, recording.channels)
    with warnings.catch_warnings(action="ignore"):
        model.learn(recording, first_tries(recording, count), partial_labels=True)
    return model, np.array(recording.samples, np.float64)


def seconds_to_play(model: streamscdt.Model, samples: Floats, rows: int) -> float:
    stream, chunks = model.stream(on_notice=len), np.split(samples, range(rows, len(samples), rows))
    began = cpu_seconds()
    for chunk in chunks:
        stream.push(chunk)
    return cpu_seconds() - began


def _start(source: Path) -> "subprocess.Popen[str]":
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (source, ROOT)))}
    command, pipe = [sys.executable, "-m", __name__], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=source, env=environment)


def _ask(side: Any, path: Path) -> float:
    print(path, file=side.stdin, flush=True)
    return float(side.stdout.readline())


def run() -> list[dict[str, Any]]:
    rows = []
    with both_versions() as sources, ExitStack() as stack:
        sides = [stack.enter_context(_start(source)) for source in sources]
        for name, (folder, pattern) in _SETS.items():
            paths = sorted((DATA / folder).glob(pattern))
            turns = [[[_ask(side, path) for side in sides] for _ in range(_TURNS)] for path in paths]
            times = np.min(turns, axis=1)
            worst = (times[:, 0] / times[:, 1]).argmax()
            rows.append(row(f"{name} in 100 ms chunks, mean of {len(paths)}", RELEASE, *times.mean(axis=0)))
            rows.append(row(f"the worst of them, {paths[worst].stem}", RELEASE, *times[worst]))
    return rows


if __name__ == "__main__":
    for line in sys.stdin:
        model, samples = taught(Path(line.rstrip("\n")))
        print(seconds_to_play(model, samples, round(model.rate / 10)), flush=True)
