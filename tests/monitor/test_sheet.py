from types import SimpleNamespace

import numpy as np
import pytest

from streamscdt import BACKGROUND, StreamSCDTError, read
from streamscdt.common.labels import Label
from streamscdt.monitor.labelling import Labelling
from streamscdt.monitor.labels_file import LabelsFile
from streamscdt.monitor.sheet import Draft, Sheet, difference


@pytest.mark.parametrize(
    ("before", "how", "new", "after"),
    [
        ([(1, 3, "a")], "name_event", (1.5, 2.5, "b"), [(1, 3, "b")]),
        ([(1, 3, "a")], "put", (1.5, 2.5, "b"), [(1.5, 2.5, "b")]),
        ([(1, 3, "a")], "put", (2.8, 5, "b"), [(1, 2.8, "a"), (2.8, 5, "b")]),
        ([(0, 9, "a")], "name_event", (4, 5, "b"), [(0, 4, "a"), (4, 5, "b"), (5, 9, "a")]),
        ([(0, 9, "a")], "name_event", (4, 5, "a"), [(0, 9, "a")]),
        ([(2, 2, "a")], "name_event", (1, 3, "b"), [(2, 2, "b")]),
        ([(1, 1, "N"), (1.8, 1.8, "N")], "name_event", (1.04, 1.04, "V"), [(1, 1, "V"), (1.8, 1.8, "N")]),
        ([(1, 1, "N")], "name_event", (1.4, 1.4, "V"), [(1, 1, "N"), (1.4, 1.4, "V")]),
        ([(1, 3, "a")], "overlay", (0, 2.5, "a"), [(0, 2.5, "a"), (2.5, 3, "a")]),
        ([(0, 2, "a"), (3, 5, "a")], "paint", (2, 3, "a"), [(0, 5, "a")]),
        ([(0, 2, "a")], "paint", (1, 2, "b"), [(0, 1, "a"), (1, 2, "b")]),
        ([(0, 2, "a")], "paint", (0.5, 1, "a"), [(0, 2, "a")]),
    ],
)
def test_a_new_label_contradicts_no_old_one(before, how, new, after):
    sheet = Sheet([Label(*row) for row in before], 100)
    getattr(draft := Draft(sheet), how)(Label(*new))
    assert sheet.labels == before
    sheet.apply(draft.edit)
    assert (sheet.labels, sheet.unsaved) == (after, before != after)


def test_the_labels_of_a_stretch_are_those_that_a_plain_search_finds():
    rng = np.random.default_rng(0)
    starts = rng.uniform(0, 100, 200)
    sheet = Sheet([Label(start, start + rng.choice([0, 1, 30]), "a") for start in starts], 100)
    for start, end in np.sort(rng.uniform(0, 130, (50, 2))):
        assert sheet.between(start, end) == [
            one for one in sheet.labels if one.end >= start and one.start <= end
        ]


@pytest.fixture
def recording(tmp_path):
    np.save(tmp_path / "take.npy", np.arange(1000.0) % 7)
    return read(tmp_path / "take.npy", rate=10)


@pytest.fixture
def file(recording):
    return LabelsFile(recording, recording.path)


@pytest.mark.parametrize(
    ("events", "found", "added"),
    [
        ("spans", [(1, 4.4, "a"), (4.5, 5.5, "b"), (5.8, 9, "a"), (20, 21, "a")], [(1, 4, "a"), (6, 9, "a")]),
        ("moments", [(2, 2, "a"), (5, 5, "b"), (8, 8, None), (20.1, 20.1, "a")], [(2, 2, "a")]),
        ("windows", [(0, 1.9, "a"), (1, 2.9, "b"), (2, 4.4, "b")], [(0, 1.5, "a"), (1.5, 4, "b")]),
    ],
)
def test_accepted_names_fill_only_the_places_that_never_had_a_label(recording, events, found, added):
    labelling = Labelling(recording, events, pytest.fail)
    labelling.sheet.load(labels := [Label(4, 6, "a"), Label(20, 21, "a")])
    labelling.sheet.apply(difference(labels, labels[:1]))
    seen = [
        SimpleNamespace(entry=SimpleNamespace(event=SimpleNamespace(start=a, end=b, anchor=a)), label=name)
        for a, b, name in found
    ]
    labelling.accept(draft := Draft(labelling.sheet), seen)
    assert draft.edit == (set(), set(added))


def save(file, before, after):
    before, after = ([Label(*row) for row in rows] for rows in (before, after))
    return file.save(after, difference(before, after))


@pytest.mark.parametrize("content", [None, "start,end,label\n"])
def test_any_name_is_read_back_as_it_was_saved(file, content):
    names = ["=1+1", "2", "a, b", 'say "hi"', "#1", "1.5", "größe;手", BACKGROUND, ""]
    labels = [Label(start + 0.000125, start + start % 2 + 0.000125, name) for start, name in enumerate(names)]
    if content:
        file.path.write_text(content)
    save(file, [], labels)
    assert file.path.read_text("utf-8").startswith("\ufeffstart,end,label\n0.000125,0.000125,'=1+1\n")
    assert file.read() == labels


@pytest.mark.filterwarnings("ignore:.*lies outside")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            '#é\nstart,end,label,note\n1.0,2.0,a,"x, y"\n3,4,b,\n5.0,6.0,c,z\n99,105,d,\n200,201,e,',
            '#é\nstart,end,label,note\n1.0,2.0,é,"x, y"\n5.0,6.5,c,z\n7.5,8,new,\n99,105,d,\n200,201,e,\n',
        ),
        (
            "Label;Onset (ms);Duration (ms);Qualité\r\na;1000;1000;0,5\r\nb;3000;1000;1\r\nc;5000;1000;1\r\n",
            "Label;Onset (ms);Duration (ms);Qualité\r\né;1000;1000;0,5\r\nc;5000;1500;1\r\nnew;7500;500;\r\n",
        ),
        (
            "#é\n1,00;2,00;a\n3,00;4,00;b\n5,00;6,00;c\n",
            "#é\n1,00;2,00;é\n5,00;6,5;c\n7,5;8;new\n",
        ),
        (
            "source,start_sample,end_sample,label\ntake,10,20,a\ntake,30,40,b\ntake,50,60,c\né,30,40,b\n",
            "source,start_sample,end_sample,label\ntake,10,20,é\ntake,50,65,c\ntake,75,80,new\né,30,40,b\n",
        ),
    ],
    ids=["notes and rows outside", "milliseconds", "decimal comma", "several recordings"],
)
def test_saving_changes_only_the_edited_cells(file, before, after, encoding):
    file.path.write_bytes(before.encode(encoding))
    save(file, [(1, 2, "a"), (3, 4, "b"), (5, 6, "c")], [(1, 2, "é"), (5, 6.5, "c"), (7.5, 8, "new")])
    assert file.path.read_bytes() == after.encode(encoding)


def test_a_file_whose_columns_cannot_hold_a_span_is_kept_and_written_anew(file):
    file.path.write_text(old := "time,label\n1,a\n")
    assert save(file, [(1, 1, "a")], [(1, 1, "a"), (2, 3, "b")]).read_text() == old
    assert file.path.read_text() == "start,end,label\n1,1,a\n2,3,b\n"


def test_what_another_program_wrote_is_kept_and_merged(file, tmp_path):
    file.path.write_bytes(first := b"start,end,label,note\n1,2,a,mine\n")
    assert save(file, [(1, 2, "a")], [(1, 2, "b")]).name == "take.labels.csv.bak"
    assert save(file, [(1, 2, "b")], [(1, 2, "c")]) is None
    file.path.write_bytes(second := file.path.read_bytes() + b"5,6,x,theirs\n")
    save(file, [(1, 2, "c")], [(1, 2, "d")])
    assert {path.name: path.read_bytes() for path in tmp_path.glob("*.labels.*")} == {
        "take.labels.csv": b"start,end,label,note\n1,2,d,mine\n5,6,x,theirs\n",
        "take.labels.csv.bak": first,
        "take.labels.csv.bak2": second,
    }


def test_a_failure_to_save_leaves_the_old_file(file, monkeypatch):
    save(file, [], [(1, 2, "a")])

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(StreamSCDTError, match="No space left"):
        save(file, [(1, 2, "a")], [(1, 2, "b")])
    assert file.read() == [(1, 2, "a")]
    assert len(list(file.path.parent.iterdir())) == 2
