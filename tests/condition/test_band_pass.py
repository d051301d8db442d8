import numpy as np
import pytest
from scipy import signal

from streamscdt import StreamSCDTError
from streamscdt.stages import BandPass

BANDS = [(11, 16, 200), (0.5, 40, 360), (0.05, 1, 1000), (300, 7000, 16_000), (None, 5, 50), (20, None, 2000)]


@pytest.mark.parametrize(("low", "high", "rate"), BANDS)
def test_it_is_scipys_butterworth_started_on_its_first_sample(low, high, rate):
    samples = np.random.default_rng(0).normal((0, 100), 1, (3000, 2))
    edges, shape = ([low, high], "band") if low and high else (low, "high") if low else (high, "low")
    sections = signal.butter(2, edges, shape, fs=rate, output="sos")
    expected, _ = signal.sosfilt(sections, samples, 0, signal.sosfilt_zi(sections)[..., None] * samples[0])
    np.testing.assert_allclose(BandPass(low, high).start(rate, 2)(samples), expected, atol=1e-5)


@pytest.mark.parametrize(("low", "high", "rate"), BANDS)
def test_a_transient_is_gone_after_the_lead_in(low, high, rate):
    band = BandPass(low, high)
    rows = int(np.ceil(band.lead_in * rate))
    step = np.r_[0.0, np.ones(3 * rows)][:, None]
    assert np.abs(band.start(rate, 1)(step)[rows + 1 :] - (0 if low else 1)).max() < 0.02


def test_it_needs_an_edge_below_half_the_rate():
    with pytest.raises(StreamSCDTError, match="needs an edge"):
        BandPass()
    with pytest.raises(StreamSCDTError, match=r"low \(25 Hz\) must be below half the rate of 50 Hz"):
        BandPass(low=25).start(50, 1)
