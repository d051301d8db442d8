import numpy as np
import pytest

from streamscdt.stages import Envelope

RATES = [100, 250, 2000, 44_100]


def envelope(stage, wave, rate):
    """The times of the output's rows, and the rows."""
    step = stage.step(rate)
    rows = stage.start(rate, 2)(np.outer(wave(np.arange(4 * rate // step * step) / rate), (1.0, -3.0)))
    return np.arange(1, len(rows) + 1) * step / rate, rows


@pytest.mark.parametrize("rate", RATES)
def test_a_tone_gives_each_channels_root_mean_square(rate):
    stage = Envelope(0.2)
    times, rows = envelope(stage, lambda time: np.sin(2 * np.pi * 21 * time), rate)
    np.testing.assert_allclose(rows[times > stage.lead_in] / (1, 3), np.sqrt(0.5), rtol=0.01)
    assert 100 <= len(rows) / 4 <= 200


@pytest.mark.parametrize("rate", RATES)
def test_it_lags_by_half_its_window_at_any_rate(rate):
    times, rows = envelope(Envelope(0.4), lambda time: 1.0 * ((time >= 1) & (time < 1.5)), rate)
    assert not rows[times <= 1].any()
    assert np.average(times, weights=rows[:, 0] ** 2) == pytest.approx(1.25 + 0.2, abs=0.01)


def test_it_starts_at_the_signals_strength_and_not_from_zero():
    np.testing.assert_allclose(envelope(Envelope(), np.ones_like, 1000)[1] / (1, 3), 1)


def test_a_short_window_keeps_ten_rows():
    assert Envelope(0.005).step(16_000) == 8
