import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.embed.resample import resample_spans

FINE = 400


@given(st.integers(0, 999), st.floats(-5, 30), st.floats(2, 90), st.integers(2, 20))
def test_windows_are_means_of_a_finely_cut_staircase(seed, start, length, points):
    samples = np.random.default_rng(seed).normal(1e6, 1, (100, 2))
    windows = np.empty((1, 2, points), np.float32)
    resample_spans(samples, np.array([[10, 80]]), np.array([[start, start + length]]), windows)
    middles = start + (np.arange(points) + 0.5) * length / points
    times = middles[:, None] + ((np.arange(FINE) + 0.5) / FINE - 0.5) * max(length / points, 1)
    expected = samples[np.clip(np.floor(times).astype(int), 10, 79)].mean(axis=1)
    np.testing.assert_allclose(windows[0].T, expected - expected.mean(axis=0), atol=0.03)
