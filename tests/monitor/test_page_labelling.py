"""Labelling recordings in Chromium: no ordinary action loses or overwrites a label."""

import signal

import numpy as np
import pytest

from streamscdt import read
from tests.monitor.browsing import (
    choose_event,
    drag,
    expect,
    in_strip,
    open_whole,
    told,
    type_label,
    view,
)
from tests.monitor.rig import CRAWL, DASH, RATE, hums, served, serving, until, written

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*(not saved|lies outside)")]


def rows(rig, **fields):
    return [tuple(label.values()) for label in rig.get("labels", **fields)["labels"]]


def test_labels_from_the_replay_view_outlive_a_kill_and_are_offered(page, model, tmp_path):
    recording = written(tmp_path, hums([20, 70, 45]))
    command = "replay", model.path, recording.path, "--rate", RATE, "--speed", 50
    with serving(*command, stop=signal.SIGKILL) as (_, url):
        page.goto(url)
        choose_event(page, 1.5, head=3)
        type_label(page, "high")
        told(page, "Stored 1 example")
    with served(model) as rig, rig.playing([recording], CRAWL):
        page.goto(rig.monitor.url)
        expect(page.locator("#autosave")).to_contain_text("pump.labels.csv.unsaved")
        page.get_by_text("Restore").click()
        expect(page.locator("#autosave")).to_be_hidden()
        page.get_by_text("Save labels").click()
        told(page, "Saved 1 label")
    assert (tmp_path / "pump.labels.csv").read_text() == "start,end,label\n1,2,high\n"
    assert not list(tmp_path.glob("*.unsaved*"))


def test_a_label_is_dragged_over_its_neighbour_and_only_their_rows_change(page, rig, tmp_path):
    file, text = (
        tmp_path / "pump.labels.csv",
        "# mine\nstart,end,label,note\n1.00,{},a,x\n{},6.00,b,y\n50,51,c,\n",
    )
    file.write_text(text.format("3.00", "4.00"))
    with rig.playing([written(tmp_path, hums([20] * 10))], CRAWL):
        open_whole(page, rig.monitor.url)
        drag(page, in_strip(page, 2.98), in_strip(page, 5.5))
        told(page, "cut back 1 label")
        page.get_by_text("Save labels").click()
        told(page, "Saved 2 labels")
        border = rows(rig)[0][1]
    assert border == pytest.approx(5.5, abs=0.05)
    assert file.read_text() == text.format(border, border)


def test_accepting_names_respects_the_users_labels_and_says_what_it_did(page, rig, tmp_path):
    rig.model.add(hums([20], seed=9), "low")
    (tmp_path / "pump.labels.csv").write_text("start,end,label\n2,4,low\n6,8,low\n")
    with rig.playing([written(tmp_path, hums([20] * 10 + [70] * 40 + [20] * 10))], CRAWL):
        open_whole(page, rig.monitor.url)
        page.mouse.click(*in_strip(page, 7))
        page.keyboard.press("Delete")
        told(page, "Removed")
        page.get_by_text("Accept names in view").click()
        told(page, "Added 3 labels from 0:00 to 0:20")
        page.get_by_text("Accept names in view").click()
        told(page, "Added no label")
        page.get_by_text("Accept all").click()
        told(page, "Added 1 label in the whole recording")
        assert [row[:2] for row in rows(rig)] == [(0, 2), (2, 4), (4, 6), (8, 10), (50, 60)]


def test_without_teach_too_nothing_is_taught_even_after_a_reload_or_in_the_replay(page, rig, tmp_path):
    with rig.playing([written(tmp_path, hums([20] * 30 + [70, 20, 70] + [20] * 7))], DASH):
        until(lambda: rig.get("streams")["streams"][0]["replay"]["ended"])
        open_whole(page, rig.monitor.url)
        page.get_by_label("Teach too").uncheck()
        page.get_by_label("Position").fill("35")
        page.reload()
        expect(page.locator("#link")).to_have_text("All searched")
        expect(page.get_by_label("Teach too")).not_to_be_checked()
        assert view(page)["end"] == 35
        expect(page.locator("#groups button")).to_have_text(["38 events", "2 events"])
        page.locator("#groups button").last.click()
        type_label(page, "high")
        expect(page.locator("#groups button")).to_have_text(["38 events"])
        page.locator("#played").click()
        expect(page.locator("#link")).to_have_text("Ended")
        choose_event(page, 37.5, head=40)
        type_label(page, "low")
        assert (rows(rig), rig.stored()) == ([(30, 31, "high"), (32, 33, "high"), (37, 38, "low")], {})


def test_unsaved_labels_of_another_recording_are_pointed_out(page, rig, tmp_path):
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", hums([20] * 3))
    with rig.playing([read(tmp_path / f"{name}.npy", rate=RATE) for name in "ab"], CRAWL):
        rig.post("labels", source="b.npy", start=0, end=1, label="low")
        page.goto(rig.monitor.url)
        page.get_by_text("Not saved: b.npy").click()
        expect(page.get_by_label("Stream", exact=True)).to_have_value("b.npy")
        expect(page.locator("#labels-note")).to_have_text("1 label, not saved")
        expect(page.locator("#unsaved")).to_be_hidden()
