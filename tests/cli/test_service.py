"""`streamscdt listen` as a service: restarts, logs, kept events, health, and closed pipes."""

import json
import os
import re
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import streamscdt
from streamscdt import Model, Recording, simulate
from streamscdt.outputs.doubts import Doubts
from streamscdt.sources.live import Chunk
from streamscdt.sources.live.recorder import Recorder
from tests.cli.hearts import call
from tests.helpers import ROOT
from tests.outputs.actions.servers import http_server, subscriber
from tests.sources.live.broker import Broker
from tests.sources.live.support import (
    PATIENCE,
    Listening,
    as_text,
    events_of,
    heart,
    heart_model,
    noise,
    port_of,
    wait_for,
)

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and signals")
SAMPLES = heart(20)[0]
MIDNIGHT = datetime(2025, 3, 2).timestamp()
LISTEN = [sys.executable, "-m", "streamscdt", "listen", "heart.scdt", "-"]


@pytest.fixture(autouse=True)
def beats(tmp_path, monkeypatch):
    """The number of events in SAMPLES. The test runs in a folder with heart.scdt."""
    monkeypatch.chdir(tmp_path)
    with heart_model(Path("heart.scdt")) as model:
        return len(events_of(model, SAMPLES))


@pytest.fixture
def listen(monkeypatch):
    """Listen, in this process, to samples that are stamped from a Unix time on."""

    def run(
        *options, at=MIDNIGHT + 3600, samples=SAMPLES, rate=250, names="ecg", model="heart.scdt", **expected
    ):
        Path("in").write_bytes(
            f"time,{names}\n".encode() + as_text(np.c_[at + np.arange(len(samples)) / rate, samples])
        )
        with open("in") as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            return call("listen", model, "-", *options, **expected)

    return run


def lines(path):
    return Path(path).read_text().splitlines()


def times_of(events):
    return [datetime.fromisoformat(event["time_of_day"]).timestamp() for event in events]


def test_without_append_old_logs_are_kept_under_other_names(listen, beats):
    told = [listen("--output", "log.jsonl", at=MIDNIGHT + hour * 3600).stderr for hour in range(3)]
    assert "kept as" not in told[0] and "The old log.jsonl is kept as log.2.jsonl" in told[2]
    for hour, name in enumerate(["log.1.jsonl", "log.2.jsonl", "log.jsonl"]):
        times = times_of(map(json.loads, lines(name)))
        assert len(times) == beats and (times[0] - MIDNIGHT) // 3600 == hour


def test_two_runs_append_to_one_log_and_one_recording_with_a_hole(listen, beats):
    options = "--append", "--output", "log.csv", "--record", "raw.csv"
    listen(*options, at=MIDNIGHT)
    for name in ("log.csv", "raw.csv"):  # as a power cut leaves them
        Path(name).write_text(Path(name).read_text() + "17408")
    listen(*options, at=MIDNIGHT + 100)
    log = lines("log.csv")
    assert log.pop(1 + beats) == "17408" and len(log) == 1 + 2 * beats
    recording = streamscdt.read("raw.csv")
    assert recording.time_of_day.timestamp() == pytest.approx(MIDNIGHT, abs=1e-3) and recording.rate == 250
    assert_array_equal(recording.samples, np.vstack([SAMPLES, np.full((80 * 250, 1), np.nan), SAMPLES]))
    live = times_of({"time_of_day": line.rpartition(",")[2]} for line in log[1:])
    assert times_of(call("replay", "heart.scdt", "raw.csv").events) == pytest.approx(live, abs=0.01, rel=0)


def test_date_fields_start_new_files_at_midnight(listen, beats):
    listen("--output", "%Y/100%-%m-%d.jsonl", "--record", "raw-%d.csv", at=MIDNIGHT - 8.002)
    before, after = (times_of(map(json.loads, lines(f"2025/100%-03-0{day}.jsonl"))) for day in (1, 2))
    assert max(before) < MIDNIGHT <= min(after) and len(before + after) == beats
    parts = [streamscdt.read(f"raw-0{day}.csv").samples for day in (1, 2)]
    assert len(parts[0]) == 2001
    assert_array_equal(np.vstack(parts), SAMPLES)


def test_after_hours_of_silence_events_and_recording_keep_their_time_of_day():
    first = SAMPLES[: round(19.15 * 250)]  # its last beat is still pending
    with Listening("heart.scdt", "-", "--record", "raw.csv") as listening:
        listening.write(b"time,ecg\n" + as_text(np.c_[MIDNIGHT + np.arange(len(first)) / 250, first]))
        listening.until(lambda: Path("raw.csv").exists() and len(lines("raw.csv")) == len(first) + 2)
        listening.write(as_text(np.c_[MIDNIGHT + 7200 + np.arange(len(SAMPLES)) / 250, SAMPLES]))
        listening.end()
    peaks = np.array([time for time, _ in heart(20)[1]])
    seconds = np.array(times_of(listening.events)) - MIDNIGHT
    assert seconds == pytest.approx(np.r_[peaks[peaks < 19.15], 7200 + peaks], abs=0.03)
    assert float(lines("raw.csv")[-1].split(",")[0]) - MIDNIGHT == pytest.approx(7219.996, abs=1e-3)


@pytest.mark.parametrize("rate", [257.5, 44_100])
def test_a_recording_is_continued_only_by_its_own_sender(rate):
    samples = noise(3000)
    for run, sources in enumerate(["ab", "ba"]):
        recorder = Recorder(Path("raw.csv"), "udp://:1", fleet=False, append=True)
        with pytest.warns(streamscdt.StreamSCDTWarning) if run else nullcontext():
            for source in sources:
                recorder.write(Chunk(source, rate, list("xyz"), samples + ord(source)), MIDNIGHT + 30 * run)
        recorder.flush()
    for name, source in (("raw.csv", "a"), ("raw-b.csv", "b")):
        recording = streamscdt.read(name)
        assert recording.rate == rate and len(recording.samples) == 30 * rate + 3000
        assert_array_equal(recording.samples[-3000:], samples + ord(source))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--append", "Name one"),
        ("--append --output a.qrs", "need jsonl or csv"),
        ("--append --output in.jsonl", "does not hold events"),
        ("--output no/%Y/a.jsonl", "no folder"),
        ("--keep-unknown in.jsonl", "cannot make the folder"),
        ("--keep-unknown inbox --keep-size 0", "above 0"),
        ("--on-change 1", "Add --send or --exec"),
        ("--on-change 1 --cooldown 1 --exec true", "Leave out --cooldown"),
        ("--on-silence 5", "someone to tell"),
        ("--health 9000", "--health takes"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(listen, options, words):
    Path("in.jsonl").write_text("notes")
    assert words in listen(*options.split(), ok=False).stderr
    assert sorted(os.listdir()) == ["heart.scdt", "in", "in.jsonl"] and lines("in.jsonl") == ["notes"]


def test_kept_gestures_are_taught_without_their_neighbours(listen):
    lesson, labels = simulate.gestures(["wave", "flick"] * 4)
    with Model.create("wrist.scdt", "motion", lesson.rate, list("xyz")) as model:
        model.learn(Recording(lesson.samples, lesson.rate, list("xyz")), labels)
    day = {"samples": simulate.session(["wave", "knock"] * 3, 1)[0], "rate": lesson.rate, "names": "x,y,z"}
    events = listen("--keep-unknown", "inbox", model="wrist.scdt", **day).events
    assert [event["label"] for event in events] == ["wave", None] * 3
    assert len(list(Path("inbox").glob("*.event.csv"))) == 3
    call("learn", "wrist.scdt", "inbox", "--label", "knock")
    with Model.open("wrist.scdt") as model:
        assert len(model.examples("knock")) == 3
    assert [event["label"] for event in listen(model="wrist.scdt", **day).events] == ["wave", "knock"] * 3


def test_kept_beats_stay_within_their_size_and_labelled_ones_are_never_removed(listen):
    call("model", "forget", "heart.scdt", "V")
    options = "--keep-unknown", "inbox", "--keep-size", 0.15
    listen(*options, samples=heart(20, seed=1)[0])
    labelled = min(Path("inbox").glob("*.labels.csv"))
    labelled.write_text(labelled.read_text().strip() + "V\n")
    wide = [event for event in listen(*options, at=MIDNIGHT + 7200).events if event["label"] is None]
    kept = sorted(Path("inbox").glob("*.event.csv"))
    assert (
        labelled.exists() and 2 < len(kept) <= len(wide) and all("_02-00-" in path.name for path in kept[1:])
    )
    assert sum(path.stat().st_size for path in Path("inbox").glob("*_02-00-*")) <= 150_000
    call("learn", "heart.scdt", kept[0])
    call("learn", "heart.scdt", *kept[1:], "--label", "V")
    with Model.open("heart.scdt") as model:
        assert len(model.examples("V")) == len(kept)
    assert [event["anchor"] for event in listen().events if event["label"] == "V"] == [
        e["anchor"] for e in wide
    ]


def test_a_kept_event_with_any_named_label_is_never_removed():
    doubts, chunk = Doubts(Path("inbox"), 0.02), Chunk("a", 50, list("xyz"), noise(100))

    def save(minute):
        doubts.save(chunk, MIDNIGHT, (1.0, 1.5), datetime(2024, 5, 6, 0, minute))

    save(0)
    (labels,) = Path("inbox").glob("*.labels.csv")
    labels.write_text("start,end,label\n0.2,0.6,wave\n1,1.5,\n")  # an earlier event is named, and not its own
    for minute in range(1, 9):
        save(minute)
    assert labels.exists() and not list(Path("inbox").glob("*_00-01-00*"))


def get(url):
    try:
        answer = build_opener(ProxyHandler({})).open(url, timeout=PATIENCE)
    except HTTPError as error:
        answer = error
    with answer:
        return answer.status, json.load(answer)


@posix
def test_silence_is_told_to_targets_the_health_route_and_the_broker(tmp_path):
    with Broker(tmp_path) as broker, subscriber(broker.port) as take, http_server() as web:
        health = "--health", "http://:0", "--health", f"mqtt://127.0.0.1:{broker.port}/heart"
        alerts = "--on-silence", 1, "--send", web.url, "--only", "(silent)"
        with (
            Listening("heart.scdt", "udp://:0", *health, *alerts) as listening,
            socket.socket(type=socket.SOCK_DGRAM) as sensor,
        ):
            address = listening.ready()
            url = re.search(r"http://\S+/health", listening.messages)[0]
            assert get(url) == (503, {"status": "silent", "sources": {}})
            assert take()[1]["status"] == "silent"
            listening.until(lambda: web.requests)

            def alive():
                sensor.sendto(as_text(SAMPLES[:300]), ("127.0.0.1", port_of(address)))
                return len(web.requests) > 1 and get(url) == (
                    200,
                    {"status": "ok", "sources": {"127.0.0.1": "ok"}},
                )

            listening.until(alive)
            assert [take()[1]["status"] for _ in range(2)] == ["ok", "silent"] and get(url)[0] == 503
            listening.until(lambda: len(web.requests) > 2)
            listening.process.kill()
            assert take()[1]["status"] == "offline"
        with subscriber(broker.port) as late:
            assert late() == ("heart", {"status": "offline", "sources": {}})
    sent = [(request.body["alert"], request.body["source"]) for request in web.requests]
    assert sent[:3] == [("silent", address), ("resumed", address), ("silent", "127.0.0.1")]


def test_a_model_that_is_learnt_again_with_another_preset_is_taken_up():
    with Listening("heart.scdt", "-") as listening:
        listening.write(as_text(SAMPLES))
        listening.until(lambda: listening.out)
        with Model.create("new.scdt", "pulse", 250, ["ecg"]) as model:
            model.learn(Recording(SAMPLES, 250, ["ecg"]), label="pulse")
        os.replace("new.scdt", "heart.scdt")
        listening.until(lambda: "Going on with the new heart.scdt: pulse" in listening.messages)
        listening.write(as_text(SAMPLES))
        listening.end()
    assert {(event["anchor"] > 20, event["nearest"]) for event in listening.events} == {
        (False, "N"),
        (False, "V"),
        (True, "pulse"),
    }


@posix
def test_it_works_on_without_a_reader_of_its_messages(beats):
    options = "--exec", "echo hello && echo >> ran"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*LISTEN, *options, "--sensitivity", "1"], **pipes) as process:
        process.stderr.close()
        events = process.communicate(as_text(SAMPLES), PATIENCE)[0].splitlines()
    assert (process.returncode, len(events), len(lines("ran"))) == (0, beats, beats)


@posix
def test_a_closed_output_needs_a_file_and_messages_in_a_log_carry_the_time(beats):
    def run(*options):
        command = ["sh", "-c", '"$@" >&- 2>> messages', "sh", *LISTEN, *options]
        return subprocess.run(command, input=as_text(SAMPLES), timeout=PATIENCE).returncode

    assert (run(), run("--output", "log.jsonl")) == (1, 0) and len(lines("log.jsonl")) == beats
    stamps, texts = zip(*(line.split(" ", 1) for line in lines("messages")), strict=True)
    assert (
        texts[0].startswith("Error: Standard output is closed")
        and "Listening to stdin. Ctrl-C stops." in texts
    )
    assert all(
        abs(datetime.fromisoformat(stamp).timestamp() - time.time()) < 3 * PATIENCE for stamp in stamps
    )


@posix
def test_a_second_sigterm_ends_the_running_command_too():
    os.mkfifo("held")
    with Listening("heart.scdt", "-", "--exec", "sleep 600 > held; true") as listening:
        listening.write(as_text(SAMPLES))
        with open("held") as held:  # it opens once the command runs, and ends when that does
            listening.process.send_signal(signal.SIGTERM)
            listening.until(lambda: "Waiting for --exec" in listening.messages)
            listening.process.send_signal(signal.SIGTERM)
            assert select.select([held], [], [], PATIENCE)[0] and held.read() == ""
        assert wait_for(listening.process.poll) == -signal.SIGTERM


@posix
def test_the_manuals_unit_is_valid_and_its_command_raises_and_clears_an_alarm(tmp_path):
    unit = re.search(r"```ini\n(.*?)```", (ROOT / "docs" / "service.md").read_text(), re.DOTALL)[1]
    unit = unit.replace("/home/pi/.venv/bin/streamscdt", f"{sys.executable} -m streamscdt")
    if shutil.which("systemd-analyze"):
        Path("motor.service").write_text(unit)
        checked = subprocess.run(
            ["systemd-analyze", "verify", "./motor.service"], capture_output=True, text=True
        )
        assert "motor.service" not in checked.stderr
    healthy, today = (
        simulate.motor(["healthy"])[0],
        simulate.motor(["healthy", "bearing", "healthy"], seed=1)[0],
    )
    with Model.create("motor.scdt", "vibration", healthy.rate, healthy.channels) as model:
        model.learn(healthy, label="healthy")
    command = re.search(r" listen (.*)", unit.replace("\\\n", ""))[1].replace("%%", "%")
    with (
        Broker(tmp_path) as broker,
        subscriber(broker.port, "motor/alarm") as take,
        socket.create_server(("127.0.0.1", 0)) as sensor,
    ):
        command = re.sub(r"tcp://\S+", f"tcp://127.0.0.1:{sensor.getsockname()[1]}", command)
        command = re.sub(r"mqtt://[^/]+", f"mqtt://127.0.0.1:{broker.port}", command)
        sensor.settimeout(PATIENCE)
        with (
            Listening(*shlex.split(re.sub(r"http://\S+", "http://:0", command))) as listening,
            sensor.accept()[0] as link,
        ):
            link.sendall(as_text(today.samples))
            alarm, clear = take()[1], take()[1]
            listening.end(signal.SIGTERM)
    assert (alarm["alert"], alarm["label"], alarm["end"]) == ("change", None, pytest.approx(15, abs=1))
    assert (clear["alert"], clear["label"], clear["end"]) == ("clear", "healthy", pytest.approx(25, abs=1))
    assert list(Path().glob("events-20*.jsonl")) and os.listdir("inbox")
