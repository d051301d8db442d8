import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.segment.windows import Windows

LENGTH = 10


def expected_starts(samples):
    starts, start = [], 0
    for row in range(len(samples)):
        if not np.isfinite(samples[row]).all():
            start = row + 1
        elif row + 1 - start == LENGTH:
            if np.ptp(samples[start : row + 1], axis=0).any():
                starts.append(start)
            start = row + 1
    return starts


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
    assert starts == expected_starts(samples)


def test_flush_drops_a_part_of_a_window_and_keeps_time():
    windows, samples = Windows(LENGTH, 50.0, 1), np.arange(17.0)[:, None]
    assert windows.push(samples[:7]) is None and windows.flush() is None
    assert windows.push(samples[7:]).marks[:, 0].tolist() == [7]
