"""The paper's method and its single-template baseline, as scikit-learn estimators."""

from numbers import Integral
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.embed.plain import transforms
from streamscdt.errors import InputError
from streamscdt.estimators.cases import CaseClassifier, Cases, on_all_cores
from streamscdt.estimators.paper_tuning import tuned_bases
from streamscdt.project.enriched import Columns, kept
from streamscdt.project.store import is_stale

QUANTILES = 128


def _features(cases: Cases) -> Singles:
    if isinstance(cases, list):
        return np.concatenate([transforms(case[None], QUANTILES) for case in cases])
    return transforms(cases, QUANTILES)


class _PaperClassifier(CaseClassifier):
    """Takes its statistics afresh as examples are added, whenever they are stale."""

    def _refit(self, features: Singles, classes: Ints) -> None:
        raise NotImplementedError

    def _append(self, features: Singles, classes: Ints) -> None:
        raise NotImplementedError

    def _residuals(self, cases: Cases) -> Floats:
        raise NotImplementedError

    def _start(self, cases: Cases, classes: Ints) -> None:
        self._restart(_features(cases), classes)

    def _restart(self, features: Singles, classes: Ints) -> None:
        self._refit(features, classes)
        self._taught = [(features, classes)]
        self._count = len(classes)

    def _add(self, cases: Cases, classes: Ints) -> None:
        features = _features(cases)
        if is_stale(len(self._taught[0][1]), self._count + len(classes)):
            self._restart(*map(np.concatenate, zip(*self._taught, (features, classes), strict=True)))
        else:
            self._append(features, classes)
            self._taught.append((features, classes))
            self._count += len(classes)

    def _scores(self, cases: Cases) -> Floats:
        return -on_all_cores(self._residuals, cases)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on scikit-learn's rows of two numbers, which are no signals
        return tags


class NearestLocalSubspace(_PaperClassifier):
    """The method of Rubaiyat et al.: the nearest local subspace of SCDTs, enriched with warps of time.

    >>> rise, fall = [0, 1, 2, 3, 3], [3, 2, 1, 0]
    >>> classifier = NearestLocalSubspace(k=1, harmonics=0).fit([rise, fall], ["rise", "fall"])
    >>> classifier.predict([[0, 1, 1, 2, 3, 3]]).tolist()
    ['rise']

    `decision_function` gives the negated squared distance to each class's local subspace.

    Args:
        k: How many of a class's nearest examples span its local subspace. None is tuned.
        harmonics: The paper's N, the number of harmonic warps; 0 leaves translation alone. None is tuned.

    Attributes:
        k_: The k in use.
        harmonics_: The N in use.
    """

    def __init__(self, k: int | None = None, harmonics: int | None = None) -> None:
        self.k = k
        self.harmonics = harmonics

    def _refit(self, features: Singles, classes: Ints) -> None:
        k, harmonics = _checked(self.k, "k", 1, None), _checked(self.harmonics, "harmonics", 0, QUANTILES)
        self._bases = tuned_bases(features, classes, k, harmonics, QUANTILES)
        self.k_, self.harmonics_ = self._bases.k, self._bases.harmonics

    def _append(self, features: Singles, classes: Ints) -> None:
        self._bases.append(features, classes)

    def _residuals(self, cases: Cases) -> Floats:
        features = _features(cases)
        return self._bases.residuals(features, self._bases.neighbours(features))


class NearestSubspace(_PaperClassifier):
    """SCDT-NS, the paper's baseline: one subspace a class, spanned by all its SCDTs and translation.

    >>> rise, fall = [0, 1, 2, 3, 3], [3, 2, 1, 0]
    >>> NearestSubspace().fit([rise, fall], ["rise", "fall"]).predict([[0, 1, 1, 2, 3, 3]]).tolist()
    ['rise']

    `decision_function` gives the negated squared distance to each class's subspace.
    """

    def _refit(self, features: Singles, classes: Ints) -> None:
        self._feature_columns = Columns.of(features, QUANTILES)
        self._spans: list[tuple[Floats, Floats]] = []  # each class's singular values and vectors, uncut
        self._append(features, classes)

    def _append(self, features: Singles, classes: Ints) -> None:
        columns = self._feature_columns
        empty = np.ones(1), columns.translation[None].astype(np.float64)
        spans = self._spans + [empty] * (classes.max() + 1 - len(self._spans))
        for class_id in np.unique(classes):
            values, vectors = spans[class_id]
            rows = np.concatenate([values[:, None] * vectors, columns.scaled(features[classes == class_id])])
            spans[class_id] = np.linalg.svd(rows, full_matrices=False)[1:]
        self._spans = spans

    def _residuals(self, cases: Cases) -> Floats:
        features = self._feature_columns.scaled(_features(cases)).astype(np.float64)
        explained = [
            np.square(features @ vectors[kept(values) > 0].T).sum(1) for values, vectors in self._spans
        ]
        return np.maximum(np.square(features).sum(1) - explained, 0).T


def _checked(value: Any, name: str, least: int, most: int | None) -> int | None:
    if value is None:
        return None
    if not isinstance(value, Integral) or not least <= int(value) <= (most or np.inf):
        allowed = f"from {least} to {most}" if most else f"from {least}"
        raise InputError(f"{name} must be a whole number {allowed}, or None to tune it, not {value!r}.")
    return int(value)
