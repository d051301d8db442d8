import re
import warnings

import numpy as np
import pytest

from streamscdt import Event, Model, Recording, StreamSCDTError, StreamSCDTWarning, simulate, summarize
from streamscdt.outputs.heart_rate import HeartRate
from streamscdt.outputs.summary import Summary
from tests.helpers import data


def span(start, end, label, nearest="a"):
    return Event(start, end, (start + end) / 2, end, label, nearest, 1.0, 1, "s")


def beats(times, labels):
    return [span(time - 0.25, time + 0.25, label) for time, label in zip(times, labels, strict=True)]


def lines(events, seconds, kind="spans", signal="motion"):
    summary = Summary("s")
    summary.add(events, seconds)
    return [re.sub(" +", " ", line).strip() for line in summary.as_text(kind, signal).splitlines() if line]


def normal(times, labels):
    heart = HeartRate()
    for beat in beats(times, labels):
        heart.add(beat)
    return heart.normal()


def test_counts_rates_and_time_spent():
    events = [span(1, 3, None), span(5, 6, "a"), span(12, 14, "b"), span(20, 21, "b")]
    assert lines(events, 30) == [
        "s: 4 events in 30.0 s",
        "label count a minute time spent share",
        "b 2 4.00 3.0 s 10.0%",
        "a 1 2.00 1.0 s 3.3%",
        "(unknown) 1 2.00 2.0 s 6.7%",
    ]
    assert lines([], 30, "moments", "ecg") == ["s: 0 events in 30.0 s"]


def test_overlapping_windows_count_each_second_once():
    windows = [span(start, start + 4, "sit" if start < 3 else "walk") for start in range(7)]
    assert lines(windows, 10, "windows")[2:] == ["walk 4 24.00 4.0 s 40.0%", "sit 3 18.00 6.0 s 60.0%"]


def test_a_beat_stands_for_its_interval_but_not_for_a_hole():
    text = lines(beats([1, 2, 3, 50, 51], "NNNNN"), 60, "moments", "pulse")
    assert text[2:] == [
        "N 5 5.00 4.0 s 6.7%",
        "Heart rate 60.0 a minute",
        "SDNN 0.0 ms",
        "RMSSD 0.0 ms",
        "pNN50 0.0%",
        "Intervals 3 of 4, each between two N beats",
        "Runs none of 3 or more beats, other than normal ones",
        "Pauses 1 of 2 s or more, the longest 47.0 s",
        "Poor signal -",
    ]


def test_odd_missed_and_false_beats_leave_the_variability_alone():
    times = np.cumsum(np.tile([0.75, 0.85], 50))
    times[20] -= 0.2
    times = np.sort(np.r_[np.delete(times, 40), times[60] + 0.42])
    label, intervals = normal(times, ["V" if index == 20 else "N" for index in range(100)])
    assert (label, intervals.count) == ("N", 94)
    assert intervals.rmssd == pytest.approx(0.1) and intervals.sdnn == pytest.approx(0.05, rel=0.01)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [("VVVVNN", "N"), ("aaabb", "a"), ([None] * 4 + ["a"] * 2, "a"), ([None] * 3, None)],
)
def test_which_label_is_normal(labels, expected):
    assert normal(range(len(labels)), labels)[0] == expected


def test_runs_and_pnn50():
    summary = Summary("s")
    times = np.cumsum([0.8, 0.8, 0.8, 0.9, 0.9, 0.86, *[0.8] * 12])
    summary.add(beats(times, "NNNNNNVVNVVVNVVVVV"), 20)
    row = summary.as_row("moments", "ecg")
    assert (row["runs"], row["runs_V"], row["longest_run_V"], row["count_V"]) == (2, 2, 5, 10)
    assert row["pnn50_percent"] == 25 and "runs_N" not in row


@pytest.mark.parametrize(("filling", "pauses"), [("quiet", 1), ("hole", 0), ("flat", 0), ("noise", 0)])
def test_a_pause_is_counted_only_in_signal_that_can_be_trusted(filling, pauses):
    ecg, labels = simulate.heartbeats("N" * 80)
    samples, noise = ecg.samples.copy(), np.random.default_rng(0).normal(size=ecg.samples.shape)
    last = 60 if filling == "noise" else 33
    first, stop = (round((labels[beat][0] - 0.3) * ecg.rate) for beat in (30, last))
    scale = {"quiet": 0.01, "hole": np.nan, "flat": 0, "noise": 0.5}[filling]
    samples[first:stop] = samples[first] + scale * noise[first:stop]
    with warnings.catch_warnings(action="ignore", category=StreamSCDTWarning):
        events = list(Model.create(None, "ecg", ecg.rate, 1).events(Recording(samples, ecg.rate)))
    if filling == "noise":  # as if the detector had found nothing in the middle of it
        events = [event for event in events if not labels[45][0] < event.anchor < labels[52][0]]
    (row,) = summarize(events)
    assert (row["pauses"], row["seconds"]) == (pauses, ecg.duration)
    assert (row["poor_seconds"] > 10) == (filling == "noise")
    if pauses:
        assert row["longest_pause"] == pytest.approx(labels[33][0] - labels[29][0], abs=0.02)


def test_summarize_gives_each_source_the_same_columns():
    other = Event(0, 2, 1, 2, "b", "b", 1.0, 1, "t")
    first, second = summarize([span(1, 2, "a"), other, span(8, 10, None)])
    assert list(first) == list(second) and summarize([]) == []
    assert (first["seconds"], first["unknown"], first["count_a"], first["count_b"]) == (10, 1, 1, 0)
    with pytest.raises(StreamSCDTError, match="one flat list"):
        summarize([[other]])


def test_bigeminy_has_no_normal_interval():
    assert lines(beats(range(6), "NVNVNV"), 6, "moments", "ecg")[-1].startswith("There is no heart rate")


@pytest.mark.parametrize("record", ["116", "119"])
def test_variability_equals_neurokits_on_the_cardiologists_beats(record):
    wfdb, neurokit = pytest.importorskip("wfdb"), pytest.importorskip("neurokit2")
    notes = wfdb.rdann(str(data(f"beats/{record}.atr").with_suffix("")), "atr")
    is_beat = np.isin(notes.symbol, list("NAVF"))
    times, labels = notes.sample[is_beat] / 360, np.array(notes.symbol)[is_beat]
    both = (labels[1:] == "N") & (labels[:-1] == "N")
    with warnings.catch_warnings(action="ignore"):
        peer = neurokit.hrv_time({"RRI": 1000 * np.diff(times)[both], "RRI_Time": times[1:][both]})
    _, ours = normal(times, labels.tolist())
    expected = [peer[f"HRV_{name}"][0] / 1000 for name in ("MeanNN", "SDNN", "RMSSD")]
    assert [ours.mean, ours.sdnn, ours.rmssd] == pytest.approx(expected, rel=1e-6)
    steps = np.diff(np.where(both, np.diff(notes.sample[is_beat]), np.nan))  # 18 samples are 50 ms
    assert ours.pnn50 == pytest.approx(np.mean(np.abs(steps[~np.isnan(steps)]) > 18))


def test_sets_are_parted_by_rests_and_survive_a_wrong_name():
    curls = [span(10 + 2 * n, 12 + 2 * n, "press" if n == 3 else "curl") for n in range(8)]
    fidgets = [span(30, 31, None), span(34, 35, None), span(40, 41, "curl")]
    squats = [span(60 + 5 * n, 63 + 5 * n, "squat") for n in range(5)]
    assert lines([*curls, *fidgets, *squats, span(100, 101, "curl")], 120)[-3:] == [
        "set start length repetitions label",
        "1 10.0 s 16.0 s 8 curl 7, press 1",
        "2 60.0 s 23.0 s 5 squat",
    ]


def test_an_empty_model_counts_repetitions_too():
    events = [span(n, n + 1, None, None) for n in range(4)]
    assert lines(events, 10)[-1] == "1 0.0 s 4.0 s 4 (unknown)"
