"""Whole processes beside version 0.1.0: the first `learn` and `replay`, which compile, and later ones."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.timing import cpu_seconds, row
from demos.paper.datasets import DATA

_ROOT = Path(__file__).resolve().parent.parent
_FIRST_RELEASE = "5ff9ff0"
_LESSONS = {
    "ecg": (DATA / "beats" / "119.hea", "--channels", 0, "--end", 60),
    "motion": (DATA / "gestures" / "adxl335_01.csv", "--partial-labels", "--end", 70),
}


def _learn_and_replay(source: Path, preset: str, cache: str, scratch: str) -> float:
    recording, *options = _LESSONS[preset]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(source)}
    folder, began = tempfile.mkdtemp(dir=scratch), cpu_seconds()
    for words in (
        ("learn", "a.scdt", recording, "--preset", preset, *options),
        ("replay", "a.scdt", recording, "--end", 30),
    ):
        command = [sys.executable, "-m", "streamscdt", *map(str, words)]
        subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
    return cpu_seconds() - began


def _rows(old: Path, scratch: str) -> Iterator[dict[str, Any]]:
    for first, second in (("ecg", "motion"), ("motion", "ecg")):
        sides = [(source, tempfile.mkdtemp(dir=scratch)) for source in (_ROOT, old)]
        for preset, work in (
            (first, f"First `learn` and `replay`, `{first}`"),
            (first, "the same again"),
            (second, f"`{second}` after that"),
        ):
            seconds = (_learn_and_replay(source, preset, cache, scratch) for source, cache in sides)
            yield row(work, "version 0.1.0", *seconds)


def run() -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", _FIRST_RELEASE, "streamscdt"], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=scratch, check=True)
        for source in (_ROOT, Path(scratch)):  # an installed package has its bytecode
            subprocess.run([sys.executable, "-m", "compileall", "-q", source / "streamscdt"], check=True)
        return list(_rows(Path(scratch), scratch))
