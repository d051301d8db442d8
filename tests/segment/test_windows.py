import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.segment.windows import Windows, mended

LENGTH = 10


@given(st.integers(0, 10_000), st.integers(0, 60))
def test_any_chunking_gives_the_whole_lively_windows_as_their_last_samples_arrive(seed, cuts):
    rng = np.random.default_rng(seed)
    samples = rng.normal(size=(300, 2))
    samples[100:140] = [3, 4]
    samples[200 : rng.integers(200, 230)] = np.nan
    samples[rng.integers(0, 300, 4), rng.integers(0, 2, 4)] = [np.nan, np.nan, np.inf, -np.inf]
    windows, starts, pushed = Windows(LENGTH, 50.0, 2), [], 0
    for chunk in np.split(samples, np.sort(rng.integers(0, 300, cuts))):
        segments = windows.push(chunk)
        for index, (start, end, anchor, emitted) in enumerate(segments.marks if segments else ()):
            assert pushed <= emitted < pushed + len(chunk)
            assert end == emitted == start + LENGTH - 1 and anchor == (start + end) / 2
            np.testing.assert_array_equal(
                segments.cuts.cut(index).samples, samples[int(start) : int(end) + 1]
            )
            starts.append(start)
        pushed += len(chunk)
    whole = [start for start in range(0, 300, LENGTH) if np.isfinite(samples[start : start + LENGTH]).all()]
    assert starts == [start for start in whole if not 100 <= start < 140]


def test_flush_drops_a_part_of_a_window_and_keeps_time():
    windows, samples = Windows(LENGTH, 50.0, 1), np.arange(17.0)[:, None]
    assert windows.push(samples[:7]) is None and windows.flush() is None
    assert windows.push(samples[7:]).marks[:, 0].tolist() == [7]


@pytest.mark.parametrize("lost", [np.nan, np.inf, 0])
def test_stray_lost_samples_are_filled_in_and_holes_are_not(lost):
    ramp = np.linspace([9.5, -1], [10, 1], 400)
    for rows, mendable in [([5, 6, 90, 200], True), ([5, 6, 7], False), (slice(1, None, 40), False)]:
        window = ramp.copy()
        window[rows] = lost
        if mendable:
            np.testing.assert_allclose(mended(window), ramp)
        else:
            assert mended(window) is None


@pytest.mark.parametrize("level", [0, 3])
def test_a_sensor_stuck_for_a_quarter_of_the_window_spoils_it(level):
    window = np.random.default_rng(0).normal(size=(400, 2))
    window[:90] = level
    np.testing.assert_array_equal(mended(window), window)
    window[:110] = level
    assert mended(window) is None


@pytest.mark.parametrize("values", [[0, 1], [-1, 0, 0, 1], [0, 1, 2, 3]])
def test_a_coarse_sensors_own_zeros_are_no_hole(values):
    window = np.random.default_rng(0).choice(np.array(values, float), (400, 1))
    np.testing.assert_array_equal(mended(window), window)
