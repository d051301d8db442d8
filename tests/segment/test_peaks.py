import json

import numpy as np
import pytest

import streamscdt
from streamscdt import Model, Preset, Recording
from streamscdt.errors import InputError
from streamscdt.segment.peaks.detect import remember
from streamscdt.stages import BandPass, Envelope, Peaks
from tests.cli.hearts import call
from tests.helpers import data

RATE = 50
TIME = np.arange(120 * RATE) / RATE


def play(preset, samples, rate=RATE, notices=None):
    samples = np.reshape(samples, (len(samples), -1))
    is_model = isinstance(preset, Model)
    model = preset if is_model else Model.create(None, preset, rate, samples.shape[1])
    stream = model.stream(on_notice=([] if notices is None else notices).append)
    return stream.push(samples) + stream.flush()


def anchors(*arguments, **options):
    return np.array([event.anchor for event in play(*arguments, **options)])


def noise(deviation, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, len(TIME))


def bumps(times, width, heights=1.0):
    return (np.exp(-0.5 * ((TIME[:, None] - times) / width) ** 2) * heights).sum(axis=1)


def pulses(times, heights=1.0, width=0.06):
    """A quick rise and a slow fall, with a second wave."""
    return bumps(times, width, heights) + 0.45 * bumps(times + 3 * width, 2 * width, heights)


def assert_one_each(found, times, tolerance, since=0.0):
    times = times[(times > since) & (times < TIME[-1] - 3)]
    found = found[(found > times[0] - tolerance) & (found < times[-1] + tolerance)]
    assert found == pytest.approx(times, abs=tolerance)


def test_the_running_median_is_that_of_the_last_values():
    values, recent, ranked = np.random.default_rng(0).integers(0, 9, 300) / 2, np.zeros(16), np.zeros(16)
    for seen, value in enumerate(values):
        last = np.sort(values[max(0, seen - 15) : seen + 1])
        assert remember(recent, ranked, seen, value) == last[len(last) // 2]


@pytest.mark.parametrize("hertz", [0.2, 1, 3])
@pytest.mark.parametrize(("direction", "turn"), [("up", 0.25), ("down", 0.75)])
def test_with_no_arguments_it_marks_the_tops_of_a_wave(hertz, direction, turn):
    found = anchors(
        Preset(segment=Peaks(direction=direction)), np.sin(2 * np.pi * hertz * TIME) + noise(0.02)
    )
    assert_one_each(found, (np.arange(400) + turn) / hertz, 0.05 / hertz, since=1 / hertz)


@pytest.mark.parametrize("seed", range(3))
def test_spikes_with_no_rhythm_are_each_found(seed):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.choice(np.arange(1, 115, 0.7), 40, replace=False))
    found = anchors(
        Preset(segment=Peaks()), bumps(times, 0.08, rng.uniform(0.7, 1.3, 40)) + noise(0.01, seed)
    )
    assert_one_each(found, times, 0.03)


def test_a_least_height_keeps_filtered_noise_out():
    times = np.array([30.0, 31.0, 75.0])
    samples = noise(0.1) + bumps(times, 0.1) * np.sin(2 * np.pi * 12 * TIME)
    preset = Preset(condition=[BandPass(8, 16), Envelope(0.1)], segment=Peaks(height=0.2))
    assert anchors(preset, samples) == pytest.approx(times + 0.1, abs=0.06)


@pytest.mark.parametrize("start", [0.5, 20.5])
def test_it_follows_the_channel_that_varies(start):
    times = np.arange(start, 120, 0.8)
    found = anchors("pulse", np.stack([np.full(len(TIME), 900.0), pulses(times).round(4)], axis=1))
    assert_one_each(found, times - 0.06, 0.03)


@pytest.mark.parametrize("preset", ["pulse", "breath", Preset(segment=Peaks())])
@pytest.mark.parametrize("rate", [10, 125])
def test_noise_has_no_peaks(preset, rate):
    assert not play(preset, np.random.default_rng(rate).normal(size=600 * rate), rate)


@pytest.mark.parametrize("a_minute", [32, 70, 130, 210])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-3e4, 2e6), (1e-9, 0)])
def test_pulses_at_any_rate_scale_or_sign_on_a_wandering_baseline(a_minute, gain, offset):
    times, width = np.arange(0.5, 120, 60 / a_minute), min(0.06, 5.5 / a_minute)
    samples = pulses(times, width=width) + 0.3 * np.sin(1.5 * TIME) + noise(0.01)
    assert_one_each(anchors("pulse", offset + gain * samples), times - width, 0.07, since=15)


def test_an_irregular_pulse_is_found_and_reported_promptly():
    rng = np.random.default_rng(1)
    times = rng.uniform(0.5, 1.2, 140).cumsum()
    events = play("pulse", pulses(times, rng.uniform(0.85, 1.15, 140)) + noise(0.01))
    assert_one_each(np.array([event.anchor for event in events]), times - 0.06, 0.04)
    assert max(event.emitted - event.anchor for event in events[5:]) < 0.7


@pytest.mark.parametrize("gain", [0.01, 100])
def test_it_recovers_when_the_gain_changes(gain):
    times = np.arange(0.5, 120, 0.8)
    found = anchors("pulse", (pulses(times) + noise(0.01)) * np.where(TIME < 40, 1, gain))
    assert_one_each(found, times - 0.06, 0.04, since=55)


@pytest.mark.parametrize("a_minute", [4, 15, 50])
def test_breaths_that_are_clipped_at_both_ends_are_no_flat_signal(a_minute):
    counts = np.clip(512 - 900 * np.cos(2 * np.pi * a_minute / 60 * TIME) + noise(2), 0, 1023).round()
    found = anchors("breath", counts, notices=(notices := []))
    assert_one_each(found, (np.arange(120) + 0.5) * 60 / a_minute, 0.3)
    assert not notices


def test_the_heart_s_ripple_in_a_pause_is_no_breath():
    breathing = (TIME < 48) | (TIME > 88)
    samples = (1 - np.cos(2 * np.pi * TIME / 4)) * breathing + 0.1 * np.sin(2 * np.pi * 1.1 * TIME)
    assert_one_each(anchors("breath", samples + noise(0.01)), np.r_[2:48:4, 90:120:4], 0.3)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-500, 4000)])
def test_small_and_early_pulses_are_named_at_another_gain_and_sign(gain, offset):
    def recording(seed):
        rng, names = np.random.default_rng(seed), np.resize(["usual"] * 3 + ["small", "usual", "early"], 130)
        times = (np.where(names == "early", 0.62, 0.9) * rng.uniform(0.97, 1.03, 130)).cumsum()
        heights = np.where(names == "small", 0.55, 1) * rng.uniform(0.95, 1.05, 130)
        return pulses(times, heights, 0.04) + noise(0.005, seed), times, names

    model, (samples, times, names) = Model.create(None, "pulse", RATE, 1), recording(0)
    model.learn(Recording(samples, RATE, model.channels), list(zip(times, names.tolist(), strict=True))[:40])
    samples, times, names = recording(1)
    events = play(model, offset + gain * samples, notices=(notices := []))[20:-1]
    assert [event.label for event in events] == [names[np.abs(times - one.anchor).argmin()] for one in events]
    assert len(events) > 100 and not notices


def test_deep_and_shallow_breaths_can_be_taught_a_recording_each():
    model, depths = Model.create(None, "breath", RATE, 1), {"deep": 1.0, "shallow": 0.4}
    for name, depth in depths.items():
        samples = depth * np.sin(1.5 * TIME) + noise(0.01)
        model.learn(Recording(samples, RATE, model.channels, name=name), label=name)
    for name, depth in depths.items():
        assert {
            one.label for one in play(model, 3 + 1.1 * depth * np.sin(1.45 * TIME) + noise(0.01))[1:-1]
        } == {name}


def test_pulses_that_are_cut_out_can_be_taught():
    model, times = Model.create(None, "pulse", RATE, 1), np.arange(0.5, 120, 1.0)
    for name, width in {"narrow": 0.04, "wide": 0.08}.items():
        model.add(-pulses(times, width=width)[65:95], name)
    assert {event.nearest for event in play(model, -pulses(times, width=0.08))[10:-1]} == {"wide"}
    assert {event.nearest for event in play(model, -pulses(times, width=0.04))[10:-1]} == {"narrow"}


def test_the_summary_gives_the_heart_rate(tmp_path):
    rows = np.stack([TIME, pulses(np.arange(0.5, 120, 60 / 72)) + noise(0.01)], axis=1)
    np.savetxt(tmp_path / "finger.csv", rows, delimiter=",", header="time,ppg", comments="")
    Model.create(tmp_path / "m.scdt", "pulse", RATE, ["ppg"]).close()
    done = call("replay", tmp_path / "m.scdt", tmp_path / "finger.csv", "--summary")
    assert "Heart rate 72.0 a minute" in " ".join((done.stdout + done.stderr).split())


@pytest.mark.parametrize(
    ("preset", "folder", "tolerance"), [("pulse", "pulses", 0.15), ("breath", "breaths", 0.75)]
)
def test_a_patient_s_cycles_match_the_reference(preset, folder, tolerance):
    path = data(f"{folder}/bidmc42.hea")
    marks = np.loadtxt(path.with_suffix(".labels.csv"), delimiter=",", skiprows=1, usecols=0)
    found = anchors(preset, streamscdt.read(path).samples, 125)
    assert len(found) == pytest.approx(len(marks), rel=0.02)
    assert np.mean(np.abs(marks[:, None] - found).min(axis=1) < tolerance) > 0.98


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"shortest": 0}, "shortest must be a number above 0"),
        ({"shortest": 6}, "longest .10 s. must be from 2"),
        ({"direction": "left"}, "choose from up, down, either"),
        ({"mark": 1}, "choose from top, rise"),
        ({"height": -1}, "height must be a number above 0"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Peaks(**arguments)


def test_a_rate_that_is_too_low_is_refused():
    with pytest.raises(InputError, match="at least 8 Hz"):
        Model.create(None, "pulse", 5, 1)


@pytest.mark.parametrize("a_minute", [45, 60, 100])
def test_the_rebound_of_an_ac_coupled_sensor_is_no_pulse(a_minute):
    times = np.arange(0.5, 120, 60 / a_minute)
    samples = bumps(times, 0.05) + bumps(times + 0.07, 0.07, 0.6) - bumps(times + 0.27, 0.1, 0.5)
    samples += bumps(times + 0.4, 0.06, 0.6)
    assert len(anchors("pulse", samples + noise(0.005))) == pytest.approx(len(times), abs=1)


@pytest.mark.parametrize("name", ["pulse_sensor.csv", "pulse_ac_coupled.csv"])
def test_a_reported_hobby_sensor_is_counted_once(name):
    right = json.loads(data("field_reports/expected.json").read_text())[name]["right"]
    found = anchors("pulse", np.loadtxt(data(f"field_reports/{name}"), skiprows=1), right["rate"])
    assert len(found) == pytest.approx(right["events"], abs=right.get("events_tolerance", 0))


@pytest.mark.parametrize(
    ("preset", "period", "phase"),
    [("breath", 4, 0.0), ("breath", 4, 0.25), ("breath", 4, 0.5), ("breath", 4, 0.8), ("pulse", 1, 0.05)],
)
def test_labels_teach_where_in_the_cycle_the_anchor_lies(tmp_path, preset, period, phase):
    """The tops are at phase 0, and broader than the troughs, as in a capnogram."""
    samples = -np.exp(-1.5 * np.cos(2 * np.pi * TIME / period))
    times = (np.arange(2, 120 / period) + phase) * period
    with Model.create(tmp_path / "m.scdt", preset, RATE, 1) as model:
        lesson = Recording(samples + noise(0.005), RATE, model.channels)
        model.learn(lesson, [(time, "usual") for time in times[:12]])
    with Model.open(model.path) as model:
        events = play(model, samples + noise(0.005, seed=1))
    assert_one_each(np.array([event.anchor for event in events]), times, 0.03 * period)
    assert {event.label for event in events[4:-1]} == {"usual"}
