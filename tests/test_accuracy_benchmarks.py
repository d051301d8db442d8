"""The accuracy benchmarks read the layout that the manual gives, and count misses."""

import json
from collections import Counter

import pytest

from benchmarks.accuracy.__main__ import SUITES, main
from benchmarks.accuracy.trials.scoring import confusion, f1
from benchmarks.accuracy.trials.tasks import Found, Lesson, Task
from streamscdt.common.labels import Label
from tests.helpers import ROOT, run


def test_a_suite_scores_the_folder_that_it_is_given(tmp_path, capsys):
    (tmp_path / "gestures").mkdir()
    run("simulate", "gestures", tmp_path / "gestures" / "one.csv")
    with (tmp_path / "gestures" / "one.labels.csv").open("a") as labels:
        labels.write("44.5,45.5,wave\n")  # at rest: one miss beside the six tries that are scored
    assert main(["gestures", "--data", str(tmp_path)]) == 0
    assert f"{100 * 12 / 13:.2f}  F1" in capsys.readouterr().out


def test_missing_recordings_are_named(tmp_path, capsys):
    assert main(["--data", str(tmp_path)]) == 1
    printed = capsys.readouterr()
    assert not printed.out and printed.err.count("set STREAMSCDT_DATA") == len(SUITES)


def test_the_manual_has_every_suite():
    page = (ROOT / "docs" / "accuracy.md").read_text(encoding="utf-8")
    assert [name for name in SUITES if f"`{name}`" not in page] == []


def _task(kind, labels, folder, **settings):
    """A task whose one test recording has these labels, and whose lesson has the classes a and b."""
    (folder / "test.labels.csv").write_text(labels)
    lesson = Lesson(folder / "teach.csv", [Label(0, 1, "a"), Label(2, 3, "b")], partial=False, end=None)
    return Task("one", kind, "other day", "motion", [lesson], [folder / "test.csv"], True, **settings)


def _scored(task, *events):
    found = [Found(start, end, (start + end) / 2, label) for start, end, label in events]
    return confusion(task, task.test[0], found)


def test_a_span_needs_enough_overlap_and_an_untaught_class_is_background(tmp_path):
    task = _task("spans", "start,end,label\n0,1,a\n2,3,a\n4,5,b\n6,7,c\n", tmp_path)
    cells = _scored(task, (0.1, 1.1, "a"), (2.8, 3.8, "a"), (4, 5, "a"), (6, 7, "b"))
    assert cells == {("a", "a"): 1, ("a", None): 1, (None, "a"): 1, ("b", "a"): 1, (None, "b"): 1}
    assert f1(cells, "spans") == pytest.approx(200 / 7)


def test_a_moment_takes_its_nearest_event_unless_it_is_ignored(tmp_path):
    labels = "time,label\n1,a\n2,b\n9,a\n"
    task = _task("moments", labels, tmp_path, tolerance=0.15, ignore={"test.csv": [(8, 10)]})
    cells = _scored(task, (0.9, 0.9, "b"), (1.05, 1.05, "a"), (2.2, 2.2, "b"), (8.5, 8.5, "a"))
    assert cells == {("a", "a"): 1, ("b", None): 1, (None, "b"): 2}


def test_a_state_is_checked_clear_of_its_ends(tmp_path):
    task = _task("states", "start,end,label\n0,20,a\n", tmp_path)
    cells = _scored(task, (0, 10.5, "a"), (10.5, 15.5, "b"))
    assert cells == {("a", "a"): 10, ("a", "b"): 5, ("a", None): 3}


def test_repetitions_beyond_the_count_are_false(tmp_path):
    task = _task("counts", "start,end,label,count\n0,9,a,2\n", tmp_path)
    cells = _scored(task, (0, 1, "a"), (1, 2, "a"), (2, 3, "a"), (3, 4, None))
    assert cells == {("a", "a"): 2, (None, "a"): 1}


def test_each_common_class_of_moments_counts_alike():
    cells = Counter({("N", "N"): 1000, ("V", None): 10, ("rare", "rare"): 9})
    assert f1(cells, "moments") == 50


@pytest.mark.parametrize(("suite", "least"), [("trials", 92.3), ("trials_baseline", 80)])
def test_a_trial_leaves_its_taught_examples_out_of_the_score(suite, least, tmp_path):
    folder = tmp_path / "trials" / "wrist"
    folder.mkdir(parents=True)
    run("simulate", "gestures", folder / "one.csv")
    with (folder / "one.labels.csv").open("a") as labels:
        labels.write("44.5,45.5,wave\n")  # at rest: one miss beside the six tries that are scored
    task = {
        "name": "one",
        "kind": "spans",
        "condition": "same session",
        "preset": "motion",
        "complete": False,
    }
    task |= {"teach": [{"file": "one.csv", "shots": 2, "partial": True}], "test": ["one.csv"]}
    (folder / "tasks.json").write_text(json.dumps([task]))
    figures = SUITES[suite](tmp_path)
    assert least <= figures["wrist"] == figures["mean"] <= 92.3  # at best, 12 / 13
