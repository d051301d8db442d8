"""Samples in JSON: one a message, or a run of them."""

import json
import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.sources.live.layouts import Layout, Table
from streamscdt.sources.text.cells import parse_sample
from streamscdt.sources.text.stamps import parse_stamp

LONGEST_VECTOR = 9  # a nine-axis motion sensor
_NO_NAME = ("", "data", "payload", "samples", "value", "values")
_BAD_CONTENT = (ValueError, TypeError, LookupError, OverflowError, RecursionError)

Path = tuple[str, ...]


def fields(line: bytes) -> dict[Path, Any] | None:
    """A message's numbers, dates and lists, by their keys."""
    try:
        message = json.loads(line.decode())
        return _flatten(message if isinstance(message, dict) else {"": message}, ()) or None
    except _BAD_CONTENT:
        return None


def _flatten(message: dict[str, Any], above: Path) -> dict[Path, Any]:
    found: dict[Path, Any] = {}
    for key, value in message.items():
        path, kind = (*above, key), type(value)
        if kind is list and value and type(value[0]) is dict:
            items = [_flatten(item if type(item) is dict else {}, path) for item in value]
            found |= {inner: _Run(item.get(inner) for item in items) for inner in items[0]}
        elif kind is dict:
            found |= _flatten(value, path)
        elif kind is str:
            if ":" in value and (stamp := parse_stamp(value)) is not None:
                found[path] = _Date(stamp)
            elif value and (read := parse_sample(value)) is not None:
                found[path] = read
        elif kind is not bool and not (kind is list and value and _is_text(value[0])):
            found[path] = value
    return found


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and parse_sample(value) is None


class _Run(list[Any]):
    """One key's values in a list of objects: always a run of samples."""


class _Date(float):
    pass


class Json(Layout):
    """`messages` are the first ones, all with the same keys. `known` are the channels that are expected."""

    def __init__(self, messages: Sequence[dict[Path, Any]], known: Collection[str]) -> None:
        self.names, self._columns = [], []
        self.dated = []
        per_line: list[int] = []
        self._runs: list[Path] = []
        lists = sum(isinstance(value, list) for value in messages[-1].values())
        for path, value in messages[-1].items():
            name = ".".join(key for key in path if key not in _NO_NAME)
            first, width, is_run = len(self.names), 1, False
            if isinstance(value, list):
                if value and isinstance(value[0], list):
                    width, is_run = len(value[0]), True
                elif _is_vector(name, [message[path] for message in messages], known):
                    width = len(value)
                else:
                    is_run = True
            self.names += [name] if width == 1 else [f"{name}_{i}" * (lists > 1) for i in range(width)]
            self._columns.append((path, first, width, is_run))
            if isinstance(value[0] if isinstance(value, _Run) else value, _Date):
                self.dated.append(first)
            if is_run:
                self._runs.append(path)
            else:
                per_line += range(first, first + width)
        self.per_line = per_line if self._runs else ()

    def fits(self, line: bytes) -> bool:
        return self._rows(line) is not None

    def parse(self, lines: bytes) -> Table:
        blocks, garbled = [], []
        for line in lines.split(b"\n"):
            if self.counts(line):
                rows = self._rows(line)
                if rows is None:
                    garbled.append(line)
                    rows = np.full((self.rows_a_line, len(self.names)), math.nan)
                if len(rows):
                    self.rows_a_line = len(rows)
                    blocks.append(rows)
        rows = blocks[0] if len(blocks) == 1 else np.concatenate([np.empty((0, len(self.names))), *blocks])
        return Table(rows, [len(block) for block in blocks] if self._runs else None, garbled)

    def _rows(self, line: bytes) -> Floats | None:
        message = fields(line)
        if message is None or not any(column[0] in message for column in self._columns):
            return None
        try:
            count = len(message[self._runs[0]]) if self._runs else 1
            rows = np.empty((count, len(self.names)))
            for path, first, width, is_run in self._columns if count else ():
                value = message.get(path)
                if is_run or (width > 1 and value is not None) or isinstance(value, list):
                    block = np.array(value, np.float64)
                    shape = (count if is_run else 1, width)
                    if block.shape != shape and (block.ndim != 1 or 1 not in shape):
                        return None
                    rows[:, first : first + width] = block.reshape(shape)
                else:
                    rows[:, first : first + width] = math.nan if value is None else float(value)
        except _BAD_CONTENT:
            return None
        return rows


def _is_vector(name: str, lists: Sequence[Any], known: Collection[str]) -> bool:
    """Whether flat lists are one sample of several channels each, rather than runs of one channel."""
    lengths = [len(each) for each in lists if isinstance(each, list)]
    length = lengths[-1]
    if isinstance(lists[-1], _Run) or not length or lengths.count(length) < 0.8 * len(lengths):
        return False
    if name.casefold() in ("x", "y", "z", "t", "time", "timestamp", *map(str.casefold, known)):
        return False
    return length <= LONGEST_VECTOR or length == len(known)
