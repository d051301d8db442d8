"""Simulated heartbeats with their labels, and the command line called in this process."""

import contextlib
import io
import json
import sys
import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np

from streamscdt.cli import main

RATE = 200


def heart(seed, seconds=30):
    """Samples and (time, label) rows. Every fifth beat is a wide V."""
    rng = np.random.default_rng(seed)
    time = np.arange(seconds * RATE) / RATE
    samples, labels = rng.normal(0, 0.01, len(time)), []
    for index, beat in enumerate(np.arange(0.3, seconds - 0.9, 0.85)):
        beat = round(beat + rng.uniform(-0.02, 0.02), 3)
        wide = index % 5 == 4
        for delay, width, height in (
            [(0, 0.035, 1.4), (0.2, 0.06, -0.4)] if wide else [(0, 0.012, 1), (0.25, 0.05, 0.1)]
        ):
            samples += height * np.exp(-0.5 * ((time - beat - delay) / width) ** 2)
        labels.append((beat, "V" if wide else "N"))
    return samples, labels


def write_signal(path, samples, header="time,lead"):
    path.parent.mkdir(parents=True, exist_ok=True)
    table = np.c_[np.arange(len(samples)) / RATE, samples]
    np.savetxt(path, table, fmt="%.4f", delimiter=",", header=header, comments="")
    return path


def write_labels(path, rows):
    path.write_text("time,label\n" + "".join(f"{time},{name}\n" for time, name in rows), encoding="utf-8")
    return path


def write_heart(path, seed, seconds=30):
    samples, labels = heart(seed, seconds)
    write_signal(path, samples)
    write_labels(path.with_suffix(".labels.csv"), labels)
    return path


class Done(NamedTuple):
    stdout: str
    stderr: str

    @property
    def events(self):
        return [json.loads(line) for line in self.stdout.splitlines()]


def call(*arguments, ok=True):
    """As tests.helpers.run, without the start-up of a process."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["streamscdt", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        try:
            main()
            status = 0
        except SystemExit as stop:
            status = stop.code
    stderr = err.getvalue() + (status if isinstance(status, str) else "")
    assert (not status) == ok, stderr
    return Done(out.buffer.getvalue().decode(), stderr)


def taught_model(folder):
    call("learn", folder / "heart.scdt", write_heart(folder / "taught.csv", 0), "--preset", "ecg")
    return folder / "heart.scdt"
