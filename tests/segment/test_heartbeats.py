"""What the beat detector makes of noise, of other signals and of fast hearts. The signals are simulated."""

import numpy as np
import pytest
from scipy.signal import lfilter

import streamscdt
from streamscdt import simulate
from streamscdt.event import segment_of
from streamscdt.stages import Heartbeats

RATE = 250


def heart(names="N" * 80, seed=0):
    recording, labels = simulate.heartbeats(names, seed=seed)
    return recording.samples[:, 0].copy(), np.array([label.start for label in labels])


def play(samples, rate=RATE, preset="ecg", size=None):
    notices = []
    stream = streamscdt.Model.create(None, preset, rate, 1).stream(on_notice=notices.append)
    size = size or len(samples)
    events = [event for at in range(0, len(samples), size) for event in stream.push(samples[at : at + size])]
    return events + stream.flush(), notices, stream


def anchors(events):
    return np.array([event.anchor for event in events])


def with_noise(start, end):
    samples, times = heart("N" * 150)
    samples[start * RATE : end * RATE] += np.random.default_rng(0).normal(0, 1.0, (end - start) * RATE)
    return samples, times


@pytest.mark.parametrize("memory", [0.0, 0.9, 1.0], ids=["white", "red", "brown"])
@pytest.mark.parametrize("rate", [128, 360])
def test_pure_noise_gives_one_notice_and_soon_no_beats(memory, rate):
    noise = lfilter([1], [1, -memory], np.random.default_rng(rate).normal(size=1800 * rate))
    events, notices, _ = play(noise, rate)
    assert [event.anchor for event in events if event.anchor > 10] == []
    assert len(notices) == 1 and "does not look like an ECG" in notices[0]


def test_a_pulse_wave_is_no_ecg():
    wave = np.exp(2 * np.sin(2 * np.pi * 1.2 * np.arange(30 * RATE) / RATE))
    (notice,) = play(wave)[1]
    assert "does not look like an ECG" in notice


@pytest.mark.parametrize("seed", range(6))
def test_a_clean_heart_gives_its_beats_and_no_notice(seed):
    samples, times = heart("NNNNVNNNS" * 8 + "NV" * 20 + "NVVVN", seed)
    events, notices, stream = play(samples)
    assert anchors(events) == pytest.approx(times, abs=0.02)
    assert (notices, stream.poor_stretches, stream.poor_seconds) == ([], 0, 0)


def test_a_poor_stretch_is_told_and_counted_in_any_chunks():
    samples, _ = with_noise(30, 70)
    events, notices, stream = play(samples)
    assert ["too poor" in notices[0], "clear" in notices[1], len(notices)] == [True, True, 2]
    assert stream.poor_stretches == 1 and 35 < stream.poor_seconds < 70
    assert play(samples, size=37)[:2] == (events, notices)


def test_evaluate_counts_poor_stretches():
    model = streamscdt.Model.create(None, "ecg", RATE, 1)
    model.learn(*simulate.heartbeats(seed=1))
    samples, times = with_noise(30, 70)
    with pytest.warns(streamscdt.StreamSCDTWarning, match="too poor|clear"):
        result = streamscdt.evaluate(model, streamscdt.Recording(samples, RATE), [(t, "N") for t in times])
    assert result.poor_stretches == 1 and 35 < result.poor_seconds < 70
    assert "Poor signal:  1 stretch" in repr(result)


def test_early_beats_are_unknown_to_a_model_of_normal_ones():
    model, names = streamscdt.Model.create(None, "ecg", RATE, 1), "NNNNNNVNNNNS" * 5
    model.learn(*simulate.heartbeats("N" * 20))
    stream = model.stream()
    events = stream.push(heart(names, seed=1)[0]) + stream.flush()
    assert [event.label for event in events] == ["N" if name == "N" else None for name in names]


def test_an_escape_beat_after_a_long_pause_is_reported():
    (before, _), (escape, (time,)) = heart("N" * 20), heart("V")
    pause = np.random.default_rng(0).normal(before[-1], 0.01, 12 * RATE)
    last = play(np.r_[before, pause, escape - escape[0] + before[-1]])[0][-1]
    assert last.anchor == pytest.approx(len(before) / RATE + 12 + time, abs=0.03)


@pytest.mark.parametrize("per_minute", [320, 500, 800])
def test_a_fast_heart_is_told_of_by_default_and_found_on_request(per_minute):
    samples, times = heart("N" * 150)
    speed = per_minute * np.diff(times).mean() / 60
    assert ["too fast" in notice for notice in play(samples, RATE * speed)[1]] == [True]
    events, notices, _ = play(samples, RATE * speed, streamscdt.Preset(segment=Heartbeats(fastest=900)))
    assert anchors(events) == pytest.approx(times / speed, abs=0.005)
    assert notices == []


def test_a_fast_hearts_beats_are_named_after_a_reopening(tmp_path):
    names, speed = "NNNNNVNNNNNS" * 8, 6
    (lesson, times), (test, _) = heart(names), heart(names, seed=1)
    preset = streamscdt.Preset(segment=Heartbeats(fastest=800))
    with streamscdt.Model.create(tmp_path / "mouse.scdt", preset, RATE * speed, 1) as model:
        model.learn(streamscdt.Recording(lesson, RATE * speed), list(zip(times / speed, names, strict=True)))
    with streamscdt.Model.open(model.path) as model:
        stream = model.stream()
        assert [event.label for event in stream.push(test) + stream.flush()] == list(names)


@pytest.mark.parametrize("fastest", [100, 5000, "800", True, float("nan")])
def test_an_impossible_fastest_is_refused(fastest):
    with pytest.raises(streamscdt.StreamSCDTError, match="fastest"):
        Heartbeats(fastest)


def test_a_fast_heart_needs_a_higher_rate():
    with pytest.raises(streamscdt.StreamSCDTError, match="178 Hz"):
        streamscdt.Model.create(None, streamscdt.Preset(segment=Heartbeats(800)), 128, 1)


def test_the_usual_beat_of_a_bigeminy_is_the_one_on_time():
    events = play(heart("VN" * 40)[0])[0][40:]
    unlikeness = np.array(
        [segment_of(event).context[Heartbeats.measures.index("unlikeness")] for event in events]
    )
    assert unlikeness[::2].min() > 0.5 > 0.15 > unlikeness[1::2].max()
