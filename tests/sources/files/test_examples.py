import json
from pathlib import Path

import pytest

from streamscdt import StreamSCDTWarning
from streamscdt.errors import InputError
from streamscdt.sources.files.examples import files_in, name_examples
from streamscdt.sources.files.reading import read_takes


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (["d"], {"d/wave/1.csv": "wave", "d/wave/ann_2.csv": "wave", "d/tap/ann_1.csv": "tap"}),
        (["d"], {"d/wave/ann.csv": "wave"}),
        (["d"], {"d/wave.1.csv": "wave", "d/up_down.2a.cbor.csv": "up_down"}),
        (["d"], {"d/wave_01.csv": "wave", "d/tap2.csv": "tap", "d/class1_07.csv": "class1", "d/o.csv": "o"}),
        (["d"], {"d/training/wave.1.csv": "wave", "d/training/wave.2.csv": "wave"}),
        (["d"], {"d/mon/wave.1.csv": "wave", "d/mon/tap.1.csv": "tap"}),
        (["d"], {"d/tap.1.csv": "tap", "d/wave/1.csv": "wave"}),
        (["wave"], {"wave/take1.csv": "wave", "wave/02.csv": "wave"}),
        (["wave", "tap"], {"wave/ann.csv": "wave", "tap/ann.csv": "tap"}),
    ],
)
def test_labels_come_from_folders_or_the_starts_of_names(given, expected):
    names = name_examples(list(map(Path, expected)), list(map(Path, given)))
    assert {file.as_posix(): name for file, name in names.items()} == expected


def test_a_folder_yields_only_its_training_recordings(tmp_path):
    names = ["training/a.1.csv", "training/a.1.labels.csv", "training/.DS_Store", "README.txt", "info.labels"]
    for name in [*names, "testing/a.2.csv", "photo.png"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    with pytest.warns(StreamSCDTWarning) as caught:
        assert files_in(tmp_path) == [tmp_path / "training/a.1.csv"]
    assert ["test data" in str(w.message) or "photo.png" in str(w.message) for w in caught] == [True, True]


def test_edge_impulse_json(tmp_path):
    payload = {"interval_ms": 16, "sensors": [{"name": "accX"}, {"name": "accY"}], "values": [[1, 2], [3, 4]]}
    path = tmp_path / "wave.1.json"
    path.write_text(json.dumps({"payload": payload}))
    (take,) = read_takes(path, None, "accY")
    assert (take.rate, take.channels, take.samples.tolist()) == (62.5, ["accY"], [[2], [4]])
    path.write_text("[1, 2]")
    with pytest.raises(InputError, match="Edge Impulse"):
        read_takes(path, None, None)
