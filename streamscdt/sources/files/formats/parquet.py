"""Parquet files, batch by batch, through pyarrow."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from streamscdt.common.extras import require
from streamscdt.errors import InputError
from streamscdt.sources.channels import one_line
from streamscdt.sources.files.table.arrays import HEAD_ROWS, ArrayTable, Batch
from streamscdt.sources.source import BLOCK_VALUES


def parquet_table(path: Path) -> ArrayTable:
    with _opened(path) as file:
        columns = list(file.schema_arrow)
        # A RangeIndex is stored only as its name, start and step, in pandas' metadata.
        indexes = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        ranges = [index for index in indexes if isinstance(index, dict) and index.get("name")]
    # pandas stores an unnamed index under a name of its own, and columns that are only numbered as text.
    names = [re.sub(r"^__index_level_\d+__$", "index", column.name) for column in columns]
    numbered = names == [str(place) for place in range(len(names))]
    names = [""] * len(names) if numbered else names
    names = [*(str(index["name"]) for index in ranges), *names]
    table = ArrayTable(path.name, "Parquet", names, _Batches(path.absolute(), len(names), ranges))
    for field, column in zip(table.schema.fields[len(ranges) :], columns, strict=True):
        field.zoned |= bool(getattr(column.type, "tz", None))
    return table


class _Batches:
    def __init__(self, path: Path, width: int, ranges: list[dict[str, Any]]) -> None:
        self._path, self._size, self._ranges = path, max(HEAD_ROWS, BLOCK_VALUES // max(width, 1)), ranges

    def __iter__(self) -> Iterator[Batch]:
        first = 0
        with _opened(self._path) as file:
            for batch in file.iter_batches(self._size, use_threads=False):
                rows, first = first + np.arange(len(batch)), first + len(batch)
                indexes = [index["start"] + index["step"] * rows for index in self._ranges]
                yield indexes + [column.to_numpy(zero_copy_only=False) for column in batch.columns]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    arrow = require("pyarrow", "parquet", "Reading Parquet")
    try:
        with path.open("rb") as file:
            yield require("pyarrow.parquet", "parquet", "Reading Parquet").ParquetFile(file)
    except (arrow.ArrowException, OSError) as error:
        raise InputError(
            f"{path.name} is a damaged Parquet file ({one_line(str(error))}). Copy it again."
        ) from error
