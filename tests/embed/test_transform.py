import doctest
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from streamscdt import StreamSCDTError, inverse_scdt, scdt
from streamscdt.embed import transform as module
from tests.project.paper_reference import quantile_function

signals = arrays(float, st.integers(1, 200), elements=st.floats(-1e3, 1e3, width=32))
seeds = st.integers(0, 2**32 - 1)
EDGES = np.linspace(0, 1, 4001)


def template_under(warp):
    """g' times a signed template at g, as exact means over each sample. The template fills 0.3 to 0.7."""
    time = np.clip((warp(EDGES) - 0.3) / 0.4, 0, 1)
    return np.diff(np.sin(3 * np.pi * time) * np.sin(np.pi * time) + 0.3 * time**2) * (len(EDGES) - 1)


def harmonic_inverse_warp(rng):
    weights = rng.dirichlet(np.ones(4)) * rng.uniform(-0.9, 0.9, 4)
    return lambda t: t - sum(w * np.sin(n * np.pi * t) / (n * np.pi) for n, w in enumerate(weights, 1))


def under_inverse(inverse):
    return template_under(lambda t: np.interp(t, inverse(EDGES), EDGES))


def assert_composed(warped, inverse):
    plain = scdt(template_under(lambda t: t), 50)
    np.testing.assert_allclose(warped.positive, inverse(plain.positive), atol=5e-4)
    np.testing.assert_allclose(warped.negative, inverse(plain.negative), atol=5e-4)
    assert warped.positive_mass == pytest.approx(plain.positive_mass, rel=1e-3)
    assert warped.negative_mass == pytest.approx(plain.negative_mass, rel=1e-3)


def test_the_docstring_runs():
    results = doctest.testmod(module)
    assert results.attempted and not results.failed


@given(seeds, st.integers(1, 100), st.integers(1, 100))
def test_matches_the_definition(seed, length, levels):
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=length) * (rng.random(length) < 0.7)
    transform = scdt(signal, levels)
    np.testing.assert_allclose(
        transform.positive, quantile_function(np.maximum(signal, 0), levels), atol=1e-9
    )
    np.testing.assert_allclose(
        transform.negative, quantile_function(np.maximum(-signal, 0), levels), atol=1e-9
    )
    assert transform.positive_mass == pytest.approx(np.maximum(signal, 0).mean())
    assert transform.negative_mass == pytest.approx(np.maximum(-signal, 0).mean())


@given(signals)
def test_round_trip(signal):
    np.testing.assert_allclose(inverse_scdt(scdt(signal)), signal, rtol=0, atol=1e-11 * np.abs(signal).max())


@given(signals, st.integers(1, 5000))
def test_round_trip_through_the_quantiles_alone_keeps_its_bound(signal, levels):
    transform = scdt(signal, levels)
    bound = 2 * np.abs(signal).sum() / levels
    assert np.abs(inverse_scdt(replace(transform)) - signal).max() <= bound * (1 + 1e-6)


@given(st.floats(-0.15, 0.15), st.floats(0.8, 2))
def test_composition_with_shift_and_dilation(shift, speed):
    warped = template_under(lambda t: speed * (t - 0.5 - shift) + 0.5)
    assert_composed(scdt(warped, 50), lambda t: (t - 0.5) / speed + 0.5 + shift)


@given(seeds)
def test_composition_with_a_general_warp(seed):
    inverse = harmonic_inverse_warp(np.random.default_rng(seed))
    assert_composed(scdt(under_inverse(inverse), 50), inverse)


@given(seeds, st.floats(0, 1))
def test_a_mix_of_two_warps_transforms_is_a_warp_of_the_same_template(seed, share):
    rng = np.random.default_rng(seed)
    first, second = harmonic_inverse_warp(rng), harmonic_inverse_warp(rng)
    a, b = (scdt(under_inverse(inverse), 20_000) for inverse in (first, second))
    mix = replace(
        a,
        positive=share * a.positive + (1 - share) * b.positive,
        negative=share * a.negative + (1 - share) * b.negative,
    )
    expected = under_inverse(lambda t: share * first(t) + (1 - share) * second(t))
    assert np.abs(inverse_scdt(mix) - expected).mean() < 0.01 * np.abs(expected).mean()


@given(signals)
def test_a_signal_of_one_sign_has_one_empty_part(signal):
    up, down = scdt(np.abs(signal)), scdt(-np.abs(signal))
    assert up.negative_mass == down.positive_mass == 0
    assert not up.negative.any() and not down.positive.any()
    np.testing.assert_array_equal(up.positive, down.negative)


def test_zero_signal():
    transform = scdt(np.zeros(7))
    assert transform.positive.tolist() == transform.negative.tolist() == [0] * 7
    assert inverse_scdt(transform).tolist() == inverse_scdt(replace(transform)).tolist() == [0] * 7


@pytest.mark.parametrize("gain", [1e-300, 1e307])
def test_gain_changes_the_masses_alone(gain):
    signal = np.sin(np.arange(300) / 9)
    np.testing.assert_allclose(scdt(gain * signal).positive, scdt(signal).positive)
    assert scdt(gain * signal).negative_mass / gain == pytest.approx(scdt(signal).negative_mass)


def test_takes_integers_and_a_column_and_leaves_them_alone():
    column = np.array([[-32768], [5], [32767]], np.int16)
    np.testing.assert_allclose(inverse_scdt(scdt(column)), [-32768, 5, 32767])
    signal = np.array([2.0, -4.0])
    scdt(signal)
    assert signal.tolist() == [2, -4]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scdt([]), "not empty"),
        (lambda: scdt(np.ones((3, 3))), "one channel"),
        (lambda: scdt([[1], [1, 2]]), "one row"),
        (lambda: scdt([1, np.nan]), "NaN"),
        (lambda: scdt([1j]), "real numbers"),
        (lambda: scdt([1], 0), "whole number"),
        (lambda: inverse_scdt(np.ones(4)), "what scdt returns"),
        (lambda: inverse_scdt(replace(scdt([1, 2]), positive=[0.5, 0.2])), "cannot fall"),
        (lambda: inverse_scdt(replace(scdt([1, 2]), negative_mass=-1)), "below zero"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(StreamSCDTError, match=message):
        call()
