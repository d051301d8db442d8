import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfilt

import streamscdt
from streamscdt import Model, Recording, StreamSCDTError
from streamscdt.sources.labels import read_labels
from tests.helpers import data

RATE = 1000
POSES = {
    "": (0, 0, 0, 0),
    "fist": (1, 0.8, 0.1, 0.1),
    "spread": (0.1, 0.2, 0.7, 1),
    "pinch": (0.1, 1, 1, 0.1),
}
LESSON = [("", 3), ("fist", 3), ("", 3), ("spread", 3)] * 2 + [("", 2)]


def arm(script, seed=0, channels=4):
    """Four simulated muscles: noise from 20 to 200 Hz, whose strength on each tells the pose."""
    rng, strengths, labels, now = np.random.default_rng(seed), [], [], 0
    for name, seconds in script:
        effort = 0.02 + np.resize(POSES[name], channels) * rng.uniform(0.8, 1.25)
        strengths.append(np.tile(effort, (round(seconds * RATE), 1)))
        labels += [(now, now + seconds, name)] * bool(name)
        now += seconds
    band = butter(2, (20, 200), "band", fs=RATE, output="sos")
    return sosfilt(band, rng.normal(0, np.concatenate(strengths)), axis=0), labels


def taught(script=LESSON, channels=4):
    samples, labels = arm(script, 1, channels)
    model = Model.create(None, "emg", RATE, channels)
    model.learn(Recording(samples, RATE), labels)
    return model


def assert_finds(model, samples, labels, rate=None):
    stream = model.stream(rate, on_notice=lambda _: None)
    events = stream.push(samples) + stream.flush()
    assert [event.label for event in events] == [name for *_, name in labels]
    np.testing.assert_allclose([(e.start, e.end) for e in events], [one[:2] for one in labels], atol=0.45)
    return events


@pytest.mark.parametrize("seconds", [0.8, 3, 100])
def test_a_hold_is_one_event_however_long(seconds):
    assert_finds(taught(), *arm([("", 2), ("fist", seconds), ("", 2), ("spread", 2), ("", 2)]))


def test_a_long_hold_is_the_same_in_any_chunks_and_can_be_taught():
    model, (samples, labels) = taught(), arm([("", 2), ("fist", 40), ("", 2)])
    whole, stream = assert_finds(model, samples, labels), model.stream()
    assert [event for chunk in np.array_split(samples, 301) for event in stream.push(chunk)] == whole
    stream.teach(whole[0], "fist")
    assert len(model.examples()[-1].samples) == 10 * RATE
    assert_finds(model, samples, labels)


def test_a_long_label_is_one_example():
    model = taught([("", 3), ("fist", 45), ("", 2)])
    assert len(model) == 1
    assert_finds(model, *arm([("", 2), ("fist", 2), ("", 2)]))


@pytest.mark.parametrize("hertz", [50, 59.9])
def test_mains_hum_is_removed(hertz):
    samples, labels = arm(LESSON)
    turns = 2 * np.pi * hertz * np.arange(len(samples))[:, None] / RATE
    assert_finds(taught(), samples + 0.5 * np.sin(turns) + 0.1 * np.sin(3 * turns) + 2.5, labels)


def test_poses_may_follow_each_other_with_no_rest():
    script = [("", 3), ("fist", 3), ("spread", 3), ("fist", 3), ("spread", 3), ("", 2)]
    assert_finds(taught(script), *arm(script))


def test_a_stream_may_open_and_end_in_a_hold():
    assert_finds(taught(), *arm([("fist", 3), ("", 2), ("spread", 3)]))


def test_an_untaught_pose_is_unknown_and_a_twitch_is_nothing():
    samples, labels = arm([("", 2), ("fist", 0.2), ("", 2), ("pinch", 3), ("", 2)])
    assert_finds(taught(), samples, [(*labels[1][:2], None)])


def test_an_empty_model_finds_holds_to_teach():
    model = Model.create(None, "emg", RATE, 4)
    for name in ("fist", "spread"):
        assert len(model.learn(Recording(arm([("", 2), (name, 2)] * 3, 1)[0], RATE), label=name)) == 3
    assert_finds(model, *arm(LESSON))


def test_cut_holds_teach_with_no_rest_beside_them():
    model = Model.create(None, "emg", RATE, 4)
    for name in ("fist", "spread"):
        model.add(arm([(name, 1.5)], 1)[0], name)
    assert_finds(model, *arm(LESSON))


def test_another_rate():
    samples, labels = arm(LESSON)
    assert_finds(taught(), resample_poly(samples, 1, 2), labels, 500)


@pytest.mark.parametrize("channels", [1, 32])
def test_any_number_of_channels(channels):
    script = [("", 2), ("fist", 2)] * 3
    assert_finds(taught(script, channels), *arm(script, 0, channels))


@pytest.mark.parametrize("lost", [np.nan, 0])
def test_lost_packets_do_not_split_a_hold_and_a_dropout_makes_none(lost):
    samples, labels = arm([("", 2), ("fist", 4), ("", 8), ("spread", 2), ("", 2)])
    samples[3000:3030] = samples[8000:11000] = lost
    assert_finds(taught(), samples, labels)


@pytest.mark.parametrize(("piece", "message"), [(np.zeros((900, 4)), "flat"), (np.eye(4), "too short")])
def test_a_piece_that_is_no_hold_is_refused(piece, message):
    with pytest.raises(StreamSCDTError, match=message):
        Model.create(None, "emg", RATE, 4).add(piece, "fist")


def test_an_armband_from_two_holds_a_pose():
    recording = streamscdt.read(data("emg_uci") / "p01.hea")
    labels = read_labels(data("emg_uci") / "p01.labels.csv", recording)
    model = Model.create(None, "emg", recording.rate, recording.channels)
    model.learn(recording, labels[:10], partial_labels=True)
    events = model.stream().push(recording.samples)
    assert [event.label for event in events] == [label.name for label in labels]
