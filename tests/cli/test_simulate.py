import os

import numpy as np
import pytest

from streamscdt import read, simulate
from tests.cli.hearts import call


@pytest.mark.parametrize(
    ("kind", "preset", "scored"),
    [("gestures", "motion", "12"), ("heartbeats", "ecg", "120"), ("motor", "vibration", None)],
)
def test_what_is_learnt_from_one_file_names_the_next(kind, preset, scored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "session.labels.csv" in call("simulate", kind, "lesson.csv", "session.csv").stdout
    call("learn", "a.scdt", "lesson.csv", "--preset", preset)
    lines = call("evaluate", "a.scdt", "session.csv").stdout.splitlines()
    _, labels, *_, f1 = next(line for line in lines if line.startswith("(all)")).split()
    assert scored in (None, labels) and float(f1.rstrip("%")) > 90


@pytest.mark.parametrize("name", ["a.wav", "a.csv"])
def test_the_file_holds_what_python_gives(name, tmp_path):
    call("simulate", "sounds", tmp_path / name, "--names", "clap, knock", "--seed", 4)
    expected, labels = simulate.sounds(["clap", "knock"], seed=4)
    written = read(tmp_path / name)
    assert written.rate == 16_000 and np.allclose(written.samples, expected.samples, atol=1e-4)
    assert (tmp_path / "a.labels.csv").read_text().splitlines()[1] == f"1.5000,{labels[0].end:.4f},clap"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("birds a.csv", "Choose from gestures"),
        ("gestures a.wav", "must end in .csv"),
        ("gestures a.csv mine.csv", "mine.labels.csv exists already"),
        ("sounds a.csv a.wav", "a name of its own"),
        ("gestures no/a.csv", "no folder"),
        ("gestures a.csv --names jump", "Cannot simulate 'jump'"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.labels.csv").touch()
    assert words in call("simulate", *arguments.split(), ok=False).stderr
    assert os.listdir() == ["mine.labels.csv"]
