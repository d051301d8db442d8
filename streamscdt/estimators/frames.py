"""DataFrames as an estimator's input: their columns are matched by name, and not by place."""

from typing import Any, NamedTuple

import numpy as np

from streamscdt.common.checks import by_column_name


class Names(NamedTuple):
    times: list[str] | None = None  # of a table with a case in each row
    channels: list[str] | None = None  # of cases that are each a table


def names_of(X: Any) -> Names:
    """The names in a table of cases, or in the first case that has any."""
    if not _is_list(X):
        return Names(times=_column_names(X))
    return Names(channels=next(filter(None, (_column_names(_upright(case)) for case in X)), None))


def in_order(X: Any, taught: Names) -> Any:
    """`X` with its named columns in the order that was taught. A case's table becomes (channels, time)."""
    if not _is_list(X):
        return by_column_name(X, taught.times) if taught.times and _column_names(X) else X
    if not (channels := names_of(X).channels):
        return X
    return [
        np.asarray(by_column_name(table, taught.channels or channels)).T if _column_names(table) else table
        for table in map(_upright, X)
    ]


def _is_list(X: Any) -> bool:
    return isinstance(X, list | tuple) or (getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1)


def _column_names(table: Any) -> list[str] | None:
    return _text(getattr(table, "columns", ()))


def _upright(case: Any) -> Any:
    """With its channels as columns, if its rows have the names."""
    turned = hasattr(case, "columns") and not _column_names(case) and _text(getattr(case, "index", ()))
    return case.T if turned else case


def _text(labels: Any) -> list[str] | None:
    """Numbers and times, such as the labels that pandas makes up, are no names."""
    return list(labels) if len(labels) and all(isinstance(label, str) for label in labels) else None
