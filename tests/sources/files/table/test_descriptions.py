"""Rows and columns that describe the data, empty rows, and a spreadsheet's padding."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamscdt import read
from streamscdt.sources.files.reading import NoRateError, read_takes
from tests.helpers import data
from tests.sources.files.table.test_devices import EXPORTS
from tests.sources.recordings import cells, read_noting, read_quietly, signal, write, write_timed

COUNTS = np.random.default_rng(0).integers(0, 1024, (400, 3))


@pytest.mark.parametrize(
    "name",
    ["one_column_missing.csv", "multirate.hea", "biopac_no_time.txt", "big_endian.wav", "prefixed.hea"],
)
def test_reported_file(name):
    right = json.loads(data("reports/expected.json").read_text())[name]["right"]
    recording = read_quietly(data(f"reports/{name}"), 250 if name.startswith("one") else None)
    recording = recording if right["channels"] == 1 else recording.select(right["channels"])
    assert (recording.rate, len(recording.samples)) == (right["rate"], right["samples"])
    assert_allclose(recording.samples[0], right["first_sample"], atol=1e-4)
    assert np.isnan(recording.samples).sum() == right.get("missing", 0)


@pytest.mark.parametrize(("width", "empty"), [(1, '""'), (1, ""), (3, ",,")])
@pytest.mark.parametrize("lost", [np.r_[100:160], np.r_[0:9, 50], np.r_[20, 23, 90, 91, 200, 310, 390]])
def test_empty_rows_keep_their_places(width, empty, lost, tmp_path):
    samples = signal(400, width)
    samples[lost] = np.nan
    rows = [empty if np.isnan(row[0]) else cells(row) for row in samples]
    path = write(tmp_path, [",".join("xyz"[:width]), *rows])
    recording, said = read_noting(path, 100)
    assert_array_equal(recording.samples, samples)
    assert ("blank lines count as missing" in said) == (empty == "")


def test_one_quoted_empty_cell_is_a_sample_even_at_the_ends(tmp_path):
    recording = read_quietly(write(tmp_path, ["ecg", '""', "1.5", '""', "0.5", "2.5", '""']), 100)
    assert_array_equal(recording.samples[:, 0], [np.nan, 1.5, np.nan, 0.5, 2.5, np.nan])


@pytest.mark.parametrize(("width", "empty"), [(1, ""), (3, ",,"), (3, ",,,,")])
def test_short_breaks_part_takes(width, empty, tmp_path):
    rows = [cells(row) + f"\n{empty}" * (i % 50 == 49) for i, row in enumerate(signal(400, width))]
    assert [len(take.samples) for take in read_takes(write(tmp_path, rows), 100)] == [50] * 8


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize(("samples", "decimals"), [(signal(), 3), (signal() * 300, 3), (COUNTS, 0)])
@pytest.mark.parametrize("units", [[], ["mV"]])
def test_a_row_of_counts(width, samples, decimals, units, tmp_path):
    above = [",".join("xyz"[:width]), *(",".join([text] * width) for text in [*units, "400"])]
    path = write(tmp_path, [*above, *(cells(row, decimals=decimals) for row in samples[:, :width])])
    recording = read_quietly(path, 100)
    assert recording.channels == list("xyz"[:width])
    assert_allclose(recording.samples, samples[:, :width])


@pytest.mark.parametrize(
    ("names", "notes"),
    [
        ("x", ["250"]),
        ("x", ["250.0"]),
        ("x", ["250", "400"]),
        ("x,y,z", ["250"]),
        ("x,y,z", ["250,,"]),
        ("x,y,z", ["250,250,250"]),
        ("x,y,z", ["250 Hz,250 Hz,250 Hz"]),
        ("x,y,z", ["mV,mV,mV", "250,250,250"]),
        ("x,y,z", ["250,250,250", "mV,mV,mV"]),
    ],
)
def test_a_rate_under_the_names(names, notes, tmp_path):
    samples = signal(400, len(names.split(",")))
    recording, said = read_noting(write(tmp_path, [names, *notes, *map(cells, samples)]))
    assert (recording.rate, recording.channels) == (250, names.split(","))
    assert "taken as its sampling rate" in said
    assert_array_equal(recording.samples, samples)


@pytest.mark.parametrize("unit", ["mV", "[uV]", "(m/s^2)", "1/s", "0.001 g", "a.u."])
@pytest.mark.parametrize("width", [1, 3])
def test_units_under_the_names(unit, width, tmp_path):
    above = [",".join(["ecg", "b", "c"][:width]), ",".join([unit] * width)]
    recording = read_quietly(write(tmp_path, [*above, *map(cells, signal(400, width))]), 100)
    assert recording.channels == ["ecg", "b", "c"][:width]
    assert_array_equal(recording.samples, signal(400, width))


@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize("name", ["", "ch4", "A", "value", "Spalte"])
@pytest.mark.parametrize("cell", [lambda i: i + 7, lambda i: i % 256, lambda i: i / 100, lambda i: "0.000"])
def test_a_clock_counter_or_dead_column_under_any_name(place, name, cell, tmp_path):
    rows = [[*"xyz"], *(cells(row).split(",") for row in signal())]
    for i, row in enumerate(rows):
        row.insert(place, str(cell(i - 1)) if i else name)
    recording, _ = read_noting(write(tmp_path, map(",".join, rows[not name :])), 100)
    assert_array_equal(recording.samples, signal())


def test_a_horizontal_axis_in_the_last_column_and_a_fractional_rate(tmp_path):
    values = signal(400, 1)[:, 0]
    axis, _ = read_noting(write(tmp_path, ["y,x", *(f"{y},{i / 250}" for i, y in enumerate(values))]))
    noted, _ = read_noting(write(tmp_path, ["y", "62.5", *map(str, values)]))
    assert (axis.rate, noted.rate) == (250, 62.5)
    assert_array_equal([axis.samples[:, 0], noted.samples[:, 0]], [values, values])


def test_a_dead_channel_keeps_its_place_for_a_model_that_has_it(tmp_path):
    samples = signal() * [1, 0, 1]
    path = write(tmp_path, map(cells, samples))
    assert read(path, 100).channels == ["ch0", "ch2"]
    for recording in (
        read(path, 100, "0,1,2"),
        *map(read(path, 100).select, (["ch0", "ch1", "ch2"], ["x", "y", "z"])),
    ):
        assert_array_equal(recording.samples, samples)


@pytest.mark.parametrize(
    ("name", "step"), [("time", 100), ("time", 125), ("time", 0.5), ("SampleTimeFine", 25), ("ticks", 328)]
)
def test_a_unit_that_could_be_either_is_asked_for(name, step, tmp_path):
    path = write_timed(tmp_path, 7 + step * np.arange(400), signal(), name, 1)
    with pytest.raises(NoRateError, match="does not tell their unit"):
        read(path)
    assert_array_equal(read_quietly(path, 100).samples, signal())


PADDED = {
    kind: [*above, *(row(i, values) for i, values in enumerate(signal(120)))]
    for kind, (above, row, _) in EXPORTS.items()
    if "," in row(0, [1.5] * 3) and not {";", "\t", "{", "("} & set(row(0, [1.5] * 3))
} | {
    "one column": ["Sample rate: 50 Hz", "", "ecg", "mV", *map(cells, signal(120, 1))],
    "one bare column": ["fs=50", *map(cells, COUNTS[:, :1])],
    "whole numbers": ["# fs=50", *(cells(row, decimals=0) for row in COUNTS[:, :1])],
    "recorded": ["# rate: 50 Hz", "time,a,idle", *(f"{i / 50},{i * i % 7},0" for i in range(120))],
    "start and rate": ["1700000000,1700000000", "50,50", *map(cells, signal(120, 2))],
}


@pytest.mark.parametrize("kind", PADDED)
@pytest.mark.parametrize("further", [0, 2])
def test_padding_changes_nothing(kind, further, tmp_path):
    lines = "\n".join(PADDED[kind]).split("\n")
    commas = max(line.count(",") for line in lines) + further
    padded = [line + "," * (commas - line.count(",")) for line in [*lines, "", ""]]
    (one, said), (other, repeated) = (read_noting(write(tmp_path, each)) for each in (lines, padded))
    assert (other.channels, other.units, other.rate) == (one.channels, one.units, one.rate)
    assert bool(repeated) == bool(said)
    assert_array_equal(other.samples, one.samples)


@pytest.mark.parametrize("missing", ["", "NaN", "n/a"])
@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize(
    "clock", [lambda row: f"2024-03-14 10:00:{row / 50:06.3f}", lambda row: 1000 + 20 * row]
)
def test_first_rows_with_a_time_and_no_value_are_missing_samples(clock, count, missing, tmp_path):
    values = [missing] * count + (100 * signal(200, 1, decimals=2)[count:, 0]).round().astype(int).tolist()
    lines = [f"{clock(row)},{value}" for row, value in enumerate(values)]
    samples = read_quietly(write(tmp_path, ["time_ms,ecg", *lines])).samples[:, 0]
    np.testing.assert_array_equal(samples, [np.nan] * count + values[count:])
