import numpy as np
import pytest
from scipy.signal import iirnotch, lfilter

from streamscdt.stages import Notch


@pytest.mark.parametrize(("rate", "tones"), [(200, [60]), (500, [60, 120, 180, 240]), (100, [])])
def test_it_is_a_notch_at_each_harmonic_below_half_the_rate(rate, tones):
    expected = samples = np.r_[np.zeros((1, 2)), np.random.default_rng(0).normal(size=(300, 2))]
    for tone in tones * 2:
        expected = lfilter(*iirnotch(tone, tone / (3 * (2**0.5 - 1) ** 0.5), rate), expected, axis=0)
    np.testing.assert_allclose(Notch(60).start(rate, 2)(samples.copy()), expected, atol=1e-9)


@pytest.mark.parametrize(("hertz", "left"), [(50, 0.002), (49.9, 0.012)])
def test_a_hum_is_gone_after_the_lead_in(hertz, left):
    hum = np.sin(2 * np.pi * hertz * np.arange(2000)[:, None] / 1000)
    assert np.abs(Notch().start(1000, 1)(hum)[round(1000 * Notch().lead_in) :]).max() < left
