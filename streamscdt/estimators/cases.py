"""What the scikit-learn estimators share: the forms of input, and classes that arrive at any time."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from streamscdt.common.arrays import Floats, Ints
from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.estimators.frames import Names, in_order, names_of

Cases = Floats | list[Floats]
"""Each item is (channels, time): one 3-D array when all lengths agree, and a list when they differ."""

_FORMS = "Give (cases, time), (cases, channels, time), or a list of (channels, time) arrays."
_BLOCK_CASES = 64  # whose features stay in the processor's cache, and are worth a thread
_SHORTEST_STRETCHABLE = 4  # fewer values are a row of a table, whose width must not change


class NotTaughtError(StreamSCDTError, NotFittedError):
    """An estimator was asked to predict before it had an example."""


class InputTypeError(InputError, TypeError):
    """The input is not made of numbers."""


def as_cases(X: Any) -> Cases:
    """Check `X`, and give its cases as finite, C-contiguous float64. NaN at a case's end is padding."""
    if isinstance(X, np.ndarray) and X.dtype.kind in "fiub":
        return _from_array(np.asarray(X, np.float64))
    ragged = getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1
    if isinstance(X, list | tuple) or ragged:
        return _from_list([_numbers(case) for case in X])
    if issparse(X):
        raise InputTypeError("X is sparse, but signals are dense. Convert it with X.toarray().")
    return _from_array(_numbers(X))


@contextmanager
def _as_input_error(cure: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = InputTypeError if isinstance(error, TypeError) else InputError
        raise kind(f"{str(error).splitlines()[0].rstrip('.')}. {cure}") from error


def _numbers(values: Any) -> Floats:
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    with _as_input_error(_FORMS):
        if np.asarray(values).dtype.kind == "c":
            raise ValueError("Complex data not supported")
        return np.asarray(values, np.float64)


def _from_array(array: Floats) -> Cases:
    if array.ndim not in (2, 3):
        raise InputError(f"X has shape {array.shape}. Reshape your data; one signal is [signal]. {_FORMS}")
    if not array.size:
        empty = "feature(s)" if len(array) else "sample(s)"
        raise InputError(f"X has 0 {empty} (shape={array.shape}) while a minimum of 1 is required. {_FORMS}")
    array = np.ascontiguousarray(array if array.ndim == 3 else array[:, None])
    if math.isfinite(np.vdot(array, array)):  # a third of the time that np.isfinite takes
        return array
    return _from_list([_unpadded(case, number) for number, case in enumerate(array)])


def _from_list(cases: list[Floats]) -> Cases:
    if len({case.shape for case in cases}) <= 1:
        return _from_array(np.array(cases))
    cases = [case[None] if case.ndim == 1 else case for case in cases]
    for number, case in enumerate(cases):
        if case.ndim != 2 or not case.size:
            raise InputError(f"Case {number} has shape {case.shape}. {_FORMS}")
        if len(case) != len(cases[0]):
            raise InputError(
                f"Case {number} has {len(case)} channels, but case 0 has {len(cases[0])}. "
                "Give each case as (channels, time), with the same channels."
            )
    return [_unpadded(case, number) for number, case in enumerate(cases)]


def _unpadded(case: Floats, number: int) -> Floats:
    if not np.isfinite(case).all():
        case = case[:, : np.count_nonzero(~np.isnan(case).all(axis=0))]
        if not case.size or not np.isfinite(case).all():
            raise InputError(
                f"Case {number} contains NaN or infinity. Fill or cut the hole; NaN may only pad the end."
            )
    return np.ascontiguousarray(case)


def as_labels(y: Any) -> np.ndarray:
    """Check `y`, and give it as a 1-D array."""
    if y is None:
        raise InputError("Learning requires y to be passed, but the target y is None. Give a label a case.")
    labels = np.asarray(y)
    if labels.ndim == 1 and labels.dtype.kind in "iubU":
        return labels
    with _as_input_error("Give one label a case: all text, or all whole numbers."):
        labels = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)
        check_classification_targets(labels)
    return labels


def on_all_cores(work: Callable[[Cases], np.ndarray], cases: Cases) -> np.ndarray:
    """Join the rows that `work` gives for blocks of cases. OMP_NUM_THREADS limits the threads."""
    if len(cases) <= _BLOCK_CASES:
        return work(cases)
    blocks = [cases[first : first + _BLOCK_CASES] for first in range(0, len(cases), _BLOCK_CASES)]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    threads = min(cores, int(limit) or cores) if limit.isdecimal() else cores
    if threads == 1:
        return np.concatenate([work(block) for block in blocks])
    with ThreadPoolExecutor(threads) as pool:
        return np.concatenate(list(pool.map(work, blocks)))


class CaseEstimator(BaseEstimator):
    """An estimator whose later input must have the channels of the cases that it was fitted on."""

    n_channels_in_: int
    n_features_in_: int
    _names: Names

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The column names of the table that was fitted, if it had any."""
        if self._names.times is None:
            raise AttributeError("feature_names_in_ is only set by fitting a table with column names.")
        return np.array(self._names.times, object)

    def _like_taught(self, X: Any) -> Cases:
        if not hasattr(self, "n_channels_in_"):
            raise NotTaughtError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        cases = as_cases(X if type(X) is np.ndarray and X.ndim > 1 else in_order(X, self._names))
        channels, length = cases[0].shape
        if channels != self.n_channels_in_:
            raise InputError(
                f"The cases have {channels} channel(s), but the examples have {self.n_channels_in_}. {_FORMS}"
            )
        stretchable = min(length, self.n_features_in_) >= _SHORTEST_STRETCHABLE
        if length != self.n_features_in_ and not stretchable and _is_table(X):
            raise InputError(
                f"X has {length} features, but {type(self).__name__} is expecting {self.n_features_in_} "
                "features as input. Give one case a row."
            )
        return cases

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


class CaseClassifier(ClassifierMixin, CaseEstimator):
    """The scikit-learn verbs. A subclass sees checked cases, and classes numbered in order of arrival."""

    classes_: np.ndarray
    _numbers: dict[Any, int]
    _columns: Ints  # the number of each of `classes_`

    def _start(self, cases: Cases, classes: Ints) -> None:
        """Forget everything, and learn these."""
        raise NotImplementedError

    def _add(self, cases: Cases, classes: Ints) -> None:
        """Learn these too."""
        raise NotImplementedError

    def _scores(self, cases: Cases) -> np.ndarray:
        """(cases, class numbers), finite; the highest wins."""
        raise NotImplementedError

    def _winners(self, cases: Cases) -> Ints:
        """Each case's place in `classes_`."""
        return self._scores(cases).take(self._columns, axis=1).argmax(axis=1)

    def fit(self, X: Any, y: Any) -> Self:
        """Learn these examples, and forget any others."""
        columns = names_of(X)
        labels, cases = as_labels(y), as_cases(in_order(X, columns))
        names = np.unique(labels)
        numbers = {name: number for number, name in enumerate(names.tolist())}
        self._start(cases, _numbered(labels, numbers, len(cases)))
        self.n_channels_in_, self.n_features_in_ = cases[0].shape
        self._set_classes(names, numbers)
        self._names = columns
        return self

    def partial_fit(self, X: Any, y: Any, classes: Any = None) -> Self:
        """Learn these examples too. Labels may be new, so `classes` is never needed, and is ignored."""
        if not hasattr(self, "classes_"):
            return self.fit(X, y)
        labels, cases, columns = as_labels(y), self._like_taught(X), names_of(X)
        new = [name for name in dict.fromkeys(labels.tolist()) if name not in self._numbers]
        if new and isinstance(new[0], str) != isinstance(self.classes_[0], str):
            raise InputError(
                f"The label {new[0]!r} cannot join labels such as {self.classes_.tolist()[0]!r}. "
                "Use text for all labels, or numbers for all."
            )
        numbers = self._numbers | {name: len(self._numbers) + place for place, name in enumerate(new)}
        self._add(cases, _numbered(labels, numbers, len(cases)))
        if self._names == Names():
            self._names = columns
        if new:
            self._set_classes(np.union1d(self.classes_, labels), numbers)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The label of each case."""
        best = self._winners(self._like_taught(X))
        return self.classes_[best]

    def decision_function(self, X: Any) -> np.ndarray:
        """(cases, classes), highest for the predicted class. With two classes, the second's lead."""
        scores = self._scores(self._like_taught(X)).take(self._columns, axis=1).astype(np.float64)
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def _set_classes(self, names: np.ndarray, numbers: dict[Any, int]) -> None:
        self.classes_, self._numbers = names, numbers
        self._columns = np.array([numbers[name] for name in names.tolist()], np.int64)


def _is_table(X: Any) -> bool:
    return getattr(X, "ndim", None) == 2


def _numbered(labels: np.ndarray, numbers: dict[Any, int], cases: int) -> Ints:
    if len(labels) != cases:
        raise InputError(f"X has {cases} cases, but y has {len(labels)} labels. Give one label a case.")
    return np.array([numbers[name] for name in labels.tolist()], np.int64)
