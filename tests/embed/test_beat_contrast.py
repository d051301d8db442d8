"""The kernel that weighs a beat's contrasts, against the same sums in NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.embed import beat_context as known
from streamscdt.embed import beat_contrast as c
from streamscdt.embed.scorer import LEAVE_NONE_OUT, Taught


def scores(examples, classes, beats, residuals, left_out=LEAVE_NONE_OUT):
    scorer = c.BeatContrast(Taught(classes, np.arange(len(classes)), {"contrasts": examples}))
    return scorer.weigh({"contrasts": beats}, residuals, left_out).scores


def score(beat, examples, residual):
    if not len(examples):
        return residual
    unlike = np.nan_to_num(beat[c.UNLIKE])
    fading = [unlike / c.UNLIKE_HALVES] * c.UNLIKE + [beat[c.NOISE] / c.NOISE_HALVES] * 3
    gaps = (examples - beat)[:, : c.CONTRASTS] * c.WEIGHTS / np.hypot(1, fading)
    says = c.LACKING ** np.isnan(examples[:, : c.CONTRASTS]).sum(axis=1)
    likelihood = np.average(says / (1 + np.nansum(gaps**2, axis=1)) ** 3, weights=says) + c.LEAST_LIKELIHOOD
    power = c.LIKELIHOOD_POWER / (1 + (unlike / c.RANGE) ** 2)
    shape = residual / (1 + residual / c.MOST_RESIDUAL) + c.LEAST_RESIDUAL
    return shape / likelihood**power / says.sum() ** c.COUNT_POWER


@given(st.integers(0, 999), st.integers(1, 70))
def test_scores_are_those_of_a_kernel_density(seed, count):
    rng = np.random.default_rng(seed)
    values = rng.uniform(0, 0.2, (count + 1, c.VALUES)).astype(np.float32)
    values[:, : c.CONTRASTS][rng.random((count + 1, c.CONTRASTS)) < 0.1] = np.nan
    values[:, c.ODDS] = 9
    classes, skip = rng.integers(1, 4, count), np.sort(rng.integers(0, count + 1, (1, 2)))
    residuals = rng.uniform(0, 2, (1, 4)).astype(np.float32)
    used = (np.arange(count) < skip[0, 0]) | (np.arange(count) >= skip[0, 1])
    expected = [
        score(values[-1], values[:-1][used & (classes == one)], residuals[0, one]) for one in range(4)
    ]
    np.testing.assert_allclose(
        scores(values[:-1], classes, values[-1:], residuals, skip)[0], expected, rtol=1e-4
    )


def test_only_a_doubtful_beat_in_noise_that_fits_no_class_is_background():
    beats, example = np.zeros((4, c.VALUES), np.float32), np.zeros((1, c.VALUES), np.float32)
    beats[:, c.NOISE], beats[:, c.ODDS] = (0.3, 0.05, 0.3, 0.3), (0, 0, 5, 0)
    residuals = np.array([[np.inf, residual] for residual in (3, 3, 3, 0.2)], np.float32)
    assert scores(example, np.array([1]), beats, residuals).argmin(axis=1).tolist() == [0, 1, 1, 1]


def test_an_old_examples_intervals_still_count():
    context = np.full((1, known.USUAL_INTERVAL + 1), 0.8)
    context[0, known.INTERVAL] = 0.6
    (found,) = c.contrasts(context)
    assert found[c.EARLY] == found[c.SUDDEN] == np.float32(0.5 * np.tanh(2 * np.log(0.75)))
    assert np.isnan(found[[c.UNLIKE, c.SHARP, c.HIGH, c.ODDS]]).all()
