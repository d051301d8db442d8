"""Whole processes: a short replay, --help, and the first run's compiling."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.timing import best_seconds, row, spell
from demos.paper.datasets import DATA

_COMMAND = ("-m", "streamscdt")
_PEER = "import numba\n\n@numba.njit(cache=True)\ndef one(x):\n    return x + 1\n\none(1.0)\n"
_LESSONS = {
    "ecg": (DATA / "beats" / "119.hea", "--channels", 0, "--end", 60),
    "motion": (DATA / "gestures" / "adxl335_01.csv", "--partial-labels", "--end", 70),
}


def _python(*arguments: object, **environment: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)


def _learn_and_replay(preset: str, folder: str) -> tuple[tuple[object, ...], tuple[object, ...]]:
    model, (recording, *options) = Path(folder, f"{preset}.scdt"), _LESSONS[preset]
    learn = (*_COMMAND, "learn", model, recording, "--preset", preset, *options)
    return learn, (*_COMMAND, "replay", model, recording, "--end", 30)


def run() -> list[dict[str, Any]]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        (peer := Path(folder, "peer.py")).write_text(_PEER)
        for preset in _LESSONS:
            learn, replay = _learn_and_replay(preset, folder)
            _python(*learn)
            seconds = (best_seconds(partial(_python, *command)) for command in (replay, [peer]))
            against = "a process that loads one cached Numba function"
            rows.append(row(f"`replay` of 30 s, whole process, {preset}", against, *seconds))
    return rows


def report() -> list[str]:
    lines = [f"- `--help`: {spell(best_seconds(partial(_python, *_COMMAND, '--help')))}"]
    for preset in _LESSONS:
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            for command in _learn_and_replay(preset, folder):
                _python(*command, NUMBA_CACHE_DIR=folder)
            lines.append(f"- The first `learn` and `replay`, {preset}: {spell(time.perf_counter() - began)}")
    return lines
