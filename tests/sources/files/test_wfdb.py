"""WFDB records with several rates, segments and odd headers."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamscdt import read
from streamscdt.sources.files.formats.wfdb import files_of
from streamscdt.sources.labels import read_labels
from tests.sources.files.test_binary_formats import assert_parts_agree, small_blocks, write_wfdb  # noqa: F401
from tests.sources.recordings import read_quietly


def write_multirate(folder, storage="16"):
    frames = np.random.default_rng(0).integers(-999, 999, (100, 10)).astype("<i2")
    frames[3, 5] = -32768
    (folder / "m.dat").write_bytes(frames.tobytes())
    lines = [f"m.dat {storage}x{count} 100/mV 16 0 0 0 0 {name}" for count, name in ((8, "ECG"), (2, "RESP"))]
    (folder / "m.hea").write_text("\n".join(["m 2 25 100 13:05:00.5 25/04/1989", *lines]))
    physical = np.where(frames == -32768, np.nan, frames / 100)
    return folder / "m.hea", physical[:, :8].ravel(), physical[:, 8:].ravel()


def test_each_signal_comes_at_its_own_rate(tmp_path):
    path, ecg, breath = write_multirate(tmp_path)
    both = read_quietly(path)
    assert (both.rate, both.channels) == (200, ["ECG", "RESP"])
    assert_array_equal(both.samples[:, 0], ecg)
    assert np.isnan(ecg).sum() == 1
    assert_array_equal(both.samples[::4, 1], breath)
    for slow in (both.select(["RESP"]), read(path, channels="RESP"), read(path, 200).select(["RESP"])):
        assert slow.rate == 50
        assert_array_equal(slow.samples[:, 0], breath)
    assert read(path, start=1).time_of_day == datetime(1989, 4, 25, 13, 5, 1, 500_000)
    assert_parts_agree(path)


def test_annotations_count_frames(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    path, _, _ = write_multirate(tmp_path)
    wfdb.wrann("m", "atr", np.array([25, 50]), ["N", "V"], write_dir=str(tmp_path))
    assert read_labels(None, read(path)) == [(1, 1, "N"), (2, 2, "V")]


def test_several_rates_in_a_format_that_the_library_reads(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    path = write_wfdb(tmp_path, "8x2", 1)
    expected = wfdb.rdrecord(str(tmp_path / "r"), smooth_frames=False).e_p_signal[0]
    assert read(path).rate == 500
    assert_array_equal(read(path).samples[:, 0], expected)
    assert_parts_agree(path)


def test_gaps_in_a_fixed_layout(tmp_path):
    segment, gap = read(write_wfdb(tmp_path, 16)).samples, np.full((50, 3), np.nan)
    (tmp_path / "whole.hea").write_text("whole/4 3 250 702\n~ 50\nr 301\n~ 50\nr 301\n")
    assert_array_equal(read(tmp_path / "whole.hea").samples, np.r_[gap, segment, gap, segment])
    assert_parts_agree(tmp_path / "whole.hea")
    assert [file.name for file in files_of(tmp_path / "whole.hea")] == ["whole.hea", "r.hea", "r.dat"]


def test_segments_with_some_of_the_signals(tmp_path):
    segment = read(write_wfdb(tmp_path, 16, count=2)).samples
    lines = [f"~ 0 1/uV 16 0 0 0 0 {name}" for name in ("lead 1", "ABP", "lead 0")]
    (tmp_path / "layout.hea").write_text("\n".join(["layout 3 250 0", *lines]))
    (tmp_path / "whole.hea").write_text("whole/3 3 250 311\nlayout 0\nr 301\n~ 10\n")
    expected = np.full((311, 3), np.nan)
    expected[:301, [2, 0]] = segment
    assert_array_equal(read(tmp_path / "whole.hea").samples, expected)


@pytest.mark.parametrize("folder", ["medians/", "a/12/", "C:\\data\\", "../"])
def test_a_folder_before_the_names_is_ignored(folder, tmp_path):
    path = write_wfdb(tmp_path, 16)
    expected = read(path).samples
    path.write_text(folder + path.read_text().replace("r.dat", f"{folder}r.dat"))
    assert_array_equal(read_quietly(path).samples, expected)
    assert files_of(path) == [path, tmp_path / "r.dat"]
