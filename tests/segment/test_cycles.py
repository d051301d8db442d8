import warnings
from itertools import pairwise

import numpy as np
import pytest

import streamscdt
from streamscdt import Model, Recording, StreamSCDTWarning, simulate
from streamscdt.errors import InputError
from streamscdt.segment.cycles.period import latest_period
from streamscdt.stages import Cycles
from tests.cli.hearts import call
from tests.helpers import data


def new(preset="reps", rate=50, channels=simulate.CHANNELS):
    return Model.create(None, preset, rate, channels)


def play(model, samples):
    stream = model.stream(on_notice=lambda _: None)
    return stream.push(samples) + stream.flush()


def walk(strides, seed=0):
    """Two steps a stride of about 1.1 s, which differ only in a little sway."""
    rng = np.random.default_rng(seed)
    edges = np.r_[0, rng.uniform(1.05, 1.15, strides).cumsum()]
    turns = 2 * np.pi * np.interp(np.arange(0, edges[-1], 0.02), edges, np.arange(strides + 1))
    swings = [0.05 * np.sin(turns), 0.15 * np.cos(2 * turns), 0.4 * np.sin(2 * turns)]
    return simulate.rest(len(turns) / 50, rng) + np.stack(swings, axis=1), edges


@pytest.mark.parametrize("seed", range(4))
def test_the_likeness_is_that_of_the_last_three_cycles(seed):
    rng = np.random.default_rng(seed)
    period = int(rng.integers(8, 40))
    cycle = np.sin(2 * np.pi * np.arange(period)[:, None] / period + rng.uniform(0, 6, 3))
    ticks = rng.normal(np.tile(cycle, (8, 1)), 0.2) + 5
    found = latest_period(ticks, range(5, period * 3 // 2), 20)
    last = ticks[-3 * found.ticks :]
    pairs = np.stack([last[found.ticks :], last[: -found.ticks]])
    pairs -= pairs.mean(axis=(0, 1))
    assert found.ticks == pytest.approx(period, abs=1)
    assert found.likeness == pytest.approx(2 * (pairs[0] * pairs[1]).sum() / np.square(pairs).sum())


@pytest.mark.parametrize("count", [3, 4, 10])
@pytest.mark.parametrize("seed", range(3))
def test_an_empty_model_finds_each_repetition(count, seed):
    recording, labels = simulate.repetitions(count=count, seed=seed)
    events = play(new(), recording.samples)
    assert len(events) == len(labels)
    assert all(start < event.anchor < end for event, (start, end, _) in zip(events, labels, strict=True))
    assert all(one.end < after.start for one, after in pairwise(events))


def test_later_repetitions_are_reported_within_half_of_one():
    recording, _ = simulate.repetitions(["squat"], count=10)
    assert max(event.emitted - event.end for event in play(new(), recording.samples)[5:]) < 1.4


def test_a_pause_within_a_set_loses_nothing():
    recording, labels = simulate.repetitions(["curl"], count=8)
    pause = simulate.rest(3, np.random.default_rng(0))
    assert len(play(new(), np.insert(recording.samples, round(labels[7].start * 50), pause, axis=0))) == 8


@pytest.mark.parametrize("channels", [1, 3, 6])
def test_a_still_sensor_repeats_nothing(channels):
    samples = np.random.default_rng(0).normal(1, 0.01, (50 * 600, channels))
    assert not play(new(channels=channels), samples)
    assert not play(new(channels=channels), np.full((2000, channels), 0.1))


@pytest.mark.parametrize("cycles_a_stride", [1, 2])
def test_the_examples_say_whether_strides_or_steps_are_meant(cycles_a_stride):
    model, (samples, edges) = new(), walk(20)
    cuts = np.interp(np.arange(5, 9, 1 / cycles_a_stride), np.arange(21), edges)
    labels = [(start, end, "walk") for start, end in pairwise(cuts)]
    model.learn(Recording(samples, 50, simulate.CHANNELS), labels, partial_labels=True)
    events = play(model, walk(100, seed=1)[0])
    assert sum(event.label == "walk" for event in events) == pytest.approx(100 * cycles_a_stride, abs=1)


def test_lifts_that_follow_each_other_with_no_rest_are_told_apart():
    model = new()
    model.learn(*simulate.repetitions(seed=1))
    recording, labels = simulate.repetitions(seed=2)
    samples = np.concatenate([recording.samples[round(a * 50) : round(b * 50)] for a, b, _ in labels])
    names = [event.label for event in play(model, samples)]
    assert [names.count(lift) for lift in model.labels] == pytest.approx([8, 8, 8], abs=1)


def test_a_label_over_a_whole_set_names_each_repetition():
    model, (recording, labels) = new(), simulate.repetitions(["squat"])
    model.learn(recording, [(labels[0].start, labels[-1].end, "squat")])
    assert len(model.examples("squat")) == 8


def test_the_commands_say_how_many_were_found_and_list_the_sets(tmp_path):
    for name, lifts in {"one": ["squat"], "two": ["squat", "squat"]}.items():
        samples = simulate.repetitions(lifts, count=7, seed=len(lifts))[0].samples
        rows = np.c_[np.arange(len(samples)) / 50, samples]
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header="time,x,y,z", comments="")
    done = call("learn", tmp_path / "m.scdt", tmp_path / "one.csv", "--preset", "reps", "--label", "squat")
    assert "Found 7 repetitions. Stored 7 examples (squat 7)." in done.stdout + done.stderr
    done = call("replay", tmp_path / "m.scdt", tmp_path / "two.csv", "--summary")
    rows = [line.split() for line in (done.stdout + done.stderr).splitlines()]
    assert [row[0] for row in rows if row[-2:] == ["7", "squat"]] == ["1", "2"]


@pytest.mark.parametrize("preset", ["motion", "gesture"])
def test_other_presets_warn_of_a_set_that_is_taught_as_one_event(preset):
    recording, labels = simulate.repetitions(["curl"], count=4)
    with pytest.warns(StreamSCDTWarning, match=r"looks like about [34] repetitions.*reps preset"):
        new(preset).learn(recording, [(labels[0].start, labels[-1].end, "curl")], partial_labels=True)
    with pytest.warns(StreamSCDTWarning, match=r"looks like about [34] repetitions"):
        new(preset).add(recording.samples[round(labels[0].start * 50) : round(labels[-1].end * 50)], "curl")
    with pytest.warns(StreamSCDTWarning, match="repetitions"):
        new(preset).learn(simulate.repetitions(["press"], count=10)[0], label="press")
    with warnings.catch_warnings(action="error"):
        new(preset).learn(*simulate.gestures())


def test_a_set_in_which_no_burst_is_found_points_to_reps():
    samples, _ = walk(12)
    with pytest.raises(InputError, match=r"No event was found.*repetitions with no rest.*reps preset"):
        new("motion").learn(Recording(samples, 25, simulate.CHANNELS), label="walk")


def test_a_real_set_teaches_the_next():
    model = new(rate=25, channels=["ax", "ay", "az", "gx", "gy", "gz"])
    for lift, name in {"row": "A_row_1_heavy", "bench": "A_bench_1_heavy"}.items():
        assert len(model.learn(streamscdt.read(data(f"barbell/{name}.csv")), label=lift)) == 5
    events = play(model, streamscdt.read(data("barbell/A_bench_3_heavy.csv")).samples)
    assert [event.label for event in events] == ["bench"] * 5


def test_bad_arguments_and_rates_are_refused():
    with pytest.raises(InputError, match="must be from 4 to 100 times"):
        Cycles(longest=1)
    with pytest.raises(InputError, match="at least 10 Hz"):
        new(rate=5)


def test_getting_into_position_is_no_repetition():
    """These curls pause longest at the top, where cutting them would give one cycle too many."""
    model, folder = new(rate=25, channels=["ax", "ay", "az", "gx", "gy", "gz"]), data("trials/gym")
    model.learn(streamscdt.read(folder / "PREC_2024-11-24_08-16-33.csv"), partial_labels=True)
    events = play(model, streamscdt.read(folder / "PREC_2024-11-24_08-22-36.csv").samples)
    assert sum(event.label == "PREC" and event.confidence > 0.7 for event in events) == 14
