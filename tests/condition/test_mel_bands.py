import numpy as np
import pytest

from streamscdt.condition.mel_bands import band_edges
from streamscdt.condition.stage import Chain
from streamscdt.errors import InputError
from streamscdt.stages import MelBands


def bands_of(samples, rate):
    chain = Chain([MelBands()], rate, samples.shape[1])
    return chain.start()(samples[: len(samples) // chain.step * chain.step])


@pytest.mark.parametrize("rate", [4000, 8000, 22050])
def test_a_row_is_the_power_under_each_triangle(rate):
    samples = np.random.default_rng(rate).normal(size=(rate // 10, 2)) + 7
    length, end = 2 * round(0.0125 * rate), 6 * round(0.01 * rate)
    frame, size = samples[end - length : end], 1 << (length - 1).bit_length()
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    power = np.abs(np.fft.rfft((frame - frame.mean(axis=0)).T * window, size)) ** 2
    power = power.mean(axis=0) * 2 / (size * (window**2).sum())
    edges, hertz = band_edges(MelBands()), np.fft.rfftfreq(size, 1 / rate)
    expected = [
        np.interp(hertz, edges[at : at + 3], (0, 1, 0)) @ power if edges[at + 2] <= rate / 2 else 0
        for at in range(MelBands().bands)
    ]
    np.testing.assert_allclose(bands_of(samples, rate)[5] ** 2, expected, rtol=1e-4)


def test_a_tone_gives_the_same_rows_at_any_rate():
    rows = [
        bands_of(np.sin(2 * np.pi * 1000 * np.arange(rate // 10) / rate)[:, None], rate)[-1]
        for rate in (16000, 44100)
    ]
    np.testing.assert_allclose(*rows, atol=0.01)
    assert np.square(rows[0]).sum() == pytest.approx(0.5, rel=0.01)


def test_rows_do_not_depend_on_chunks():
    samples = np.random.default_rng(0).normal(size=(80 * 21, 1))
    run = Chain([MelBands()], 8000, 1).start()
    pieces = [run(piece) for piece in np.split(samples, [0, 80, 240, 240])]
    np.testing.assert_array_equal(np.concatenate(pieces), bands_of(samples, 8000))


def test_a_rate_that_holds_no_sound_is_refused():
    with pytest.raises(InputError, match="too few bands"):
        Chain([MelBands()], 100, 1)
