import pickle

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

from demos.paper.datasets import load
from demos.paper.simulated import NARROW, ONE_TEMPLATE, TWO_TEMPLATES, WIDE, simulate
from streamscdt import NearestLocalSubspace, NearestSubspace, StreamSCDTError
from streamscdt.estimators.paper import QUANTILES
from tests.helpers import data
from tests.project import paper_reference as reference

both = pytest.mark.parametrize("Estimator", [NearestLocalSubspace, NearestSubspace])


def bumps(count, seed=0, lengths=(60, 61)):
    """Two channels of one, two or three swings, at any place."""
    rng, labels = np.random.default_rng(seed), np.resize(["one", "two", "three"], count)
    cases = []
    for number in range(count):
        time = np.linspace(-3, 3, rng.integers(*lengths)) + rng.uniform(-0.8, 0.8)
        phase = np.pi * (number % 3 + 1) * np.clip((time + 1) / 2, 0, 1)
        cases.append(np.array([np.sin(phase), -np.sin(2 * phase)]) + rng.normal(0, 0.002, (2, len(time))))
    return cases, labels


@parametrize_with_checks([NearestLocalSubspace(), NearestSubspace()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@both
def test_one_example_a_class_and_unequal_lengths(Estimator):
    assert Estimator().fit(*bumps(3, 0, (40, 90))).score(*bumps(30, 1, (40, 90))) == 1


@both
def test_learns_one_example_at_a_time_and_pickles(Estimator):
    cases, labels = bumps(30)
    grown = Estimator()
    for row in np.argsort(labels)[::-1]:
        grown = pickle.loads(pickle.dumps(grown.partial_fit([cases[row]], [labels[row]])))
        assert labels[row] in grown.classes_ and grown.predict([cases[row]]) == labels[row]
    assert grown.score(*bumps(30, 1)) == 1


@both
def test_units_do_not_matter(Estimator):
    cases, labels = bumps(12)
    test, units = np.array(bumps(6, 1)[0]), np.array([[1e4], [1e-3]])
    plain = Estimator().fit(cases, labels).decision_function(test)
    scaled = Estimator().fit(cases * units, labels).decision_function(test * units)
    np.testing.assert_allclose(scaled, plain, rtol=1e-3, atol=1e-4)


def test_a_large_batch_answers_as_its_cases_do():
    classifier, cases = NearestLocalSubspace(3, 1).fit(*bumps(12)), bumps(600, 1)[0]
    batch = classifier.decision_function(cases)
    for row in (0, 255, 256, 599):
        assert classifier.decision_function([cases[row]])[0].tolist() == batch[row].tolist()


def test_nearest_subspace_matches_the_paper_as_written():
    taught, labels = bumps(12)
    taught, cases = np.array(taught), np.array(bumps(2, 1)[0])
    classifier = NearestSubspace().fit(taught, labels)
    examples, is_quantile = reference.features(taught, taught, QUANTILES)
    expected = [
        [reference.distance(case, [*examples[labels == name], is_quantile]) for name in classifier.classes_]
        for case in reference.features(cases, taught, QUANTILES)[0]
    ]
    np.testing.assert_allclose(-classifier.decision_function(cases), expected, rtol=1e-3)


def test_only_what_is_none_is_tuned():
    cases = simulate(ONE_TEMPLATE, 8, NARROW, np.random.default_rng(0))
    given_k, given_n = NearestLocalSubspace(k=5).fit(*cases), NearestLocalSubspace(harmonics=3).fit(*cases)
    assert given_k.k_ == 5 and given_n.harmonics_ == 3
    assert given_k.harmonics_ > 0, "these classes are warped"
    assert given_k.get_params() == {"k": 5, "harmonics": None}


@pytest.mark.parametrize("settings", [{"k": 0}, {"k": 2.5}, {"harmonics": -1}, {"harmonics": 10**6}])
def test_bad_settings(settings):
    with pytest.raises(StreamSCDTError, match="whole number"):
        NearestLocalSubspace(**settings).fit(*bumps(6))


def test_pipeline_and_grid_search():
    cases, labels = bumps(18)
    pipeline = make_pipeline(FunctionTransformer(np.tanh), NearestLocalSubspace(harmonics=1))
    search = GridSearchCV(pipeline, {"nearestlocalsubspace__k": [1, 1000]}, cv=3).fit(np.array(cases), labels)
    assert search.best_score_ == 1


@pytest.mark.parametrize(("classes", "test_warps"), [(TWO_TEMPLATES, NARROW), (ONE_TEMPLATE, WIDE)])
def test_the_simulated_classes_are_learnt_from_16_examples(classes, test_warps):
    test = simulate(classes, 300, test_warps, np.random.default_rng(0))
    lessons = (simulate(classes, 16, NARROW, np.random.default_rng([16, repeat])) for repeat in range(5))
    assert np.mean([NearestLocalSubspace().fit(*train).score(*test) for train in lessons]) >= 0.99


def test_two_patterns():
    train, test = load(data(""), "TwoPatterns")
    assert NearestLocalSubspace().fit(*train).score(*test.at_most(500)) >= 0.99
