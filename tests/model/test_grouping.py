from collections import Counter

import numpy as np
import pytest

import streamscdt
from streamscdt.common.segments import Segment
from streamscdt.model.grouping import groups, warped_gaps
from streamscdt.model.insight import Insight
from tests.helpers import data
from tests.monitor.rig import RATE, hums, moves


def movements(kinds):
    return [Segment(part, 50, 70, 130) for part in np.split(moves(kinds), len(kinds))]


def naive_warped_gap(one, other, band):
    cost = np.full((len(one) + 1, len(other) + 1), np.inf)
    cost[0, 0] = 0
    for a, b in np.ndindex(len(one), len(other)):
        if abs(a - b) <= band:
            cost[a + 1, b + 1] = np.sum((one[a] - other[b]) ** 2) + min(
                cost[a, b], cost[a, b + 1], cost[a + 1, b]
            )
    return cost[-1, -1]


@pytest.mark.parametrize("band", [0, 2, 20])
def test_warping_agrees_with_the_obvious_loop(band):
    shapes = np.random.default_rng(band).normal(size=(4, 9, 2))
    expected = [naive_warped_gap(shapes[a], shapes[b], band) for a, b in np.transpose(np.triu_indices(4, 1))]
    np.testing.assert_allclose(warped_gaps(shapes, band), expected)


def test_the_number_of_groups_comes_from_the_events():
    assert groups([], "shape") == []
    assert groups(movements(["wave"]), "shape") == [[0]]
    assert groups(movements(["wave", "lift"]), "shape") == [[1], [0]]
    assert groups(movements(["wave"] * 9), "shape") == [list(range(9))]
    assert groups(movements(["lift", "wave", "wave", "lift", "wave"]), "shape") == [[1, 2, 4], [0, 3]]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_units_and_offsets_do_not_matter(scale):
    segments = [
        segment._replace(samples=(segment.samples + 500) * scale)
        for segment in movements(["wave", "lift"] * 2)
    ]
    assert groups(segments, "shape") == [[1, 3], [0, 2]]


def test_steady_signals_group_by_spectrum():
    noises = list(np.random.default_rng(0).normal(size=(4, RATE, 1)))
    segments = [Segment(part, RATE, 0, RATE) for part in np.split(hums([20, 70, 20, 70, 20]), 5) + noises]
    assert groups(segments, "spectrum") == [[5, 6, 7, 8], [0, 2, 4], [1, 3]]


def test_real_ventricular_beats_make_a_group_of_their_own():
    recording = streamscdt.read(data("beats/119.hea"), start=300, end=420)
    model = streamscdt.Model.create(None, preset="ecg", rate=recording.rate, channels=recording.channels)
    model.learn(recording)
    records = model._store.records()
    found = groups([record.segment for record in records], "beat")
    counts = [Counter(records[row].label for row in group) for group in found]
    assert [list(count) for count in counts[:2]] == [["N"], ["V"]]
    assert len(found[0]) + len(found[1]) > 0.95 * len(records)


@pytest.mark.parametrize("name", ["adxl335_05", "gesturelogs_07"])
def test_real_gestures_make_groups_of_one_kind(name):
    recording = streamscdt.read(data(f"gestures/{name}.csv"))
    model = streamscdt.Model.create(None, preset="motion", rate=recording.rate, channels=recording.channels)
    model.learn(recording, partial_labels=True)
    records = model._store.records()
    found = groups([record.segment for record in records], "shape")
    alike = sum(max(Counter(records[row].label for row in group).values()) for group in found)
    assert alike >= 0.9 * len(records)
    assert len(found) <= 2 * len(model.labels)


def test_real_muscle_poses_make_groups_of_one_kind():
    recording = streamscdt.read(data("emg_myo/p12345.hea"))
    model = streamscdt.Model.create(None, preset="emg", rate=recording.rate, channels=recording.channels)
    model.learn(recording, partial_labels=True)
    records = model._store.records()
    found = Insight(model).groups([record.segment for record in records])
    alike = sum(max(Counter(records[row].label for row in group).values()) for group in found)
    assert alike >= 0.9 * len(records) and len(found) <= 2 * len(model.labels)
