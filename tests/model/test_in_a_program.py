"""`Model.events`, `Model.classify`, and what an event carries."""

import asyncio
import socket
import threading
from contextlib import suppress

import numpy as np
import pytest

from streamscdt import Event, Model, Preset, Recording, StreamSCDTError, StreamSCDTWarning, simulate
from streamscdt.stages import Bouts, Windows

NAMES = ["flick", "wave", "knock", "wave"]
SESSION, LABELS = simulate.gestures(NAMES, seed=2)
TEXT = "x,y,z\n" + "".join(f"{x!r},{y!r},{z!r}\n" for x, y, z in SESSION.samples.tolist())


def taught(preset, lesson, labels):
    model = Model.create(None, preset, lesson.rate, lesson.channels)
    model.learn(lesson, labels)
    return model


@pytest.fixture(scope="module")
def model():
    return taught("motion", *simulate.gestures(seed=1))


@pytest.fixture
def sensor():
    """A TCP server that sends the session once. Gives its address, and a flag for the client's leaving."""
    left = threading.Event()

    def send():
        with server.accept()[0] as client, suppress(ConnectionError):
            client.sendall(TEXT.encode())
            client.recv(1)
        left.set()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=send, daemon=True).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}", left


def test_a_recording_and_a_file_give_the_events_of_a_stream(model, tmp_path):
    stream = model.stream(source=SESSION.name)
    assert list(model.events(SESSION)) == stream.push(SESSION.samples) + stream.flush()
    (tmp_path / "a.csv").write_text(TEXT)

    async def labels():
        return [event.label async for event in model.events(tmp_path / "a.csv", rate=50)]

    assert asyncio.run(labels()) == NAMES
    with pytest.raises(StreamSCDTError, match="no file"):
        model.events(tmp_path / "absent.csv")


def test_leaving_the_loop_closes_a_live_source(model, sensor):
    address, left = sensor
    for event in model.events(address):
        assert event.label == NAMES[0] and event.time_of_day
        break
    assert left.wait(60)


def test_an_async_loop_lets_other_tasks_run_and_can_be_cancelled(model, sensor):
    address, left = sensor

    async def main():
        labels = asyncio.Queue()

        async def follow():
            async for event in model.events(address):
                labels.put_nowait(event.label)

        task = asyncio.create_task(follow())
        assert [await labels.get() for _ in range(3)] == NAMES[:3]
        task.cancel()

    asyncio.run(main())
    assert left.wait(60)


def test_an_event_has_its_samples_and_its_distances(model):
    event = next(model.events(SESSION))
    assert np.array_equal(event.samples, SESSION.samples[round(event.start * 50) : round(event.end * 50) + 1])
    assert list(event.distances)[:1] == ["flick"] and sorted(event.distances) == model.labels
    assert list(event.distances.values()) == sorted(event.distances.values())
    assert next(Model.create(None, "motion", 50, 3).events(SESSION)).distances == {}
    assert Event(0, 1, 0.5, 1, None, None, 0.0, None, "").distances == {}


def test_classify_names_each_span_in_the_order_given(model):
    spans = [(start, end) for start, end, _ in LABELS[::-1]]
    events = model.classify(SESSION, spans)
    assert [(event.start, event.end, event.label) for event in events] == list(LABELS[::-1])
    assert events[0].samples.shape[1] == 3 and next(iter(events[0].distances)) == "wave"
    assert [event.label for event in model.classify(SESSION.part(spans[1][0] - 1), spans[:2])] == NAMES[:1:-1]
    assert model.classify(SESSION, spans[:1], sensitivity=0)[0].label is None
    assert Model.create(None, "motion", 50, 3).classify(SESSION, spans[:1])[0].nearest is None
    for bad, words in (([(5, 4)], "no span"), ([(0, 1e6)], "no span"), ((1, 2), r"list of \(start, end\)")):
        with pytest.raises(StreamSCDTError, match=words):
            model.classify(SESSION, bad)


def test_a_hole_spoils_only_the_span_that_holds_it(model):
    samples = SESSION.samples.copy()
    first, second, third = (round(label.start * 50) for label in LABELS[:3])
    samples[first - 22 : first - 2] = samples[second + 5 : second + 25] = np.nan
    samples[third + 5] = np.nan  # as in a stream, a single lost sample is bridged
    with pytest.warns(StreamSCDTWarning, match="1 of the spans"):
        events = model.classify(Recording(samples, 50), LABELS)
    assert [event.label for event in events] == ["flick", None, "knock", "wave"]


def test_a_given_beat_is_named_with_its_rhythm():
    model = taught("ecg", *simulate.heartbeats("NNNSNNNVNNSN" * 4))
    ecg, labels = simulate.heartbeats("NNNNNNSNNVNNSNN", seed=1)
    events = model.classify(ecg, [(label[0] - 0.1, label[0] + 0.1) for label in labels[5:]])
    assert "".join(event.nearest for event in events) == "NSNNVNNSNN"


def test_a_long_span_of_a_state_and_a_bout_have_one_answer():
    model = taught(Preset(signal="vibration", segment=Windows(), smooth=Bouts()), *simulate.motor())
    session, labels = simulate.motor(seed=1)
    assert [event.label for event in model.classify(session, labels)] == [label.name for label in labels]
    bout = next(model.events(session))
    assert next(iter(bout.distances)) == bout.label and len(bout.samples)
