"""NumPy's .npy files, read piece by piece: a memory map would count toward the process's size."""

import tokenize
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from streamscdt.common.arrays import Floats
from streamscdt.common.checks import MAX_CHANNELS
from streamscdt.errors import InputError
from streamscdt.sources.binary import open_bytes, read_at, size_of
from streamscdt.sources.channels import placeholders, tidy_names
from streamscdt.sources.clock import behaviour
from streamscdt.sources.source import Column, Source, check_width, spans
from streamscdt.sources.text.names import is_time

_JUDGED_VALUES = 400_000


class NpySource(Source):
    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        with open_bytes(path) as file:
            shape, self._by_column, self._dtype = _header(file, path.name)
            self._offset = file.tell()
            stored = size_of(file) - self._offset
        fields = self._dtype.names
        kinds = [self._dtype[field].kind for field in fields] if fields else [self._dtype.kind]
        if any(kind not in "biuf" for kind in kinds):
            raise InputError(f"{path.name} does not hold real numbers. Save an array of floats or integers.")
        if len(shape) not in ((1,) if fields else (1, 2)) or min(shape) < 1:
            raise InputError(
                f"{path.name} has the shape {shape}. Save (time, channels), or 1-D for one channel."
            )
        self._length, self._width = (*shape, 1)[:2]
        if stored < self._length * self._width * self._dtype.itemsize:
            raise InputError(f"{path.name} is cut short. Save or copy it again.")
        turned = self._width > self._length and self._width > 32 and self._length <= MAX_CHANNELS
        if turned:
            self._length, self._width, self._by_column = self._width, self._length, not self._by_column
        names = tidy_names(fields) if fields else placeholders(min(self._width, MAX_CHANNELS))
        check_width(len(fields) if fields else self._width, path.name)
        super().__init__(
            f"NumPy array of {'records' if fields else self._dtype.name}", [Column(n) for n in names]
        )
        if turned:
            self.cautions.append(f"its shape {shape} is read as (channels, time).")
        self._leave_out_clock()

    def _leave_out_clock(self) -> None:
        """An array does not say what its columns are, but one that rises steadily is no signal."""
        rows = min(self._length, max(_JUDGED_VALUES // len(self.columns), 100))
        head = np.concatenate(list(self.blocks(range(len(self.columns)), 0, rows)))
        with np.errstate(all="ignore"):
            clocks = [
                column
                for column, values in zip(self.columns, head.T, strict=True)
                if (is_time(column.name) and behaviour.advances(values)) or _keeps_time(values)
            ]
        for column in clocks if len(clocks) < len(self.columns) else ():
            column.left_out = "rises steadily like a clock"
            self.cautions.append(f"{column.name} is left out as a clock. To keep it, use --channels.")

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        with open_bytes(self._path) as file:
            for low, high in spans(first, stop, len(self.columns)):
                if self._dtype.names:
                    records = self._items(file, low, high - low)
                    block = np.column_stack([records[self._dtype.names[column]] for column in columns])
                elif self._by_column:
                    block = np.column_stack(
                        [self._items(file, c * self._length + low, high - low) for c in columns]
                    )
                else:
                    block = self._items(file, low * self._width, (high - low) * self._width)
                    block = block.reshape(-1, self._width)[:, list(columns)]
                yield np.where(np.isfinite(block), block, np.nan).astype(np.float64)

    def _items(self, file: BinaryIO, first: int, count: int) -> np.ndarray:
        size = self._dtype.itemsize
        return np.frombuffer(
            read_at(file, self._offset + first * size, count * size, self._path.name), self._dtype
        )


def _keeps_time(values: Floats) -> bool:
    usable = len(values) >= 20 and bool(np.isfinite(values).all())
    return usable and (behaviour.is_steady(values) or behaviour.counts(values, named=False))


def _header(file: BinaryIO, name: str) -> tuple[tuple[int, ...], bool, np.dtype]:
    try:
        if npy_format.read_magic(file) == (1, 0):
            return npy_format.read_array_header_1_0(file)
        return npy_format.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError(f"{name} is a damaged .npy file. Save it again with numpy.save.") from None
