from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.common.segments import Segment, pack
from streamscdt.embed.dtw import Templates, sketch

RATE = 50.0


def walks(seed, channels, count):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(8, 120, count)
    cuts = [Segment(rng.normal(size=(n + 25, channels)).cumsum(axis=0), RATE, 15, 15 + n) for n in lengths]
    return cuts, np.c_[rng.uniform(0.2, 0.5, channels), rng.normal(size=channels)]


def plain_sketch(cut, units):
    """Means and spreads (channels, 16), levels, energy and seconds."""
    lead = 0.12 * (cut.end - cut.start)
    edges = np.floor(np.linspace(cut.start - lead, cut.end + lead, 17) + 0.5001).astype(int)
    scaled = (cut.samples - units[:, 1]) * units[:, 0]
    parts = [scaled[left : max(right, left + 1)] for left, right in pairwise(edges)]
    means, spreads = np.array([p.mean(0) for p in parts]).T, np.array([p.std(0) for p in parts]).T
    levels = means.mean(axis=1)
    means -= levels[:, None]
    means /= (0.05 + (means**2).sum(0)) ** 0.125
    spreads *= 1.2 / (0.05 + (spreads**2).sum(0)) ** 0.125
    energy = (means**2).sum() + (spreads**2).sum()
    return np.r_[means, spreads] / np.sqrt(energy), levels, energy, (cut.end - cut.start) / RATE


def plain_distance(one, other):
    (a, a_levels, a_energy, a_seconds), (b, b_levels, b_energy, b_seconds) = one, other
    path = np.full((17, 17), np.inf)
    path[0, 0] = 0
    for i in range(16):
        for j in range(max(0, i - 3), min(16, i + 4)):
            step = min(path[i, j], path[i, j + 1] + 0.1 / 16, path[i + 1, j] + 0.1 / 16)
            path[i + 1, j + 1] = step + ((a[:, i] - b[:, j]) ** 2).sum()
    stretch = np.log(a_seconds / b_seconds)
    cost = 0.7 * 16 * ((a_levels - b_levels) ** 2).sum() / (a_energy + b_energy)
    cost += 0.1 * np.log(a_energy / b_energy) ** 2 + 0.1 * stretch**2
    return path[16, 16] / 2 + min(cost, 9) + 9 * (abs(stretch) > 0.55)


@given(st.integers(0, 999), st.integers(1, 6), st.integers(2, 20))
def test_distances_are_those_of_plain_time_warping(seed, channels, count):
    cuts, units = walks(seed, channels, count)
    templates = Templates(sketches := sketch(pack(cuts), units))
    plain = [plain_sketch(cut, units) for cut in cuts]
    expected = [plain_distance(plain[0], other) for other in plain]
    np.testing.assert_allclose(templates.distances(sketches[:1])[0], expected, rtol=1e-3, atol=1e-4)
