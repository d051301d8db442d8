"""A known recording, written in random dialects and with the usual blemishes, comes back the same."""

import gzip
import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from streamscdt import StreamSCDTError, read
from streamscdt.sources.files.reading import read_takes
from streamscdt.sources.files.table import scan
from streamscdt.sources.text import decode
from tests.sources.recordings import cells, clock_time, read_noting, read_quietly, signal, write

assert_same = np.testing.assert_array_equal


def dated(pattern):
    return lambda t: (datetime(2024, 1, 31, 23, 59, 58) + timedelta(seconds=t)).strftime(pattern)


CLOCKS = [
    ("time", "s", lambda t: t),
    ("Zeit (ms)", "ms", lambda t: 500 + t * 1000),
    ("timestamp", "ms", lambda t: 1_700_000_000_000 + round(t * 1e3)),
    ("t_us", "µs", lambda t: round(t * 1e6)),
    ("Time", "ns", lambda t: 1_700_000_000 * 10**9 + round(t * 1e9)),
    ("clock", "", lambda t: clock_time(86399 + t)),
    ("when", "", dated("%Y-%m-%dT%H:%M:%S.%fZ")),
    ("when", "", dated("%d/%m/%Y %H:%M:%S.%f")),
    ("when", "", dated("%d %b %Y %I:%M:%S.%f %p")),
    None,
]


def in_a_dialect(samples, rate, pick):
    """The bytes of a file, and the channel names that it gives."""
    separator = pick.choice([",", ", ", ";", "\t", " ", "|"])
    quoted = separator in ",;" and pick.random() < 0.2
    comma = (quoted or "," not in separator) and pick.random() < 0.4
    minus, style = pick.choice(["-", "-", "−"]), pick.choice([".6f", ".10g", ".9e"])
    headed, clock = pick.random() < 0.8, pick.choice(CLOCKS)

    def number(value):
        text = format(value, style) if isinstance(value, float) else str(value)
        return (
            text.replace(".", "," if comma else ".").replace("-", minus)
            if not isinstance(value, str)
            else value
        )

    names = ["ax", "ay", "az"][: samples.shape[1]]
    columns = [[name, "m/s²", *map(float, column)] for name, column in zip(names, samples.T, strict=True)]
    if clock:
        stamps = [clock[2](row / rate) for row in range(len(samples))]
        if separator == " " and " " in str(stamps[0]):
            separator = "\t"
        columns.insert(pick.randint(0, len(columns)), [clock[0], clock[1] or "-", *stamps])
    if pick.random() < 0.3:
        columns.insert(0, ["index", "-", *(row % 256 for row in range(len(samples)))])
    if pick.random() < 0.2:
        columns.append(["note", "-", *["still"] * len(samples)])
    end = separator.strip(" ") if len(columns) > 1 and pick.random() < 0.2 else ""
    quote = '"{}"' if quoted else "{}"
    rows = [
        separator.join(quote.format(number(cell)) for cell in row) + end for row in zip(*columns, strict=True)
    ]
    lines = pick.choice([[], ["Exported by Logger 2.1", ""], ["# device: 17", "# gain: 8"]])
    if not clock or pick.random() < 0.3:
        lines = [
            *lines,
            pick.choice(["# Sampling rate: {} Hz", "fs = {}", "% sampled at {} Hz"]).format(rate),
        ]
    lines = lines + rows[: pick.choice([1, 2]) * headed] + rows[2:]
    if pick.random() < 0.3:
        lines.insert(-pick.randint(5, 20), pick.choice(["", "  ", "# a remark"]))
    newline = pick.choice(["\n", "\r\n", "\r", "\r\r\n"])
    text = newline.join(lines) + pick.choice(["", newline, newline * 3])
    legacy = ["cp1252"] * (minus == "-")
    raw = text.encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", *legacy]))
    channels = names if headed else [f"ch{place}" for place in range(len(names))]
    return gzip.compress(raw) if pick.random() < 0.2 else raw, channels


@pytest.mark.parametrize("seed", range(150))
def test_random_dialect(seed, tmp_path, monkeypatch):
    pick = random.Random(seed)
    if seed % 3 == 0:
        monkeypatch.setattr(decode, "_BLOCK_CHARACTERS", 700)
        monkeypatch.setattr(scan, "_KEPT_VALUES", 0)
    rate = pick.choice([25, 50, 100, 128, 250, 360])
    samples = signal(pick.randint(300, 400), pick.randint(1, 3), seed)
    raw, channels = in_a_dialect(samples, rate, pick)
    path = tmp_path / "export.txt"
    path.write_bytes(raw)
    recording, _ = read_noting(path)
    assert (recording.channels, recording.rate) == (channels, rate)
    assert_same(recording.samples, samples)


@pytest.mark.parametrize(
    ("lines", "expected", "doubted"),
    [
        (["1,5", "-0,25", "12,125", "3"], [[1.5], [-0.25], [12.125], [3]], False),
        (["Unit,µV", "", "27,648", "-3,051", "4,5"], [[27.648], [-3.051], [4.5]], False),
        (["ecg", "512,498", "513,497", "511,400"], [[512.498], [513.497], [511.4]], False),
        (["a,b", "512,498", "513,497", "511,400"], [[512, 498], [513, 497], [511, 400]], False),
        (["512,498", "513,-497", "511,400"], [[512, 498], [513, -497], [511, 400]], False),
        (["512,498", "513,497", "511,400"], [[512, 498], [513, 497], [511, 400]], True),
        (["21,5", "21,7", "20,9"], [[21.5], [21.7], [20.9]], True),
        (["a;b", "1.234,5;0,5", "999,5;1.000", "7;2"], [[1234.5, 0.5], [999.5, 1000], [7, 2]], False),
        (["a,b", '"1,234",0.5', "999,1.25", "7,2"], [[1234, 0.5], [999, 1.25], [7, 2]], False),
        (["1,5, 2,5", "-1,25, 2,75", "0,5, 1,5"], [[1.5, 2.5], [-1.25, 2.75], [0.5, 1.5]], False),
    ],
)
def test_commas(lines, expected, doubted, tmp_path):
    recording, said = read_noting(write(tmp_path, lines), rate=10)
    assert recording.samples.tolist() == expected
    assert bool(said) == doubted


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("damage", ["0.51", "0.5,0.1,0.20.7,0.1,0.2,0.3,0.4", ",0.1"])
def test_a_damaged_row_keeps_its_place(timed, damage, tmp_path):
    samples = signal()
    rows = [f"{i / 100}," * timed + cells(row) for i, row in enumerate(samples)]
    rows[100], samples[100] = damage, np.nan
    recording, said = read_noting(write(tmp_path, ["time," * timed + "x,y,z", *rows]), rate=100)
    assert "line 102" in said
    assert_same(recording.samples, samples)


@pytest.mark.parametrize("cell", ["", "nan", "NA", "#DIV/0!", "inf", "ovf", "about 3"])
@pytest.mark.parametrize("place", [(0, 1), (7, 0), (399, 2)])
def test_a_cell_without_a_number_is_missing(cell, place, tmp_path):
    samples = signal()
    rows = [cells(row).split(",") for row in samples]
    rows[place[0]][place[1]], samples[place] = cell, np.nan
    recording, said = read_noting(write(tmp_path, ["x,y,z", *map(",".join, rows)]), rate=100)
    assert ("about 3" in said) == (cell == "about 3")
    assert_same(recording.samples, samples)


@pytest.mark.parametrize("cut", range(1, 17))
def test_cut_first_and_last_lines_are_dropped(cut, tmp_path):
    samples = np.abs(signal()) % 9 + 0.0005
    text = "\n".join(cells(row, decimals=4) for row in samples)
    path = tmp_path / "capture.txt"
    path.write_text(text[cut:-cut])
    np.testing.assert_allclose(read_quietly(path, rate=100).samples, samples[1:-1])


def test_text_among_the_rows_is_passed_over(tmp_path):
    rows = list(map(cells, signal()))
    lines = [
        "x,y,z",
        *rows[:99],
        "x,y,z",
        *rows[99:200],
        "Battery low",
        *rows[200:],
        "Total,12.5,13.5",
        "End",
    ]
    recording, said = read_noting(write(tmp_path, lines), rate=100)
    assert "Battery low" in said
    assert_same(recording.samples, signal())


def test_a_recorded_stream_reads_back_bit_for_bit(tmp_path):
    rows = np.arange(5000.0)
    samples = np.c_[np.random.default_rng(0).normal(size=5000), rows, np.zeros(5000), rows % 2]
    samples[:5], samples[900:1300], samples[-1] = np.nan, np.nan, np.nan
    lines = (",".join(map(repr, [i / 513.625, *row])) for i, row in enumerate(samples.tolist()))
    recording = read_quietly(write(tmp_path, ["# rate: 513.625 Hz", "time,ecg,count,idle,button", *lines]))
    assert (recording.rate, recording.channels) == (513.625, ["ecg", "count", "idle", "button"])
    assert_same(recording.samples, samples)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("newline", ["\n", "\n\n"])
def test_takes(timed, newline, tmp_path):
    samples = signal(150)
    rows = [
        f"{i / 100 + i // 50 * 3:.2f}," * timed + cells(row) + newline * (i % 50 == 49)
        for i, row in enumerate(samples)
    ]
    path = tmp_path / "takes.csv"
    path.write_text(newline.join(["time," * timed + "x,y,z", *rows]))
    takes = read_takes(path, 100, "z")
    assert_same([take.samples for take in takes], samples[:, 2].reshape(3, 50, 1))
    assert takes[1].start == (3.5 if timed else 0.5)


def test_a_blank_line_after_every_row_makes_no_takes(tmp_path):
    path = write(tmp_path, [cells(row) + "\n" for row in signal()])
    assert [len(take.samples) for take in read_takes(path, 100)] == [400]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["time,x,y,z"], "no rows of numbers"),
        (["", " "], "no rows of numbers"),
        (["time,label", "0.5,wave", "1.5,wave"], "no column of samples"),
        (["t,x,y", *["0,5,1,25,2,75"] * 9], "both separators and decimal marks"),
        (
            ["time,sensor,x", *(f"{i / 9},{'acc' if i % 2 else 'gyro'},{i % 7}" for i in range(40))],
            "several sensors",
        ),
        ([f"{'Accel' if i % 2 else 'Gyro'}: {i % 7},2,3" for i in range(40)], "several sensors"),
        ([*["1.5,2.5,3.5"] * 90, *["1.5,2.5"] * 30], "one table"),
        (["{", ' "values": [', "1,", "2", "]}"], "JSON"),
        ([",".join(["1.5"] * 5000)] * 3, "limit is 1,024"),
        (["1,2", "3" * 2_000_000], "Line 2 .* longer than"),
        (["PK\x03\x04"], "workbook"),
    ],
)
def test_refusals_name_the_cause(lines, cause, tmp_path):
    with pytest.raises(StreamSCDTError, match=cause):
        read(write(tmp_path, lines), rate=100)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Höhe"), ("cp1251", "Ускорение"), ("cp932", "加速度"), ("gbk", "加速度")],
)
def test_legacy_code_pages(encoding, name, tmp_path):
    path = tmp_path / "old.csv"
    path.write_bytes(f"{name};b\n1,5;2\n-3;4\n".encode(encoding))
    assert read_quietly(path, rate=1).channels == [name, "b"]


def test_one_stray_byte_leaves_utf8_alone(tmp_path):
    path = tmp_path / "recording.csv"
    path.write_bytes(b"# 20 \xb0C\n" + "Höhe,Stärke\n1.5,2.5\n0.5,1.5\n".encode())
    assert read(path, 10).channels == ["Höhe", "Stärke"]


@pytest.mark.parametrize("mark", ",.")
def test_thousands_are_known_by_the_whole_hundreds_beside_them(mark, tmp_path):
    counts = (500 * signal(200, 1)[:, 0]).round().astype(int)
    lines = [f'"{count:,}"'.replace(",", mark) for count in counts]
    np.testing.assert_array_equal(read_quietly(write(tmp_path, ["ecg", *lines]), 50).samples[:, 0], counts)


def test_a_code_for_no_value_does_not_make_decimals_thousands(tmp_path):
    lines = ["-999" if row % 9 == 8 else f"{9.8 + row / 1000:.3f}" for row in range(100)]
    assert read_quietly(write(tmp_path, ["z", *lines]), 50).samples.max() == 9.899
