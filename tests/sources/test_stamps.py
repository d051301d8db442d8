"""Dates and times in the spellings that loggers give them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.sources.recordings import cells, read_quietly, signal, write

SPELLINGS = [
    "%Y%m%d%H%M%S{ms:03}",
    "%Y%m%d%H%M%S.%f",
    "%Y_%m_%d_%H_%M_%S_%f",
    "%Y:%m:%d:%H:%M:%S.%f",
    "%d-%m-%Y_%H-%M-%S.%f",
    "%d.%m.%Y %H.%M.%S.%f",
    "%Y-%m-%d %H:%M:%S {ms:03}",
    "%Y-%m-%dT%H:%M:%S.%f+01:00",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y/%m/%d %H:%M:%S.%f",
    "%d-Mar-%Y %H:%M:%S.%f",
    "%d. Mär %Y %H:%M:%S.%f",
    "%m-%d %H:%M:%S.%f",
    "Mar %d %H:%M:%S.%f",
    "%Y-%j %H:%M:%S.%f",
    "Tue Mar %d %H:%M:%S CET %Y",
    "%H:%M:%S.{ms}",
    "%H:%M:%S:{ms}",
    "%H:%M:%S:{hundredths:02}",
    "%M:%S.{ms:03}",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spelling_across_the_full_hour(spelling, tmp_path):
    samples, lines = signal(), ["time,x,y,z"]
    for i, values in enumerate(samples):
        moment = datetime(2024, 3, 5, 14, 59, 56) + timedelta(milliseconds=20 * i)
        stamp = moment.strftime(spelling.format(ms=20 * i % 1000, hundredths=2 * i % 100))
        lines.append(f"{stamp},{cells(values)}")
    recording = read_quietly(write(tmp_path, lines))
    assert recording.rate == 50
    np.testing.assert_array_equal(recording.samples, samples)
