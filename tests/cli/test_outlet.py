"""Actions, the summary and the time of day, through `replay` and `listen` alike."""

import errno
import json
import os
import re
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from streamscdt.cli import _with_broken_pipes
from streamscdt.outputs.actions import outbox
from tests.cli.hearts import RATE, call, heart, taught_model, write_heart
from tests.outputs.actions.servers import PATIENCE, closed_port, http_server, osc_server, subscriber
from tests.sources.live.broker import Broker

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and signals")
SAMPLES, BEATS = heart(1)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return taught_model(tmp_path_factory.mktemp("model"))


@pytest.fixture(params=["replay", "listen"])
def play(request, model, tmp_path, monkeypatch):
    """Run one of the two commands on the same 30 s."""
    monkeypatch.chdir(tmp_path)
    write_heart(Path("a.csv"), 1)

    def run(*options, **expected):
        with open("a.csv") as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            source = "a.csv" if request.param == "replay" else "-"
            return call(request.param, model, source, "--sensitivity", 1, *options, **expected)

    return run


@posix
def test_every_target_gets_the_chosen_events_and_the_output_gets_all(play, tmp_path):
    with (
        Broker(tmp_path) as broker,
        subscriber(broker.port) as take,
        http_server() as web,
        osc_server() as osc,
    ):
        urls = f"mqtt://127.0.0.1:{broker.port}/ward", web.url, osc.url
        sends = [word for url in urls for word in ("--send", url)]
        command = 'echo "$STREAMSCDT_LABEL $STREAMSCDT_ANCHOR" >> ran'
        done = play(*sends, "--exec", command, "--only", "V", "--cooldown", 5)
        expected = [event for event in done.events if event["label"] == "V"][::2]  # they are 4.25 s apart
        assert len(done.events) == len(BEATS) and len(expected) == 3
        assert [take()[1] for _ in expected] == [request.body for request in web.requests] == expected
        assert [osc.take()[3] for _ in expected] == pytest.approx([event["start"] for event in expected])
    assert Path("ran").read_text().splitlines() == [f"V {event['anchor']}" for event in expected]
    assert done.stderr.count("3 events delivered, 0 dropped") == 4


def test_a_dead_target_costs_no_event_and_its_drops_are_counted(play, monkeypatch):
    monkeypatch.setattr(outbox, "LAST_RETRY_SECONDS", 0.01)
    with closed_port() as port:
        done = play("--send", f"http://127.0.0.1:{port}")
    assert len(done.events) == len(BEATS) and f"0 events delivered, {len(BEATS)} dropped" in done.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--only V", "Add --send or --exec"),
        ("--cooldown 1", "Add --send or --exec"),
        ("--exec true --cooldown -1", "--cooldown is"),
        ("--send lamp", "--send takes"),
    ],
)
def test_a_mistake_is_refused_before_any_event(play, options, words):
    done = play(*options.split(), "--output", "events.csv", ok=False)
    assert words in done.stderr and not Path("events.csv").exists()


def test_the_summary_of_a_heart(play):
    done = play("--summary")
    text = re.sub(" +", " ", done.stderr)
    times, names = map(np.array, zip(*BEATS, strict=True))
    normal = np.diff(times)[(names[1:] == "N") & (names[:-1] == "N")]
    assert len(done.events) == 34 and "34 events in 30.0 s" in text
    assert "\nN 28 56.00 " in text and "\nV 6 12.00 " in text and f"{len(normal)} of 33" in text
    assert float(re.search(r"Heart rate (\S+)", text)[1]) == pytest.approx(60 / normal.mean(), abs=0.1)
    assert float(re.search(r"SDNN (\S+)", text)[1]) == pytest.approx(1000 * normal.std(ddof=1), abs=1)
    assert play("--summary", "--output", "events.csv").stdout in done.stderr


def test_the_summary_goes_to_a_file_of_its_own(play):
    play("--summary-output", "day.json")
    (row,) = json.loads(Path("day.json").read_text())
    assert (row["seconds"], row["count_N"], row["count_V"]) == (pytest.approx(30), 28, 6)
    assert "a file each" in play("--summary-output", "a.json", "--output", "a.json", ok=False).stderr


def test_each_recording_has_its_summary_from_any_process(model, tmp_path):
    files = [write_heart(tmp_path / f"{seconds}.csv", 1, seconds) for seconds in (10, 20)]
    told = call("replay", model, *files, "--summary", "--start", 2).stderr
    assert re.findall(r"(\S+): \d+ events in (\S+) s", told) == [("10.csv", "8.0"), ("20.csv", "18.0")]


def test_a_summary_of_gestures_has_no_heart_rate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call("simulate", "gestures", "a.csv", "b.csv")
    call("learn", "m.scdt", "a.csv", "--preset", "motion")
    told = call("replay", "m.scdt", "b.csv", "--summary").stderr
    assert re.search(r"\nwave +4 ", told) and "Heart" not in told and "repetitions" not in told


def write_dated(path):
    began = datetime(2024, 5, 6, 23, 59, 50, tzinfo=UTC)
    stamps = (began + timedelta(seconds=row / RATE) for row in range(len(SAMPLES)))
    rows = (
        f"{stamp.isoformat('T', 'milliseconds')},{x:.4f}\n" for stamp, x in zip(stamps, SAMPLES, strict=True)
    )
    path.write_text("time,lead\n" + "".join(rows))
    return began


def seconds_of_day(events, began):
    return [(datetime.fromisoformat(event["time_of_day"]) - began).total_seconds() for event in events]


def test_events_of_a_dated_file_have_its_time_of_day_and_go_back_in_as_labels(model, tmp_path):
    began = write_dated(path := tmp_path / "a.csv")
    events = call("replay", model, path, "--start", 5).events
    assert seconds_of_day(events, began) == pytest.approx([event["anchor"] for event in events], abs=1e-3)
    call("replay", model, path, "--sensitivity", 1, "--output", labels := tmp_path / "found.csv")
    assert re.search(r",source,time_of_day\n.*,a.csv,2024-05-06T23:59:50\.\d+\+00:00\n", labels.read_text())
    assert re.search(
        r"\(all\) +34 +34 +34", call("evaluate", model, path, "--labels", labels, "--sensitivity", 1).stdout
    )


def test_only_live_events_get_a_time_of_day_from_this_machine(play, request):
    events = play().events
    if "replay" in request.node.name:
        assert {event["time_of_day"] for event in events} == {None}
    else:
        assert np.abs(seconds_of_day(events, datetime.now(UTC))).max() < 30 + PATIENCE


@posix
def test_the_page_acts_and_sums_up_too(model, tmp_path):
    pytest.importorskip("uvicorn")
    began = write_dated(path := tmp_path / "a.csv")
    with http_server() as web:
        options = ["--serve", "--speed", "1000", "--sensitivity", "1", "--summary", "--send", web.url]
        command = [sys.executable, "-m", "streamscdt", "replay", model, path, *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            try:
                assert all(process.stdout.readline() for _ in BEATS)
            finally:
                process.send_signal(signal.SIGTERM)
            told = process.communicate(timeout=PATIENCE)[1]
    sent = [request.body for request in web.requests]
    assert seconds_of_day(sent, began) == pytest.approx([time for time, _ in BEATS], abs=0.02)
    assert "34 events in 30.0 s" in told and "34 events delivered" in told


@pytest.mark.skipif(not hasattr(os, "eventfd"), reason="needs a file whose writes fail with EINVAL")
def test_the_error_of_a_closed_pipe_on_windows_becomes_the_usual_one():
    with open(os.eventfd(0), "w") as output:
        with pytest.raises(OSError) as raw:
            os.write(output.fileno(), b"x")
        assert raw.value.errno == errno.EINVAL
        with pytest.raises(BrokenPipeError), _with_broken_pipes(output) as guarded:
            print("x", file=guarded, flush=True)
