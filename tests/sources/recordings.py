"""Simulated signals, and ways to write and read them."""

import warnings

import numpy as np

from streamscdt import StreamSCDTWarning, read


def signal(count=400, channels=3, seed=0, decimals=3):
    return np.random.default_rng(seed).normal(0, 2, (count, channels)).round(decimals)


def cells(row, separator=",", decimals=3):
    return separator.join(f"{value:.{decimals}f}" for value in row)


def clock_time(seconds, decimals=3, mark="."):
    whole, fraction = divmod(round(seconds * 10**decimals), 10**decimals)
    text = f"{whole // 3600 % 24:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{text}{mark}{fraction:0{decimals}}" if decimals else text


def write(folder, lines, name="recording.csv"):
    path = folder / name
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_timed(folder, times, samples, clock="time", decimals=6):
    rows = (f"{time:.{decimals}f},{cells(row)}" for time, row in zip(times, samples, strict=True))
    return write(folder, [",".join([clock, *"xyz"[: samples.shape[1]]]), *rows])


def read_noting(path, *arguments, **options):
    """The recording, and its warnings as one text. Warnings of any other kind are errors."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", StreamSCDTWarning)
        recording = read(path, *arguments, **options)
        assert len(recording.samples)
    return recording, " ".join(str(warning.message) for warning in caught)


def read_quietly(path, *arguments, **options):
    recording, said = read_noting(path, *arguments, **options)
    assert not said
    return recording
