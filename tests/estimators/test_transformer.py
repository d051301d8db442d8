import numpy as np
import pytest
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from streamscdt import SCDTTransformer, StreamSCDTError, simulate


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_scikit_learns_checks():
    assert "failed" not in {result["status"] for result in check_estimator(SCDTTransformer())}


def test_a_linear_model_names_gestures_of_any_length_from_its_features():
    rng, names = np.random.default_rng(0), ["wave", "flick", "knock"] * 8
    cases = [simulate.gesture(name, rng).T for name in names]
    pipeline = make_pipeline(SCDTTransformer(), StandardScaler(), RidgeClassifier())
    assert pipeline.fit(cases[:12], names[:12]).predict(cases[12:]).tolist() == names[12:]
    assert pipeline[0].transform(cases).shape == (24, len(pipeline[0].get_feature_names_out()))
    with pytest.raises(StreamSCDTError, match="2 channel"):
        pipeline[0].transform([cases[0][:2]])
