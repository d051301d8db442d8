import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.embed.plain import transforms
from streamscdt.project.enriched import EnrichedBases
from tests.project import paper_reference as reference


def walks(rng, cases, channels=1):
    steps = rng.normal(size=(cases, channels, 40)).cumsum(axis=2)
    return (steps - steps.mean(axis=2, keepdims=True)).astype(np.float32)


def fitted(windows, classes, **settings):
    bases = EnrichedBases(**settings)
    bases.fit(transforms(windows, bases.quantiles), np.asarray(classes))
    return bases


@given(
    st.integers(0, 10_000), st.integers(1, 9), st.integers(0, 4), st.integers(1, 2), st.sampled_from([5, 16])
)
def test_matches_the_paper_as_written(seed, k, harmonics, channels, levels):
    rng = np.random.default_rng(seed)
    taught, cases, classes = walks(rng, 14, channels), walks(rng, 3, channels), np.arange(14) % 2
    bases = fitted(taught, classes, k=k, harmonics=harmonics, quantiles=levels)
    matches = bases.match(transforms(cases, levels))
    examples, is_quantile = reference.features(taught.astype(float), taught, levels)
    for number, case in enumerate(reference.features(cases.astype(float), taught, levels)[0]):
        for kind in (0, 1):
            distance, closest = reference.local_subspace(case, examples[kind::2], is_quantile, k, harmonics)
            assert matches.residuals[number, kind] == pytest.approx(distance, rel=1e-3, abs=1e-6)
            assert matches.closest[number, kind] == 2 * closest + kind


def test_an_answer_depends_on_neither_the_batch_nor_the_grouping_of_appends():
    rng = np.random.default_rng(0)
    taught, classes = walks(rng, 30, 3), rng.integers(0, 4, 30)
    together, singly = fitted(taught[:5], classes[:5]), fitted(taught[:5], classes[:5])
    together.append(transforms(taught[5:]), classes[5:])
    for row in range(5, 30):
        singly.append(transforms(taught[row : row + 1]), classes[row : row + 1])
    cases = walks(rng, 11, 3)
    batch = together.match(transforms(cases))
    for row in range(len(cases)):
        alone = singly.match(transforms(cases[row : row + 1]))
        assert alone.residuals[0].tobytes() == batch.residuals[row].tobytes()
        assert alone.closest[0].tolist() == batch.closest[row].tolist()


def test_one_example_unused_classes_and_skipping():
    window = walks(np.random.default_rng(1), 1)
    bases = fitted(window, [2])
    matches = bases.match(transforms(window))
    assert matches.closest.tolist() == [[-1, -1, 0]]
    assert np.isinf(matches.residuals[0, :2]).all() and matches.residuals[0, 2] < 1e-6
    skipped = bases.match(transforms(window), np.array([[0, 1]]))
    assert (skipped.closest == -1).all() and np.isinf(skipped.residuals).all()


@pytest.mark.parametrize("level", [0, 1, -1e30])
def test_repeated_and_flat_examples_and_loud_cases_have_finite_residuals(level):
    cases = walks(np.random.default_rng(2), 4)
    bases = fitted(np.full((8, 1, 40), level, np.float32), [0] * 8, harmonics=3)
    assert np.isfinite(bases.match(transforms(np.r_[cases, cases * 1e30, cases * 0])).residuals).all()


def test_a_shifted_example_fits_exactly():
    window = np.zeros((1, 1, 100), np.float32)
    window[0, 0, 10:40] = np.sin(np.arange(30) / 3)
    bases = fitted(window, [0], harmonics=0)
    residuals = bases.match(transforms(np.r_[np.roll(window, 45), -window])).residuals[:, 0]
    assert residuals[0] < 1e-6 * residuals[1]


def test_further_columns_count():
    windows = np.repeat(walks(np.random.default_rng(3), 1), 2, axis=0)
    bases = EnrichedBases()
    features = np.c_[transforms(windows), [[1, 0, 0], [0, 0, 1]]].astype(np.float32)
    bases.fit(features, np.array([0, 1]))
    assert bases.match(features).residuals.argmin(axis=1).tolist() == [0, 1]
