"""MATLAB files of any version, through pymatreader. The longest numeric arrays are the columns."""

import warnings
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from streamscdt.common.extras import require
from streamscdt.errors import InputError
from streamscdt.sources.channels import listed, one_line
from streamscdt.sources.files.table.arrays import ArrayTable
from streamscdt.sources.frames import NamedColumn
from streamscdt.sources.source import check_width
from streamscdt.sources.text.banner import stated_rates
from streamscdt.sources.text.names import words

_NAMING_WORDS = {"label", "labels", "names", "channel", "channels", "columns", "leads"}


def matlab_table(path: Path) -> ArrayTable:
    variables = dict(_flattened(_load(path), ""))
    arrays = {name: table for name, value in variables.items() if (table := _as_table(value)) is not None}
    if not arrays:
        raise InputError(
            f"{path.name} has no vector or matrix of real numbers. Save the samples as one; "
            "a table or timetable needs table2array."
        )
    length = max(map(len, arrays.values()))
    longest = {name: table for name, table in arrays.items() if len(table) == length}
    check_width(sum(table.shape[1] for table in longest.values()), path.name)
    columns: list[NamedColumn] = []
    units: list[str] = []
    for name, table in longest.items():
        width = table.shape[1]
        alone = width > 1 and sum(other.shape[1] > 1 for other in longest.values()) == 1
        plain = [name] if width == 1 else ["" if alone else f"{name}_{place}" for place in range(width)]
        described = alone or len(longest) == 1
        names = (described and _texts(variables, _NAMING_WORDS, width)) or plain
        units += (described and _texts(variables, {"unit", "units"}, width)) or [""] * width
        columns += zip(names, table.T, strict=True)
    found = ArrayTable.of_columns(path.name, f"MATLAB, from {listed(list(longest))}", columns)
    found.schema.units = [one_line(unit) for unit in units]
    numbers = {name: value for name, value in variables.items() if isinstance(value, Real)}
    statements = [f"{name.rpartition('.')[2]} = {value}" for name, value in numbers.items()]
    if "isi" in numbers:  # AcqKnowledge's name for the time between samples
        statements.append(f"interval = {numbers['isi']} {variables.get('isi_units', '')}")
    found.schema.stated = [stated._replace(where="its variables") for stated in stated_rates(statements)]
    if shorter := [name for name, table in arrays.items() if length / 20 < len(table) < length]:
        found.schema.cautions.append(f"{listed(shorter)} differ in length from the rest, and are left out.")
    return found


def _load(path: Path) -> dict[str, Any]:
    reader = require("pymatreader", "matlab", "Reading a MATLAB file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about objects, which hold no samples that we could use
            return dict(reader.read_mat(str(path)))
    except Exception as error:  # SciPy and h5py raise many kinds
        raise InputError(
            f"{path.name} is a damaged MATLAB file ({one_line(str(error))}). Save it again."
        ) from error


def _flattened(struct: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _as_table(value: Any) -> np.ndarray | None:
    """Time runs along the longer side."""
    if (
        not isinstance(value, np.ndarray)
        or value.dtype.kind not in "biuf"
        or value.ndim > 2
        or not value.size
    ):
        return None
    table = value.reshape(len(value), -1)
    return table.T if table.shape[1] > len(table) else table


def _texts(variables: dict[str, Any], telling: set[str], count: int) -> list[str] | None:
    """A list of so many strings, in a variable whose name ends with one of the words."""
    for name, value in variables.items():
        if telling.intersection(words(name)[-1:]) and not name.startswith("isi"):
            texts = value if isinstance(value, list) else np.atleast_1d(value)
            if len(texts) == count and all(isinstance(text, str) for text in texts):
                return [str(text).strip() for text in texts]
    return None
