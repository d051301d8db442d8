"""Rates and grids from imperfect time stamps."""

import numpy as np
import pytest

from streamscdt import StreamSCDTError, read
from streamscdt.sources.clock import course
from streamscdt.sources.files.reading import NoRateError
from streamscdt.sources.files.table import scan
from streamscdt.sources.text import decode
from tests.sources.recordings import cells, read_noting, read_quietly, signal, write, write_timed

assert_same = np.testing.assert_array_equal


@pytest.mark.parametrize(
    "rate", [1, 12.5, 33, 64, 100, 128, 256, 360, 400, 512, 600, 750, 960, 990, 1000, 1024, 2000]
)
@pytest.mark.parametrize("decimals", [3, 5, 17])
def test_rounded_stamps_give_the_true_rate(rate, decimals, tmp_path):
    samples = signal(3000, 1)
    recording = read_quietly(write_timed(tmp_path, np.arange(3000) / rate, samples, "time (s)", decimals))
    assert recording.rate == rate
    assert_same(recording.samples, samples)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("jitter", [0.1, 0.3, 0.45, 1.0])
def test_jitter_leaves_the_samples_alone(jitter, seed, tmp_path):
    times = (np.arange(1000) + np.random.default_rng(seed).uniform(-jitter, jitter, 1000)) / 100
    samples = signal(1000)
    recording = read_quietly(write_timed(tmp_path, 5 + times, samples))
    assert recording.rate == 100
    assert_same(recording.samples, samples)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("rate", "decimals", "jitter"), [(100, 2, 0), (360, 3, 0), (50, 6, 0.1), (104, 6, 0)]
)
def test_lost_rows_keep_their_places(rate, decimals, jitter, seed, tmp_path):
    rng = np.random.default_rng(seed)
    kept = rng.random(3000) > [0.001, 0.01, 0.05, 0.2][seed]
    kept[1200:1900], kept[:10], kept[-10:] = False, True, True
    times = (np.arange(3000) + rng.uniform(-jitter, jitter, 3000)) / rate
    samples = signal(3000)
    recording, said = read_noting(write_timed(tmp_path, times[kept], samples[kept], decimals=decimals))
    assert recording.rate == rate
    assert_same(recording.samples[kept], samples[kept])
    assert np.isnan(recording.samples[1200:1900]).all()
    assert ("interpolated" in said) == (seed > 0)
    assert np.isnan(recording.samples[~kept]).all() == (seed == 0)


@pytest.mark.parametrize("lost", [2, 5, 300])
@pytest.mark.parametrize(("rate", "decimals", "jitter"), [(100, 6, 0.4), (750, 3, 0), (400, 3, 0)])
def test_holes_are_found_in_a_noisy_clock(rate, decimals, jitter, lost, tmp_path):
    times = (np.arange(2000) + np.random.default_rng(1).uniform(-jitter, jitter, 2000)) / rate
    kept = np.ones(2000, bool)
    kept[700 : 700 + lost] = False
    samples = signal(2000)
    recording = read_quietly(write_timed(tmp_path, times[kept], samples[kept], decimals=decimals))
    assert recording.rate == rate
    assert_same(recording.samples, np.where(kept[:, None], samples, np.nan))


@pytest.mark.parametrize("size", [2, 5, 20, 73])
def test_packets_with_one_stamp_each(size, tmp_path):
    rows = np.arange(size * 100)
    delays = np.random.default_rng(2).exponential(0.002, 100)
    kept = (rows // size < 40) | (rows // size >= 55)
    samples = signal(len(rows))
    times = rows // size * size / 130 + delays[rows // size]
    recording = read_quietly(write_timed(tmp_path, times[kept], samples[kept]))
    assert recording.rate == 130
    assert_same(recording.samples, np.where(kept[:, None], samples, np.nan))


@pytest.mark.parametrize(("size", "step"), [(12, 1e-5), (50, 1e-3), (73, 1e-4), (200, 2e-5)])
def test_packets_whose_rows_are_stamped_as_they_are_written(size, step, tmp_path):
    rows = np.arange(size * 40)
    samples = signal(len(rows))
    recording = read_quietly(write_timed(tmp_path, rows // size * size / 130 + rows % size * step, samples))
    assert recording.rate == 130
    assert_same(recording.samples, samples)


def test_the_coarse_clock_of_windows_makes_no_holes(tmp_path):
    samples = signal(1000)
    recording = read_quietly(write_timed(tmp_path, np.ceil(np.arange(1000) / 60 * 64) / 64, samples))
    assert recording.rate == 60
    assert_same(recording.samples, samples)


@pytest.mark.parametrize(("name", "step", "size"), [("micros", 10_000, 2**32), ("ms", 10, 2**16)])
def test_a_clock_that_overflows_goes_on(name, step, size, tmp_path):
    samples = signal()
    recording = read_quietly(write_timed(tmp_path, np.arange(-150, 250) * step % size, samples, name, 0))
    assert recording.rate == 100
    assert_same(recording.samples, samples)


def test_a_stall_that_is_caught_up_is_no_hole(tmp_path):
    times, samples = np.arange(1000) / 100, signal(1000)
    times[300:340] = times[340] - 1e-4 * np.arange(40, 0, -1)
    times[600:602] = times[602]
    assert_same(read_quietly(write_timed(tmp_path, times, samples)).samples, samples)


@pytest.mark.parametrize("row", [0, 1, 2, 200, 397, 398, 399])
@pytest.mark.parametrize("stamp", [0.0, 9e8, np.nan])
def test_one_wild_stamp_moves_nothing(row, stamp, tmp_path):
    times, samples = 5000 + np.arange(400) / 100, signal()
    times[row] = stamp
    recording, _ = read_noting(write_timed(tmp_path, times, samples))
    assert recording.rate == 100
    assert recording.timebase.origin == pytest.approx(5000)
    assert_same(recording.samples, samples)


@pytest.mark.parametrize("repeated", [1, 3, 40])
def test_rows_sent_twice_are_dropped(repeated, tmp_path):
    order = np.r_[0:200, 200 - repeated : 400]
    samples = signal()
    recording, said = read_noting(write_timed(tmp_path, order / 100, samples[order]))
    assert "repeats or steps back" in said
    assert_same(recording.samples, samples)


@pytest.mark.parametrize(
    "times", [np.arange(400) % 130 / 100, np.arange(400) / 100 - 3600 * (np.arange(400) > 250)]
)
def test_a_clock_that_starts_again_loses_no_rows(times, tmp_path):
    samples = signal()
    recording, said = read_noting(write_timed(tmp_path, times, samples))
    assert "starts again" in said
    assert recording.rate == 100
    assert_same(recording.samples, samples)


def test_a_clock_that_is_set_ahead_by_decades_makes_no_hole(tmp_path):
    times, samples = np.arange(400) / 100 + 1.7e9 * (np.arange(400) > 99), signal()
    recording, said = read_noting(write_timed(tmp_path, times, samples))
    assert "jumps too far" in said
    assert_same(recording.samples, samples)


def test_takes_with_pauses_keep_the_rate_within_them(tmp_path):
    rows = np.arange(1190)
    recording = read_quietly(write_timed(tmp_path, (rows + rows // 119 * 600) / 119, signal(1190)))
    assert recording.rate == 119
    assert len(recording.samples) == 1190 + 9 * 600


def wave(times):
    return np.sin(2 * np.pi * 0.5 * times)[:, None]


UNEVEN = {
    "random steps": np.random.default_rng(3).uniform(0.005, 0.035, 3000),
    "drift": np.linspace(0.0198, 0.0202, 3000),
    "change of rate": np.r_[np.full(1500, 0.02), np.full(1500, 0.013)],
    "stalls off the grid": np.where(np.arange(3000) % 97 == 50, 0.027, 0.02),
}


@pytest.mark.parametrize("kind", UNEVEN)
def test_uneven_samples_stay_on_the_clock(kind, tmp_path):
    times = np.r_[0, np.cumsum(UNEVEN[kind])]
    times[2000:] += 7
    recording = read_quietly(write_timed(tmp_path, times, wave(times)))
    grid = np.arange(len(recording.samples)) / recording.rate
    absent = np.isnan(recording.samples[:, 0])
    assert absent.sum() / recording.rate == pytest.approx(7, abs=0.06)
    assert grid[-1] == pytest.approx(times[-1], abs=0.02)
    np.testing.assert_allclose(recording.samples[~absent], wave(grid)[~absent], atol=0.06)


@pytest.mark.parametrize("kind", ["exact", "uneven", "packets"])
def test_windows_and_blocks_leave_no_seams(kind, tmp_path, monkeypatch):
    rng = np.random.default_rng(4)
    rows = np.arange(9000)
    times = {
        "exact": rows / 50,
        "uneven": np.cumsum(rng.uniform(0.005, 0.035, 9000)),
        "packets": rows // 10 / 5,
    }[kind]
    kept = np.repeat(rng.random(900) > 0.02, 10) if kind != "packets" else (rows + 700) % 1500 >= 100
    kept[:10] = True
    if kind == "exact":
        kept[:1030], kept[1023] = True, False
    path = write_timed(tmp_path, times[kept], wave(rows / 50 if kind == "packets" else times)[kept])
    whole = read(path)
    monkeypatch.setattr(course, "WINDOW", 1024)
    monkeypatch.setattr(decode, "_BLOCK_CHARACTERS", 3000)
    monkeypatch.setattr(scan, "_KEPT_VALUES", 0)
    pieces = read(path)
    assert pieces.rate == whole.rate
    np.testing.assert_allclose(pieces.samples, whole.samples, atol=0.01 * (kind == "uneven"))
    for start in rng.uniform(0, 170, 12):
        part = read(path, start=start, end=start + 3)
        first = round(part.start * part.rate)
        assert_same(part.samples, pieces.samples[first : first + len(part.samples)])


def test_a_counter_shows_lost_rows(tmp_path):
    samples, kept = signal(), np.ones(400, bool)
    kept[[50, 51, 52, 127, 128]] = False
    rows = (f"{i % 16},{cells(samples[i])}" for i in np.flatnonzero(kept))
    recording = read_quietly(write(tmp_path, ["seq,x,y,z", *rows]), rate=100)
    assert_same(recording.samples, np.where(kept[:, None], samples, np.nan))


@pytest.mark.parametrize(
    ("name", "first", "step", "rate", "doubted"),
    [
        ("time", 0, 0.01, 100, False),
        ("time", 0, 10, 100, True),
        ("time", 0, 10_000, 100, True),
        ("time", 0, 10_000_000, 100, True),
        ("time", 1.7e9, 10, 0.1, False),
        ("time", 1.7e12, 10, 100, False),
        ("time", 1.7e15, 1e4, 100, False),
        ("time", 1.7e9, 10_000, 100, True),
        ("timestamp", 0, 16, 62.5, False),
        ("time (s)", 0, 10, 0.1, False),
        ("time_ms", 0, 0.5, 2000, False),
        ("time_ms", 0, 3, 1000 / 3, False),
        ("t [µs]", 0, 20, 50_000, False),
        ("elapsedNanos", 0, 1000, 1e6, False),
        ("Aeg", 0, 0.01, 100, True),
    ],
)
def test_unit_of_a_clock(name, first, step, rate, doubted, tmp_path):
    recording, said = read_noting(write_timed(tmp_path, first + step * np.arange(400), signal(), name, 2))
    assert recording.rate == pytest.approx(rate, rel=1e-12)
    assert recording.channels == ["x", "y", "z"]
    assert ("--rate" in said) == doubted


@pytest.mark.parametrize(("name", "step"), [("time", 1), ("time", 1000), ("index", 1), ("", 1), ("k", 1)])
def test_steps_that_tell_no_rate(name, step, tmp_path):
    path = write_timed(tmp_path, step * np.arange(400), signal(), name, 0)
    with pytest.raises(NoRateError, match="--rate"):
        read(path)
    assert read_quietly(path, rate=1000).channels == ["x", "y", "z"]


@pytest.mark.parametrize(("step", "cure"), [(3, "0.333333"), (30, "0.0333333"), (60, "0.0166667")])
def test_steps_that_may_be_seconds_are_refused_with_the_cure(step, cure, tmp_path):
    path = write_timed(tmp_path, step * np.arange(400), signal(), "time", 0)
    with pytest.raises(NoRateError, match=rf"'time \(s\)' or give --rate {cure}"):
        read(path)
    assert_same(read_quietly(path, rate=float(cure)).samples, signal())


@pytest.mark.parametrize("header", [[], ["time_ms,x,y,z"]])
@pytest.mark.parametrize("stamp", ["{}", "{}.0"])
@pytest.mark.parametrize("empty", ["", "NaN", "n/a"])
def test_a_first_row_without_a_time_is_kept(header, stamp, empty, tmp_path):
    rows = [f"{stamp.format(500 + 10 * i) if i else empty},{cells(row)}" for i, row in enumerate(signal())]
    assert_same(read_noting(write(tmp_path, header + rows))[0].samples, signal())


def test_a_slow_signal_is_no_clock(tmp_path):
    slow = np.abs(np.arange(9000) - 4500.0) * -0.01
    recording = read_quietly(write(tmp_path, map(cells, np.c_[slow, signal(9000, 1)])), rate=100)
    assert recording.samples.shape == (9000, 2)


def test_a_given_rate_wins_with_a_warning(tmp_path):
    path = write_timed(tmp_path, np.arange(400) / 100, signal())
    assert read_quietly(path, rate=100.5).rate == 100.5
    recording, said = read_noting(path, rate=50)
    assert recording.rate == 50
    assert "100 Hz" in said


def test_the_clock_wins_over_the_banner_with_a_warning(tmp_path):
    rows = (f"{i / 80},{cells(row)}" for i, row in enumerate(signal()))
    recording, said = read_noting(write(tmp_path, ["Sample rate: 100 Hz", "time,x,y,z", *rows]))
    assert recording.rate == 80
    assert "says 100 Hz" in said


def test_newest_first_is_refused(tmp_path):
    with pytest.raises(StreamSCDTError, match="run backward"):
        read(write_timed(tmp_path, np.arange(400)[::-1] / 100, signal()))
