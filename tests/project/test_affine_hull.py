"""The projections on local affine hulls, against plain NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.embed.filter_bank import channel_families, features_of
from streamscdt.project.affine_hull import RIDGE, FilterBankHulls
from streamscdt.project.exact_hull import ExactHulls
from streamscdt.project.hull_kernels import PANEL


def hull_distance(point, neighbours, ridge_share):
    """The least of |sum(w * gaps)|² + ridge |w|² over weights that sum to 1, by a Lagrange system."""
    gaps, count = neighbours - point, len(neighbours)
    ridge = ridge_share * np.square(gaps).sum(axis=1).mean()
    system = np.block([[gaps @ gaps.T + ridge * np.eye(count), np.ones((count, 1))], [np.ones(count), 0]])
    weights = np.linalg.solve(system, np.r_[np.zeros(count), 1])[:-1]
    return np.square(weights @ gaps).sum() + ridge * weights @ weights


def plain_spaces(metric, features):
    """For each space, the heads and the whitened points."""
    centre, scale, weight = metric.scaling.astype(float)
    scaled = (features[:, metric.columns] - centre) * scale
    points, used = weight * scaled / np.hypot(scaled, 1), 0
    for (start, stop, *_), gains in zip(metric.bounds, metric.gains.astype(float), strict=True):
        panels = metric.axes[used:][: (stop - start) * len(gains)].reshape(-1, stop - start, PANEL)
        used += panels.size
        heads = points[:, start:stop] @ np.concatenate(panels, axis=1)
        stretch = np.sqrt(1 + gains**2)
        unit_axes = np.concatenate(panels, axis=1) * stretch
        yield heads, points[:, start:stop] - (heads * (stretch - 1)) @ unit_axes.T


@given(st.integers(0, 999), st.integers(3, 90), st.integers(1, 20))
def test_residuals_are_distances_to_whitened_hulls(seed, count, k):
    rng = np.random.default_rng(seed)
    features, classes = features_of(rng.normal(size=(count + 5, 1, 40)).cumsum(2)), np.arange(count) % 3
    bases = FilterBankHulls(channel_families(), neighbours=k)
    bases.fit(features[: count // 2 + 1], classes[: count // 2 + 1])
    bases.append(features[count // 2 + 1 : count], classes[count // 2 + 1 :])
    logs = np.zeros((5, 3))
    for heads, points in plain_spaces(bases._held.metric, features):
        for case, kind in np.ndindex(logs.shape):
            rows = np.flatnonzero(classes == kind)
            rows = rows[np.square(heads[rows] - heads[count + case]).sum(axis=1).argsort()[:k]]
            logs[case, kind] += np.log(hull_distance(points[count + case], points[rows], RIDGE)) / 2
    np.testing.assert_allclose(bases.match(features[count:]).residuals, np.exp(logs), rtol=2e-3)


@given(st.integers(0, 999), st.integers(3, 200), st.integers(3, 9))
def test_ranks_are_lower_bounds_that_keep_the_winner(seed, count, kinds):
    rng = np.random.default_rng(seed)
    classes = rng.integers(kinds, size=count + 40)
    signals = rng.normal(size=(kinds, 1, 40)).cumsum(2)[classes] + rng.normal(
        0, seed / 300, (count + 40, 1, 40)
    )
    features, bases = features_of(signals), FilterBankHulls(channel_families())
    bases.fit(features[:count], classes[:count])
    residuals, ranks = bases.match(features).residuals, bases.ranks(features)
    np.testing.assert_array_equal(ranks.argmin(axis=1), residuals.argmin(axis=1))
    assert (ranks <= 1.01 * residuals).all()


def test_skipped_examples_and_empty_classes_are_not_used():
    features = features_of(np.random.default_rng(0).normal(size=(4, 1, 30)))
    bases = FilterBankHulls(channel_families())
    bases.fit(features, np.array([0, 0, 2, 3]))
    assert bases.match(features).closest[[0, 1, 2], [0, 0, 2]].tolist() == [0, 1, 2]
    residuals, closest = bases.match(features[:1], np.array([[0, 1]]))
    assert closest.tolist() == [[1, -1, 2, 3]] and np.isinf(residuals[0]).tolist() == [
        False,
        True,
        False,
        False,
    ]


@given(st.integers(0, 999), st.integers(4, 200), st.sampled_from([1, 8, 9, 20]))
def test_a_beats_residuals_are_distances_to_hulls(seed, count, neighbours):
    points = np.random.default_rng(seed).normal(size=(count + 1, 80)).astype(np.float32)
    classes, hulls, skipped = np.arange(count) % 2, ExactHulls(neighbours), count // 3
    hulls.fit(points[:count], classes)
    found = hulls.match(points[count:], np.array([[0, skipped]]))
    for kind in range(2):
        rows = skipped + np.flatnonzero(classes[skipped:] == kind)
        rows = rows[np.square(points[rows] - points[count]).sum(axis=1).argsort()[:neighbours]]
        expected = hull_distance(points[count].astype(float), points[rows], RIDGE)
        np.testing.assert_allclose(found.residuals[0, kind], expected, rtol=1e-4)
        assert found.closest[0, kind] == rows[0]
