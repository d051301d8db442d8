"""The faults that real ECGs have, on real signal, with no option set."""

import json
import tracemalloc
from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

import streamscdt
from streamscdt.sources.labels import read_labels
from streamscdt.stages import Heartbeats
from tests.helpers import data

RATE = 360
pytestmark = pytest.mark.filterwarnings("ignore::streamscdt.StreamSCDTWarning")


@cache
def record(name, seconds=120):
    recording = streamscdt.read(data(f"beats/{name}.hea"), channels=[0], end=seconds)
    samples = recording.samples[:, 0].astype(float)
    samples.flags.writeable = False
    return samples, [label for label in read_labels(None, recording) if label.start < seconds]


@pytest.fixture(params=["115", "119", "209"])
def ecg(request):
    return record(request.param)[0][: 60 * RATE].copy()


def play(samples, rate=RATE, model=None, notices=None, sizes=None):
    model = model or streamscdt.Model.create(None, "ecg", rate, 1 if samples.ndim == 1 else samples.shape[1])
    stream = model.stream(rate, on_notice=None if notices is None else notices.append)
    chunks = [samples] if sizes is None else np.split(samples, np.cumsum(sizes))
    return [event for chunk in chunks for event in stream.push(chunk)] + stream.flush()


def beats(samples, rate=RATE, **options):
    return np.array([event.anchor for event in play(samples, rate, **options)])


def outside(times, start, end):
    return times[(times < start) | (times > end)]


def assert_same(found, expected, tolerance=0.03):
    assert len(found) == len(expected) > 0
    assert np.abs(found - expected).max() <= tolerance


def taught(name="119", method="default"):
    samples, labels = record(name)
    model = streamscdt.Model.create(None, "ecg", RATE, 1, method=method)
    model.learn(streamscdt.Recording(samples[: 60 * RATE], RATE), [(t, n) for t, _, n in labels if t < 60])
    return model


def share_named(events, field="label"):
    times, _, names = map(np.array, zip(*record("119")[1], strict=True))
    later = [event for event in events if event.anchor > 60]
    assert len(later) > 50
    return np.mean([getattr(event, field) == names[np.abs(times - event.anchor).argmin()] for event in later])


@pytest.mark.parametrize("name", ["115", "119", "209"])
def test_the_beats_are_the_cardiologists(name):
    samples, labels = record(name)
    events = play(samples)
    assert_same(np.array([event.anchor for event in events]), [label.start for label in labels], 0.06)
    assert max(event.emitted - event.anchor for event in events[2:]) <= 0.5


@pytest.mark.parametrize(("method", "field"), [("default", "label"), ("paper", "nearest")])
def test_beats_are_named_after_a_minute_of_teaching(method, field):
    assert share_named(play(record("119")[0], model=taught(method=method)), field) >= 0.98


def test_an_untaught_kind_of_beat_is_unknown_until_it_is_taught():
    samples, labels = record("119")
    model = streamscdt.Model.create(None, "ecg", RATE, 1)
    model.learn(streamscdt.Recording(samples, RATE), [(t, n) for t, _, n in labels if n == "N" and t < 60])
    ventricular = np.array([label.start for label in labels if label.name == "V"])

    def called():
        return [e for e in play(samples, model=model) if np.abs(ventricular - e.anchor).min() < 0.15]

    assert {event.label for event in called()} == {None}
    model.stream().teach(called()[0], "V")
    assert [event.label for event in called()] == ["V"] * len(ventricular)


@pytest.mark.parametrize("size", [1, 73, None])
def test_chunks_change_nothing(size):
    samples, model = record("119")[0][55 * RATE : 80 * RATE].copy(), taught()
    samples[3000:3200] = np.nan
    sizes = (
        np.random.default_rng(0).integers(0, 4, 200) ** 4 if size is None else [size] * (len(samples) // size)
    )
    assert play(samples, model=model, sizes=sizes) == play(samples, model=model)


def test_one_buffer_may_be_reused(ecg):
    stream, buffer, events = streamscdt.Model.create(None, "ecg", RATE, 1).stream(), np.empty(90), []
    for chunk in ecg.reshape(-1, 90):
        buffer[:] = chunk
        events += stream.push(buffer)
    assert events + stream.flush() == play(ecg)


def test_an_event_comes_with_the_sample_that_it_names(ecg):
    stream = streamscdt.Model.create(None, "ecg", RATE, 1).stream()
    pairs = [(row, event.emitted) for row in range(10 * RATE) for event in stream.push(ecg[row : row + 1])]
    assert len(pairs) > 8
    assert [row for row, _ in pairs] == [round(emitted * RATE) for _, emitted in pairs]


@pytest.mark.parametrize(
    "change",
    [
        lambda x: -x,
        lambda x: x / 1000,
        lambda x: (x * 1000).astype(np.float32),
        lambda x: (x / np.abs(x).max() * 32767).astype(np.int16),
        lambda x: (x * 1000 + 50_000).astype(np.uint16),
        lambda x: np.c_[x, -1000 * x, 0 * x],
    ],
    ids=["inverted", "volts", "microvolts", "int16", "uint16", "three leads"],
)
def test_sign_and_units_do_not_matter(ecg, change):
    changed = change(ecg)
    before = changed.copy()
    assert_same(beats(changed), beats(ecg), 0.004)
    assert np.array_equal(changed, before)


@pytest.mark.parametrize("rate", [100, 130, 513.625, 1000])
def test_the_rate_does_not_matter(ecg, rate):
    assert_same(beats(resample_poly(ecg, int(8 * rate), 8 * RATE, padtype="line"), rate), beats(ecg))


@pytest.mark.parametrize("rate", [100, 130, 513.625, 1000])
def test_a_model_names_beats_at_another_rate(rate):
    samples = resample_poly(record("119")[0], int(8 * rate), 8 * RATE, padtype="line")
    assert share_named(play(samples, rate, taught())) >= 0.98


def test_a_low_rate_is_refused_with_the_reason():
    with pytest.raises(streamscdt.StreamSCDTError, match="QRS"):
        streamscdt.Model.create(None, "ecg", 30, 1)


@pytest.mark.parametrize("level", [0.0, 512.0])
def test_a_flat_signal_gives_a_notice_alone(level):
    notices = []
    assert play(np.full(20 * RATE, level), notices=notices) == []
    assert len(notices) == 1 and "flat" in notices[0]


def test_beats_follow_a_flat_opening(ecg):
    clean = beats(ecg)
    ecg[: 10 * RATE] = ecg[10 * RATE]
    found = beats(ecg)
    assert found[0] > 10
    assert_same(found[found > 12], clean[clean > 12])


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0])
@pytest.mark.parametrize("seconds", [0.3, 2.0, 11.0])
def test_a_hole_spoils_its_own_stretch_alone(ecg, filler, seconds):
    clean = beats(ecg)
    for start in 20 + np.arange(8) / 9:
        holed, notices = ecg + 2, []
        holed[int(start * RATE) : int((start + seconds) * RATE)] = filler
        found = beats(holed, notices=notices)
        assert_same(*(outside(times, start - 1, start + seconds + 1) for times in (found, clean)))
        assert np.abs(found[:, None] - clean).min(axis=1).max() < 0.1, "a beat was invented"
        assert len(notices) == 1 and "hole" in notices[0]


def artefact(ecg):
    ecg[20 * RATE - 40 : 20 * RATE] += 30 * np.ptp(ecg) * np.hanning(40)


def noisy_start(ecg):
    ecg[: 20 * RATE] += np.random.default_rng(0).normal(0, 2 * np.ptp(ecg), 20 * RATE)


def fall(ecg):
    ecg[20 * RATE :] = ecg[20 * RATE] + (ecg[20 * RATE :] - ecg[20 * RATE]) / 5


@pytest.mark.parametrize("upset", [artefact, noisy_start, fall])
def test_beats_are_back_within_three_seconds(ecg, upset):
    clean = beats(ecg)
    upset(ecg)
    found = beats(ecg)
    assert_same(found[found > 23], clean[clean > 23])


@pytest.mark.parametrize("trouble", ["tall T", "50 Hz", "60 Hz", "wander"])
def test_one_event_a_beat(ecg, trouble):
    clean, time = beats(ecg), np.arange(len(ecg)) / RATE
    height = np.median(ecg[np.round(clean * RATE).astype(int)]) - np.median(ecg)
    added = {
        "tall T": 1.2 * np.exp(-0.5 * ((time[:, None] - clean - 0.26) / 0.045) ** 2).sum(axis=1),
        "50 Hz": 0.5 * np.sin(2 * np.pi * 50 * time),
        "60 Hz": 0.5 * np.sin(2 * np.pi * 60 * time),
        "wander": 3 * np.sin(2 * np.pi * 0.4 * time),
    }[trouble]
    found = beats(ecg + height * added)
    assert_same(*(times[(times > 1) & (times < 59)] for times in (found, clean)), 0.06)


def test_noise_leaves_the_stream_its_size():
    stream, rng = streamscdt.Model.create(None, "ecg", RATE, 1).stream(), np.random.default_rng(0)
    tracemalloc.start()
    sizes = []
    for _ in range(12):
        stream.push(rng.normal(size=600 * RATE))
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[2] < 10_000


def test_a_model_of_other_people_names_a_bundle_branch_block_normal():
    model = streamscdt.Model.create(None, "ecg", RATE, 1)
    for name in ("119", "106", "223"):
        samples, labels = record(name, 300)
        model.learn(streamscdt.Recording(samples, RATE, name=name), labels)
    for name in ("109", "118"):
        assert np.mean([event.label == "N" for event in play(record(name)[0], model=model)]) > 0.93


def test_electrode_noise_gives_few_false_beats_and_a_model_drops_more():
    recording = streamscdt.read(data("noisy/119_em06.hea"), channels=[0], end=420)
    times = np.array([label.start for label in read_labels(None, recording) if 300 < label.start < 419])
    false = []
    for model in (None, taught()):
        found = beats(recording.samples[:, 0], model=model)
        gaps = np.abs(found[(found > 300) & (found < 419), None] - times)
        assert np.mean(gaps.min(axis=0) < 0.15) > 0.97
        false.append(np.sum(gaps.min(axis=1) > 0.15))
    assert false[1] < false[0] < 0.3 * len(times)


def test_a_steady_run_of_a_new_shape_is_found_after_flutter():
    recording = streamscdt.read(data("beats/207.hea"), channels=[1], end=1730)
    times = np.array([label.start for label in read_labels(None, recording) if 1660 < label.start < 1729])
    assert np.mean(np.abs(beats(recording.samples)[:, None] - times).min(axis=0) < 0.15) > 0.95


def test_a_rodents_rate_is_told_of_or_served():
    recording, notices = streamscdt.read(data("reports/fast_heart_360.csv")), []
    play(recording.samples, recording.rate, notices=notices)
    assert len(notices) == 1 and "too fast" in notices[0]
    model = streamscdt.Model.create(
        None, streamscdt.Preset(segment=Heartbeats(fastest=600)), recording.rate, 1
    )
    assert len(play(recording.samples, recording.rate, model)) == 30


def test_learning_names_a_rodents_rate_as_the_cause():
    recording = streamscdt.read(data("reports/fast_heart_360.csv"))
    model = streamscdt.Model.create(None, "ecg", recording.rate, recording.channels)
    with pytest.raises(streamscdt.StreamSCDTError, match=r"No event was found.*too fast.*raise `fastest`"):
        model.learn(recording, label="usual")
    with pytest.warns(streamscdt.StreamSCDTWarning, match="too fast"):
        model.learn(recording, [(1.033, "usual"), (2.038, "usual")])


@pytest.mark.parametrize("rows", [0, 1, RATE // 2])
def test_very_short_input_gives_nothing(ecg, rows):
    assert play(ecg[:rows]) == []


def test_beats_near_the_ends_of_a_strip_are_found(ecg):
    clean = beats(ecg)
    for first in range(5, 25):
        start, last = clean[first] - 0.12, np.searchsorted(clean, clean[first] + 9.5)
        strip = ecg[int(start * RATE) : int((clean[last] + 0.12) * RATE)]
        assert_same(beats(strip) + start, clean[first : last + 1], 0.06)


def test_another_scale_draws_a_warning():
    notices = []
    events = play(record("119")[0] * 1000, model=taught(), notices=notices)
    assert len(notices) == 1 and "scale" in notices[0]
    assert share_named(events) >= 0.95


@pytest.mark.parametrize("rate", [250, 500, 1000])
@pytest.mark.parametrize("leads_s", [(0.2,), (0.05,), (0.21, 0.05)], ids=["atrial", "ventricular", "dual"])
def test_a_pacemakers_spikes_are_no_beats(ecg, rate, leads_s):
    samples, notices = resample_poly(ecg, rate, RATE, padtype="line"), []
    clean = beats(samples, rate)
    for time in np.subtract.outer(clean[1:], leads_s).ravel():
        samples[int(time * rate) :][: max(1, int(0.002 * rate))] += 20
    assert_same(beats(samples, rate, notices=notices), clean)
    assert notices == []


@pytest.mark.parametrize("name", ["paced_atrial", "paced_dual"])
def test_reported_paced_records_give_their_beats(name):
    right = json.loads(data("field_reports/expected.json").read_text())[f"{name}.csv"]["right"]
    samples, notices = np.loadtxt(data(f"field_reports/{name}.csv"), skiprows=1), []
    assert_same(beats(samples, right["rate"], notices=notices), right["beat_times"], 0.1)
    assert notices == []


def test_a_ventricular_tachycardia_stays_a_run_for_a_model_of_several_people():
    model = streamscdt.Model.create(None, "ecg", RATE, 1)
    for name in ("106", "119", "208", "223"):
        samples, labels = record(name, 300)
        model.learn(streamscdt.Recording(samples, RATE, name=name), labels)
    names = "".join(event.label or "?" for event in play(record("223", 660)[0], model=model))
    # The cardiologists marked 97 in a row. A few of them look normal, and still break the run.
    assert "V" * 30 in names and max(names[at : at + 97].count("V") for at in range(len(names))) >= 90
