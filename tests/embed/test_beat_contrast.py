"""The kernel that weighs a beat's contrasts, against the same sums in NumPy, and its clinical rules."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.embed import beat_contrast as c
from streamscdt.embed.beat_context import CONTEXT
from streamscdt.embed.scorer import LEAVE_NONE_OUT, Taught

FITTED = SimpleNamespace(**c.SETTINGS)
SINUS = {
    **dict.fromkeys(("interval", "interval_before", "usual_interval", "lasting_interval"), 0.8),
    **dict.fromkeys(("unlikeness", "noise", "outline", "outline_before", "outline_noise"), 0.08),
    **{"irregularity": 0.03, "disorder": 0.02, "p_waves": 0.3, "sharpness": 0, "height": 0, "odds": 9},
}


def scorer(rows, classes):
    return c.BeatContrast(Taught(np.array(classes), np.arange(len(rows)), {"contrasts": rows}))


def rows_of(*contexts):
    beats = np.full(len(contexts), np.nan, CONTEXT)
    for beat, context in zip(beats, contexts, strict=True):
        for name, value in context.items():
            beat[name] = value
    return c.contrasts(beats)


def score(beat, examples, residual):
    if not len(examples):
        return np.inf
    unlike = np.nan_to_num(beat[c.UNLIKE])
    fading = np.where(
        np.arange(c.CONTRASTS) < c.UNLIKE, unlike / FITTED.rhythm_halves, beat[c.NOISE] / FITTED.shape_halves
    )
    gaps = (examples - beat)[:, : c.CONTRASTS] * list(c.WEIGHTS.values()) / np.hypot(1, fading)
    says = 0.5 ** np.isnan(examples[:, : c.CONTRASTS]).sum(axis=1)
    likelihood = np.average(says / (1 + np.nansum(gaps**2, axis=1)) ** 3, weights=says)
    power = FITTED.power / (1 + (unlike / FITTED.power_halves) ** 2)
    shape = residual / (1 + residual / FITTED.most_residual) + FITTED.least_residual
    return shape / (likelihood + FITTED.least_likelihood) ** power / says.sum() ** FITTED.count_power


@given(st.integers(0, 999), st.integers(1, 70))
def test_scores_are_those_of_a_kernel_density(seed, count):
    rng = np.random.default_rng(seed)
    rows = rng.uniform(0, 0.2, (count + 1, c.ROW)).astype(np.float32)
    rows[:, : c.CONTRASTS][rng.random((count + 1, c.CONTRASTS)) < 0.1] = np.nan
    rows[:, c.ODDS], rows[:, c.PREMATURE :] = 9, 0
    classes, left_out = rng.integers(1, 4, count), np.sort(rng.integers(0, count + 1, (1, 2)))
    used = (np.arange(count) < left_out[0, 0]) | (np.arange(count) >= left_out[0, 1])
    residuals = np.where(np.isin(range(4), classes[used]), rng.uniform(0, 2, (1, 4)), np.inf).astype("f4")
    expected = [score(rows[-1], rows[:-1][used & (classes == one)], residuals[0, one]) for one in range(4)]
    found = scorer(rows[:-1], classes).weigh({"contrasts": rows[-1:]}, residuals, left_out).scores[0]
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_only_a_doubtful_beat_in_noise_that_fits_no_class_is_background():
    rows = rows_of(
        *(SINUS | {"noise": noise, "odds": odds} for noise, odds in ((0.3, 0), (0.05, 0), (0.3, 5)))
    )
    residuals = np.array([[np.inf, residual] for residual in (3, 3, 3, 0.2)], np.float32)
    scores, _ = scorer(rows_of(SINUS), [1]).weigh(
        {"contrasts": rows[[0, 1, 2, 0]]}, residuals, LEAVE_NONE_OUT
    )
    assert scores.argmin(axis=1).tolist() == [0, 1, 1, 1]


def test_a_short_interval_is_an_early_beat_in_sinus_rhythm_and_none_in_fibrillation():
    early = SINUS | {"interval": 0.55}
    taught = scorer(rows_of(*[SINUS] * 20, *[early] * 3), [1] * 20 + [2] * 3)
    cases = rows_of(early, early | {"irregularity": 0.12, "disorder": 0.05, "p_waves": 0.9})
    residuals = np.array([[np.inf, 0.1, 0.1]] * 2, np.float32)
    scores, misfits = taught.weigh({"contrasts": cases}, residuals, LEAVE_NONE_OUT)
    assert scores.argmin(axis=1).tolist() == [2, 1]
    assert misfits[1, 1] < 0.6 < misfits[0, 1]


def test_an_old_examples_intervals_still_count():
    (found,) = rows_of({"interval": 0.6, "interval_before": 0.8, "usual_interval": 0.8})
    assert found[c.EARLY] == found[c.SUDDEN] == pytest.approx(np.log(0.75), abs=0.04)
    assert np.isnan(found[c.UNLIKE : c.CONTRASTS]).all()
