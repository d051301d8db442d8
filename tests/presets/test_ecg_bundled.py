"""Real signal for a clone without the public recordings: sleepecg's five minutes of a noisy, uneven ECG.

It has no labels, so sleepecg's own detector is the reference.
"""

import numpy as np
import pytest
from scipy.signal import resample_poly

from streamscdt import Model, Recording

sleepecg = pytest.importorskip("sleepecg")
SAMPLES, RATE = sleepecg.get_toy_ecg()


def play(samples, rate=RATE, model=None, pieces=1):
    stream = (model or Model.create(None, "ecg", rate, 1)).stream(rate, on_notice=lambda _: None)
    return [
        event for chunk in np.array_split(samples, pieces) for event in stream.push(chunk)
    ] + stream.flush()


def beats(*arguments):
    return np.array([event.anchor for event in play(*arguments)])


def agreement(some, others):
    """The lesser share of beats that have a partner within the 150 ms that the EC57 standard allows."""
    near = np.abs(some[:, None] - others) < 0.15
    return min(near.any(axis=0).mean(), near.any(axis=1).mean())


@pytest.fixture(scope="module")
def found():
    return beats(SAMPLES)


def test_the_beats_are_those_that_another_detector_finds(found):
    theirs = sleepecg.detect_heartbeats(SAMPLES, RATE) / RATE
    assert (np.abs(found[:, None] - theirs).min(axis=0) < 0.15).mean() > 0.97
    # That detector misses some. This is MIT-BIH record 208 from 19:35, where the cardiologists marked 509.
    assert len(found) == pytest.approx(509, rel=0.03)


@pytest.mark.parametrize("factor", [-1, 1000])
def test_sign_and_units_do_not_matter(found, factor):
    np.testing.assert_allclose(beats(factor * SAMPLES), found, atol=0.004)


@pytest.mark.parametrize("rate", [128, 1000])
def test_the_rate_does_not_matter(found, rate):
    assert agreement(beats(resample_poly(SAMPLES, rate, RATE, padtype="line"), rate), found) > 0.97


def test_a_hole_costs_only_the_beats_near_it(found):
    holed = SAMPLES.astype(float)
    holed[100 * RATE : 103 * RATE] = np.nan
    times = beats(holed)
    assert not ((times > 100.1) & (times < 103)).any()
    assert agreement(*(some[(some < 99) | (some > 105)] for some in (times, found))) > 0.99


def test_taught_beats_are_named_and_odd_ones_are_not_however_the_samples_are_chunked():
    model = Model.create(None, "ecg", RATE, 1)
    model.learn(Recording(SAMPLES[: 15 * RATE], RATE), label="usual")
    events = play(SAMPLES, model=model)
    assert 0.5 < np.mean([event.label == "usual" for event in events]) < 0.9
    chunked = play(SAMPLES, model=model, pieces=1480)
    assert [(one.anchor, one.label) for one in chunked] == [(one.anchor, one.label) for one in events]
