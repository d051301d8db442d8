"""`streamscdt.evaluate`, and what a notebook shows."""

import doctest

import numpy as np
import pytest

import streamscdt
from streamscdt import Model, Recording, evaluate, simulate
from streamscdt.evaluation import evaluation
from streamscdt.outputs import formats

SESSION, LABELS = simulate.gestures(["wave", "flick", "knock", "wave"], seed=2)


@pytest.fixture(scope="module")
def model():
    lesson, labels = simulate.gestures(["wave", "flick"] * 3, seed=1)
    with Model.create(None, "motion", lesson.rate, lesson.channels) as model:
        model.learn(lesson, labels)
        yield model


@pytest.mark.parametrize("module", [evaluation, formats])
def test_the_examples_run(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


def test_the_figures(model):
    result = evaluate(model, SESSION, LABELS[:3])
    assert result.confusion == {
        ("wave", "wave"): 1,
        ("flick", "flick"): 1,
        ("knock", "(unknown)"): 1,
        ("(no label)", "wave"): 1,
    }
    assert (result.sensitivity, result.precision, result.f1) == pytest.approx([2 / 3] * 3)
    assert result.false_alarms == 1 and result.false_alarms_an_hour == pytest.approx(3600 / SESSION.duration)
    assert result.classes["wave"].precision == 0.5 and abs(result.delay) < 2
    assert [event.label for event in result.events] == ["wave", "flick", None, "wave"]
    assert "knock (not taught)" in str(result) and result.to_html().count("<svg") == 1
    partly = evaluate(model, SESSION, LABELS[:3], partial_labels=True)
    assert (partly.precision, partly.false_alarms_an_hour) == (1, None)


def test_a_recording_with_no_events_gives_false_alarms_an_hour(model):
    assert evaluate(model, SESSION, []).false_alarms_an_hour == pytest.approx(3 * 3600 / SESSION.duration)
    still = evaluate(model, Recording(simulate.rest(60, np.random.default_rng(0)), 50), [])
    assert (still.false_alarms_an_hour, still.f1, still.delay) == (0, None, None)
    assert "0.0 an hour" in str(still) and "0.0 an hour" in still._repr_html_() and still.to_html()


def test_channels_are_matched_by_name_and_labels_may_be_a_dataframe(model):
    pandas = pytest.importorskip("pandas")
    turned = Recording(SESSION.samples[:, ::-1], SESSION.rate, ["z", "y", "x"])
    labels = pandas.DataFrame(LABELS, columns=["start", "end", "label"])
    assert evaluate(model, turned, labels).confusion == evaluate(model, SESSION, LABELS).confusion


def test_bare_samples_are_refused(model):
    with pytest.raises(streamscdt.StreamSCDTError, match="Recording"):
        evaluate(model, SESSION.samples, LABELS)


def test_a_notebook_shows_labels_as_text():
    model = Model.create(None, "motion", SESSION.rate, ["<i>", "y", "z"])
    labels = [(start, end, "<b>x") for start, end, _ in LABELS]
    model.learn(recording := Recording(SESSION.samples, SESSION.rate), labels)
    for html in (model._repr_html_(), evaluate(model, recording, labels)._repr_html_()):
        assert "<th>&lt;b&gt;x</th><td>4</td>" in html and "<b>x" not in html and "<i>" not in html
    model.close()
    assert "motion" in model._repr_html_()


def test_a_dataframe_has_the_same_types_whatever_the_events(model):
    pytest.importorskip("pandas")
    events = evaluate(model, SESSION, LABELS).events
    table = streamscdt.to_dataframe(iter(events))
    assert table["label"].isna().tolist() == [False, False, True, False]
    assert table["anchor"].tolist() == [event.anchor for event in events]
    assert table.dtypes.equals(streamscdt.to_dataframe([]).dtypes) and table["time_of_day"].isna().all()
    with pytest.raises(streamscdt.StreamSCDTError, match="one flat list"):
        streamscdt.to_dataframe([events])
