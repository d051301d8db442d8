import json
import signal

import httpx
import numpy as np
import pytest

from streamscdt import Model, Recording
from tests.cli.hearts import call
from tests.monitor.rig import CRAWL, DASH, PATIENCE, RATE, hums, serving, until


def recording(seconds, name="pump.csv", start=0.0):
    return Recording(hums([20] * seconds), RATE, ["x"], name=name, start=start)


def ended(rig):
    return all(stream["replay"]["ended"] for stream in rig.get("streams")["streams"])


def test_recordings_play_to_the_events_of_a_plain_stream_and_stay(rig):
    rig.model.add(hums([20], seed=5), "low")
    recordings = [recording(5, "a", start=100), recording(3, "b")]
    with rig.playing(recordings, DASH) as emitted:
        until(lambda: ended(rig))
        for one in recordings:
            expected = rig.model.stream(source=one.name, start=one.start).push(one.samples)
            assert [event for event in emitted if event.source == one.name] == expected
        rig.post("teach", events=rig.ids(source="b")[:1], label="hum")
    assert rig.model.labels == ["hum", "low"]


def test_seeking_shows_the_run_up_and_emits_each_event_once(rig):
    played = recording(200)
    with rig.playing([played], CRAWL) as emitted:
        (state,) = rig.post("replay", position=150, paused=True)["streams"]
        assert (state["start"], state["end"], state["replay"]["paused"]) == (90, 150, True)
        np.testing.assert_array_equal(rig.get("samples")["samples"], played.samples[149 * RATE : 150 * RATE])
        rig.post("replay", position=-5, speed=DASH, paused=False)
        until(lambda: ended(rig))
        assert not rig.post("replay", position=120.5, paused=True)["streams"][0]["replay"]["ended"]
        assert rig.post("replay", position=1e9)["streams"][0]["replay"]["ended"]
    assert sorted(event.start for event in emitted) == list(range(200))


def test_a_replay_goes_no_faster_than_asked(rig):
    with rig.playing([recording(600)]) as emitted:
        (state,) = rig.post("replay", paused=True)["streams"]
        assert state["replay"]["speed"] == 1
        assert len(emitted) <= state["end"] < 600
        assert "speed" in rig.post("replay", 400, speed=0)["error"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_command_serves_until_it_is_stopped(model, tmp_path, stop):
    np.save(tmp_path / "pump.npy", hums([20, 70, 20]))
    pace = "--rate", RATE, "--speed", 50
    with serving("replay", model.path, tmp_path / "pump.npy", *pace, stop=stop) as (process, url):
        assert [json.loads(process.stdout.readline())["start"] for _ in range(3)] == [0, 1, 2]
        assert len(httpx.get(f"{url}api/events", trust_env=False, timeout=PATIENCE).json()["events"]) == 3


def test_a_preset_starts_an_empty_model_for_the_page(tmp_path):
    np.save(tmp_path / "pump.npy", hums([20, 70]))
    command = "replay", tmp_path / "new.scdt", tmp_path / "pump.npy", "--rate", RATE, "--speed", 50
    assert "Add --serve" in call(*command, "--preset", "vibration", ok=False).stderr
    assert not (tmp_path / "new.scdt").exists()
    with serving(*command, "--preset", "vibration") as (process, _):
        assert json.loads(process.stdout.readline())["nearest"] is None
    with Model.open(tmp_path / "new.scdt") as model:
        assert (model.preset, model.rate, len(model)) == ("vibration", RATE, 0)
    assert "has the preset vibration" in call(*command, "--preset", "ecg", ok=False).stderr
