import re

from tests.cli.hearts import call
from tests.sources.recordings import cells, signal, write


def test_it_shows_what_was_understood_and_what_was_left_out(tmp_path):
    rows = [f"{i},{i * 20},{cells(row)},0,rest" for i, row in enumerate(signal()) if not 100 <= i < 150]
    path = write(tmp_path, ["seq,time (ms),x,y,z\x1b[2J,button,note", *rows])
    write(tmp_path, ["start,end,label", "0.5,1.0,wave"], "recording.labels.csv")
    shown = call("inspect", path).stdout
    for expected in (
        r"Rate +50 Hz",
        r"'time \(ms\)', in milliseconds",
        r"8 s, 400 samples",
        r"longest is 1 s from 2 s",
        r"wave \(1\)",
        r"0 +x .* 50\n",
        r"seq +a counter",
        r"3 +button +always 0",
        r"note +text",
    ):
        assert re.search(expected, shown), expected
    assert "\x1b" not in shown


def test_it_shows_a_file_without_a_rate_and_asks_for_one(tmp_path):
    shown = call("inspect", write(tmp_path, ["x,y,z", *map(cells, signal())]), "--channels", "y").stdout
    assert "--rate" in shown
    assert "400 samples" in shown
    assert re.search(r"0 +x +not chosen", shown)


def test_a_missing_file_gets_a_sentence(tmp_path):
    assert "There is no file" in call("inspect", tmp_path / "absent.csv", ok=False).stderr
