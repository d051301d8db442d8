"""The accuracy benchmarks read the layout that the manual gives, and count misses."""

from benchmarks.accuracy.__main__ import SUITES, main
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
