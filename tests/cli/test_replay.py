import csv
import dataclasses
import io
import json
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

import streamscdt
from streamscdt import Model, read
from streamscdt.errors import warn
from streamscdt.run import replaying, terminal
from streamscdt.run.reading import Reading
from tests.cli.hearts import RATE, call, heart, taught_model, write_heart, write_signal


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return taught_model(tmp_path_factory.mktemp("model"))


@pytest.fixture
def recording(tmp_path):
    return write_heart(tmp_path / "a.csv", 1)


def test_replay_gives_the_events_of_a_stream(model, recording):
    with Model.open(model) as opened:
        stream = opened.stream(source="a.csv")
        expected = stream.push(read(recording).samples) + stream.flush()
    events = call("replay", model, recording).events
    assert events == [pytest.approx(dataclasses.asdict(event), abs=1e-4) for event in expected]
    assert [event["nearest"] for event in events] == [name for _, name in heart(1)[1]]


def test_a_part_keeps_the_files_clock_and_the_model_finds_its_channel(model, tmp_path):
    samples, labels = heart(1)
    path = write_signal(tmp_path / "b.csv", np.c_[heart(2)[0][::-1], samples], "time,other,LEAD")
    anchors = [
        event["anchor"] for event in call("replay", model, path, "--start", 10.1, "--end", 19.5).events
    ]
    assert anchors == pytest.approx([time for time, _ in labels if 10.1 < time < 19.5], abs=0.03)


def test_a_file_without_a_rate_needs_one(model, tmp_path):
    np.save(path := tmp_path / "a.npy", heart(1)[0])
    assert "--rate" in call("replay", model, path, ok=False).stderr
    assert len(call("replay", model, path, "--rate", RATE).events) == len(heart(1)[1])


def test_a_file_with_the_channels_of_the_model_takes_its_rate(model, tmp_path):
    path = tmp_path / "bare.csv"
    np.savetxt(path, heart(1)[0], fmt="%.4f", header="lead", comments="")
    done = call("replay", model, path)
    assert f"read at the model's {RATE} Hz" in done.stderr
    assert done.events == call("replay", model, path, "--rate", RATE).events


def test_speed_paces_the_same_events(model, recording, monkeypatch):
    clock = [100.0]
    fake = SimpleNamespace(monotonic=lambda: clock[0], sleep=lambda s: clock.__setitem__(0, clock[0] + s))
    monkeypatch.setattr(replaying, "time", fake)
    paced = call("replay", model, recording, "--speed", 10).events
    assert clock[0] == pytest.approx(103, abs=0.05)
    assert paced == [pytest.approx(event, abs=1e-4) for event in call("replay", model, recording).events]


def test_a_bad_file_is_reported_and_the_rest_go_on(model, recording, tmp_path):
    done = call("replay", model, tmp_path / "missing.csv", recording, ok=False)
    assert done.events == call("replay", model, recording).events
    assert "missing.csv" in done.stderr and "1 of 2 recordings failed" in done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--speed 0", "--speed"),
        ("--speed nan", "--speed"),
        ("--sensitivity 2", "--sensitivity"),
        ("--jobs 0", "--jobs"),
        ("--jobs 2 --speed 1", "Leave out --jobs"),
        ("--address 127.0.0.1:1", "Add --serve"),
        ("--format xml", "no format"),
        ("--plot p.doc", ".png"),
        ("--plot no/p.png", "no folder"),
        ("--output a.csv", "destroy an input"),
    ],
)
def test_mistakes_are_refused_before_any_work(model, recording, monkeypatch, options, cause):
    monkeypatch.chdir(recording.parent)
    before = recording.read_bytes()
    done = call("replay", model, recording, *options.split(), ok=False)
    assert cause in done.stderr and not done.stdout and recording.read_bytes() == before


def test_plot(model, recording, tmp_path):
    pytest.importorskip("matplotlib")
    done = call("replay", model, recording, "--plot", tmp_path / "p.svg")
    assert f"a.csv: {len(done.events)} events" in (tmp_path / "p.svg").read_text()


def test_a_replay_with_a_sketch_keeps_no_samples(model, tmp_path):
    def peak(repeats):
        np.save(tmp_path / "long.npy", np.tile(heart(1)[0], repeats))
        with Model.open(model) as opened:
            tracemalloc.start()
            for _ in replaying.Replay(Reading(RATE), sketch=True)(opened, tmp_path / "long.npy", "long"):
                pass
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return most

    peak(1)
    assert peak(300) < 1.2 * peak(100)


def test_a_plain_replay_imports_nothing_heavy(model, recording):
    command = [sys.executable, "-X", "importtime", "-m", "streamscdt", "replay", model, recording]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert not imported & {"sklearn", "scipy.signal", "matplotlib", "rich", "pandas", "distributed"}


def test_progress_shows_on_a_terminal_and_makes_way_for_warnings(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(terminal, "QUIET_SECONDS", 0)
    with pytest.warns(UserWarning, match="hole"), terminal.Progress(4) as shown:
        shown.show(1, "a.csv")
        warn("hole")
        line, blank, _ = screen.getvalue().split("\r")
    assert line == "[#####---------------]  25%  a.csv" and blank == " " * len(line)


def test_opening_a_text_file_shows_progress(tmp_path, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(terminal, "QUIET_SECONDS", 0)
    with terminal.Progress(1):
        Reading().read(write_signal(tmp_path / "a.csv", heart(1)[0]))
    assert "Reading: 6,000 rows" in screen.getvalue()


def test_each_recording_can_get_a_file_of_events_and_a_row_of_the_summary(model, tmp_path):
    recordings = [write_heart(tmp_path / f"{name}.csv", seed, 10 * seed) for seed, name in enumerate("ab", 1)]
    for table in ("rows.csv", "rows.json"):
        outputs = "--output", tmp_path / "{name}.jsonl", "--summary-output", tmp_path / table
        assert call("replay", model, *recordings, *outputs).stdout == ""
    with streamscdt.Model.open(model) as opened:
        events = [list(opened.events(path)) for path in recordings]
    for name, found in zip("ab", events, strict=True):
        lines = (tmp_path / f"{name}.jsonl").read_text().splitlines()
        assert [json.loads(line)["anchor"] for line in lines] == [event.anchor for event in found]
    rows = json.loads((tmp_path / "rows.json").read_text())
    assert rows == [pytest.approx(row) for row in streamscdt.summarize(events[0] + events[1])]
    table = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert [(row["source"], row["seconds"], row["count_V"]) for row in table] == [
        ("a.csv", "10", "2"),
        ("b.csv", "20", "4"),
    ]
    assert (
        "destroy" in call("replay", model, *recordings, "--output", tmp_path / "{name}.csv", ok=False).stderr
    )
    twin = write_heart(tmp_path / "more" / "a.csv", 1)
    assert "a file each" in call("replay", model, recordings[0], twin, *outputs, ok=False).stderr
