"""The default method as a scikit-learn estimator."""

import threading
from numbers import Integral

import numpy as np

from streamscdt.arrays import Ints, Singles
from streamscdt.classify.cases import CaseClassifier, Cases, on_all_cores
from streamscdt.classify.default import NEIGHBOURS, DefaultBases
from streamscdt.classify.views import features_of
from streamscdt.errors import InputError

REFRESH_GROWTH = 1.1
_MOST_NEIGHBOURS = 1000
_CHANGING = threading.Lock()  # shared by all classifiers, since a lock cannot be pickled


class SCDTClassifier(CaseClassifier):
    """Names a case by the class whose nearest examples' SCDTs fit it best. Needs no tuning or scaling.

    >>> rise, fall = [0, 1, 2, 3, 3], [3, 2, 1, 0]
    >>> classifier = SCDTClassifier().fit([rise, fall], ["rise", "fall"])
    >>> classifier.partial_fit([[0, 3, 0, 0]], ["spike"]).predict([[0, 0, 1, 2, 3, 3]]).tolist()
    ['rise']

    `decision_function` gives the negated log of the squared distance to each class's local subspace.

    Args:
        k: How many of a class's nearest examples span its local subspace.
    """

    def __init__(self, k: int = NEIGHBOURS) -> None:
        self.k = k

    def _start(self, cases: Cases, classes: Ints) -> None:
        if not isinstance(self.k, Integral) or not 1 <= self.k <= _MOST_NEIGHBOURS:
            raise InputError(f"k must be a whole number from 1 to {_MOST_NEIGHBOURS}, not {self.k!r}.")
        self._examples = _Examples(int(self.k), on_all_cores(features_of, cases), classes)

    def _add(self, cases: Cases, classes: Ints) -> None:
        self._examples.add(on_all_cores(features_of, cases), classes)

    def _scores(self, cases: Cases) -> Singles:
        bases = self._examples.bases()
        return -np.log(on_all_cores(lambda some: bases.match(features_of(some)).residuals, cases))


class _Examples:
    """Adding never pays for statistics: once they are stale, the next prediction takes them afresh."""

    def __init__(self, k: int, features: Singles, classes: Ints) -> None:
        self._bases = DefaultBases(neighbours=k)
        self._features, self._classes = [features], [classes]
        self._refresh()

    def add(self, features: Singles, classes: Ints) -> None:
        with _CHANGING:
            self._features.append(features)
            self._classes.append(classes)
            self._added += len(classes)
            if not self._stale():
                self._bases.append(features, classes)

    def bases(self) -> DefaultBases:
        if self._stale():
            with _CHANGING:
                if self._stale():
                    self._refresh()
        return self._bases

    def _stale(self) -> bool:
        return self._added >= (REFRESH_GROWTH - 1) * self._fitted

    def _refresh(self) -> None:
        if len(self._features) > 1:
            self._features, self._classes = [np.concatenate(self._features)], [np.concatenate(self._classes)]
        self._bases.fit(self._features[0], self._classes[0])
        self._added, self._fitted = 0, len(self._classes[0])
