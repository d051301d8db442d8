"""Telling that a lesson did not work, and that labels lag."""

import numpy as np
import pytest

from streamscdt import Event, Label, Model, evaluate, simulate
from streamscdt.evaluation.lesson import review
from streamscdt.matching import constant_lag
from tests.cli.hearts import call, heart, write_heart, write_labels


def test_learn_is_silent_about_a_good_lesson_and_explains_a_bad_one(tmp_path):
    recording = write_heart(tmp_path / "a.csv", 1)
    assert not call("learn", tmp_path / "good.scdt", recording, "--preset", "ecg").stderr
    write_labels(tmp_path / "a.labels.csv", [(time + 0.4, name) for time, name in heart(1)[1]])
    warning = call("learn", tmp_path / "bad.scdt", recording, "--preset", "ecg").stderr
    assert "34 of 34 checked labels" in warning and "At 34 of them no matching event" in warning


def test_each_cause_is_counted():
    lesson, labels = simulate.gestures(["wave", "flick", "knock"] * 3)
    model = Model.create(None, "motion", lesson.rate, lesson.channels)
    model.learn(lesson, labels)
    assert review(model, lesson, labels) is None
    model.rename("wave", "hello")
    model.forget("knock")
    warning = review(model, lesson, labels)
    assert "6 of 9 checked labels" in warning and "most of 'knock', 'wave'" in warning
    assert "At 3 the event gets another name, most often 'hello' for 'wave'" in warning
    assert "At 3 the event comes out as unknown" in warning


def test_a_label_for_a_whole_set_stands_for_each_repetition():
    lesson, labels = simulate.repetitions(["curl"])
    whole_set = [Label(labels[0].start, labels[-1].end, "curl")]
    model = Model.create(None, "reps", lesson.rate, lesson.channels)
    model.learn(lesson, whole_set)
    assert review(model, lesson, whole_set) is None
    assert evaluate(model, lesson, whole_set).classes["curl"].right == len(labels)


@pytest.mark.parametrize("lag", [0, 0.7, -2.5, None])
def test_a_lag_of_spans_is_found_only_where_there_is_one(lag):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        starts = np.cumsum(rng.uniform(2, 5, 20))
        labels = [Label(start, start + 1, "a") for start in starts]
        found = np.cumsum(rng.uniform(2, 5, 20)) if lag is None else starts + lag + rng.normal(0, 0.08, 20)
        events = [
            Event(start, start + 1, start + 0.5, start + 1, "a", "a", 1.0, 1, "") for start in found[2:]
        ]
        assert constant_lag(labels, events) == (pytest.approx(lag, abs=0.1) if lag else None)
