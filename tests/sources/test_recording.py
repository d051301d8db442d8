"""Recordings, their parts and their channels."""

import pickle
import tracemalloc

import numpy as np
import pytest

from streamscdt import Recording, StreamSCDTError, StreamSCDTWarning, read
from streamscdt.sources import source
from streamscdt.sources.channels import choose, match
from streamscdt.sources.clock import course
from streamscdt.sources.files.table import scan
from streamscdt.sources.text import decode
from tests.sources.recordings import cells, signal, write, write_timed

assert_same = np.testing.assert_array_equal


@pytest.fixture
def path(tmp_path):
    return write_timed(tmp_path, 20 + np.arange(400) / 100, signal())


def test_a_part_stays_on_the_clock_of_the_file(path):
    part = read(path, channels="Z,0", start=0.07, end=1.1)
    assert (part.start, part.duration, part.channels, part.timebase.origin) == (0.07, 1.03, ["z", "x"], 20)
    assert_same(part.samples, signal()[7:110, [2, 0]])
    assert read(path, end=1e99).duration == 4


@pytest.mark.parametrize("size", [1, 73, 400, 10**6])
def test_chunks_are_plain_arrays_that_make_up_the_samples(size, path):
    for recording in (read(path), Recording(np.asfortranarray(signal()), 100)):
        for _ in range(2):
            chunks = list(recording.chunks(size))
            assert all(c.flags.c_contiguous and c.flags.writeable and c.dtype == np.float64 for c in chunks)
            assert {len(chunk) for chunk in chunks[:-1]} <= {size}
            assert_same(np.concatenate(chunks), signal())
            chunks[0][:] = 0


def test_a_recording_pickles(path):
    assert_same(pickle.loads(pickle.dumps(read(path, start=1))).samples, signal()[100:])


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(course, "WINDOW", 2048)
    monkeypatch.setattr(decode, "_BLOCK_CHARACTERS", 20_000)
    monkeypatch.setattr(scan, "_KEPT_VALUES", 1000)
    monkeypatch.setattr(source, "BLOCK_VALUES", 1000)
    peaks = []
    for count in (100, 8000, 64_000):
        times = np.arange(count) / 100
        times[count // 2 :] += count / 100
        path = write_timed(tmp_path, times, signal(count, 1))
        tracemalloc.start()
        assert sum(map(len, read(path).chunks())) == 2 * count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_a_file_that_shrinks_after_it_was_opened(path, monkeypatch):
    monkeypatch.setattr(scan, "_KEPT_VALUES", 0)
    recording = read(path)
    path.write_text(path.read_text()[:999])
    with pytest.raises(StreamSCDTError, match="has changed"):
        list(recording.chunks())


def test_a_model_finds_a_column_that_was_left_out(tmp_path):
    path = write(tmp_path, ["x,y,z,button", *(f"{cells(row)},0" for row in signal())])
    recording = read(path, 100)
    assert recording.channels == ["x", "y", "z"]
    assert recording.select(["Button", "x"]).channels == read(path, 100, [3, 0]).channels == ["button", "x"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": 4}, "lasts 4 s"),
        ({"start": -1}, "start is a number of seconds"),
        ({"start": 2, "end": 1}, "must come after"),
        ({"end": float("nan")}, "end is a number of seconds"),
        ({"rate": 0}, "positive number"),
        ({"rate": float("inf")}, "positive number"),
        ({"rate": "100"}, "positive number"),
        ({"channels": "time"}, r"no channel \(the clock\)"),
        ({"channels": "w"}, "Choose from x, y, z"),
        ({"channels": [3]}, "position 3"),
        ({"channels": "-1"}, "position -1"),
        ({"channels": "x,0"}, "twice"),
        ({"channels": []}, "No channel"),
        ({"channels": [1.5]}, "name or its position"),
    ],
)
def test_bad_options(options, cause, path):
    with pytest.raises(ValueError, match=cause) as caught:
        read(path, **options)
    assert isinstance(caught.value, StreamSCDTError)


def test_bad_paths(tmp_path):
    (tmp_path / "empty.csv").touch()
    (tmp_path / "noise.bin").write_bytes(np.random.default_rng(0).bytes(5000))
    cases = {"absent.csv": "no file", "": "folder", "empty.csv": "is empty", "noise.bin": "neither text"}
    for name, cause in cases.items():
        with pytest.raises(StreamSCDTError, match=cause):
            read(tmp_path / name)


@pytest.mark.parametrize(
    "arguments",
    [
        (["a"], 1),
        ([[1], [1, 2]], 1),
        ([1j], 1),
        (np.ones((2, 2, 2)), 1),
        ([1], None),
        ([[1, 2]], 1, ["x"]),
        ([1], 1, [2]),
    ],
)
def test_bad_arrays(arguments):
    with pytest.raises(StreamSCDTError):
        Recording(*arguments)


def test_choose_takes_a_name_before_a_position():
    assert choose(["1", "2", "a,b"], "2") == [1]
    assert choose(["1", "2", "a,b"], [2, "0"]) == [2, 0]
    assert choose(["1", "2", "a,b"], "a,b") == [2]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("available", "wanted", "positions"),
    [
        (["Z", "t", "Y", "X"], ["x", "y", "z"], [3, 2, 0]),
        (["Acc Y [mg]", "Acc X [mg]"], ["acc_x", "accY"], [1, 0]),
        (["ch0", "ch1"], ["x", "y"], [0, 1]),
        (["y", "x"], ["0", "1"], [0, 1]),
    ],
)
def test_match(available, wanted, positions):
    assert match(available, wanted) == positions


def test_match_warns_of_other_names_and_refuses_other_counts():
    with pytest.warns(StreamSCDTWarning, match="instead, in this order"):
        assert match(["V5", "MLII"], ["MLII", "V1"]) == [1, 0]
    with pytest.raises(StreamSCDTError, match=r"needs 3 channels .* has 2"):
        match(["x", "y"], ["x", "y", "z"])
