import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from streamscdt import Model, Preset, Recording
from streamscdt.embed.texture import POINTS, describe, to_points
from streamscdt.stages import Texture, Windows


@pytest.mark.parametrize("length", [64, 128, 200, 512])
def test_points_are_means_of_equal_spans(length):
    frame = np.random.default_rng(length).normal(size=(length, 4))
    points = to_points(frame).reshape(-1, POINTS)
    if length >= POINTS:
        expected = frame.repeat(POINTS, axis=0).reshape(POINTS, length, 4).mean(axis=1).T
    else:
        times = (np.arange(POINTS) + 0.5) * length / POINTS - 0.5
        expected = [np.interp(times, np.arange(length), channel) for channel in frame.T]
    np.testing.assert_allclose(points[:4], expected, atol=1e-9)
    assert not points[4:].any()


def test_an_outline_holds_the_means_and_the_amplitudes_between_blurs():
    frame = np.random.default_rng(0).normal(size=(3, POINTS))
    blurs = [gaussian_filter1d(frame, width, truncate=8) for width in (2, 4, 8, 16)]
    outline = describe(frame[None, None])[1][0, 0]
    np.testing.assert_allclose(outline[:3], frame.mean(axis=1), 1e-6)
    np.testing.assert_allclose(
        (outline[9:18].reshape(3, 3) / 2) ** 2, np.diff(blurs, axis=0).std(axis=2), 1e-4
    )


def gait(rate, sign, channels, seconds=20):
    """Simulated strides. The two signs have one spectrum, and differ in whether peaks point up or down."""
    phase = 2 * np.pi * 1.7 * np.arange(seconds * rate) / rate
    wave = 0.3 * np.cos(phase) + sign * 0.15 * np.cos(2 * phase)
    return 1 + wave[:, None] + np.random.default_rng(rate).normal(0, 0.01, (len(wave), channels))


@pytest.mark.parametrize(("channels", "rate"), [(1, 50), (5, 120), (3, 25)])
def test_gaits_with_one_spectrum_are_told_apart_at_any_rate(channels, rate):
    model = Model.create(None, "activity", 50, channels)
    model.learn(Recording(gait(50, 1, channels), 50), label="up")
    model.add(gait(50, -1, channels), "down")
    for sign, label in ((1, "up"), (-1, "down")):
        stream = model.stream(rate)
        assert {event.label for event in stream.push(gait(rate, sign, channels)[7:])} == {label}


@pytest.mark.parametrize(("gravity", "unit", "notices"), [(1, 1, 0), (0, 1, 0), (1, 9.81, 1)])
def test_rest_is_no_sign_of_other_units_but_gravity_is(gravity, unit, notices):
    model, told = Model.create(None, "activity", 50, 3), []
    model.add(gait(50, 1, 3) - 1 + gravity, "walking")
    rest = np.random.default_rng(0).normal(gravity, 0.005, (1000, 3))
    model.stream(on_notice=told.append).push(unit * rest)
    assert len(told) == notices


def test_detail_that_a_slow_sensor_could_not_show_is_left_out():
    model = Model.create(None, "activity", 25, 3)
    for name, sign in (("up", 1), ("down", -1)):
        model.learn(Recording(gait(25, sign, 3), 25), label=name)
    samples = gait(100, 1, 3)
    buzz = 0.5 * np.sin(np.pi / 2 * np.arange(len(samples)))[:, None]  # at 25 Hz
    plain, buzzing = ([e.confidence for e in model.stream(100).push(x)] for x in (samples, samples + buzz))
    assert len(plain) > 20 and buzzing == pytest.approx(plain, abs=1e-3)


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_long_window_is_judged_by_all_of_it(method):
    model = Model.create(None, Preset(segment=Windows(seconds=23.04), embed=Texture()), 50, 3, method=method)
    for name, sign in (("up", 1), ("down", -1)):
        model.add(gait(50, sign, 3), name)
    window = gait(50, 1, 3, 24)
    window[512:640] = gait(50, -1, 3)[512:640]
    assert [event.label for event in model.stream().push(window)] == ["up"]


def test_many_sensors_are_whitened_one_by_one():
    model = Model.create(None, "activity", 50, 63)
    for name, sign in (("up", 1), ("down", -1)):
        model.add(gait(50, sign, 63, 6), name)
    assert {event.label for event in model.stream().push(gait(50, -1, 63, 9)[7:])} == {"down"}
