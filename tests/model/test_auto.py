import pickle
import re
from itertools import groupby

import numpy as np
import pytest

from streamscdt import Model, Recording, simulate
from streamscdt.common.labels import Label
from streamscdt.errors import InputError, StreamSCDTWarning
from streamscdt.matching import match
from streamscdt.model.auto.band import band_preset
from streamscdt.model.auto.choice import choose
from streamscdt.model.auto.form import spans_of
from streamscdt.model.auto.takes import LabelledTake, excerpts

SIGNALS = {
    "motion": simulate.gestures,
    "reps": simulate.repetitions,
    "ecg": simulate.heartbeats,
    "sound": simulate.sounds,
    "vibration": simulate.motor,
}


def unnamed(recording):
    return Recording(recording.samples, recording.rate)


def chosen(*lessons):
    return choose(lessons, "default", pick_channels=True)


@pytest.mark.parametrize("preset", SIGNALS)
def test_each_simulated_sensor_gets_its_preset_without_a_channel_name(preset):
    recording, labels = SIGNALS[preset]()
    choice = chosen(LabelledTake.of(unnamed(recording), labels, False))
    assert (choice.preset.name, choice.doubtful) == (preset, False)
    judged, right, *_ = choice.results[preset]
    assert re.match(rf"Cross-validation on {judged} of your \w+: {right} were", choice.lines()[1])


@pytest.mark.parametrize(
    ("preset", "recording"),
    [
        ("motion", simulate.gestures(["wave"] * 4)[0]),
        ("reps", simulate.repetitions(["squat"])[0]),
        ("ecg", simulate.heartbeats()[0]),
        ("sound", simulate.sounds(["clap"] * 4)[0]),
        ("vibration", simulate.motor(["healthy"])[0]),
    ],
)
def test_without_labels_the_signal_decides(preset, recording):
    choice = chosen(LabelledTake(unnamed(recording)))
    assert (choice.preset.name, choice.results) == (preset, {})
    assert "too little to test it" in choice.lines()[1]


def test_the_score_overrules_the_likeliest_preset():
    lessons = []
    for turns in range(3):
        recording, labels = simulate.gestures(seed=turns)
        held_otherwise = Recording(np.roll(recording.samples, turns, axis=1), recording.rate, "x,y,z")
        lessons.append(LabelledTake.of(held_otherwise, labels, False))
    choice = chosen(*lessons)
    assert choice.preset.name == "gesture"
    assert choice.results["gesture"].f1 > choice.results["motion"].f1 + 0.2


def test_labels_that_mean_nothing_point_to_recipes():
    recording, labels = simulate.gestures(simulate.GESTURES * 6)
    names = np.random.default_rng(0).permutation(list("abcdef") * 3)
    choice = chosen(
        LabelledTake.of(
            recording, [Label(a, b, c) for (a, b, _), c in zip(labels, names, strict=True)], False
        )
    )
    assert choice.doubtful
    assert "That is weak" in choice.lines()[2]
    assert "write a recipe" in choice.lines()[2]


def test_cut_examples_are_judged_as_they_are():
    recording, labels = simulate.gestures()
    choice = chosen(*(LabelledTake.cut(recording.part(start, end), name) for start, end, name in labels))
    assert (choice.preset.name, choice.results["motion"].judged, choice.doubtful) == ("motion", 12, False)


def test_a_day_of_labels_is_tried_on_minutes_of_it_with_its_rare_class():
    labels = [Label(time, time, "V" if time in (5000, 60000) else "N") for time in range(1, 86400)]
    (parts,) = excerpts([LabelledTake.of(Recording(np.zeros(86400 * 10), 10), labels, False)])
    assert sum(part.recording.duration for part in parts) < 600
    assert [label.start for part in parts for label in part.named if label.name == "V"] == [5000, 60000]


def test_the_first_learn_chooses_for_every_holder_of_the_model(tmp_path):
    recording, labels = simulate.motor()
    with (
        Model.create(tmp_path / "m.scdt", "auto", recording.rate, 1) as model,
        Model.open(model.path) as other,
    ):
        assert (other.preset, pickle.loads(pickle.dumps(model)).preset) == ("auto", "auto")
        model.learn(unnamed(recording), iter(labels))
        assert (other.preset, other.recipe.name, len(other.labels)) == ("vibration", "vibration", 3)
    assert model.preset == "vibration"


def test_a_first_call_that_fails_leaves_the_choice_open():
    model = Model.create(None, "auto", 50, ["x", "y", "z"])
    with pytest.raises(InputError, match="No event was found"):
        model.learn(Recording(np.zeros((500, 3)), 50), label="wave")
    assert model.preset == "auto"


@pytest.mark.parametrize(
    ("rate", "channels", "preset"),
    [
        (50, 3, "motion"),
        (360, ["MLII"], "ecg"),
        (200, 8, "emg"),
        (44100, 1, "sound"),
        (4000, ["ax"], "vibration"),
    ],
)
def test_an_empty_stream_goes_by_rate_and_names_and_says_so(rate, channels, preset):
    model = Model.create(None, "auto", rate, channels)
    with pytest.warns(
        StreamSCDTWarning, match=f"Chose the preset {preset}.*a guess from the rate and the channels alone"
    ):
        model.stream()
    assert model.preset == preset


def test_a_first_example_decides_by_its_signal():
    recording, _ = simulate.motor(["healthy"], seconds=3)
    model = Model.create(None, "auto", recording.rate, 1)
    with pytest.warns(StreamSCDTWarning, match="do not swell and fade"):
        model.add(recording.samples, "healthy")
    assert (model.preset, len(model)) == ("vibration", 1)


def uneven_waves(rate, seconds_each):
    """A minute of simulated waves with pauses, no two of the same length."""
    lengths = np.random.default_rng(0).uniform(0.6, 1.4, round(60 / seconds_each)) * seconds_each
    turns = np.concatenate([np.linspace(0, np.pi, round(length * rate)) for length in lengths])
    return np.sin(turns) ** 4


@pytest.mark.parametrize(
    ("preset", "rate", "seconds_each"), [("breath", 10, 5), ("breath", 500, 5), ("pulse", 25, 0.8)]
)
def test_an_unnamed_uneven_wave_is_told_by_its_pace(preset, rate, seconds_each):
    assert chosen(LabelledTake(Recording(uneven_waves(rate, seconds_each), rate))).preset.name == preset


@pytest.mark.parametrize(("preset", "seconds_each"), [("activity", 1.0), ("reps", 2.5)])
def test_quick_cycles_with_no_labels_are_a_gait_and_slow_ones_a_set(preset, seconds_each):
    turns = 2 * np.pi * np.arange(1500)[:, None] / 50 / seconds_each
    samples = np.random.default_rng(0).normal(np.sin(turns + np.arange(3)), 0.05)
    assert chosen(LabelledTake(Recording(samples, 50, ["x", "y", "z"]))).preset.name == preset


def test_one_muscle_is_no_heart():
    strength = np.tile(np.repeat([1, 10, 1], 2000), 8)
    assert (
        chosen(LabelledTake(Recording(np.random.default_rng(0).normal(0, strength), 1000))).preset.name
        == "emg"
    )


def at_rate(recording, labels, rate):
    """The same samples and labels, from a sensor that is faster or slower and has no channel names."""
    slower = recording.rate / rate
    stretched = [Label(start * slower, end * slower, name) for start, end, name in labels]
    return LabelledTake.of(Recording(recording.samples, rate), stretched, False)


@pytest.mark.parametrize("rate", [1 / 60, 1, 20_000])
def test_shaped_events_get_motion_whether_they_take_milliseconds_or_hours(rate):
    choice = chosen(at_rate(*simulate.gestures(), rate))
    assert (choice.preset.name, choice.doubtful) == ("motion", False)


@pytest.mark.parametrize("rate", [1 / 60, 1, 50])
def test_states_that_cover_the_recording_get_activity_at_any_rate(rate):
    lengths, rng = [300, 900, 150, 400, 1200, 200, 250, 700], np.random.default_rng(0)
    samples = np.concatenate([rng.normal(at % 2, 0.2 + at % 2, (rows, 3)) for at, rows in enumerate(lengths)])
    edges = np.cumsum([0, *lengths])
    labels = [Label(edges[at], edges[at + 1], "ab"[at % 2]) for at in range(len(lengths))]
    choice = chosen(at_rate(Recording(samples, 1), labels, rate))
    assert (choice.preset.name, choice.doubtful) == ("activity", False)


def test_a_label_on_each_whole_set_gets_reps():
    recording, labels = simulate.repetitions()
    sets = [list(own) for _, own in groupby(labels, key=lambda label: label.name)]
    whole = [Label(own[0].start, own[-1].end, own[0].name) for own in sets]
    assert chosen(LabelledTake.of(recording, whole, False)).preset.name == "reps"


def spindles(seed, amplitude=0.6):
    """Five minutes of simulated EEG, whose slow waves hide bursts of 12 to 14 Hz."""
    rng, time = np.random.default_rng(seed), np.arange(60_000) / 200
    hertz = np.maximum(np.fft.rfftfreq(len(time), 1 / 200), 0.7)
    samples = np.fft.irfft(np.fft.rfft(rng.normal(size=len(time))) / hertz)
    samples /= samples.std()
    starts = np.arange(5, 285, 14) + rng.uniform(0, 9, 20)
    labels = [Label(start, start + rng.uniform(0.6, 1.6), "spindle") for start in starts]
    for start, end, _ in labels:
        swell = np.sin(np.pi * np.clip((time - start) / (end - start), 0, 1))
        samples += amplitude * swell * np.sin(2 * np.pi * rng.uniform(12, 14) * time)
    return Recording(samples, 200, ["C3"]), labels


def test_events_that_live_in_one_band_get_a_recipe_that_the_model_keeps(tmp_path):
    with Model.create(tmp_path / "m.scdt", "auto", 200, ["C3"]) as model:
        model.learn(*spindles(0))
    recording, labels = spindles(1)
    with Model.open(tmp_path / "m.scdt") as model:
        band = model.recipe.condition[0]
        assert model.preset == "band"
        assert 10 < band.low < 12.5 < 13.5 < band.high < 16
        named = [event for event in model.events(recording) if event.label]
    found = sum(all(pair) for pair in match(labels, named, partial=False))
    assert 2 * found / (len(labels) + len(named)) > 0.85


@pytest.mark.parametrize("count", [4, 20])
def test_labels_on_plain_noise_get_no_band(count):
    for seed in range(10):
        recording, labels = spindles(seed, amplitude=0)
        assert band_preset(spans_of([LabelledTake.of(recording, labels[:count], True)]), 200) is None


@pytest.mark.parametrize("value", [0.0, np.nan])
@pytest.mark.parametrize("length", [0, 0.01, 2])
def test_labels_on_a_dead_signal_still_get_a_choice(value, length):
    labels = [Label(time, time + length, "ab"[time % 2]) for time in range(3, 50, 5)]
    assert chosen(LabelledTake.of(Recording(np.full((3000, 3), value), 50), labels, False)).doubtful
