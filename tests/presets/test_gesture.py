"""Movements that carry over: another grip, more examples, and background."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks import rare_bursts
from streamscdt import BACKGROUND, Model, Recording, evaluate, read, simulate
from streamscdt.sources.labels import read_labels
from tests.helpers import data

TURN = Rotation.from_rotvec([90, 40, 0], degrees=True).as_matrix()


def taught(preset, recording, labels):
    model = Model.create(None, preset, recording.rate, recording.channels)
    model.learn(recording, labels, partial_labels=True)
    return model


def turned(recording):
    samples = recording.samples.reshape(-1, 3) @ TURN
    return Recording(samples.reshape(recording.samples.shape), recording.rate, recording.channels)


def with_gyroscope(recording):
    return Recording(np.c_[recording.samples, 300 * np.gradient(recording.samples, axis=0)], recording.rate)


@pytest.mark.parametrize("sensor", [lambda recording: recording, with_gyroscope], ids=["alone", "gyroscope"])
def test_simulated_gestures_keep_their_names_in_another_grip(sensor):
    (lesson, labels), (test, truth) = simulate.gestures(seed=1), simulate.gestures(seed=2)
    assert evaluate(taught("gesture", sensor(lesson), labels), turned(sensor(test)), truth).f1 == 1


def test_real_gestures_keep_their_names_in_another_grip():
    recording = read(data("gestures/gesturelogs_03.csv"))
    labels = read_labels(None, recording)
    model = taught("gesture", recording, labels[0::5] + labels[1::5])
    assert evaluate(model, turned(recording), labels[4::5], partial_labels=True).f1 >= 0.9


@pytest.mark.parametrize(("preset", "turn", "told"), [("motion", 1, 1), ("motion", 0, 0), ("gesture", 1, 0)])
def test_motion_in_another_grip_is_told_once_of_gesture(preset, turn, told):
    model, test, notices = taught(preset, *simulate.gestures(seed=1)), simulate.gestures(seed=2)[0], []
    model.stream(on_notice=notices.append).push((turned(test) if turn else test).samples)
    assert ["Gravity" in notice and "gesture preset" in notice for notice in notices] == [True] * told


@pytest.mark.parametrize("count", [1, 2, 5])
def test_neighbouring_strides_serve_as_well_as_one(count):
    recording = read(data("strides/2x20m_left.csv"))
    labels = read_labels(None, recording)
    model = taught("motion", recording, labels[2 : 2 + count])
    assert evaluate(model, recording, labels, partial_labels=True).f1 >= 0.92


def test_a_recording_of_background_stops_the_false_alarms_that_its_like_would_raise():
    def fidgeting(seed):
        rng = np.random.default_rng(seed)
        waves = [simulate.gesture("wave", rng) * [0.8, 0.2, 1] for _ in range(30)]
        return Recording(np.concatenate([simulate.rest(2, rng), *waves]), 50, simulate.CHANNELS)

    model = taught("motion", *simulate.gestures(seed=1))
    assert evaluate(model, fidgeting(1), []).false_alarms >= 10
    model.learn(fidgeting(2), label=BACKGROUND)
    assert evaluate(model, fidgeting(1), []).false_alarms <= 1
    assert evaluate(model, *simulate.gestures(seed=2)).f1 == 1


def test_rare_bursts_in_one_band_are_found_better_than_by_a_tuned_level():
    recipe, level, _ = np.mean([rare_bursts.scores(seed, 4.5, True) for seed in (10, 11)], axis=0)
    assert recipe > max(level, 75)
