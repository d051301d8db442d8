"""Whole processes beside the last release: the first `learn` and `replay`, which compile, and later ones."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import RELEASE, both_versions, cpu_seconds, row
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats

_GESTURES, _DIGITS = DATA / "gestures" / "adxl335_01.csv", DATA / "digits" / "jackson.wav"
_LESSONS = {
    "motion": (_GESTURES, 70),
    "gesture": (_GESTURES, 70),
    "sound": (_DIGITS, 30),
}  # and their seconds


def _in_turn(source: Path, cache: str) -> Floats:
    """The wall time and the CPU time of `learn` and `replay` with each preset."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(source)}
    folder, began = tempfile.mkdtemp(dir=cache), np.array([time.perf_counter(), cpu_seconds()])
    for preset, (recording, end) in _LESSONS.items():
        for words in (
            ("learn", f"{preset}.scdt", recording, "--preset", preset, "--partial-labels", "--end", end),
            ("replay", f"{preset}.scdt", recording, "--end", 30),
        ):
            command = [sys.executable, "-m", "streamscdt", *map(str, words)]
            subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
    return np.array([time.perf_counter(), cpu_seconds()]) - began


def run() -> list[dict[str, Any]]:
    rows, work = [], "`learn` and `replay` of `motion`, `gesture` and `sound`"
    with both_versions() as sources, tempfile.TemporaryDirectory() as scratch:
        sides = [(source, tempfile.mkdtemp(dir=scratch)) for source in sources]
        for cache in ("an empty cache", "once compiled"):
            times = np.transpose([_in_turn(*side) for side in sides])
            for clock, pair in zip(("wall", "CPU"), times, strict=True):
                rows.append(row(f"{work}, {cache}, {clock} time", RELEASE, *pair))
    return rows
