"""The same event of the same source is one example, however it is taught."""

import numpy as np
import pytest

from streamscdt import Model, Preset, Recording, simulate
from streamscdt.stages import Windows


def stored(model):
    return [(one.id, one.label, round(one.time, 2)) for one in model.examples()]


@pytest.fixture
def wrist():
    recording, labels = simulate.gestures(["wave", "flick"])
    return Model.create(None, "motion", recording.rate, recording.channels), recording, labels


def test_a_found_event_corrects_the_example_that_was_learned_from_a_label(wrist):
    model, recording, labels = wrist
    ids = model.learn(recording, labels, partial_labels=True)
    stream = model.stream(source=recording.name, start=3 / recording.rate)
    first, _ = stream.push(recording.samples[3:]) + stream.flush()
    assert stream.teach(first, "other") == ids[0]
    assert [one.label for one in model.examples()] == ["other", "flick"]


def test_a_span_that_was_moved_replaces_the_old_one_and_its_neighbour_does_not(wrist):
    model, recording, _ = wrist
    for start, end, name in [(2, 3, "a"), (2.1, 3.2, "b"), (2.9, 3.9, "c")]:
        model.learn(recording, [(start, end, name)], partial_labels=True)
    assert stored(model) == [(1, "b", 2.1), (2, "c", 2.9)]


def test_overlapping_labels_of_one_file_stay_apart(wrist):
    model, recording, _ = wrist
    for _ in range(2):
        model.learn(recording, [(2, 3, "a"), (2.1, 3.2, "b")], partial_labels=True)
    assert stored(model) == [(1, "a", 2), (2, "b", 2.1)]


def test_another_run_of_a_live_source_has_other_events_at_the_same_times(wrist):
    model, recording, _ = wrist
    for shift, name in enumerate("ab"):
        run = Recording(recording.samples[shift * 50 :], recording.rate, recording.channels, name="sensor")
        model.learn(run, [(2, 3, name)], partial_labels=True)
    assert stored(model) == [(1, "a", 2), (2, "b", 2)]


def test_overlapping_windows_are_different_events():
    model = Model.create(None, Preset(segment=Windows(seconds=1, every=0.25)), 256, 1)
    stream = model.stream()
    events = stream.push(np.random.default_rng(0).normal(size=512))
    assert [stream.teach(event, "a") for event in events] == [1, 2, 3, 4, 5]
