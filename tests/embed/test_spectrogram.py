import numpy as np
import pytest

from streamscdt.common.segments import Segment, pack
from streamscdt.embed.spectrogram import cepstral_basis
from streamscdt.embed.spectrogram_kernel import MASKED, compare
from streamscdt.embed.spectrogram_sketch import NOISE, RANGE, ROWS, SHARE, SHOWN, sketch

BANDS = 6


def sketches_of(segments):
    packed = pack(segments)
    out = np.zeros((len(segments), ROWS, BANDS), np.float32)
    lengths, seconds = np.empty(len(out), np.int64), np.empty(len(out))
    sketch(packed.samples, packed.bounds, packed.rates, out, lengths, seconds)
    return out, lengths, seconds


def sound(rng):
    rows = np.full((rng.integers(54, 70), BANDS), 10 ** rng.uniform(-3, -1))
    rows[25:-25] += rng.uniform(0, 1, rows[25:-25].shape) ** 3
    return Segment(rows * (np.arange(BANDS) < rng.integers(4, 8)), 100, 25, len(rows) - 25)


def reference(one, other, length, other_length):
    pair, shown = np.array([one, other], np.float64), one[SHOWN] * other[SHOWN]
    pair /= RANGE + (pair[:, SHARE] @ shown)[:, None, None]
    mask = np.maximum(MASKED * pair[:, NOISE].max(axis=0), RANGE)
    cepstra = ((1 + pair * shown / mask) ** (1 / 8) - 1) @ cepstral_basis(BANDS).T
    ours, theirs = cepstra[0, :length], cepstra[1, :other_length]
    cost = np.full((length + 1, other_length + 1), np.inf)
    cost[0, 0] = 0
    for i, a in enumerate(ours):
        for j, b in enumerate(theirs):
            apart = (a - b) @ (a - b)
            bent = min(cost[i, j + 1], cost[i + 1, j]) + apart + 0.15 * (a @ a + b @ b)
            cost[i + 1, j + 1] = min(cost[i, j] + 1.25 * apart, bent)
    both = np.r_[ours, theirs]
    return cost[-1, -1] / (np.square(both).sum() + 3 * np.square(both[:, 0]).sum())


@pytest.mark.parametrize("seed", range(3))
def test_distances_are_those_of_plain_dtw_whatever_shares_the_block(seed):
    rng = np.random.default_rng(seed)
    sketches, lengths, _ = sketches_of([sound(rng) for _ in range(16)])
    blocks, out = sketches.transpose(1, 2, 0)[None].copy(), np.empty((1, 16), np.float32)
    compare(sketches[0], lengths[0], blocks, lengths.max(keepdims=True), cepstral_basis(BANDS), out)
    expected = [reference(sketches[0], one, lengths[0], n) for one, n in zip(sketches, lengths, strict=True)]
    np.testing.assert_allclose(out[0], expected, rtol=1e-3, atol=1e-5)


def test_a_sketch_is_the_heard_part_less_its_noise_at_unit_loudness():
    power = np.full((150, BANDS), 0.01)
    power[60:80, :2] += [3.003, 1.003]
    (out,), (length,), (seconds,) = sketches_of([Segment(7 * np.sqrt(power), 100, 25, 125)])
    assert (length, seconds) == (20, 0.36)
    np.testing.assert_allclose(out[5:15], np.tile([0.75, 0.25, 0, 0, 0, 0], (10, 1)), atol=1e-6)
    assert not out[:5].any() and not out[15:NOISE].any()
    np.testing.assert_allclose(out[[NOISE, SHARE, SHOWN], 0], [0.0025, 0.75, 1], rtol=1e-5)
