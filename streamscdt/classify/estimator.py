"""The default method as a scikit-learn estimator."""

import numpy as np

from streamscdt.arrays import Ints, Singles
from streamscdt.classify.cases import CaseClassifier, Cases
from streamscdt.classify.default import DefaultBases


class SCDTClassifier(CaseClassifier):
    """Names a case by the class whose nearest examples' SCDTs fit it best."""

    def _features(self, cases: Cases) -> Singles:
        return np.concatenate([self._bases.embed(case[None].astype(np.float32)) for case in cases])

    def _start(self, cases: Cases, classes: Ints) -> None:
        self._bases = DefaultBases()
        self._taught = [(self._features(cases), classes)]
        self._bases.fit(*self._taught[0])

    def _add(self, cases: Cases, classes: Ints) -> None:
        self._taught.append((self._features(cases), classes))
        if sum(len(kinds) for _, kinds in self._taught) < 1.1 * len(self._taught[0][1]):
            self._bases.append(*self._taught[-1])
        else:
            features, kinds = zip(*self._taught, strict=True)
            self._taught = [(np.concatenate(features), np.concatenate(kinds))]
            self._bases.fit(*self._taught[0])

    def _scores(self, cases: Cases) -> Singles:
        return -self._bases.match(self._features(cases)).residuals
