"""POSTs to a listener on loopback."""

import json
import socket
from zipfile import ZipFile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import streamscdt
from streamscdt import simulate
from streamscdt.sources.live import limits
from tests.sources.live.phone import EPOCH, connect, messages, post, stamps
from tests.sources.live.support import Heard, as_text, events_of, noise, port_of

SAMPLES = noise(300)
LOCAL = "127.0.0.1"


def test_each_device_is_a_stream_with_its_sensors_joined():
    left = messages({"accelerometer": (stamps(300), SAMPLES), "gyroscope": (stamps(300), -SAMPLES)}, "left")
    right = messages({"accelerometer": (stamps(300, 50), 2 * SAMPLES)}, "right", seconds=0.4)
    with Heard("http://:0") as heard:
        assert heard.listener.address.startswith(f"http://{LOCAL}:")
        for pair in zip(left, right, strict=True):
            assert [post(heard.listener.address, body, "/data")[0] for body in pair] == [200, 200]
    assert_array_equal(heard.samples("left"), np.hstack([SAMPLES, -SAMPLES]))
    assert_array_equal(heard.samples("right"), 2 * SAMPLES[:, ::-1])
    assert [heard.chunks[name][0].rate for name in ("left", "right")] == [100, 50]
    assert heard.listener.start_time("right") == pytest.approx(EPOCH / 1e9, abs=1e-4)
    assert heard.notices == []


def test_lines_come_whole_or_in_chunks_on_one_connection_with_a_stream_a_path():
    text = as_text(SAMPLES)
    with Heard("http://:0", 100) as heard:
        connection = connect(heard.listener.address)
        for path, body in (
            ("/", text),
            ("/", b""),
            ("/wrist", iter([text[:1001], text[1001:]])),
            ("/", text),
        ):
            connection.request("POST", path, body)
            assert connection.getresponse().read() == b"OK\n"
    connection.close()
    assert_array_equal(heard.samples(LOCAL), np.vstack([SAMPLES, SAMPLES]))
    assert_array_equal(heard.samples(f"{LOCAL}/wrist"), SAMPLES)


@pytest.mark.parametrize(
    ("status", "words", "body", "headers"),
    [
        (403, "Web pages", b"1,2,3", {"Origin": "https://example.org"}),
        (403, "Web pages", b"1,2,3", {"Origin": "null"}),
        (403, "Web pages", b"1,2,3", {"Sec-Fetch-Site": "cross-site"}),
        (403, "Send to localhost", b"1,2,3", {"Host": "example.org:8000"}),
        (413, "1,048,576 bytes", b"1,2,3\n" * 200_000, {}),
        (413, "1,048,576 bytes", [b"1,2,3\n" * 100_000] * 2, {}),
        (411, "its length", b"1,2,3", {"Content-Length": "-5"}),
        (415, "compression", b"1,2,3", {"Content-Encoding": "gzip"}),
        (400, "not valid JSON", b'{"x": 1, "y"', {}),
        (400, "not valid JSON", b"[" * 100_000, {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_is_told_to_both_ends_and_the_listening_goes_on(status, words, body, headers):
    with Heard("http://:0", 100) as heard:
        answer = post(heard.listener.address, body, headers=headers)
        assert answer[0] == status and words in answer[1]
        assert post(heard.listener.address, as_text(SAMPLES))[0] == 200
    assert_array_equal(heard.samples(LOCAL), SAMPLES)
    assert heard.said(words)


def test_a_browser_is_told_what_listens_and_a_cut_request_gives_no_samples():
    with Heard("http://:0", 100) as heard:
        status, text = post(heard.listener.address, None, method="GET")
        assert status == 405 and "streamscdt is listening" in text
        with socket.create_connection((LOCAL, port_of(heard.listener.address))) as cut:
            cut.sendall(b"POST / HTTP/1.1\r\nContent-Length: 99\r\n\r\n1,2,3\n4,5")
        heard.until(lambda: heard.said("ended before its length"))
    assert not heard.chunks


@pytest.mark.parametrize("option", ["?token=s3cret", ""])
def test_a_token_is_required_and_never_shown(option, monkeypatch, capfd):
    monkeypatch.setenv("STREAMSCDT_HTTP_TOKEN", "other" if option else "s3cret")
    with Heard(f"http://:0{option}", 100) as heard:
        address = heard.listener.address
        assert post(address, b"9,9,9")[0] == 401
        assert post(address, b"9,9,9", "/?token=s3cre")[0] == 401
        assert post(address, b"9,9,9", headers={"Authorization": "Bearer \xe9"})[0] == 401
        assert post(address, as_text(SAMPLES[:100]), "/?token=s3cret")[0] == 200
        tunnel = {"Authorization": "Bearer s3cret", "Host": "example.org"}
        assert post(address, as_text(SAMPLES[100:]), headers=tunnel)[0] == 200
    assert_array_equal(heard.samples(LOCAL), SAMPLES)
    assert "s3cre" not in f"{address} {heard.notices} {capfd.readouterr()}"


def test_devices_and_their_requests_are_limited(monkeypatch):
    for name, value in {"DEVICES": 2, "REQUEST_BURST": 3, "REQUESTS_A_SECOND": 0}.items():
        monkeypatch.setattr(limits, name, value)
    with Heard("http://:0", 100) as heard:
        statuses = [post(heard.listener.address, b"1,2,3", f"/{name}")[0] for name in "aaaabcb"]
    assert statuses == [200, 200, 200, 429, 200, 429, 200]
    assert {name: len(heard.samples(name)) for name in heard.chunks} == {f"{LOCAL}/a": 3, f"{LOCAL}/b": 2}


def test_a_device_that_does_not_suit_ends_nothing():
    with Heard("http://:0", 100, "x,y,z") as heard:
        post(heard.listener.address, as_text(SAMPLES[:, :2]))
        heard.until(lambda: heard.said("Ignored"))
        post(heard.listener.address, as_text(SAMPLES))
    assert_array_equal(heard.samples(LOCAL), SAMPLES)


def worn(names, seed):
    """A simulated accelerometer, a gyroscope on a clock of its own, and the labels."""
    recording, labels = simulate.gestures(names, seed=seed)
    times, others = stamps(len(recording.samples), 50), stamps(len(recording.samples) + 30, 51.5, -0.007)
    turns = np.transpose(
        [np.interp(others - EPOCH, times - EPOCH, axis) for axis in recording.samples.T[::-1]]
    )
    return {"accelerometer": (times, recording.samples), "gyroscope": (others, turns - turns[0])}, labels


def export(sensors, folder, name):
    with ZipFile(folder / "export.zip", "w") as archive:
        for sensor, (times, rows) in sensors.items():
            lines = [
                f"{t},{(t - EPOCH) / 1e9},{z},{y},{x}\n" for t, (x, y, z) in zip(times, rows, strict=True)
            ]
            archive.writestr(f"{sensor.title()}.csv", "".join(["time,seconds_elapsed,z,y,x\n", *lines]))
        archive.extract("Accelerometer.csv", folder)
    return streamscdt.read(folder / name)


@pytest.mark.parametrize(("name", "channels"), [("Accelerometer.csv", 3), ("export.zip", 6)])
def test_a_model_taught_on_the_apps_export_serves_its_live_stream(name, channels, tmp_path):
    sensors, labels = worn(["wave", "flick"] * 3, seed=1)
    taught = export(sensors, tmp_path, name)
    model = streamscdt.Model.create(None, "motion", taught.rate, taught.channels)
    model.learn(taught, labels)
    sensors, truth = worn(["flick", "wave", "wave"], seed=2)
    with Heard("http://:0", model=model) as heard:
        for message in messages(sensors, seconds=1):
            post(heard.listener.address, message)
    samples = heard.samples("phone")
    assert samples.shape[1] == channels
    assert_allclose(samples, export(sensors, tmp_path, name).samples, atol=1e-3)
    events = events_of(model, samples, heard.chunks["phone"][0].rate)
    assert [event.label for event in events] == [label.name for label in truth]


def test_devices_that_have_gone_make_room_for_new_ones(monkeypatch):
    for name, value in {"DEVICES": 2, "STREAMS": 2, "GONE_SECONDS": 0}.items():
        monkeypatch.setattr(limits, name, value)
    names = [f"iPhone14,{number}" for number in range(5)]
    with Heard("http://:0", 100) as heard:
        for name in names:
            assert post(heard.listener.address, json.dumps({"deviceId": name, "x": [1, 5, 2]}))[0] == 200
    assert {name: len(heard.samples(name)) for name in heard.chunks} == dict.fromkeys(names, 3)
    assert len(heard.listener._decoders) == 2


@pytest.mark.parametrize(
    "payload", [[], [{"name": "test"}], [{"time": 1, "name": "test", "values": {"a": 1}}]]
)
def test_the_apps_test_push_draws_no_complaint(payload):
    with Heard("http://:0", 100, "x,y,z") as heard:
        test = {"messageId": 0, "sessionId": "s", "deviceId": "phone", "payload": payload}
        assert post(heard.listener.address, json.dumps(test))[0] == 200
    assert (heard.notices, heard.chunks, heard.links) == ([], {}, [True])
