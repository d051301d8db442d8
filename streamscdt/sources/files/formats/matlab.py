"""MATLAB files of any version, through pymatreader."""

import warnings
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from streamscdt.common.extras import require
from streamscdt.errors import InputError
from streamscdt.sources.channels import listed, one_line
from streamscdt.sources.files.joined import JoinedSource
from streamscdt.sources.files.table.arrays import ArrayTable
from streamscdt.sources.files.table.source import TableSource
from streamscdt.sources.frames import NamedColumn
from streamscdt.sources.source import Source, check_width
from streamscdt.sources.text.banner import Stated, stated_rates
from streamscdt.sources.text.names import words
from streamscdt.sources.text.stamps import DAY

_NAMING_WORDS = {"label", "labels", "names", "channel", "channels", "columns", "leads"}
_LABCHART_MATRICES = {"dataend": 0, "samplerate": 0, "scaleunits": 1, "scaleoffset": 0, "unittextmap": 1}
"""Each with the value that holds where it is absent. Only an export in 16-bit integers has the scales."""


def open_matlab(path: Path, rate: float | None) -> Source:
    variables = dict(_flattened(_load(path), ""))
    if not {"data", "datastart", "dataend", "samplerate"} <= set(variables):
        return TableSource(_table(path, variables), rate)
    try:
        channels = list(_labchart_channels(path, variables))
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path.name} is a damaged LabChart export. Export it again.") from error
    return JoinedSource(path.name, "MATLAB export of LabChart", channels, prefixed=False)


def _labchart_channels(path: Path, variables: dict[str, Any]) -> Iterator[tuple[str, ArrayTable]]:
    """`data` holds each block of each channel end to end. Matrices of (channel, block) describe them."""
    titles = [str(title).strip() for title in np.atleast_1d(variables["titles"])]
    units = [str(unit).strip() for unit in np.atleast_1d(variables.get("unittext", ""))]
    starts = np.reshape(variables["datastart"], (len(titles), -1)).astype(np.int64)
    ends, rates, gains, offsets, unit_numbers = (
        np.reshape(variables[name], starts.shape) if name in variables else np.full(starts.shape, default)
        for name, default in _LABCHART_MATRICES.items()
    )
    stored = starts > 0  # a channel that was off during a block starts at -1
    lengths = np.where(stored, (ends - starts + 1) / np.where(stored, rates, 1), 0).max(axis=0)
    days = np.atleast_1d(variables.get("blocktimes", np.zeros(len(lengths))))
    onsets = np.r_[0, np.cumsum(np.maximum(np.diff(days) * DAY, lengths[:-1]))]
    for row, title in enumerate(titles):
        times, values, blocks = [], [], np.flatnonzero(stored[row])
        for block in blocks:
            raw = variables["data"][starts[row, block] - 1 : int(ends[row, block])].astype(np.float64)
            values.append((raw + offsets[row, block]) * gains[row, block])
            times.append(onsets[block] + np.arange(len(raw)) / rates[row, block])
        if len(blocks):
            columns = [("time", np.concatenate(times)), (title, np.concatenate(values))]
            unit = units[max(int(unit_numbers[row, blocks[0]]), 1) - 1]
            table = ArrayTable.of_columns(path.name, "LabChart", columns, ["s", unit])
            table.schema.timed = table.schema.own = True
            table.schema.stated = [Stated(float(rates[row, blocks[0]]), "samplerate", True)]
            yield title, table


def _table(path: Path, variables: dict[str, Any]) -> ArrayTable:
    """The longest numeric arrays are the columns."""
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
    found = ArrayTable.of_columns(path.name, f"MATLAB, from {listed(list(longest))}", columns, units)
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
    is_real = isinstance(value, np.ndarray) and value.dtype.kind in "biuf"
    if not is_real or value.ndim > 2 or not value.size:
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
