import runpy

from tests.helpers import ROOT


def test_the_demo_counts_every_repetition(capsys):
    runpy.run_path(ROOT / "demos" / "count_repetitions.py")
    lines = capsys.readouterr().out.splitlines()
    assert lines[:3] == [f"Taught {lift}: found 5 repetitions" for lift in ("curl", "squat", "press")]
    assert [line.split()[2] for line in lines[3:-1]] == ["squat"] * 6 + ["press"] * 6 + ["curl"] * 6
    assert lines[-1] == "6 of curl, 6 of press, 6 of squat"
