"""DataFrames as columns of NumPy arrays, without importing pandas or Polars."""

import csv
import io
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

NamedColumn = tuple[str, np.ndarray]


def is_frame(table: object) -> bool:
    """Whether this is a pandas or Polars DataFrame, or a pandas Series."""
    return hasattr(table, "to_numpy") and (hasattr(table, "columns") or hasattr(table, "iloc"))


def columns_of(frame: Any) -> list[NamedColumn]:
    """Columns that are only numbered get the name "". Times with a zone come in UTC."""
    if not hasattr(frame, "iloc"):
        return [(name, frame[name].to_numpy()) for name in frame.columns]
    frame = frame if hasattr(frame, "columns") else frame.to_frame()
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    return [
        ("" if numbered else _name(name), _values(frame.iloc[:, place]))
        for place, name in enumerate(frame.columns)
    ]


def index_of(frame: Any) -> list[NamedColumn]:
    """The index of a pandas object, unless it is text, or merely numbers all the rows."""
    if not hasattr(frame, "iloc") or (type(frame.index).__name__ == "RangeIndex" and not frame.index.name):
        return []
    columns = []
    for index in map(frame.index.get_level_values, range(frame.index.nlevels)):
        whole = index.dtype.kind in "iu"
        if index.dtype.kind in "fmM" or (whole and (index.name or index.is_monotonic_increasing)):
            columns.append((_name(index.name or ("index" if whole else "time")), _values(index.to_series())))
    return columns


def has_time_zone(frame: Any) -> bool:
    types = [*frame.dtypes] if hasattr(frame, "columns") else []
    types += [frame.index.dtype] if hasattr(frame, "iloc") else []
    return any(getattr(kind, "tz", None) or getattr(kind, "time_zone", None) for kind in types)


def as_text(value: Any) -> str:
    """A cell as a CSV file would have it."""
    if isinstance(value, np.timedelta64):
        value = value / np.timedelta64(1, "s")
    elif hasattr(value, "total_seconds"):
        value = value.total_seconds()
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None or str(value) == "NaT" else str(value)


def as_lines(rows: Iterable[Iterable[Any]], separator: str) -> list[str]:
    """Rows of cells as lines of CSV."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows([" ".join(as_text(cell).splitlines()) for cell in row] for row in rows)
    return text.getvalue().split("\n")[:-1]


def _name(name: object) -> str:
    return "_".join(str(part) for part in name if part != "") if isinstance(name, tuple) else str(name)


def _values(series: Any) -> np.ndarray:
    if getattr(series.dtype, "tz", None):
        series = series.dt.tz_convert(None)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        values: np.ndarray = series.to_numpy()
    elif series.dtype.kind in "biuf":
        values = series.to_numpy(np.float64, na_value=np.nan)
    else:
        values = series.to_numpy(object, copy=True)
        values[series.isna().to_numpy()] = None
    return values
