"""The decision rule, on distances that are given by hand."""

import numpy as np
import pytest

from streamscdt.decide.threshold import Limits, Threshold, decide

FAR = np.inf


def decided(scores, misfit=0.5):
    """The class, confidence and background flag of one event. Background's score comes first."""
    scores = np.array([scores], np.float32)
    closest = np.where(np.isfinite(scores), 0, -1)
    misfits = np.where(np.isfinite(scores), misfit, np.inf).astype(np.float32)
    confidence, found = np.empty(1), np.empty((3, 1), np.int64)
    decide(scores, misfits, closest, np.ones(scores.shape[1]), 2.5, confidence, found)
    return found[0, 0], confidence[0], found[2, 0]


def thresholds(misfits, classes, rival=0.0, **arguments):
    rivals, limits = np.full(len(classes), rival), Limits(0.3, 2.0, toward_rivals=True)
    return Threshold(**arguments).thresholds(np.array(misfits), rivals, np.array(classes), limits)


def test_a_threshold_widens_toward_far_classes_and_never_narrows_for_close_ones():
    close, far = (thresholds([0.2] * 4, [1, 1, 2, 2], rival)[1] for rival in (0.25, 3.0))
    assert close == pytest.approx(0.4) and far == pytest.approx(0.9)


def test_near_twins_and_lone_examples_get_the_least_threshold():
    assert thresholds([0.001, 0.001, np.nan], [1, 1, 2])[1:].tolist() == [0.3] * 3


def test_a_varied_class_gets_a_wider_threshold_and_a_later_class_the_usual_one():
    wide = thresholds([0.2, 0.2, 0.2, 0.8, 0.8], [1, 1, 1, 2, 2])
    assert wide[1:] == pytest.approx([0.4, 0.8, 0.4])


def test_background_does_not_widen_a_threshold():
    assert thresholds([5, 5, 5, 0.2, 0.2], [0, 0, 0, 1, 1])[1] == pytest.approx(0.4)


def test_tolerance_multiplies_every_threshold():
    assert thresholds([0.01, 0.01], [1, 1], tolerance=2)[1] == pytest.approx(0.6)


def test_a_far_class_or_far_background_changes_nothing():
    assert decided([FAR, 1, FAR])[1] == pytest.approx(decided([1000, 1, 1000])[1])


def test_confidence_falls_as_a_rival_comes_closer_and_a_tie_is_barely_named():
    confidences = [decided([FAR, 1, rival])[1] for rival in (10, 2, 1.2, 1)]
    assert confidences == sorted(set(confidences), reverse=True)
    assert confidences[-1] == 0.5


def test_likeness_to_background_takes_the_name_of_a_loose_fit_first():
    assert decided([FAR, 1], misfit=1.0)[1] > 0.5 > decided([1.1, 1], misfit=1.0)[1]
    assert decided([1.1, 1], misfit=0.1)[1] > 0.5


def test_what_is_nearest_to_background_is_hidden_unless_it_is_far_from_that_too():
    nearest, confidence, hidden = decided([0.5, 1], misfit=0.1)
    assert (nearest, hidden) == (1, 1) and 0 <= confidence < 0.5
    assert decided([0.5, 1], misfit=3)[2] == 0
