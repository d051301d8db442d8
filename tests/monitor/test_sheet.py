import numpy as np
import pytest

from streamscdt import BACKGROUND, Recording, StreamSCDTError, read
from streamscdt.common.labels import Label
from streamscdt.monitor.labels_file import LabelsFile
from streamscdt.monitor.sheet import Draft, Sheet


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


def test_any_name_is_read_back_as_it_was_saved(recording):
    names = ["=1+1", "2", "a, b", 'say "hi"', "#1", "1.5", "größe;手", BACKGROUND, ""]
    labels = [Label(start + 0.000125, start + start % 2 + 0.000125, name) for start, name in enumerate(names)]
    file = LabelsFile(recording)
    assert file.save(labels) is None
    assert "'=1+1" in file.path.read_text("utf-8")
    assert LabelsFile(recording).read() == labels


def test_every_file_that_the_page_did_not_write_is_kept(recording, tmp_path):
    file, first, second = LabelsFile(recording), b"start,end,label,note\n1,2,a,mine\n", b"edited meanwhile"
    file.path.write_bytes(first)
    assert file.save([Label(1, 2, "b")]).name == "take.labels.csv.bak"
    assert file.save([Label(1, 2, "c")]) is None
    file.path.write_bytes(second)
    file.save([Label(1, 2, "d")])
    assert {path.name: path.read_bytes() for path in tmp_path.glob("*.labels.*")} == {
        "take.labels.csv": b"start,end,label\n1,2,d\n",
        "take.labels.csv.bak": first,
        "take.labels.csv.bak2": second,
    }


def test_a_failure_to_save_leaves_the_old_file(recording, monkeypatch):
    file = LabelsFile(recording)
    file.save([Label(1, 2, "a")])

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(StreamSCDTError, match="No space left"):
        file.save([Label(1, 2, "b")])
    assert file.read() == [(1, 2, "a")]
    assert len(list(file.path.parent.iterdir())) == 2
    with pytest.raises(StreamSCDTError, match="no file"):
        LabelsFile(Recording([1, 2], 1)).save([])
