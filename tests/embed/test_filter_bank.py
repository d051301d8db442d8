"""The vector kernels that take SCDTs, against plain NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.common.lanes import LANES
from streamscdt.embed import beats
from streamscdt.embed import filter_bank as views
from streamscdt.embed import filter_bank_kernels as embed

BAND_COLUMNS = len(views.SCALES) * embed.PER_BAND * LANES


def quantile_means(part):
    """The mean of the quantile function over each quarter of the mass, in samples, by dense search."""
    levels = (np.arange(40_000) + 0.5) / 40_000
    return np.searchsorted(np.cumsum(part) / part.sum(), levels).reshape(4, -1).mean(axis=1)


def plain_parts(signal, scales):
    reach = int(3.5 * max(scales)) + 2
    padded = np.pad((signal - signal.mean()) / np.ptp(signal), reach, "edge")
    seen = np.array([np.correlate(padded, taps) for scale in scales for taps in views.filters(scale, reach)])
    return np.maximum(np.r_[seen, -seen] - embed.DEAD_ZONE, 0)


@given(st.integers(0, 999), st.integers(2, 23), st.sampled_from([1e-3, 1.0, 1e4]))
def test_each_view_has_the_plain_scdt(seed, quarter, gain):
    length = 4 * quarter  # too short to be thinned
    signal = gain * (np.random.default_rng(seed).normal(size=length).cumsum() + 100)
    features = views.features_of(signal[None, None])[0]
    bands = features[:BAND_COLUMNS].reshape(len(views.SCALES), embed.PER_BAND, LANES)
    for band, scales in zip(bands, views.SCALES, strict=True):
        for lane, part in zip(band.T, plain_parts(signal, scales), strict=True):
            if part.mean() < 1e-3:
                continue
            means, root = quantile_means(part) / length, np.sqrt(np.ptp(signal))
            np.testing.assert_allclose(lane[embed.CENTRE], means.mean() + 0.5 / length, atol=2e-3)
            np.testing.assert_allclose(lane[embed.SPACINGS :][:3], np.diff(means), atol=2e-3)
            np.testing.assert_allclose(lane[embed.MASS] ** 2, np.sqrt(part.mean()) * root, rtol=1e-3)
            np.testing.assert_allclose(lane[embed.PEAK], np.sqrt(part.max()) * root, rtol=1e-3)
            peaks = (lane[embed.QUARTER_PEAKS :] / root) ** 2
            np.testing.assert_allclose(peaks, part.reshape(4, -1).max(axis=1), atol=1e-4)
    outline = signal.repeat(embed.OUTLINE).reshape(embed.OUTLINE, -1).mean(axis=1)
    expected = [*outline, signal.mean(), signal[0], signal[-1], np.log(length)]
    np.testing.assert_allclose(features[BAND_COLUMNS:], expected, rtol=1e-5)


@given(st.integers(0, 999), st.lists(st.integers(1, 1500), min_size=1, max_size=4))
def test_a_case_is_embedded_alike_in_any_company(seed, lengths):
    rng = np.random.default_rng(seed)
    cases = [rng.normal(size=(2, length)) * [[1], [0]] for length in lengths]
    together = views.features_of(cases)
    assert np.isfinite(together).all()
    np.testing.assert_array_equal(together, [views.features_of(case[None])[0] for case in cases])


@given(st.integers(0, 999))
def test_a_beat_has_the_plain_scdt(seed):
    window = np.random.default_rng(seed).normal(size=beats.POINTS).cumsum().astype(np.float32)
    taps, tapers, settings = beats._bank()
    out = np.empty((1, 1, beats.PER_LEAD), np.float32)
    beats._transform(window[None, None], taps, tapers, settings, out)
    padded = np.pad(window.astype(float), len(taps) // 2, "edge")
    filtered = np.array([np.correlate(padded, lane) for lane in taps.T[: beats.VIEWS]])
    parts = np.maximum(np.r_[filtered, -filtered], 0) * tapers.T
    size = parts[:: beats.VIEWS].sum()
    for found, part, (weight, place_weight, middle) in zip(
        out.reshape(-1, LANES).T, parts, settings.T, strict=True
    ):
        if part.sum() > 1e-3 * size:
            share = np.sqrt(part.sum() / size)
            expected = share * np.r_[weight, place_weight * (quantile_means(part) - middle)]
            np.testing.assert_allclose(found, expected, atol=2e-3)


def test_fewer_bands_leave_the_other_features_as_they_are():
    cases = np.random.default_rng(0).normal(size=(2, 12, 30))
    assert (views.bands_for(12, 30), views.bands_for(12, 300), views.bands_for(3, 30)) == (1, 3, 3)
    every, finest = (views.features_of(cases, bands)[:, :-1].reshape(2, 12, -1) for bands in (3, 1))
    assert finest.shape[2] == len(views.channel_families(1))
    np.testing.assert_array_equal(finest, np.delete(every, np.s_[BAND_COLUMNS // 3 : BAND_COLUMNS], axis=2))
