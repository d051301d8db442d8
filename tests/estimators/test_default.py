import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

from demos.paper.datasets import load
from streamscdt import SCDTClassifier, StreamSCDTError
from tests.helpers import data

SHAPES = {"bump": lambda t: np.exp(-(t**2)), "wiggle": lambda t: t * np.exp(-(t**2)), "step": np.tanh}


def cases(each, seed, lengths=(40, 90)):
    """Simulated events of uneven length, place and width. The second channel is noise alone."""
    rng, names = np.random.default_rng(seed), np.tile(list(SHAPES), each)
    times = [
        np.linspace(-4, 4, rng.integers(*lengths)) * rng.uniform(0.8, 1.2) + rng.uniform(-0.5, 0.5)
        for _ in names
    ]
    return [rng.normal([SHAPES[name](t), 0 * t], 0.02) for name, t in zip(names, times, strict=True)], names


@parametrize_with_checks([SCDTClassifier()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_one_example_a_class_is_enough():
    assert [SCDTClassifier().fit(*cases(1, seed)).score(*cases(20, 99)) for seed in range(5)] == [1] * 5


def test_one_example_at_a_time_gives_what_fit_gives():
    (examples, names), (others, _), grown = cases(10, 0), cases(5, 1), SCDTClassifier()
    for example, name in zip(examples[::-1], names[::-1], strict=True):
        grown.partial_fit([example], [name])
    expected = SCDTClassifier().fit(examples, names).decision_function(others)
    np.testing.assert_allclose(grown.decision_function(others), expected, atol=0.02)


def test_a_new_class_is_known_at_once_and_leaves_the_others_alone():
    (examples, names), (others, truth) = cases(20, 0), cases(5, 1)
    old = np.flatnonzero(names != "bump")
    classifier = SCDTClassifier().fit([examples[row] for row in old], names[old])
    lead = classifier.decision_function(others)
    scores = classifier.partial_fit(examples[:1], ["bump"]).decision_function(others)
    assert classifier.classes_.tolist() == ["bump", "step", "wiggle"]
    assert classifier.score(others, truth) == 1
    np.testing.assert_array_equal(scores[:, 2] - scores[:, 1], lead)


@pytest.mark.parametrize("units", [[[1e-6], [1e-6]], [[1e5], [1e-2]]])
def test_units_need_no_normalising(units):
    (examples, names), (others, truth) = cases(3, 0), cases(20, 1)
    scaled = [[(case + 50) * units for case in part] for part in (examples, others)]
    assert SCDTClassifier().fit(scaled[0], names).score(scaled[1], truth) == 1


def test_an_answer_depends_on_no_batch_thread_or_pickle():
    classifier, (others, _) = SCDTClassifier().fit(*cases(5, 0)), cases(100, 1)
    expected = classifier.decision_function(others)
    with ThreadPoolExecutor(4) as pool:
        singly = list(pool.map(lambda case: classifier.decision_function([case])[0], others))
    np.testing.assert_array_equal(singly, expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(classifier)).decision_function(others), expected)


def test_a_grid_search_over_a_pipeline():
    examples, names = cases(6, 0, (50, 51))
    pipeline = make_pipeline(FunctionTransformer(np.negative), SCDTClassifier())
    assert (
        GridSearchCV(pipeline, {"scdtclassifier__k": [1, 4]}, cv=2).fit(np.array(examples), names).best_score_
        == 1
    )


@pytest.mark.parametrize(
    ("bad", "labels", "cause"),
    [
        ([np.ones((3, 20))], ["step"], "3 channel"),
        ([np.r_[np.nan, np.ones(39)].reshape(2, 20)], ["step"], "NaN"),
        ([np.ones((2, 20))], ["step", "bump"], "1 cases, but y has 2"),
        ([np.ones((2, 20))], [7], "cannot join"),
    ],
)
def test_bad_examples_are_refused_and_change_nothing(bad, labels, cause):
    classifier, (others, _) = SCDTClassifier().fit(*cases(2, 0)), cases(2, 1)
    before = classifier.decision_function(others)
    with pytest.raises(StreamSCDTError, match=cause):
        classifier.partial_fit(bad, labels)
    np.testing.assert_array_equal(classifier.decision_function(others), before)


def test_predicting_needs_an_example():
    with pytest.raises(NotFittedError):
        SCDTClassifier().predict(np.ones((1, 20)))


@pytest.mark.parametrize(("name", "least"), [("GunPoint", 0.98), ("JapaneseVowels", 0.97), ("PLAID", 0.88)])
def test_real_events(name, least):
    train, test = load(data("events").parent, name)
    assert SCDTClassifier().fit(*train).score(*test) >= least
