import base64
import json

import numpy as np
import pytest
from websockets.sync.client import connect

from streamscdt import BACKGROUND, Model, simulate
from tests.monitor.rig import RATE, hums, moves, served


def labels_now(rig):
    return [event["label_now"] for event in rig.get("events")["events"]]


def test_a_taught_event_is_on_disk_and_names_the_next(rig):
    rig.push(hums([20, 70]))
    answer = rig.post("teach", events=rig.ids()[:1], label="low")
    assert rig.stored() == {answer["examples"][0]: "low"}
    assert [event.label for event in rig.push(hums([20, 70], seed=1))] == ["low", None]


def test_events_keep_their_decision_and_show_the_present_one(rig):
    rig.push(hums([20, 20, 70]))
    first, second, third = rig.ids()
    rig.post("teach", events=[first], label="low")
    events = rig.get("events")["events"]
    assert [(one["label"], one["label_now"], one["taught"]) for one in events] == [
        (None, "low", 1),
        (None, "low", None),
        (None, None, None),
    ]
    assert rig.ids(after=first) == [second, third]


def test_background_silences_its_like(rig):
    rig.push(hums([20, 70]))
    low, high = rig.ids()
    rig.post("teach", events=[low], label="low")
    rig.post("teach", events=[high], label=BACKGROUND)
    assert [event.label for event in rig.push(hums([70, 20], seed=1))] == ["low"]


def test_one_name_teaches_a_group(rig):
    rig.push(hums([20, 70, 20, 70, 20]))
    groups = [[event["id"] for event in group["events"]] for group in rig.get("groups")["groups"]]
    assert groups == [rig.ids()[0::2], rig.ids()[1::2]]
    rig.post("teach", events=groups[0], label="low")
    assert len(rig.model) == 3
    assert [len(group["events"]) for group in rig.get("groups")["groups"]] == [2]


def test_a_dragged_span_becomes_an_event_until_it_is_undone(rig):
    signal = hums([20, 20, 20])
    rig.push(signal)
    answer = rig.post("teach", start=0.5, end=1.5, label="low")
    (example,) = rig.model.examples()
    assert (example.source, example.time) == ("sensor", 0.5)
    np.testing.assert_array_equal(example.samples, signal[128:384])
    assert answer["events"] == rig.ids()[3:]
    rig.post("undo")
    assert len(rig.ids()) == 3
    rig.get(f"events/{answer['events'][0]}", 404)


def test_a_dragged_span_takes_the_place_of_the_unknown_events_under_it(rig):
    def grouped():
        return sorted(event["start"] for group in rig.get("groups")["groups"] for event in group["events"])

    rig.push(hums([20, 70, 45, 100]))
    rig.post("sensitivity", sensitivity=0)  # nothing gets a name
    rig.post("teach", start=0.4, end=2.4, label="both")
    assert grouped() == [2, 3]
    rig.post("undo")
    assert grouped() == [0, 1, 2, 3]


def test_a_first_lesson_that_spans_several_events_gets_a_warning():
    with served(Model.create(None, "motion", 50, 3)) as rig:
        rig.push(moves(["", "wave", "wave", "wave", "", ""]))
        assert "covers 3 events" in " ".join(rig.post("teach", start=5, end=15, label="wave")["warnings"])


def test_a_span_that_the_model_then_loses_gets_a_warning():
    recording, labels = simulate.gestures()
    with served(Model.create(None, "motion", 50, 3)) as rig:
        rig.push(recording.samples)
        for start, end, name in labels[:3]:
            assert rig.post("teach", start=start, end=end, label=name)["warnings"] == []
        rest = labels[0].end + 0.3
        (warning,) = rig.post("teach", start=rest, end=rest + 0.7, label="nothing")["warnings"]
        assert "did not work" in warning


def test_a_repetition_does_not_cover_the_neighbours_that_it_touches():
    recording, labels = simulate.repetitions()
    with served(Model.create(None, "reps", recording.rate, recording.channels)) as rig:
        rig.push(recording.samples)
        for start, end, name in labels[:4]:
            assert rig.post("teach", start=start, end=end, label=name)["warnings"] == []


def test_undo_walks_back_through_every_kind_of_change(rig):
    rig.push(hums([20, 20, 70, 70]))
    ids, states = rig.ids(), []
    for path, fields in [
        ("teach", {"events": ids[:2], "label": "low"}),
        ("teach", {"events": ids[2:], "label": "high"}),
        ("teach", {"events": ids[2:], "label": "high"}),  # changes nothing
        ("teach", {"events": ids[:1], "label": "typo"}),  # corrects a stored example
        ("forget", {"examples": [2]}),
        ("rename", {"examples": "typo", "label": "high"}),  # merges two classes
        ("forget", {"examples": "high"}),
    ]:
        states.append((rig.stored(), labels_now(rig)))
        rig.post(path, **fields)
    assert rig.stored() == {}
    for state in reversed(states):
        rig.post("undo")
        assert (rig.stored(), labels_now(rig)) == state
    assert "nothing to undo" in rig.post("undo", 400)["error"]


def test_undo_is_the_models_own(rig):
    rig.push(hums([20, 70]))
    rig.post("teach", events=[1], label="low")
    with Model.open(rig.model.path) as other:
        other.rename("low", "hum")
        assert "later change" in rig.post("undo", 400, own=True)["error"]
        assert "from 'low' to 'hum'" in rig.post("undo")["undone"]
        rig.post("teach", events=[2], label="high")
        other.undo()
    assert "already undone" in rig.post("undo", 400)["error"]
    assert rig.stored() == {1: "low"}
    rig.post("undo")
    assert (rig.stored(), rig.model.history()) == ({}, [])


def test_an_event_an_example_and_a_span_sound_like_their_samples(rig):
    signal = hums([20, 70]) * 1e-3 + 5
    rig.push(signal)
    (example,) = rig.post("teach", events=[2], label="high")["examples"]
    second = signal[RATE:, 0] - signal[RATE:].mean()
    for fields in ({"event": 2}, {"example": example}, {"start": 1, "end": 2}):
        answer = rig.get("sound", **fields)
        values = np.frombuffer(base64.b64decode(answer["values"]), "<i2")
        np.testing.assert_allclose(values, second / np.abs(second).max() * 2**14, atol=1)
        assert answer["rate"] == RATE
    rig.get("sound", 404, start=5, end=6)
    rig.get("sound", 400)


def test_streams_see_an_old_example_that_undo_brings_back(rig):
    rig.push(hums([20, 70]))
    for id_, label in zip(rig.ids(), ["low", "high"], strict=True):
        rig.post("teach", events=[id_], label=label)
    rig.post("forget", examples="low")
    assert rig.push(hums([20], seed=1))[0].label is None
    rig.post("undo")
    assert rig.push(hums([20], seed=2))[0].label == "low"


def test_undo_restores_what_a_cap_dropped(rig):
    rig.model.max_examples = 2
    rig.push(hums([20] * 5))
    rig.post("teach", events=rig.ids()[:2], label="low")
    before = rig.stored()
    rig.post("teach", events=rig.ids()[2:], label="low")
    assert rig.stored() != before
    rig.post("undo")
    assert rig.stored() == before


def test_why_the_model_and_its_examples(rig):
    ids = [rig.model.add(hums([pitch], seed), f"{pitch} Hz") for seed, pitch in enumerate([70, 70, 20, 20])]
    rig.push(hums([20], seed=9))
    why = rig.get(f"events/{rig.ids()[0]}")["why"]
    assert [row["label"] for row in why["distances"]] == ["20 Hz", "70 Hz"]
    assert [example["label"] for example in why["closest"]] == ["20 Hz", "20 Hz", "70 Hz"]
    assert rig.get("model")["classes"] == [{"label": "70 Hz", "count": 2}, {"label": "20 Hz", "count": 2}]
    assert [one["id"] for one in rig.get("examples", before=ids[3], limit=2)["examples"]] == ids[2:0:-1]
    assert rig.get(f"examples/{ids[0]}")["why"]["closest"][0]["id"] == ids[1]


def test_the_sensitivity_renames_what_is_shown_and_what_comes(rig):
    rig.model.add(hums([20], seed=9), "low")
    rig.push(hums([20, 70]))
    assert labels_now(rig) == ["low", None]
    rig.post("sensitivity", sensitivity=1)
    assert labels_now(rig) == ["low", "low"]
    assert rig.push(hums([70]))[0].label == "low"
    rig.push(hums([70])[:9], source="later")
    assert rig.push(hums([70]), source="later")[0].label == "low"
    assert rig.get("streams")["sensitivity"] == 1


def test_counts_and_rates(rig):
    rig.model.add(hums([20], seed=9), "low")
    rig.push(hums([20] * 60 + [20, 70, 70] * 20))
    assert rig.get("counts") == {
        "start": 0,
        "end": 120,
        "counts": [
            {"label": "low", "count": 80, "per_minute": 40, "last_minute": 20},
            {"label": None, "count": 40, "per_minute": 20, "last_minute": 40},
        ],
    }


def test_stepping_in_time_and_from_the_least_confident(rig):
    def walk(**fields):
        ids = []
        while event := rig.get("next", **fields, **({"after": ids[-1]} if ids else {}))["event"]:
            ids.append(event["id"])
        return ids

    rig.push(hums([20, 70, 20, 21, 20, 100]))
    rig.post("teach", events=[1], label="low")
    confidence = {event["id"]: event["confidence_now"] for event in rig.get("events")["events"][1:]}
    assert walk(order="doubtful") == sorted(confidence, key=confidence.get)
    assert walk(order="doubtful", label="low")[-2:] == sorted([3, 5], key=confidence.get)
    assert walk(order="earlier", time=2.9) == [3, 2, 1]
    assert walk(unknown=True, time=4) == [6]


def test_after_a_restart_a_taught_event_has_its_tick_and_no_twin(model):
    signal = hums([20, 70, 45])
    with served(model) as rig:
        rig.push(signal)
        (example,) = rig.post("teach", events=rig.ids()[1:2], label="wrong")["examples"]
    with served(model) as rig:
        rig.streams["sensor"] = model.stream(source="sensor", start=3 / RATE)  # its windows lie 0.01 s later
        rig.push(signal[3:])
        assert [event["taught"] for event in rig.get("events")["events"]] == [None, example]
        rig.post("teach", events=rig.ids()[1:], label="right")
        assert rig.stored() == {example: "right"}
        rig.post("undo")
        assert [(one.id, one.label, one.time) for one in model.examples()] == [(example, "wrong", 1)]


def test_a_change_by_another_program_shows(rig):
    rig.push(hums([20]))
    with Model.open(rig.model.path) as other:
        other.add(hums([20], seed=1), "low")
    assert rig.get(f"events/{rig.ids()[0]}")["label_now"] == "low"


def test_samples_and_the_state_of_the_source(rig):
    signal = hums([20, 20])
    signal[300:310] = signal[400] = np.nan
    rig.push(signal[:305])
    rig.push(signal[305:])
    rig.monitor.status("broker", connected=False, lag=0.25)
    (state,) = rig.get("streams")["streams"]
    expected = {"source": "sensor", "rate": RATE, "end": 2, "holes": 2, "lag": 0.25, "connected": False}
    assert {key: state[key] for key in expected} == expected
    answer = rig.get("samples", start=1, end=5)
    assert answer["start"] == 1
    np.testing.assert_array_equal(np.array(answer["samples"], float), signal[RATE:])


@pytest.mark.parametrize(
    ("path", "fields", "status", "words"),
    [
        ("teach", {"events": [1]}, 400, "needs a 'label'"),
        ("teach", {"events": [1], "label": " "}, 400, "empty"),
        ("teach", {"events": [1], "label": "a\nb"}, 400, "control character"),
        ("teach", {"events": [1], "label": "a" * 201}, 400, "at most 200"),
        ("teach", {"events": [1], "label": 5}, 400, "must be text"),
        ("teach", {"events": [True], "label": "a"}, 400, "list of one or more ids"),
        ("teach", {"events": [1, 99], "label": "a"}, 404, "Event 99"),
        ("teach", {"event": 1, "label": "a"}, 400, "no field 'event'"),
        ("teach", {"label": "a"}, 400, "either"),
        ("teach", {"start": 1, "end": 0.5, "label": "a"}, 400, "end after"),
        ("teach", {"start": 1, "end": 50, "label": "a"}, 400, "in the history"),
        ("teach", {"start": 0, "end": 10**400, "label": "a"}, 400, "finite"),
        ("teach", {"start": 0, "end": 1, "source": "other", "label": "a"}, 404, "no stream 'other'"),
        ("rename", {"examples": "none", "label": "a"}, 400, "no label 'none'"),
        ("forget", {"examples": [10**30]}, 400, "no example"),
        ("forget", {}, 400, "needs 'examples'"),
        ("replay", {"speed": 2}, 404, "live source"),
        ("labels", {"events": [1], "label": "a"}, 404, "live source"),
        ("sensitivity", {"sensitivity": 2}, 400, "from 0 to 1"),
    ],
)
def test_a_wrong_request_is_explained_and_changes_nothing(unchanging, path, fields, status, words):
    assert words in unchanging.post(path, status, **fields)["error"]
    assert len(unchanging.model) == 0
    assert unchanging.get("model")["undo"] is None


@pytest.fixture(scope="module")
def unchanging():
    with served(Model.create(None, preset="vibration", rate=RATE, channels=1)) as rig:
        rig.push(hums([20, 20]))
        yield rig


@pytest.mark.parametrize(
    "body", [b"[1]", b"{", b"\xff\xfe\x00", b"[" * 50_000, b'{"start": NaN, "label": "a"}']
)
def test_a_malformed_body_is_refused(unchanging, body):
    response = unchanging.client.post(
        "/api/teach", content=body, headers={"Content-Type": "application/json"}
    )
    assert response.status_code == 400


def test_a_browser_that_stops_reading_holds_up_nobody(rig):
    rig.push(hums([20] * 30))
    address = rig.monitor.url.replace("http", "ws") + "api/live"
    with connect(address, max_queue=1, close_timeout=0) as deaf, connect(address) as alert:
        for _ in range(300):  # more frames than the sockets' buffers hold
            deaf.send(json.dumps({"span": 30, "columns": 4000}))
        assert len(rig.push(hums([70] * 100))) == 100
        alert.send("not JSON")
        assert "error" in json.loads(alert.recv())
        alert.send(json.dumps({"span": 5}))
        assert [event["start"] for event in json.loads(alert.recv())["events"]] == [125, 126, 127, 128, 129]
