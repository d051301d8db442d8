"""DataFrames, Parquet, Excel, MATLAB, XDF, zip archives and sound, as their own libraries write them."""

import pickle
import struct
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamscdt import Recording, StreamSCDTError, read
from streamscdt.sources.files.reading import NoRateError
from streamscdt.sources.files.table import scan
from streamscdt.sources.labels import read_labels
from streamscdt.sources.signals import suitable_channels
from tests.sources.files.test_binary_formats import assert_parts_agree, write_wav
from tests.sources.recordings import cells, read_noting, read_quietly, signal

pd = pytest.importorskip("pandas")

XYZ, NOON = ["x", "y", "z"], datetime(2024, 1, 31, 12)
KEPT = np.r_[0:200, 230:400]
HOLED = np.where(np.isin(np.arange(400), KEPT)[:, None], signal(), np.nan)
CLOCKS = {
    "seconds": lambda rows: rows / 50,
    "float32": lambda rows: (rows / 50).astype(np.float32),
    "nanoseconds": lambda rows: 1_706_702_400 * 10**9 + rows * 20_000_000,
    "dates": lambda rows: NOON + pd.to_timedelta(rows * 20, "ms"),
    "text": lambda rows: (NOON + pd.to_timedelta(rows * 20, "ms")).strftime("%Y-%m-%d %H:%M:%S.%f"),
    "spans": lambda rows: pd.to_timedelta(rows * 20, "ms"),
}


def frame(clock="seconds"):
    columns = {"n": KEPT, "time": CLOCKS[clock](KEPT), **dict(zip(XYZ, signal()[KEPT].T, strict=True))}
    return pd.DataFrame(columns | {"label": "walk", "subject": 7, "off": False})


def saved(table, kind, folder):
    if kind == "parquet":
        pytest.importorskip("pyarrow")
        table.to_parquet(folder / "a.parquet")
    elif kind == "xlsx":
        pytest.importorskip("python_calamine"), pytest.importorskip("openpyxl")
        table.to_excel(folder / "a.xlsx", startrow=2, startcol=1)
    return table if kind == "frame" else folder / f"a.{kind}"


# pandas writes time spans to Excel as bare fractions of a day.
@pytest.mark.parametrize(
    ("kind", "clock"), [(k, c) for k in ("frame", "parquet", "xlsx") for c in CLOCKS][:-1]
)
def test_typed_tables_follow_the_rules_of_text(kind, clock, tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "_KEPT_VALUES", 0)
    source = saved(frame(clock), kind, tmp_path)
    recording = pickle.loads(pickle.dumps(read_quietly(source)))
    assert (recording.channels, recording.rate) == (XYZ, 50)
    assert_array_equal(recording.samples, HOLED)
    started = {"dates": NOON, "text": NOON, "nanoseconds": NOON.replace(tzinfo=UTC)}
    assert recording.time_of_day == started.get(clock)
    assert_parts_agree(source)


@pytest.mark.parametrize("kind", ["frame", "parquet"])
def test_an_index_is_a_clock_and_never_a_channel(kind, tmp_path):
    zoned = frame("dates").set_index("time").rename_axis(None).tz_localize("Europe/Berlin")
    recording = read_quietly(saved(zoned, kind, tmp_path))
    assert (recording.channels, recording.time_of_day) == (XYZ, datetime(2024, 1, 31, 11, tzinfo=UTC))
    assert read_quietly(saved(frame().set_index(["subject", "time"]), kind, tmp_path)).channels == XYZ
    dropped = pd.DataFrame(HOLED, columns=XYZ).astype("Float64").dropna()
    assert_array_equal(read_quietly(saved(dropped, kind, tmp_path), 50).samples, HOLED)
    numbered = saved(pd.DataFrame(signal()), kind, tmp_path)
    assert read_quietly(numbered, 50).channels == ["ch0", "ch1", "ch2"]
    with pytest.raises(NoRateError):
        read(numbered)


def test_a_recording_takes_the_names_of_a_data_frame():
    assert Recording(frame("dates")[["time", "z", "x", "label"]], 50).channels == ["z", "x"]
    assert Recording(frame().x, 50).channels == ["x"]
    assert_array_equal(Recording(frame()[["z", "y", "x"]], 50, XYZ).samples, signal()[KEPT])
    assert_array_equal(Recording(frame()[XYZ], 50, "a,b,c").samples, signal()[KEPT])


@pytest.mark.parametrize(
    ("table", "cause"), [({}, "no samples"), ({"a": ["b", "c"], "z": [1j, 2j]}, "no column of numbers")]
)
def test_frames_without_samples(table, cause):
    with pytest.raises(StreamSCDTError, match=cause):
        read(pd.DataFrame(table), 50)


def test_a_recording_shows_in_a_notebook_with_its_text_escaped():
    shown = Recording(HOLED, 50, ["<script>", "y (g)", "z"], name="<b>&")._repr_html_()
    assert "&lt;script&gt;" in shown and "&lt;b&gt;&amp;" in shown and "<script" not in shown
    assert "8 s at 50 Hz" in shown and shown.count("<svg") == 3 and "nan" not in shown


@pytest.mark.parametrize(
    ("variables", "channels"),
    [
        ({"val": signal().T, "Fs": 50}, ["ch0", "ch1", "ch2"]),
        ({"t": np.arange(400) / 50, **dict(zip(XYZ, signal().T, strict=True))}, XYZ),
        ({"data": signal(), "labels": XYZ, "units": ["g"] * 3, "isi": 20, "isi_units": "ms"}, XYZ),
        ({"rig": {"sr": 50, "rate": 25, "gs": signal(), "names": np.array(XYZ, object)}}, XYZ),
        (
            {"fs": 50, **{f"{n}_time": c for n, c in zip(XYZ, signal().T, strict=True)}},
            [f"{n}_time" for n in XYZ],
        ),
    ],
)
def test_matlab(variables, channels, tmp_path):
    pytest.importorskip("pymatreader")
    pytest.importorskip("scipy.io").savemat(tmp_path / "a.mat", variables)
    recording = read_quietly(tmp_path / "a.mat")
    assert (recording.channels, recording.rate) == (channels, 50)
    assert_array_equal(recording.samples, signal())


def write_xdf(path, streams):
    """The chunks of the XDF specification. Each stream is (name, rate, channel names, stamps, rows)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def value(cell):
        return bytes([1, len(cell)]) + cell.encode() if isinstance(cell, str) else struct.pack("<d", cell)

    raw = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, rate, channels, stamps, rows) in enumerate(streams, 1):
        listed = "".join(f"<channel><label>{channel}</label></channel>" for channel in channels)
        header = (
            f"<info><name>{name}</name><channel_count>{len(rows[0])}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{'double64' if rate else 'string'}"
            f"</channel_format><desc><channels>{listed}</channels></desc></info>"
        )
        samples = (
            struct.pack("<Bd", 8, t) + b"".join(map(value, r)) for t, r in zip(stamps, rows, strict=True)
        )
        raw += chunk(2, struct.pack("<I", number) + header.encode())
        raw += chunk(3, struct.pack("<IBI", number, 4, len(rows)) + b"".join(samples))
        raw += chunk(4, struct.pack("<Idd", number, stamps[0], 0))
    path.write_bytes(raw)
    return path


def test_xdf_with_several_streams_and_markers(tmp_path):
    pytest.importorskip("pyxdf")
    jitter = np.random.default_rng(0).uniform(0, 0.002, len(KEPT))
    slow = np.arange(70) / 10 + 1
    path = write_xdf(
        tmp_path / "a.xdf",
        [
            ("Belt", 10, ["resp"], 900 + slow, np.sin(slow)[:, None]),
            ("Cues", 0, [], [901, 902.5, 903], [["wave_start"], ["wave_end"], ["tap"]]),
            ("Wrist", 50, XYZ, 900 + KEPT / 50 + jitter, signal()[KEPT]),
        ],
    )
    recording = read_quietly(path)
    assert (recording.channels, recording.rate) == (XYZ, 50)
    assert_array_equal(recording.samples, HOLED)
    labels = read_labels(None, recording)
    assert [label.name for label in labels] == ["wave", "tap"]
    assert_allclose([label[:2] for label in labels], [(1, 2.5), (3, 3)], atol=0.003)
    breath = recording.select(suitable_channels(recording, "breath"))
    assert breath.rate == 10
    assert_allclose(breath.samples[:, 0], np.r_[[np.nan] * 10, np.sin(slow)])
    mixed = read(path, channels="x,resp", start=2, end=7)
    assert_allclose(mixed.samples[:, 1], np.sin(np.arange(100, 350) / 50), atol=0.005)


def test_the_zip_export_of_sensor_logger(tmp_path):
    def log(rate, late):
        times = late + np.arange(4 * rate) / rate
        rows = (
            f"{1_706_702_400 * 10**9 + round(t * 1e9)},{t},{cells(np.sin(t * np.r_[1:4]))}" for t in times
        )
        return "\n".join(["time,seconds_elapsed,z,y,x", *rows, ""])

    with zipfile.ZipFile(tmp_path / "walk.zip", "w") as archive:
        archive.writestr("Gyroscope.csv", log(100, 0.004))
        archive.writestr("Accelerometer.csv", log(100, 0))
        archive.writestr("AccelerometerUncalibrated.csv", log(100, 0))
        archive.writestr("Magnetometer.csv", log(10, 0))
        archive.writestr("Metadata.csv", "version,device name\n3,phone\n")
        archive.writestr("Annotation.csv", "")
    recording = read_quietly(tmp_path / "walk.zip")
    assert recording.channels == [
        f"{sensor}_{axis}" for sensor in ("accelerometer", "gyroscope") for axis in "zyx"
    ]
    assert (recording.rate, recording.time_of_day) == (100, NOON.replace(tzinfo=UTC))
    assert_allclose(recording.samples[1:, 3:], recording.samples[1:, :3], atol=0.002)
    assert_parts_agree(tmp_path / "walk.zip")


def test_a_zip_archive_of_one_table(tmp_path):
    frame().to_csv(tmp_path / "a.csv.zip")
    assert_array_equal(read_quietly(tmp_path / "a.csv.zip").samples, HOLED)


@pytest.mark.parametrize(
    ("container", "subtype", "endian"),
    [
        *[("WAV", subtype, "BIG") for subtype in ("PCM_16", "PCM_24", "PCM_32", "PCM_U8", "FLOAT", "DOUBLE")],
        *[(container, "PCM_24", "FILE") for container in ("RF64", "WAVEX", "FLAC", "AIFF", "W64")],
        ("WAV", "ULAW", "FILE"),
        ("OGG", "VORBIS", "FILE"),
    ],
)
def test_sound(container, subtype, endian, tmp_path):
    soundfile = pytest.importorskip("soundfile")
    soundfile.write(tmp_path / "a", signal() / 9, 8000, subtype, endian, container)
    expected = soundfile.read(tmp_path / "a")[0]
    if container == "RF64":  # what follows the samples is not samples
        (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes() + b"LIST\x40\0\0\0" + bytes(64))
    recording = read_quietly(tmp_path / "a")
    assert recording.rate == 8000
    assert_array_equal(recording.samples, expected)
    assert_parts_agree(tmp_path / "a")


def test_a_clock_anywhere_in_an_array(tmp_path):
    np.save(tmp_path / "a.npy", np.c_[signal(), np.arange(400) / 50, np.arange(400) % 256])
    recording, said = read_noting(tmp_path / "a.npy", 50)
    assert "ch3 is left out" in said
    assert_array_equal(recording.samples, signal())


@pytest.mark.parametrize(
    "start", [b"PAR1", b"MATLAB 5.0", b"XDF:", b"fLaC", b"\xd0\xcf\x11\xe0", b"PK\x03\x04"]
)
def test_damaged_files_are_refused(start, tmp_path):
    write_wav(tmp_path / "a", 2)
    (tmp_path / "a").write_bytes(start + (tmp_path / "a").read_bytes())
    with pytest.raises(StreamSCDTError, match=r"^(a (is|has) |Reading)"):
        read(tmp_path / "a", 50)
