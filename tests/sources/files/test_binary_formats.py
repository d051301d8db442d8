"""WFDB, EDF, WAV and .npy, against the libraries that write them."""

import gzip
import struct
import subprocess
import sys
import wave

import numpy as np
import pytest

from streamscdt import StreamSCDTError, read
from streamscdt.sources import source
from streamscdt.sources.files.reading import NoRateError
from tests.helpers import data
from tests.sources.recordings import read_noting, read_quietly, signal

assert_same = np.testing.assert_array_equal


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_VALUES", 333)


def assert_parts_agree(path, rate=None):
    whole = read(path, rate)
    for first, stop in [(0, 1), (1, 8), (113, 299)]:
        part = read(path, rate, start=first / whole.rate, end=stop / whole.rate)
        assert_same(part.samples, whole.samples[first:stop])


def write_wav(path, width, channels=2):
    digital = np.random.default_rng(0).integers(
        -(2 ** (8 * width - 1)), 2 ** (8 * width - 1), (301, channels)
    )
    stored = (digital + 128 * (width == 1)).astype("<i8").view(np.uint8).reshape(-1, 8)[:, :width]
    with wave.open(str(path), "wb") as file:
        file.setparams((channels, width, 8000, 0, "NONE", ""))
        file.writeframes(stored.tobytes())
    return digital / 2 ** (8 * width - 1)


def write_edf(path, onsets):
    """An EDF+D file with one signal of 100 Hz in records of a second, which edfio does not write."""
    fixed = f"{'0':8}{'':160}01.01.2400.00.00{768:<8}{'EDF+D':44}{len(onsets):<8}{1:<8}{2:<4}"
    fields = [("ECG", "EDF Annotations"), ("", ""), ("mV", ""), (-2048, -1), (2047, 1), (-2048, -32768)]
    fields += [(2047, 32767), ("", ""), (100, 10), ("", "")]
    sizes = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    header = fixed + "".join(f"{a:<{size}}{b:<{size}}" for (a, b), size in zip(fields, sizes, strict=True))
    digital = np.random.default_rng(0).integers(-2048, 2048, (len(onsets), 100)).astype("<i2")
    records = (
        row.tobytes() + f"+{t}\x14\x14".encode().ljust(20, b"\0")
        for row, t in zip(digital, onsets, strict=True)
    )
    path.write_bytes(header.encode() + b"".join(records))
    return digital


def write_wfdb(folder, storage, count=3, offset=0):
    """Random bytes are valid samples in every plain format."""
    (folder / "r.dat").write_bytes(np.random.default_rng(0).bytes(offset + 301 * count * 4))
    lines = [f"r.dat {storage}+{offset} {50.5 + n}({n - 1})/uV 12 7 0 0 0 lead {n}" for n in range(count)]
    (folder / "r.hea").write_text("\n".join([f"r {count} 250 301", *lines, "# a remark"]))
    return folder / "r.hea"


def small_files(folder):
    write_wav(folder / "a.wav", 2)
    write_edf(folder / "a.edf", [0, 1, 5])
    np.save(folder / "a.npy", signal(30))
    (folder / "a.gz").write_bytes(gzip.compress(b"1.5,2\n" * 50))
    return [write_wfdb(folder, 212), *(folder / f"a.{suffix}" for suffix in ("wav", "edf", "npy", "gz"))]


@pytest.mark.parametrize("storage", [16, 24, 32, 61, 80, 160, 212, 8, 310, "16:3"])
@pytest.mark.parametrize(("count", "offset"), [(1, 0), (3, 24)])
def test_wfdb_formats(storage, count, offset, tmp_path):
    wfdb = pytest.importorskip("wfdb")
    path = write_wfdb(tmp_path, storage, count, offset)
    recording = read_quietly(path)
    assert (recording.rate, recording.channels) == (250, [f"lead {n}" for n in range(count)])
    assert_same(recording.samples, wfdb.rdrecord(str(tmp_path / "r")).p_signal)
    assert_parts_agree(path)


def test_wfdb_in_several_files_with_invalid_samples(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    samples = signal(301)
    samples[40:50] = np.nan
    options = {"units": ["mV"] * 3, "sig_name": ["I", "II", "V1"], "fmt": ["16", "212", "80"]}
    wfdb.wrsamp("r", 360, p_signal=samples, write_dir=str(tmp_path), **options)
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal
    assert np.isnan(expected[45]).all()
    assert_same(read(tmp_path / "r", channels="v1,I").samples, expected[:, [2, 0]])


def test_wfdb_in_segments(tmp_path):
    pytest.importorskip("wfdb")
    segment = read(write_wfdb(tmp_path, 16)).samples
    (tmp_path / "whole.hea").write_text("whole/2 3 250 602\nr 301\nr 301\n")
    assert_same(read(tmp_path / "whole.hea").samples, np.r_[segment, segment])


def test_real_wfdb_record():
    wfdb = pytest.importorskip("wfdb")
    path = data("beats/119.hea")
    expected = wfdb.rdrecord(str(path.with_suffix("")), sampfrom=108_000, sampto=111_600).p_signal
    assert_same(read(path, start=300, end=310).samples, expected)


def test_plain_formats_import_nothing_heavy(tmp_path):
    paths = [str(path) for path in small_files(tmp_path)]
    code = f"import sys, streamscdt; [streamscdt.read(p, 100).samples for p in {paths}]; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"wfdb", "pandas", "scipy", "edfio", "numba"} & set(loaded.split())


def test_wfdb_that_is_cut_or_incomplete(tmp_path):
    path = write_wfdb(tmp_path, 16)
    (tmp_path / "r.dat").write_bytes(bytes(601))
    recording, said = read_noting(path)
    assert len(recording.samples) == 100
    assert "100 of 301" in said
    path.write_text("r 1\nr.dat 16\n")
    with pytest.raises(NoRateError):
        read(path)
    (tmp_path / "r.dat").unlink()
    with pytest.raises(StreamSCDTError, match=r"signal file r\.dat"):
        read(path)


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_edf_with_mixed_rates(kind, tmp_path):
    edfio = pytest.importorskip("edfio")
    times = np.arange(2000) / 200
    plan = [("slow", 25), ("ECG", 200), ("EMG", 200)]
    signals = [
        getattr(edfio, f"{kind}Signal")(np.sin(times[:: 200 // r] + r), r, label=name) for name, r in plan
    ]
    path = tmp_path / f"a.{kind.lower()}"
    getattr(edfio, kind)(signals, annotations=[edfio.EdfAnnotation(1, None, "beat")]).write(path)
    recording = read_quietly(path)
    assert (recording.channels, recording.rate) == (["ECG", "EMG"], 200)
    np.testing.assert_allclose(recording.samples[:, 0], signals[1].data, atol=1e-6)
    slow = read(path, start=2).select(["SLOW"])
    assert (slow.rate, slow.start) == (25, 2)
    np.testing.assert_allclose(slow.samples[:, 0], signals[0].data[50:], atol=1e-6)
    mixed = read(path, channels="ECG,slow")
    np.testing.assert_allclose(mixed.samples[:-8, 1], np.sin(times + 25)[:-8], atol=1e-3)
    assert_parts_agree(path)


def test_edf_with_pauses_between_records(tmp_path):
    digital = write_edf(tmp_path / "a.edf", [0.25, 1.25, 4.75, 5.75])
    expected = np.r_[digital[:2].ravel(), np.full(250, np.nan), digital[2:].ravel()]
    assert_same(read_quietly(tmp_path / "a.edf").samples[:, 0], expected)
    assert_parts_agree(tmp_path / "a.edf")


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav(width, tmp_path):
    expected = write_wav(tmp_path / "a.wav", width)
    recording = read_quietly(tmp_path / "a.wav")
    assert recording.rate == 8000
    assert_same(recording.samples, expected)
    assert_parts_agree(tmp_path / "a.wav")


def test_extensible_float_wav_that_was_never_closed(tmp_path):
    samples = signal(301).astype("<f4")
    description = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 3, 500, 6000, 12, 32, 22, 32, 0, 3)
    chunks = b"LIST\3\0\0\0abc\0fmt \x28\0\0\0" + description + b"data\0\0\0\0" + samples.tobytes()
    (tmp_path / "a.wav").write_bytes(b"RIFF\0\0\0\0WAVE" + chunks)
    assert_same(read_quietly(tmp_path / "a.wav").samples, samples)


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "i2", "?"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npy(dtype, order, tmp_path):
    samples = signal(301).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", samples)
    assert_same(read_quietly(tmp_path / "a.npy", 100).samples, samples)
    assert_parts_agree(tmp_path / "a.npy", 100)
    with pytest.raises(NoRateError):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("array", "warning"),
    [
        (signal(301).T.copy(), "(channels, time)"),
        (np.c_[np.arange(301) / 100, signal(301)], "clock"),
        (np.rec.fromarrays(signal(301).T, names="x,y,z"), ""),
    ],
)
def test_npy_in_other_arrangements(array, warning, tmp_path):
    np.save(tmp_path / "a.npy", array)
    recording, said = read_noting(tmp_path / "a.npy", 100)
    assert warning in said
    assert_same(recording.samples, signal(301))


@pytest.mark.parametrize("array", [np.array([{}]), np.ones((2, 3, 4)), np.ones(3, complex), np.ones((0, 3))])
def test_npy_that_is_no_recording(array, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(StreamSCDTError, match="Save"):
        read(tmp_path / "a.npy", 100)


def test_gzipped_binary_files(tmp_path):
    for path in small_files(tmp_path)[1:4]:
        packed = tmp_path / f"{path.name}.gz"
        packed.write_bytes(gzip.compress(path.read_bytes()))
        rate = 100 if path.suffix == ".npy" else None
        assert_same(read(packed, rate).samples, read(path, rate).samples)
