"""A recording that is open whole, and its labels, through the HTTP API."""

import base64
from itertools import count

import numpy as np
import pytest

from streamscdt import Model, Preset, Recording, read, simulate
from streamscdt.monitor import entries, survey
from streamscdt.monitor.drawing import spectrogram
from streamscdt.monitor.survey import Survey
from streamscdt.stages import BandPass, Envelope, Spans
from tests.monitor.rig import CRAWL, RATE, hums, served, written


def rows(rig):
    return [tuple(label.values()) for label in rig.get("labels")["labels"]]


def test_any_part_shows_before_it_is_played_and_nothing_is_emitted(rig, tmp_path):
    recording = written(tmp_path, hums([20] * 50 + [70] * 50))
    with rig.playing([recording], CRAWL) as emitted:
        assert rig.search() == {"start": 0, "end": 100, "busy": False}
        assert [event["start"] for event in rig.get("events", whole=True)["events"]] == list(range(100))
        answer = rig.get("samples", whole=True, start=80, end=81)
        np.testing.assert_array_equal(answer["samples"], recording.samples[80 * RATE : 81 * RATE])
        rig.post("teach", whole=True, start=90, end=91, label="high")
        counts = rig.get("counts", whole=True)["counts"]
        assert {one["label"]: one["count"] for one in counts} == {"high": 50, None: 50}
        assert (emitted, rig.ids()) == ([], [])
        rig.post("labels/save")


def test_labels_are_corrected_saved_and_learned(rig, tmp_path):
    recording, file = written(tmp_path, hums([20] * 3 + [70] * 3 + [45] * 2)), tmp_path / "pump.labels.csv"
    file.write_text(old := "start,end,label\n0,4,low\n7,8,odd\n")
    with rig.playing([recording], CRAWL):
        rig.search()
        rig.post("teach", events=rig.ids(whole=True)[3:4], label="hihg")
        rig.post("rename", examples="hihg", label="high")
        assert rows(rig) == [(0, 3, "low"), (3, 4, "high"), (7, 8, "odd")]
        assert rig.post("labels/accept", whole=True)["added"] == 1
        rig.post("labels/edit", remove=[{"start": 7, "end": 8, "label": "odd"}])
        rig.post("undo")
        rig.post("labels", whole=True, start=6.5, end=7, label="odd")
        assert (len(rig.model), file.read_text()) == (1, old)
        saved = rig.post("labels/save")
    assert file.read_text() == "start,end,label\n0,3,low\n3,4,high\n4,6,high\n6.5,8,odd\n"
    assert (saved["count"], saved["unsaved"], (tmp_path / saved["backup"]).read_text()) == (4, False, old)
    fresh = Model.create(None, "vibration", RATE, 1)
    fresh.learn(recording)
    assert fresh.labels == ["high", "low", "odd"]


def test_labels_outside_the_part_that_was_read_stay(rig, tmp_path):
    path = written(tmp_path, hums([20] * 9)).path
    (tmp_path / "pump.labels.tsv").write_text(old := "start\tend\tlabel\n0\t1\tfirst\n8\t9\tlast\n")
    with rig.playing([read(path, rate=RATE, start=3, end=6)], CRAWL):
        assert "must lie in" in rig.post("labels", 400, start=1, end=2, label="a")["error"]
        rig.post("labels", start=4, end=5, label="a")
        rig.post("labels/save")
    assert (tmp_path / "pump.labels.csv").read_text() == "start,end,label\n0,1,first\n4,5,a\n8,9,last\n"
    assert (tmp_path / "pump.labels.tsv").read_text() == old


@pytest.mark.filterwarnings("ignore:.*are not shown")
def test_unreadable_and_unsaved_labels_are_not_lost(rig, tmp_path):
    recording, file = written(tmp_path, hums([20] * 3)), tmp_path / "pump.labels.csv"
    file.write_text(old := "start,end,label\n1,soon,a\n")
    with pytest.warns(UserWarning, match="kept in"), rig.playing([recording], CRAWL):
        rig.search()
        rig.post("labels", start=0, end=1, label="a")
        assert "soon" in rig.frame()["notices"][0]["text"]
        assert (tmp_path / rig.post("labels/save")["backup"]).read_text() == old
        rig.post("labels", start=2, end=3, label="b")
    assert file.read_text() == "start,end,label\n0,1,a\n"
    assert (tmp_path / "pump.labels.csv.unsaved").read_text() == "start,end,label\n0,1,a\n2,3,b\n"


@pytest.mark.filterwarnings("ignore:.*not saved")
def test_an_ignored_autosave_outlives_later_work_and_does_not_take_it_back(model, tmp_path):
    recording = written(tmp_path, hums([20] * 6))
    with served(model) as rig, rig.playing([recording], CRAWL):
        rig.post("labels", start=0, end=1, label="first run")
    with served(model) as rig, rig.playing([recording], CRAWL):
        rig.post("labels", start=2, end=3, label="second run")
        assert [one["file"] for one in rig.post("labels/save")["autosaves"]] == ["pump.labels.csv.unsaved"]
        backup = rig.post("labels/restore")["backup"]
        assert rows(rig) == [(0, 1, "first run"), (2, 3, "second run")]
        rig.post("undo")
        assert "No earlier run" in rig.post("labels/discard", 400)["error"]
    assert {path.name for path in tmp_path.glob("*.labels.*")} == {"pump.labels.csv", backup}
    assert "first run" in (tmp_path / backup).read_text()


@pytest.mark.filterwarnings("ignore:.*still on the page")
def test_an_autosave_that_fails_is_told_and_the_label_stays(rig, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    with rig.playing([written(tmp_path, hums([20] * 3))], CRAWL):
        monkeypatch.setattr("os.fsync", full)
        assert rig.post("labels", start=0, end=1, label="a")["count"] == 1
        assert "No space left" in rig.frame()["notices"][0]["text"]


def test_all_names_are_accepted_though_not_all_events_are_held(rig, tmp_path, monkeypatch):
    monkeypatch.setattr(entries, "MAX_EVENTS", 10)
    monkeypatch.setattr(survey, "_BLOCK_VALUES", 2 * RATE)
    rig.model.add(hums([20], seed=9), "low")
    with rig.playing([written(tmp_path, hums([20] * 30 + [70] * 2 + [20] * 8))], CRAWL):
        assert rig.search()["end"] < 20
        assert rig.post("labels/accept", whole=True)["added"] == 2
        assert rows(rig) == [(0, 30, "low"), (32, 40, "low")]
        rig.post("labels/save")


def test_a_refused_change_leaves_labels_and_model_alone(rig, tmp_path):
    signal = hums([20] * 6)
    signal[RATE : 5 * RATE] = np.nan
    with rig.playing([written(tmp_path, signal)], CRAWL):
        rig.post("teach", 400, whole=True, start=2, end=4, label="gap")
        label = {"start": 0, "end": 1, "label": "a"}
        rig.post("labels/edit", 404, add=[label], remove=[label | {"label": "b"}])
        rig.post("labels/edit", 400, add=[label, {"start": 1}])
        assert (rows(rig), len(rig.model), rig.get("model")["undo"]) == ([], 0, None)


def test_a_long_recording_holds_only_what_is_near_the_place_looked_at(model, monkeypatch):
    for name, values in {"DETAIL": 20, "_OVERVIEW": 2, "_BLOCK": 2, "_FAR": 40}.items():
        monkeypatch.setattr(survey, f"{name}_VALUES", values * RATE)
    monkeypatch.setattr(entries, "MAX_EVENTS", 30)
    signal = hums([20] * 300)
    signal[200 * RATE + 7] = 9
    opened = Survey(
        "", Recording(signal, RATE, ["x"]), lambda start: model.stream(start=start), RATE, count(1)
    )
    for focus in (0, 25, 50, 250, 295, 100, 0):
        opened.focus = focus
        while opened.work():
            assert len(opened.entries.all()) <= 32
        assert {focus, focus + 4} <= {entry.event.start for entry in opened.entries.all()}
        np.testing.assert_array_equal(opened.read(focus, focus + 5)[1], signal[focus * RATE :][: 5 * RATE])
    time, step, drawn = opened.outline(100, 300, 600)
    assert drawn.max() == 9
    assert time + drawn.argmax() * step / 2 / RATE == pytest.approx(200, abs=step / RATE)


def test_a_spectrogram_shows_a_tone_at_its_pitch_and_misses_no_click():
    tone = np.sin(2 * np.pi * 1000 * np.arange(8000) / 8000)[:, None]
    assert set(spectrogram(tone, 8000, 100, 1).argmax(axis=1)) == {32}  # a quarter of 128 rows
    for row in range(4000, 6000, 131):
        click = np.random.default_rng(0).normal(0, 1e-3, (8000, 1))
        click[row] = 1
        decibels = spectrogram(click, 8000, 2000, 2).mean(axis=1)
        assert decibels[2] > decibels[0] + 10


def test_the_conditioned_picture_of_a_sound_shows_the_quiet_parts_too():
    recording, _ = simulate.sounds(["knock", "whistle"])
    with served(Model.create(None, "sound", recording.rate, 1)) as rig:
        rig.push(recording.samples)
        picture = rig.frame(start=0, span=recording.duration, conditioned=True)["picture"]
    assert np.median(np.frombuffer(base64.b64decode(picture["values"]), np.uint8)) > 20  # of 255


def test_a_users_recipe_shows_its_conditioned_channels_around_a_hole():
    recipe = Preset(condition=[BandPass(low=10, high=30), Envelope(seconds=0.2)], segment=Spans(longest=3))
    signal = hums([100, 100, 20, 100, 100, 20, 100])
    signal[4 * RATE : 9 * RATE // 2] = np.nan
    with served(Model.create(None, recipe, RATE, 1)) as rig:
        rig.push(signal)
        trace = rig.frame(start=1, span=6, conditioned=True)["trace"]
    values = np.frombuffer(base64.b64decode(trace["values"]), "<f4")
    quiet, loud, hole, again = (
        values[round((t - trace["start"]) / trace["interval"])] for t in (1.8, 2.8, 4.2, 5.8)
    )
    assert np.isnan(hole)
    assert loud == pytest.approx(again, rel=0.1)
    assert loud > 10 * quiet
