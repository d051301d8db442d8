import json
from itertools import pairwise

import numpy as np
import pytest
from scipy.io import wavfile
from scipy.signal import resample_poly

import streamscdt
from streamscdt import Model, Recording, StreamSCDTError, simulate
from streamscdt.sources.labels import read_labels
from streamscdt.sources.live.columns import Request
from tests.cli.hearts import call
from tests.helpers import data

RATE = 16000
NAMES = ["knock", "clap", "whistle"]


def room(seed, rate=RATE, names=NAMES):
    recording, labels = simulate.sounds(names, seed=seed)
    return resample_poly(recording.samples, rate, RATE), labels


def taught(rate=RATE, channels=1):
    samples, labels = room(1, rate, NAMES * 2)
    model = Model.create(None, "sound", rate, channels)
    model.learn(Recording(samples, rate), labels)
    return model


def labels_of(model, samples, rate=None):
    stream = model.stream(rate)
    return [event.label for event in stream.push(samples) + stream.flush()]


@pytest.mark.parametrize(("taught_at", "heard_at"), [(44100, 16000), (8000, 48000), (22050, 8000)])
def test_a_model_serves_another_rate(taught_at, heard_at):
    assert labels_of(taught(taught_at), room(2, heard_at)[0], heard_at) == NAMES


@pytest.mark.parametrize("gain", [1e-4, 32768])
def test_loudness_changes_no_confidence(gain):
    model, samples = taught(), room(2)[0]
    usual, scaled = ([e.confidence for e in model.stream().push(samples * one)] for one in (1, gain))
    assert len(usual) == 3 and scaled == pytest.approx(usual, abs=1e-3)


def test_steady_noise_and_a_loud_hum_are_no_events():
    samples = room(2)[0]
    hum = 0.3 * np.sin(2 * np.pi * 120 * np.arange(len(samples))[:, None] / RATE)
    assert labels_of(taught(), np.random.default_rng(0).normal(samples + hum, 0.02)) == NAMES


def test_a_fan_that_starts_is_one_unknown_event():
    samples = np.r_[np.zeros((12 * RATE, 1)), room(2)[0]]
    noise = np.where(np.arange(len(samples)) < 2 * RATE, 0.002, 0.02)[:, None]
    assert labels_of(taught(), np.random.default_rng(0).normal(samples, noise)) == [None, *NAMES]


def test_the_zeros_of_a_noise_gate_are_silence():
    samples, notices = room(2)[0], []
    events = taught().stream(on_notice=notices.append).push(np.where(np.abs(samples) < 0.012, 0, samples))
    assert [event.label for event in events] == NAMES and not notices


@pytest.mark.parametrize("slack", [0, 0.4])
def test_clips_teach_whether_tight_or_loose(slack):
    (samples, labels), model = room(1), Model.create(None, "sound", RATE, 1)
    for start, end, name in labels[:2]:
        model.add(samples[round((start - slack) * RATE) : round((end + slack) * RATE)], name)
    assert labels_of(model, room(2)[0]) == ["knock", "clap", None]


def test_a_silent_clip_is_refused():
    with pytest.raises(StreamSCDTError, match="silent"):
        Model.create(None, "sound", RATE, 1).add(np.zeros(RATE), "hush")


@pytest.mark.parametrize("seconds", [0.5, 3, 12])
@pytest.mark.parametrize("is_taught", [False, True])
def test_no_sound_is_lost_after_digital_silence(seconds, is_taught):
    model = taught() if is_taught else Model.create(None, "sound", RATE, 1)
    samples = np.r_[np.zeros((round(seconds * RATE), 1)), room(2)[0]]
    assert labels_of(model, samples) == (NAMES if is_taught else [None] * 3)


def test_words_are_found_under_automatic_gain():
    recording = streamscdt.read(data("field_reports") / "auto_gain.flac")
    spans = json.loads((data("field_reports") / "expected.json").read_text())["auto_gain.flac"]["right"][
        "spans"
    ]
    events = list(Model.create(None, "sound", recording.rate, 1).events(recording))
    np.testing.assert_allclose([(event.start, event.end) for event in events], spans, atol=0.15)


def test_moments_at_the_onsets_put_the_anchors_there():
    (samples, labels), model = room(1, names=NAMES * 2), Model.create(None, "sound", RATE, 1)
    model.learn(Recording(samples, RATE), [(start, name) for start, _, name in labels])
    later, truth = room(2)
    events = list(model.events(Recording(later, RATE)))
    assert [event.label for event in events] == NAMES
    assert [event.anchor for event in events] == pytest.approx([label.start for label in truth], abs=0.04)


def test_mono_and_stereo_samples_stand_for_each_other():
    samples = room(2)[0]
    assert labels_of(taught(channels=2), samples[:, 0]) == NAMES
    assert labels_of(taught(), samples * [0, 1]) == NAMES


def test_a_live_mono_source_serves_a_stereo_model():
    request = Request()
    request.adopt(RATE, ["ch0", "ch1"], "sound")
    assert request.choose(["ch0"]) == ([0, 0], ["ch0", "ch1"])


@pytest.mark.parametrize(("first", "second"), [([0, 1], [1]), ([1], [0, 1])])
def test_mono_and_stereo_files_stand_for_each_other(first, second, tmp_path):
    for name, seed, rate, gains in (("a", 1, 44100, first), ("b", 2, 16000, second)):
        samples, labels = room(seed, rate)
        wavfile.write(tmp_path / f"{name}.wav", rate, (samples * gains * 20000).astype(np.int16))
        rows = "".join(f"{start},{end},{label}\n" for start, end, label in labels)
        (tmp_path / f"{name}.labels.csv").write_text("start,end,label\n" + rows)
    call(
        "learn",
        tmp_path / "m.scdt",
        tmp_path / "a.wav",
        "--preset",
        "sound",
        "--channels",
        "0,1"[: 2 * len(first) - 1],
    )
    lines = call("replay", tmp_path / "m.scdt", tmp_path / "b.wav", "--format", "jsonl").stdout.splitlines()
    assert [json.loads(line)["label"] for line in lines] == NAMES
    with Model.open(tmp_path / "m.scdt") as model:
        model.learn(streamscdt.read(tmp_path / "b.wav"))
        assert len(model) == 6


@pytest.mark.parametrize(("decibels", "least"), [(60, 0.95), (10, 0.85)])
def test_spoken_digits_from_three_takes(decibels, least):
    path = data("digits") / "jackson.wav"
    recording = streamscdt.read(path)
    labels, samples = read_labels(path.with_suffix(".labels.csv"), recording), recording.samples
    first = [one for at, one in enumerate(labels) if sum(one.name == b.name for b in labels[:at]) < 3]
    model = Model.create(None, "sound", recording.rate, 1)
    model.learn(recording, first, partial_labels=True)
    speech = np.concatenate([recording.part(start, end).samples for start, end, _ in labels])
    stream, noise = model.stream(), speech.std() / 10 ** (decibels / 20)
    events = stream.push(np.random.default_rng(0).normal(samples, noise)) + stream.flush()
    right = [
        event.label == label.name for event, label in zip(events, labels, strict=True) if label not in first
    ]
    assert np.mean(right) >= least


def in_a_row(gap, seconds=1.0):
    """Simulated tones that rise, fall and rise, `gap` seconds apart."""
    time, rng = np.arange(RATE // 4) / RATE, np.random.default_rng(0)
    rising = np.sin(2 * np.pi * (500 + 2000 * time) * time)
    quiet, lull = np.zeros(round(seconds * RATE)), np.zeros(round(gap * RATE))
    return rng.normal(np.concatenate([quiet, rising, lull, rising[::-1], lull, rising, quiet]), 0.003)


@pytest.mark.parametrize("chunks", [1, 57])
def test_taught_sounds_with_short_gaps_are_parted(chunks):
    model = Model.create(None, "sound", RATE, 1)
    assert labels_of(model, in_a_row(0.1)) == [None]
    model.learn(Recording(in_a_row(0.75), RATE), [(1, 1.25, "up"), (2, 2.25, "down")], partial_labels=True)
    stream = model.stream()
    events = [event for chunk in np.array_split(in_a_row(0.1), chunks) for event in stream.push(chunk)]
    assert [event.label for event in events] == ["up", "down", "up"]
    assert [event.anchor for event in events] == pytest.approx([1.125, 1.475, 1.825], abs=0.05)


def test_a_run_that_is_taught_as_one_sound_stays_whole():
    model = Model.create(None, "sound", RATE, 1)
    model.learn(Recording(in_a_row(0.75), RATE), [(1, 1.25, "up"), (2, 2.25, "down")], partial_labels=True)
    model.learn(Recording(in_a_row(0.1), RATE), label="tune")
    assert labels_of(model, in_a_row(0.12)) == ["tune"]


def test_birdsong_from_its_first_second_gives_each_note_once_and_in_order():
    folder = data("trials/finch")
    song, later = streamscdt.read(folder / "song138.wav"), streamscdt.read(folder / "song141.wav")
    model = Model.create(None, "sound", song.rate, 1)
    model.learn(song)
    events, labels = [event for event in model.events(later) if event.label], read_labels(None, later)
    assert all(one.anchor < other.start for one, other in pairwise(events))
    right = sum(any(e.label == name and a < e.anchor < b for e in events) for a, b, name in labels)
    assert right >= 0.95 * max(len(labels), len(events))
