import runpy

from tests.helpers import ROOT, run


def test_the_demo_names_gestures_learns_a_new_one_and_says_what_next(tmp_path):
    lines = run("demo", cwd=tmp_path).stdout.splitlines()
    rows = [line.split()[2:4] for line in lines if line.split()[1:2] == ["s"]]
    assert [said for _, said in rows] == [
        "wave",
        "flick",
        "wave",
        "unknown",
        "flick",
        "knock",
        "wave",
        "knock",
    ]
    assert [done for done, said in rows if done != said] == ["knock"]
    assert any("streamscdt learn" in line for line in lines)
    assert not list(tmp_path.iterdir())


def test_live_classification(capsys):
    runpy.run_path(ROOT / "demos" / "live_classification.py")
    said = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert said == ["knock", "wave", "flick", "wave"]


def test_adding_a_label(capsys):
    runpy.run_path(ROOT / "demos" / "add_a_label.py")
    said = [line.split()[2] for line in capsys.readouterr().out.splitlines()[:-1]]
    assert said == ["unknown,", "wave", "unknown,", "wave", "knock"]
