"""Damaged files of every format give a recording or a clear error: no crash, no hang, no stray warning."""

import contextlib
import random
import warnings

import pytest

from streamscdt import StreamSCDTError, StreamSCDTWarning, read
from streamscdt.sources.files.reading import read_takes
from streamscdt.sources.summary import summarise
from tests.sources.files.table.test_devices import EXPORTS
from tests.sources.files.test_binary_formats import small_files
from tests.sources.recordings import signal

PIECES = [
    *b"\n , ; \t \" ' # % : . - e 0 9 [ { \0 \xff \r".split(b" "),
    b" ",
    b"\n\n",
    b"nan",
    b"1e308",
    b"-1e308",
]
PIECES += [
    b"1e-320",
    b"time",
    b"12:00:00",
    b"2024-02-30",
    b"fs=0",
    b"9" * 30,
    "−٣²".encode(),
    b"\x1b[2J",
    b" -> ",
]


def mutated(raw, pick):
    raw = bytearray(raw)
    for _ in range(pick.choice([1, 2, 5, 30])):
        at = pick.randrange(min(len(raw), pick.choice([100, 1000, 10**6])) + 1)
        action = pick.randrange(6)
        if action == 0:
            del raw[at : at + pick.choice([1, 5, 200, 10**6])]
        elif action == 1:
            raw[at:at] = raw[pick.randrange(len(raw) + 1) :][:300]
        elif action == 2:
            raw = raw.replace(pick.choice(PIECES), pick.choice(PIECES), pick.choice([3, 2000]))
        else:
            piece = pick.choice(PIECES)
            raw[at : at + len(piece) * (action > 3)] = piece
    return bytes(raw)


def check(path, rate):
    with warnings.catch_warnings(), contextlib.suppress(StreamSCDTError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", StreamSCDTWarning)
        recording = read(path, rate)
        count = round(recording.duration * recording.rate)
        assert count > 0
        assert all(name.isprintable() for name in recording.channels)
        last = read(path, rate, start=(count - 1) / recording.rate) if count > 10**5 else recording
        try:
            assert last.samples.shape[1] == len(recording.channels)
            assert all(len(next(take.chunks())) for take in read_takes(path, rate))
        except StreamSCDTError as error:
            raise AssertionError("what opens must also load") from error
        if count < 10**5:
            assert "\x1b" not in summarise(path, rate, None, None, None)


@pytest.mark.parametrize("seed", range(200))
def test_damaged_text(seed, tmp_path):
    pick = random.Random(seed)
    above, row, _ = pick.choice(list(EXPORTS.values()))
    rows = [row(i, values) for i, values in enumerate(signal(pick.choice([1, 2, 3, 7, 40])))]
    path = tmp_path / "damaged.csv"
    path.write_bytes(mutated("\n".join([*above, *rows]).encode(), pick))
    check(path, pick.choice([None, 50]))


@pytest.mark.parametrize("seed", range(150))
def test_wild_clock(seed, tmp_path):
    pick = random.Random(seed)
    steps = pick.sample([0, 0, 1, 1, 1, 2, 0.5, 0.01, -1, -30, 30, 1e4, 1e12, 1e-9], pick.randint(1, 5))
    weights, time, lines = (
        [pick.random() ** 4 for _ in steps],
        0.0,
        [pick.choice(["time (s),x", "time,x", "seq,x"])],
    )
    for _ in range(pick.choice([2, 3, 6, 20, 150])):
        time += pick.choices(steps, weights)[0]
        lines.append(
            f"{time if pick.random() < 0.97 else ''},{pick.random():.2f}" + "\n" * (pick.random() < 0.02)
        )
    path = tmp_path / "wild.csv"
    path.write_text("\n".join(lines))
    check(path, pick.choice([None, 1]))


@pytest.mark.parametrize("seed", range(100))
def test_damaged_binary(seed, tmp_path):
    pick = random.Random(seed)
    path = pick.choice(small_files(tmp_path))
    path.write_bytes(mutated(path.read_bytes(), pick))
    check(path, pick.choice([None, 50]))


@pytest.mark.parametrize("unit", ["1", " ", "1 ", "a", "(", "a:", '"', "1.", "1:", "fs ", "[", "1,", "-"])
def test_long_lines_of_one_thing_do_not_hang(unit, tmp_path):
    line = unit * (150_000 // len(unit))
    path = tmp_path / "long.csv"
    path.write_text(f"{line}\n1.5 2.5\n1.5 3.5\n2.5 1.5\n{line}\n")
    check(path, 50)
