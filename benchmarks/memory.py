"""Peak memory of `replay`, on a recording and on the same repeated to fill a day."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import streamscdt
from demos.paper.datasets import DATA

_RECORDINGS = {"ecg": DATA / "beats" / "119.hea", "motion": DATA / "gestures" / "adxl335_01.csv"}
# A go-between with little memory of its own: a child's peak starts from its parent's size.
_WATCHER = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _peak_megabytes(*arguments: object) -> float:
    command = [sys.executable, "-c", _WATCHER, sys.executable, "-m", "streamscdt", *map(str, arguments)]
    peak = int(subprocess.run(command, check=True, capture_output=True).stdout)
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def report() -> list[str]:
    lines = ["| Peak memory of `replay` | 30 minutes | 24 hours |", "| --- | --- | --- |"]
    for preset, source in _RECORDINGS.items():
        recording = streamscdt.read(source)
        with tempfile.TemporaryDirectory() as folder:
            path, signal, peaks = Path(folder, "model.scdt"), Path(folder, "signal.npy"), []
            with streamscdt.Model.create(path, preset, recording.rate, recording.channels) as model:
                model.learn(streamscdt.read(source, end=300), partial_labels=True)
            for hours in (0.01, 0.5, 24):  # the first may have to compile
                shape = round(hours * 3600 * recording.rate), len(recording.channels)
                np.save(signal, np.resize(recording.samples.astype(np.float32), shape))
                peaks.append(_peak_megabytes("replay", path, signal, "--rate", recording.rate))
        lines.append(f"| {preset} | {peaks[1]:.0f} MB | {peaks[2]:.0f} MB |")
    return lines
