"""The streaming SCDT against the plain transform of each window."""

import numpy as np
import pytest

from streamscdt import scdt
from streamscdt.segment.spans import window_scdt as streaming
from streamscdt.segment.spans.metric import main_axes, reduced, unscaled

RATE = 50.0


def sums_of(samples):
    channels = samples.shape[1]
    sums = np.zeros((len(samples) + 1, 2 * channels))
    streaming.accumulate(samples, np.zeros(channels), np.ones((1, channels)), False, sums)
    return sums


def features(samples, windows, relative=False):
    channels = samples.shape[1]
    out = np.empty((len(windows), channels * streaming.WIDTH), np.float32)
    settings = RATE, relative, *streaming.new_cache(3, channels), streaming.FILTERS, unscaled(channels)
    streaming.transform(sums_of(samples), 0, np.array(windows, float), *settings, out)
    return out.reshape(len(windows), channels, -1)


def slid(samples, lengths, after=0, until=None, faintest=0.0):
    windows, rows = np.empty((5000, 5)), len(samples)
    places = 0, 0, rows, 0, after, until or rows
    return windows[: streaming.slide(sums_of(samples), *places, np.array(lengths), faintest, False, windows)]


@pytest.mark.parametrize("seed", range(4))
def test_the_features_are_the_plain_scdt_of_each_filtered_part(seed):
    rng = np.random.default_rng(seed)
    signal, step, start = rng.normal(size=400).cumsum(), seed + 1, 150
    found = features(signal[:, None], [(start, start + 32 * step, 0, 400, -1)])[0, 0]
    points = signal[start - 23 * step : start + 40 * step].reshape(-1, step).mean(axis=1)
    for lane in range(7):
        view = np.correlate(points, streaming.FILTERS[:, lane])
        for part, at in ((view, lane), (-view, 8 + lane)):
            blocks = np.maximum(part, 0).reshape(12, 4).mean(axis=1) + 1e-5
            plain = scdt(blocks.repeat(200), 4000)
            assert found[at] == pytest.approx(np.sqrt(blocks.mean()), rel=1e-3)
            np.testing.assert_allclose(
                found[16:80].reshape(4, 16)[:, at], plain.positive.reshape(4, -1).mean(1), atol=2e-3
            )
    outline = points[15:].reshape(12, 4).mean(axis=1)
    level, outline = outline.mean(), outline - outline.mean()
    expected = [*outline / np.mean(outline**2) ** 0.25, level, np.log(32 * step / RATE)]
    np.testing.assert_allclose(found[80:94], expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_windows_that_share_blocks_equal_windows_that_share_none(seed):
    samples = np.random.default_rng(seed).normal(size=(300, 2)).cumsum(axis=0)
    windows = slid(samples, [5.3, 21.7, 64.0])
    alone = np.c_[windows[:, :4], np.full(len(windows), -1)]
    assert len(windows) > 300
    np.testing.assert_allclose(features(samples, windows), features(samples, alone), atol=2e-3)


def test_each_window_is_listed_once_however_the_stream_is_cut():
    samples, lengths = np.random.default_rng(0).normal(size=(300, 1)), [5.3, 21.7, 64.0]
    parts = [slid(samples, lengths, after, until) for after, until in ((0, 1), (1, 97), (97, 98), (98, 300))]
    assert sorted(np.concatenate(parts).tolist()) == sorted(slid(samples, lengths).tolist())


def test_windows_of_rest_are_not_listed():
    samples = np.zeros((300, 1))
    samples[100:110] = 1
    starts, ends = slid(samples, [20.0], faintest=1e-3)[:, :2].T
    assert (ends.min(), starts.max()) == (97.5, 112.5)


def test_relative_features_do_not_depend_on_the_gain():
    samples, window = np.random.default_rng(0).random((200, 2)), [(80, 120, 0, 200, -1)]
    np.testing.assert_allclose(
        features(samples, window, True), features(samples / 500, window, True), atol=1e-3
    )


def test_reducing_keeps_lengths_and_the_distances_among_few_windows():
    held, other = np.split(np.random.default_rng(0).normal(size=(60, 192)).astype(np.float32), 2)
    axes = main_axes(held)
    np.testing.assert_allclose(reduced(held, axes) @ reduced(held, axes).T, held @ held.T, atol=0.02)
    np.testing.assert_allclose(
        *(np.linalg.norm(one, axis=1) for one in (reduced(other, axes), other)), rtol=1e-4
    )
