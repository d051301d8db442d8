"""DataFrames, Parquet, Excel, MATLAB, XDF, zip archives and sound, as their own libraries write them."""

import pickle
import struct
import zipfile
from datetime import UTC, datetime, timedelta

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


@pytest.mark.parametrize("kind", ["frame", "parquet"])
def test_a_named_range_index_is_a_clock(kind, tmp_path):
    table = pd.DataFrame(signal(), pd.RangeIndex(500, 8500, 20, name="time_ms"), XYZ)
    recording = read_quietly(saved(table, kind, tmp_path))
    assert (recording.channels, recording.rate, recording.timebase.origin) == (XYZ, 50, 0.5)


@pytest.mark.parametrize("style", ["hh:mm:ss.000", "[h]:mm:ss"])
@pytest.mark.parametrize("step", [0.02, 60])
def test_a_workbook_that_crosses_midnight(style, step, tmp_path):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["time", *XYZ])
    for row, values in enumerate(signal()):
        book.active.append([1 + timedelta(seconds=(row - 200) * step) / timedelta(days=1), *values])
        book.active.cell(row + 2, 1).number_format = style
    book.save(tmp_path / "a.xlsx")
    recording = read_quietly(tmp_path / "a.xlsx")
    assert (recording.channels, recording.rate) == (XYZ, pytest.approx(1 / step))
    assert_array_equal(recording.samples, signal())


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
            f"<info><name>{name}</name><type>{name}</type><channel_count>{len(rows[0])}</channel_count>"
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


def test_labchart_with_blocks_rates_and_integers(tmp_path):
    pytest.importorskip("pymatreader")
    raw = np.random.default_rng(0).integers(-900, 900, 750).astype(np.int16)
    variables = {
        "data": raw,
        "titles": ["ECG  ", "Pulse", "Off  "],
        "datastart": [[1, 451], [301, 651], [-1, -1]],
        "dataend": [[300, 650], [450, 750], [-1, -1]],
        "samplerate": [[100, 100], [50, 50], [0, 0]],
        "scaleunits": [[0.5, 0.25], [1, 1], [0, 0]],
        "scaleoffset": [[2, 0], [0, 0], [0, 0]],
        "unittext": ["V ", "mV"],
        "unittextmap": [[2, 2], [1, 1], [-1, -1]],
        "blocktimes": [739316.5, 739316.5 + 10 / 86400],
    }
    pytest.importorskip("scipy.io").savemat(tmp_path / "a.mat", variables)
    recording = read_quietly(tmp_path / "a.mat")
    assert (recording.channels, recording.units, recording.rate) == (["ECG", "Pulse"], ["mV", "V"], 100)
    pause = np.full(700, np.nan)
    assert_array_equal(recording.samples[:, 0], np.r_[(raw[:300] + 2) / 2, pause, raw[450:650] / 4])
    assert_array_equal(recording.select("Pulse").samples[:, 0], np.r_[raw[300:450], pause[::2], raw[650:]])


@pytest.mark.parametrize("start", [903, 1.7e9, 20])
def test_an_xdf_stream_is_whole_whenever_the_others_start(start, tmp_path):
    pytest.importorskip("pyxdf")
    streams = [
        ("Strap", 50, ["ECG"], 900 + np.arange(400) / 50, signal()[:, :1]),
        ("Wrist", 250, XYZ, start + np.arange(2500) / 250, signal(2500)),
        ("Markers", 10_000, [], [901, 902.5], [[7.0], [8.0]]),
    ]
    path = write_xdf(tmp_path / "a.xdf", streams)
    for heart in (read_noting(path, channels="ECG")[0], read_noting(path)[0].select("ECG")):
        assert_array_equal(heart.samples, signal()[:, :1])
        assert read_labels(None, heart) == [(1, 1, "7"), (2.5, 2.5, "8")]
    assert_array_equal(read_noting(path, channels=XYZ)[0].samples, signal(2500))
    if start == 903:
        both = read_quietly(path, channels="ECG,x").samples
        assert_allclose(both[:2000:5, 0], signal()[:, 0], atol=1e-6)
        assert_array_equal(both[:, 1], np.r_[[np.nan] * 750, signal(2500)[:, 0]])
    else:
        with pytest.raises(StreamSCDTError, match="different clocks"):
            read_noting(path, channels="ECG,x")


def test_a_bids_recording_inherits_its_sidecar_and_finds_its_events(tmp_path):
    (tmp_path / "func").mkdir()
    (tmp_path / "task-a_physio.json").write_text(
        '{"SamplingFrequency": 50, "StartTime": 0, "x": {"Units": "g"}}'
    )
    (tmp_path / "func/sub-1_task-a_physio.json").write_text('{"StartTime": -2, "Columns": ["x", "y", "z"]}')
    (tmp_path / "func/sub-1_task-b_physio.json").write_text('{"StartTime": -3}')
    (tmp_path / "func/sub-1_task-a_run-1_events.tsv").write_text("onset\tduration\ttrial_type\n1\t2\tgo\n")
    path = tmp_path / "func/sub-1_task-a_run-1_recording-arm_physio.tsv.gz"
    np.savetxt(path, signal(), "%.3f", "\t")
    recording = read_quietly(path)
    assert (recording.channels, recording.units, recording.rate) == (XYZ, ["g", "", ""], 50)
    assert read_labels(None, recording) == [(3, 5, "go")]
    (tmp_path / "task-a_physio.json").unlink()
    with pytest.raises(StreamSCDTError, match="needs SamplingFrequency"):
        read(path)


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


@pytest.mark.parametrize("subtype", ["GSM610", "IMA_ADPCM", "MS_ADPCM", "G721_32"])
def test_a_part_of_a_wav_file_that_cannot_seek(subtype, tmp_path):
    soundfile = pytest.importorskip("soundfile")
    soundfile.write(tmp_path / "a.wav", signal(4000, 1) / 9, 8000, subtype)
    assert_array_equal(read(tmp_path / "a.wav", start=0.25).samples, read(tmp_path / "a.wav").samples[2000:])


@pytest.mark.parametrize(
    ("container", "codec"),
    [("mp3", "mp3"), ("mp4", "aac"), ("mp4", "alac"), ("webm", "libopus"), ("adts", "aac")],
)
def test_sound_that_ffmpeg_decodes(container, codec, tmp_path):
    av = pytest.importorskip("av")
    tone = np.sin(np.arange(48_000) / 48_000 * 2 * np.pi * 440) * [[0.5], [0.1]]
    with av.open(str(tmp_path / "memo"), "w", format=container) as file:
        stream = file.add_stream(codec, rate=48_000)
        frame = av.AudioFrame.from_ndarray(tone.astype(np.float32), format="fltp", layout="stereo")
        frame.sample_rate = 48_000
        file.mux([*stream.encode(frame), *stream.encode(None)])
    recording = read_quietly(tmp_path / "memo")
    assert (recording.rate, recording.duration) == (48_000, pytest.approx(1, abs=0.05))
    assert_allclose(recording.samples[5000:40_000].std(axis=0), tone.std(axis=1), rtol=0.1)
    assert_array_equal(read(tmp_path / "memo", start=0.5, end=0.75).samples, recording.samples[24_000:36_000])
    if container == "mp3":  # as a recorder appends to a file
        (tmp_path / "memo").write_bytes(3 * (tmp_path / "memo").read_bytes())
        assert read_quietly(tmp_path / "memo").duration == pytest.approx(3, abs=0.2)


def test_a_clock_anywhere_in_an_array(tmp_path):
    np.save(tmp_path / "a.npy", np.c_[signal(), np.arange(400) / 50, np.arange(400) % 256])
    recording, said = read_noting(tmp_path / "a.npy", 50)
    assert "ch3 is left out" in said
    assert_array_equal(recording.samples, signal())


@pytest.mark.parametrize(
    "start", [b"PAR1", b"MATLAB 5.0", b"XDF:", b"fLaC", b"\xd0\xcf\x11\xe0", b"PK\x03\x04", b"\0\0\0 ftyp"]
)
def test_damaged_files_are_refused(start, tmp_path):
    write_wav(tmp_path / "a", 2)
    (tmp_path / "a").write_bytes(start + (tmp_path / "a").read_bytes())
    with pytest.raises(StreamSCDTError, match=r"^(a (is|has) |Reading)"):
        read(tmp_path / "a", 50)
