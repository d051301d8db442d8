"""The default method's features as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from streamscdt.common.arrays import Floats
from streamscdt.embed.filter_bank import features_of
from streamscdt.estimators.cases import CaseEstimator, as_cases, on_all_cores
from streamscdt.estimators.frames import in_order, names_of


class SCDTTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, CaseEstimator):
    """Turns each case into the features that `SCDTClassifier` compares: SCDTs of its filtered channels.

    It takes the same input as that classifier. Cases of any length give the same number of features.
    Their scales differ, so most models need a scaler after it.

    >>> import numpy as np
    >>> from sklearn.linear_model import RidgeClassifier
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> pipeline = make_pipeline(SCDTTransformer(), StandardScaler(), RidgeClassifier())
    >>> t = np.linspace(0, 1, 50)
    >>> pipeline = pipeline.fit([t, t**2, 1 - t, 1 - t**2], ["rise", "rise", "fall", "fall"])
    >>> pipeline.predict([np.linspace(0, 1, 70) ** 1.5]).tolist()
    ['rise']
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the channels of the cases. Nothing else is learnt, and `y` is ignored."""
        names = names_of(X)
        cases = as_cases(in_order(X, names))
        self._names, self._n_features_out = names, features_of(cases[:1]).shape[1]
        self.n_channels_in_, self.n_features_in_ = cases[0].shape
        return self

    def transform(self, X: Any) -> Floats:
        """An array of (cases, features)."""
        return on_all_cores(features_of, self._like_taught(X)).astype(np.float64)
