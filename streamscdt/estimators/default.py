"""The default method as a scikit-learn estimator."""

import threading
from numbers import Integral
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.embed.filter_bank import bands_for, channel_families, deformed, features_of
from streamscdt.errors import InputError
from streamscdt.estimators.cases import CaseClassifier, Cases, on_all_cores
from streamscdt.project.affine_hull import NEIGHBOURS, FilterBankHulls
from streamscdt.project.store import is_stale

# While examples are few, copies with these shifts and stretches show how a class may vary.
DEFORMATIONS = ((-0.08, 1.0), (0.08, 1.0), (0.0, 0.89), (0.0, 1.12))
RESIZINGS = ((0.0, 1.0, 0.8), (0.0, 1.0, 1.25))  # where cases differ in length, copies of these sizes too
FEW_A_CLASS, FEW_IN_ALL = 10, 200  # examples count as few up to both of these

_MOST_NEIGHBOURS = 1000


class SCDTClassifier(CaseClassifier):
    """Names a case by the class whose nearest examples' SCDTs fit it best. Needs no tuning or scaling.

    >>> rise, fall = [0, 1, 2, 3, 3], [3, 2, 1, 0]
    >>> classifier = SCDTClassifier().fit([rise, fall], ["rise", "fall"])
    >>> classifier.partial_fit([[0, 3, 0, 0]], ["spike"]).predict([[0, 0, 1, 2, 3, 3]]).tolist()
    ['rise']

    A case is (channels, time), or a DataFrame with a named column for each channel. Columns are matched to
    those of the examples by name.

    `decision_function` gives the negated log of the squared distance to each class's local subspace.

    Args:
        k: How many of a class's nearest examples span its local subspace.
    """

    _examples: "_Examples"

    def __init__(self, k: int = NEIGHBOURS) -> None:
        self.k = k

    def _start(self, cases: Cases, classes: Ints) -> None:
        if not isinstance(self.k, Integral) or not 1 <= self.k <= _MOST_NEIGHBOURS:
            raise InputError(f"k must be a whole number from 1 to {_MOST_NEIGHBOURS}, not {self.k!r}.")
        self._examples = _Examples(int(self.k), cases, classes)

    def _add(self, cases: Cases, classes: Ints) -> None:
        self._examples.add(cases, classes)

    def _scores(self, cases: Cases) -> Singles:
        bases = self._examples.bases()
        return -np.log(on_all_cores(lambda some: bases.match(self._examples.features(some)).residuals, cases))

    def _winners(self, cases: Cases) -> Ints:
        return on_all_cores(self._examples.ranks, cases).take(self._columns, 1).argmin(1)


class _Examples:
    """Adding never pays for statistics: once they are stale, the next prediction takes them afresh."""

    def __init__(self, k: int, cases: Cases, classes: Ints) -> None:
        self._bands = bands_for(len(cases[0]), max(case.shape[1] for case in cases))
        self._bases, self._lock = (
            FilterBankHulls(channel_families(self._bands), neighbours=k),
            threading.Lock(),
        )
        self._features: list[Singles] = []
        self._classes: list[Ints] = []
        self._few: list[Floats] = []
        self._count = self._fitted = 0
        self._stale = True
        self.add(cases, classes)
        self.bases()

    def features(self, cases: Cases) -> Singles:
        return features_of(cases, self._bands)

    def ranks(self, cases: Cases) -> Singles:
        return self.bases().ranks(features_of(cases, self._bands))

    def add(self, cases: Cases, classes: Ints) -> None:
        features = on_all_cores(self.features, cases)
        with self._lock:
            self._stale = is_stale(self._fitted, self._count + len(classes))
            if not self._stale:
                self._bases.append(features, classes)
            self._features.append(features)
            self._classes.append(classes)
            self._count += len(classes)
            self._few = self._few + [case.copy() for case in cases] if self._count <= FEW_IN_ALL else []

    def bases(self) -> FilterBankHulls:
        if self._stale:
            with self._lock:
                if self._stale:
                    self._refresh()
        return self._bases

    def _refresh(self) -> None:
        if len(self._features) > 1:
            self._features, self._classes = [np.concatenate(self._features)], [np.concatenate(self._classes)]
        classes, variants = self._classes[0], []
        if self._few and self._count <= FEW_A_CLASS * (classes.max() + 1):
            uneven = len({case.shape for case in self._few}) > 1
            ways = DEFORMATIONS + RESIZINGS if uneven else DEFORMATIONS
            variants = [self.features([deformed(case, *how) for case in self._few]) for how in ways]
        self._bases.fit(self._features[0], classes, variants)
        self._fitted, self._stale = self._count, False

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())
