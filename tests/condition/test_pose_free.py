"""PoseFree against a slow reference, and under turns and mirrors."""

import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from streamscdt import Model, StreamSCDTError, StreamSCDTWarning
from streamscdt.stages import PoseFree

RATE = 50


def free(samples):
    return PoseFree().start(RATE, samples.shape[1])(np.ascontiguousarray(samples))


def moving(seed, channels=3):
    samples = np.random.default_rng(seed).normal(size=(300, channels))
    samples[:, 2] += 3
    return samples


def smoothed(values, seconds):
    mean, means = 0, []
    for count, value in enumerate(values, 1):
        mean = mean + max(1 - np.exp(-1 / (seconds * RATE)), 1 / count) * (value - mean)
        means.append(mean)
    return np.array(means)


def reference(samples):
    def parts(vectors):
        along = (vectors * up).sum(axis=1)
        return size(vectors), along, size(vectors - along[:, None] * up)

    def size(vectors):
        return np.linalg.norm(vectors, axis=1)

    gravity, quick = smoothed(samples[:, :3], 1), smoothed(samples[:, :3], 0.06)
    up, jerk = gravity / size(gravity)[:, None], quick - smoothed(quick, 0.06)
    turn = (np.cross(quick - gravity, jerk) * up).sum(axis=1)
    own = size(jerk), np.sign(turn) * np.sqrt(np.abs(turn)), smoothed(size(jerk), 1)
    return np.stack([*parts(samples[:, :3]), *own, *parts(samples[:, 3:])], axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_the_reference(seed):
    np.testing.assert_allclose(free(moving(seed, 6)), reference(moving(seed, 6)), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_turning_the_sensor_changes_nothing(seed):
    samples, turn = moving(seed, 6), Rotation.random(random_state=seed).as_matrix()
    turned = np.c_[samples[:, :3] @ turn, samples[:, 3:] @ turn]
    np.testing.assert_allclose(free(turned), free(samples), atol=1e-6)


def test_clockwise_and_anticlockwise_differ_in_sign():
    angle = np.arange(300) * 2 * np.pi / RATE
    circle = np.c_[np.cos(angle), np.sin(angle), np.full(300, 9.0)]
    assert (free(circle)[100:, 4] > 0).all() and (free(circle * [1, -1, 1])[100:, 4] < 0).all()


def test_channels_that_are_no_triples_are_refused():
    with pytest.raises(StreamSCDTError, match="x, y and z of each sensor, but there are 5 channels"):
        Model.create(None, "gesture", RATE, 5)


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ("ax ay gx gy az gz", "ax, ay, gx do not look like the axes of one sensor"),
        ("thumb index middle", "axes of one sensor"),
        ("gyro_x gyro_y gyro_z acc_x acc_y acc_z", "gyro_x, does not look like an accelerometer"),
    ],
)
def test_names_of_other_channels_draw_a_warning(channels, cause):
    with pytest.warns(StreamSCDTWarning, match=cause):
        Model.create(None, "gesture", RATE, channels.split())


@pytest.mark.parametrize(
    "channels",
    [6, ["z", "y", "x"], ["accX", "accY", "accZ", "gx", "gy", "gz"], ["X (mg)", "Y (mg)", "Z (mg)"]],
)
def test_usual_names_draw_none(channels):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert Model.create(None, "gesture", RATE, channels).preset == "gesture"
