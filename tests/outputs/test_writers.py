import csv
import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamscdt import Event, Recording
from streamscdt.common.text import guard_cell, unguard_cell
from streamscdt.errors import InputError
from streamscdt.outputs.writers import open_writer
from streamscdt.sources.labels import read_labels

RISKY = ["=1+1", "+1", "-x", "@SUM(A1)", "007", "1/2", "1e5", "50%", "MAR1", "3 pm", "TRUE", "＝1", "'=1"]
HARMLESS = ["wave", "a,b", "a;=1", 'say "hi"', "<b>", "café", "手", "'tis", "step 2", "T2", "(background)"]
RECORDING = Recording(np.zeros(100_000), 100, name="a.csv")


def movement(time, label, source="a.csv"):
    return Event(time, time + 1, time + 0.5, time + 1.25, label, label or "wave", 0.75, 3, source)


def beat(time, label):
    return Event(time - 0.25, time + 0.375, time, time + 0.4, label, label, 0.75, 3, "a.csv")


def written(path, events, format=None, **options):
    with open_writer(format, path, **options) as writer:
        for event in events:
            writer.write([event], 100)
    return path


def test_json_lines_hold_every_field_exactly(tmp_path):
    events = [movement(1 / 3, "café"), movement(2, None)]
    lines = written(tmp_path / "e.jsonl", events).read_text().splitlines()
    assert list(map(json.loads, lines)) == list(map(dataclasses.asdict, events))


def test_the_table_aligns_and_cannot_steer_a_terminal(capsys):
    events = [movement(1, "wave", "手.csv"), movement(1000, None, "\x1b[2J.csv")]
    written(None, events, "table", many=True, sources=[event.source for event in events])
    assert capsys.readouterr().out.splitlines() == [
        "source           start        end     anchor confidence  label",
        "手.csv           1.000      2.000      1.500       0.75  wave",
        "\\x1b[2J.csv   1000.000   1001.000   1000.500       0.75  (unknown; nearest is wave)",
    ]


def test_csv_keeps_labels_as_text_and_goes_back_in(tmp_path):
    names = [*RISKY, *HARMLESS, None]
    path = written(
        tmp_path / "e.csv", [movement(2 * i, name) for i, name in enumerate(names)], labels=HARMLESS
    )
    assert path.read_bytes().startswith(b"\xef\xbb\xbfstart,")
    with path.open(encoding="utf-8-sig", newline="") as file:
        cells = [row["label"] for row in csv.DictReader(file)]
    assert cells == [*("'" + name for name in RISKY), *HARMLESS, ""]
    assert read_labels(path, RECORDING) == [(2 * i, 2 * i + 1, name or "") for i, name in enumerate(names)]


@given(st.text("'=+- 1ae/.", max_size=6))
def test_guarding_a_cell_can_be_undone(text):
    assert unguard_cell(guard_cell(text)) == text


def test_corrected_beats_go_back_in_by_their_anchors(tmp_path):
    path = written(tmp_path / "e.csv", [beat(0.1, "N"), beat(1, "N"), beat(2, None)])
    assert path.read_bytes().startswith(b"start,")
    path.write_text(path.read_text().replace("1.400000,N", "1.400000,V") + ",,3,,S,,,,\n")
    assert read_labels(path, RECORDING) == [(0.1, 0.1, "N"), (1, 1, "V"), (2, 2, ""), (3, 3, "S")]


def test_a_corrected_movement_goes_back_in_by_its_span(tmp_path):
    path = written(tmp_path / "e.csv", [movement(1, "wave")])
    path.write_text(path.read_text().replace("2.000000", "2.6"))
    assert read_labels(path, RECORDING) == [(1, 2.6, "wave")]


def test_audacity_labels(tmp_path):
    path = written(tmp_path / "e.txt", [movement(1, '"a", b'), movement(3, None)])
    assert path.read_text() == '1.000000\t2.000000\t"a", b\n3.000000\t4.000000\t\n'
    assert read_labels(path, RECORDING) == [(1, 2, '"a", b'), (3, 4, "")]


def test_wfdb_reads_the_annotations(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    beats = {0.0: "N", 1.0: "V", 11.23: "S", 21.47: None, 900.0: "café", 899.0: "手", 950.0: "Q"}
    path = written(tmp_path / "a.qrs", [beat(*item) for item in beats.items()])
    found = wfdb.rdann(str(tmp_path / "a"), "qrs")
    assert found.fs == 100
    assert found.sample.tolist() == [round(100 * time) for time in beats]
    assert (found.symbol, found.aux_note[4]) == (list("NVS?QQQ"), "café")
    assert read_labels(path, RECORDING) == sorted((t, t, name or "") for t, name in beats.items())
    written(path, [])
    assert len(wfdb.rdann(str(tmp_path / "a"), "qrs").sample) == 0


def test_events_are_on_disk_as_they_come(tmp_path):
    (path := tmp_path / "e.jsonl").write_text("old\n" * 100)
    with open_writer(None, path) as writer:
        writer.write([movement(1, "wave")], 100)
        assert json.loads(path.read_text())["label"] == "wave"


def test_a_failure_before_any_event_leaves_the_file_alone(tmp_path):
    (old := tmp_path / "old.csv").write_text("corrected by hand")
    for path in (old, tmp_path / "new.csv"):
        with pytest.raises(KeyError), open_writer(None, path):
            raise KeyError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["corrected by hand"]


@pytest.mark.parametrize(
    ("name", "format", "cause"),
    [("e", "xml", "no format 'xml'"), ("e.txt", None, "one source"), ("no/e.csv", None, "Cannot write")],
)
def test_refusals(tmp_path, name, format, cause):
    with pytest.raises(InputError, match=cause):
        written(tmp_path / name, [], format, many=True)
