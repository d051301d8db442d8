"""`streamscdt listen` as a real process."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

import streamscdt
from streamscdt import Model, simulate
from streamscdt.common.signals import stopped_by_signals
from tests.cli.hearts import call
from tests.sources.live.broker import Broker
from tests.sources.live.support import (
    PATIENCE,
    Listening,
    as_lines,
    as_text,
    events_of,
    gist,
    heart,
    heart_model,
    port_of,
)
from tests.store.support import bound_by_permissions

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and permissions")
SAMPLES = heart(20)[0]


@pytest.fixture
def model(tmp_path):
    with heart_model(tmp_path / "heart.scdt") as model:
        yield model


def ending_in_a_pending_beat(model):
    last = events_of(model, SAMPLES)[-2]
    samples = SAMPLES[: round(last.emitted * model.rate) - 2]
    assert len(model.stream().push(samples)) == len(events_of(model, samples)) - 1
    return samples


@posix
@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGTERM], ids=["EOF", "SIGINT", "SIGTERM"])
def test_events_come_as_they_are_decided_and_the_last_at_the_end(ending, model):
    samples = ending_in_a_pending_beat(model)
    expected = events_of(model, samples)
    with Listening(model.path, "-") as listening:
        listening.write(as_text(samples))
        listening.until(lambda: len(listening.out) == len(expected) - 1)
        listening.end(ending)
    assert gist(listening.events) == gist(expected)
    assert {event.label for event in expected} >= {"N", "V"} and "Warning" not in listening.messages


def test_a_second_signal_would_end_it_at_once():
    before, stops = signal.getsignal(signal.SIGINT), []
    with stopped_by_signals(lambda: stops.append(True)):
        signal.raise_signal(signal.SIGTERM)
        assert stops and signal.getsignal(signal.SIGINT) == signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert signal.getsignal(signal.SIGINT) == before


def test_a_closed_pipe_ends_it_quietly_and_keeps_the_record(model, tmp_path):
    command = [sys.executable, "-m", "streamscdt", "listen", model.path, "-", "--record", tmp_path / "a.csv"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        process.stdin.write(as_text(SAMPLES))
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["source"] == "stdin"
        process.stdout.close()
        messages = process.communicate(as_text(SAMPLES), PATIENCE)[1].decode()
    assert process.returncode == 0 and not re.search("Error|Exception|Broken", messages)
    assert len(streamscdt.read(tmp_path / "a.csv").samples) > 0


def test_a_record_of_a_rough_stream_replays_to_the_same_events(model, tmp_path):
    lines = [f"{row},{line}" for row, line in enumerate(as_lines(heart(60, rate=257.5)[0]))]
    lines[0], lines[3000], lines[-1] = "0,nan\n", "garbled\n", f"{len(lines) - 1},nan\n"
    del lines[5000:9000]
    packets = ["".join(lines[first : first + 100]).encode() for first in range(0, len(lines), 100)]
    packets[20:23] = packets[21], packets[20], packets[21], packets[22]
    with Listening(model.path, "udp://:0", "--rate", 257.5, "--record", tmp_path / "a.csv") as listening:
        place = "127.0.0.1", port_of(listening.ready())
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for packet in [b"seq,ecg\n", *packets]:
                sender.sendto(packet, place)
                time.sleep(0.002)
        listening.until(lambda: listening.out and listening.events[-1]["anchor"] > 58)
        listening.end(signal.SIGTERM)
    assert all(
        words in listening.messages for words in ("Garbled", "out of order", "twice", "hole of 15.5 s")
    )
    replayed = call("replay", model.path, tmp_path / "a.csv").events
    for event, live in zip(replayed, listening.events, strict=True):
        assert event | {key: live[key] for key in ("source", "time_of_day")} == live


def test_a_user_begins_with_nothing_but_a_sensor(tmp_path):
    path, record = tmp_path / "wrist.scdt", tmp_path / "waves.csv"
    waves, later = (simulate.session(["wave"] * 6, seed)[0] for seed in (0, 1))
    options = "--preset", "motion", "--rate", simulate.RATE, "--record", record
    with Listening(path, "-", *options) as listening:
        listening.write(b"x,y,z\n" + as_text(waves))
        listening.until(lambda: record.exists() and record.read_text().count("\n") == len(waves) + 2)
        call("learn", path, record, "--label", "wave")
        time.sleep(1)
        listening.write(as_text(later))
        listening.end()
    assert "Started the empty model" in listening.messages
    assert [event["label"] for event in listening.events] == [None] * 6 + ["wave"] * 6
    with Model.open(path) as model:
        assert (model.preset, model.rate, model.channels) == ("motion", simulate.RATE, ["x", "y", "z"])


def test_a_model_that_appears_while_the_sensor_is_awaited_is_used(tmp_path):
    with Listening(tmp_path / "heart.scdt", "-", "--preset", "ecg", "--rate", 250) as listening:
        listening.ready()
        with heart_model(tmp_path / "heart.scdt") as model:
            listening.write(b"ecg\n" + as_text(SAMPLES))
            listening.end()
            assert gist(listening.events) == gist(events_of(model, SAMPLES))


def test_changes_by_another_process_arrive_within_a_second_and_cost_no_sample(model):
    changes = [
        ((), {"N", "V"}),
        (("rename", model.path, "V", "wide"), {"N", "wide"}),
        (("forget", model.path, "wide"), {"N"}),
    ]
    calm = [event.anchor for event in events_of(model, np.tile(SAMPLES, (3, 1)))]
    stream, done = model.stream(), 0
    counts = [len(stream.push(SAMPLES)) for _ in changes]
    with Listening(model.path, "-") as listening:
        for (change, classes), count in zip(changes, counts, strict=True):
            if change:
                call("model", *change)
                time.sleep(1)
            listening.write(as_text(SAMPLES))
            listening.until(lambda: len(listening.out) >= done + count)  # noqa: B023
            assert {event["nearest"] for event in listening.events[done:]} == classes
            done += count
        listening.end()
    assert [event["anchor"] for event in listening.events] == calm


def test_a_wildcard_gives_each_topic_its_events_and_its_record(model, tmp_path):
    beds = {f"ward/{bed}/ecg": heart(20, seed=bed)[0] for bed in range(3)}
    expected = {topic: gist(events_of(model, samples)) for topic, samples in beds.items()}
    with Broker(tmp_path) as broker, broker.publisher() as publish:
        source = f"mqtt://127.0.0.1:{broker.port}/ward/+/ecg"
        with Listening(model.path, source, "--record", tmp_path / "night.csv") as listening:
            listening.until(lambda: "Connected to" in listening.messages)
            publish("ward/wrong/ecg", "a,b\n" + "0.5,2\n" * 300)
            for part in range(20):
                for topic, samples in beds.items():
                    publish(topic, json.dumps({"ecg": np.split(samples[:, 0], 20)[part].tolist()}))
            records = {topic: tmp_path / f"night-{topic.replace('/', '_')}.csv" for topic in beds}
            listening.until(
                lambda: all(p.exists() and p.read_text().count("\n") == 5002 for p in records.values())
            )
            listening.end(signal.SIGTERM)
    assert "ward/wrong/ecg: Ignored" in listening.messages
    for topic, record in records.items():
        assert gist(event for event in listening.events if event["source"] == topic) == expected[topic]
        assert gist(call("replay", model.path, record).events) == expected[topic]


def test_the_page_opens_before_the_sensor_speaks_and_an_unused_model_is_not_left(tmp_path):
    pytest.importorskip("uvicorn")
    options = "--preset", "ecg", "--rate", 250, "--channels", "ecg", "--serve"
    with Listening(tmp_path / "a.scdt", "udp://:0", *options) as listening:
        listening.ready()
        url = re.search(r"http://127\.0\.0\.1:\S+", listening.messages)[0]
        with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE) as page:
            assert b"streamscdt" in page.read()
        listening.end(signal.SIGTERM)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("arguments", "lines", "words"),
    [
        ("new.scdt -", "", "add --preset"),
        ("new.scdt - --preset ecg", "1\n2\n1\n", "--rate"),
        ("new.scdt - --preset ecg --rate 10", "", "needs at least 60 Hz"),
        ("new.scdt - --preset heart", "", "no preset 'heart'"),
        ("new.scdt - --preset ecg --rate 250", "", "without a sample"),
        ("heart.scdt - --preset motion", "", "has the preset ecg"),
        ("heart.scdt -", "a,b\n1,2\n3,1\n", "needs 1 channel"),
        ("heart.scdt -", "hello\n", "No samples in what arrived"),
        ("heart.scdt in.csv", "", "use replay"),
        ("heart.scdt - --record in.csv", "", "exists already"),
        ("heart.scdt - --record no/a.csv", "", "no folder"),
        ("heart.scdt - --output heart.scdt", "", "a file each"),
        ("heart.scdt - --format xml", "", "no format"),
        ("heart.scdt - --sensitivity 2", "", "between 0 and 1"),
        ("heart.scdt - --address :0", "", "Add --serve"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(arguments, lines, words, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text(lines)
    before = model.path.read_bytes()
    with open("in.csv") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert words in call("listen", *arguments.split(), ok=False).stderr
    assert sorted(os.listdir()) == ["heart.scdt", "in.csv"] and model.path.read_bytes() == before


@posix
@pytest.mark.slow
def test_a_read_only_install_without_a_home_compiles_and_then_listens(model, tmp_path):
    expected, site = gist(events_of(model, SAMPLES)), tmp_path / "site"
    package = Path(streamscdt.__file__).parent
    shutil.copytree(package, site / "streamscdt", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(model.path, site)
    env = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
    command = [*bound_by_permissions(), sys.executable, "-m", "streamscdt", "listen", "heart.scdt", "-"]
    files = {site, *site.rglob("*")}
    for path in files:
        path.chmod(0o555)
    try:
        options = {"cwd": site, "env": env | {"HOME": str(site)}, "capture_output": True, "timeout": 600}
        done = subprocess.run(command, input=as_text(SAMPLES), **options)
    finally:
        for path in files:
            path.chmod(0o755)
    assert re.fullmatch(r"[^\n]*Compiling.*\nListening to stdin.*\nstdin: 250 Hz.*\n", done.stderr.decode())
    assert gist(map(json.loads, done.stdout.splitlines())) == expected
    assert {site, *site.rglob("*")} == files


def test_a_missing_model_is_started_with_the_preset_that_its_channels_suggest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("resp\n" + "1\n2\n3\n2\n" * 10)
    with open("in.csv") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert (
            "Started the empty model new.scdt"
            in call("listen", "new.scdt", "-", "--rate", 25, "--preset", "auto").stderr
        )
    with Model.open("new.scdt") as model:
        assert model.preset == "breath"
