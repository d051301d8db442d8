import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamscdt import NearestLocalSubspace, NearestSubspace, SCDTClassifier, StreamSCDTError
from streamscdt.errors import StreamSCDTWarning

pd = pytest.importorskip("pandas")
AXES = ["x", "y", "z"]
ESTIMATORS = pytest.mark.parametrize("kind", [SCDTClassifier, NearestLocalSubspace, NearestSubspace])


def bumps(seed):
    """Simulated (cases, channels, time), each named for the channel that has the bump."""
    cases = np.random.default_rng(seed).normal(0, 0.02, (6, 3, 30))
    cases[range(6), [0, 1, 2] * 2] += np.hanning(30)
    return cases, AXES * 2


def frames(cases):
    return [pd.DataFrame(case.T, columns=AXES) for case in cases]


@ESTIMATORS
def test_channels_are_matched_by_name(kind):
    (examples, labels), (cases, truth) = bumps(0), bumps(1)
    expected = kind().fit(examples, labels).decision_function(cases)
    first, *rest = frames(examples)
    fitted = kind().fit([first, *(frame[["y", "z", "x"]] for frame in rest)], labels)
    backwards = [frame[["z", "y", "x"]] for frame in frames(cases)]
    assert fitted.predict(backwards).tolist() == truth
    for form in (cases, backwards, [frame.T for frame in backwards], [f.assign(note="") for f in backwards]):
        assert_array_equal(fitted.decision_function(form), expected)
    assert fitted.partial_fit([-backwards[0]], ["dip"]).predict(-cases[:1]) == ["dip"]


@ESTIMATORS
def test_a_table_of_cases_is_matched_by_name(kind):
    rises = np.linspace(0, 1, 20) ** np.array([[1], [2], [3]])
    table = pd.DataFrame([*rises, *rises[:, ::-1]], columns=[f"t{time}" for time in range(20)])
    labels = ["rise"] * 3 + ["fall"] * 3
    fitted = kind().fit(table, labels)
    assert fitted.feature_names_in_.tolist() == list(table.columns)
    assert fitted.predict(table.iloc[:, ::-1]).tolist() == labels
    assert not hasattr(fitted.fit(table.to_numpy(), labels), "feature_names_in_")


def test_other_names_are_refused_or_warned_of():
    cases, labels = bumps(0)
    fitted, (frame, *_) = SCDTClassifier().fit(frames(cases), labels), frames(cases)
    with pytest.raises(StreamSCDTError, match=r"\['x', 'y', 'z'\].*\['y', 'x', 'w'\]"):
        fitted.predict([frame.set_axis(["y", "x", "w"], axis=1)])
    with pytest.warns(StreamSCDTWarning, match="in order"):
        assert fitted.predict([frame.add_prefix("acc_")]) == ["x"]


def test_frames_with_no_names_are_arrays_and_names_may_come_later():
    cases, labels = bumps(0)
    fitted = SCDTClassifier().fit([pd.DataFrame(case) for case in cases[:3]], labels[:3])
    fitted.partial_fit(frames(cases[3:]), labels[3:])
    assert fitted.predict([frame[["z", "y", "x"]] for frame in frames(cases)]).tolist() == labels
