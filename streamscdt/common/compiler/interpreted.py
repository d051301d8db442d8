"""Kernels as plain Python, under NUMBA_DISABLE_JIT=1: for debugging, coverage and checked bounds.

Most of this file is what `lanes` does, in NumPy.
"""

import builtins
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from streamscdt.common.arrays import Singles

LANES = 16


def interpreted(function: Callable[..., Any]) -> Any:
    """The function, with Numba's rules: records have attributes, and dividing by zero is silent."""
    function.__globals__.update(max=_maximum, min=_minimum)

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_attributes, arguments), **named)

    return call


def _with_attributes(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return _Records(value)
    return value


class _Records:
    """A record or an array of them. NumPy's `recarray` would hide fields with names such as `mean`."""

    def __init__(self, held: Any) -> None:
        self.__dict__["_held"] = held

    def __getitem__(self, key: Any) -> Any:
        return _with_attributes(self._held[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self._held[key] = value._held if isinstance(value, _Records) else value

    def __getattr__(self, name: str) -> Any:
        return self[name] if name in self._held.dtype.names else getattr(self._held, name)

    def __len__(self) -> int:
        return len(self._held)

    __setattr__ = __setitem__


def load(array: Singles, at: int, width: int = LANES) -> Singles:
    return _window(array, at, width).copy()


def load_one(array: Singles, at: int, width: int = LANES) -> Singles:
    return splat(array.reshape(-1)[at], width)


def store(array: Singles, at: int, vector: Singles) -> None:
    _window(array, at, len(vector))[:] = vector


def splat(value: float, width: int = LANES) -> Singles:
    return np.full(width, value, np.float32).view(_Value)


def total(vector: Singles) -> np.float32:
    while len(vector) > 1:
        vector = vector[: len(vector) // 2] + vector[len(vector) // 2 :]
    return vector[0]


def load_groups(array: Singles, at: int, like: Singles) -> Singles:
    return np.tile(_window(array, at, 2 * len(like) // LANES), LANES // 2).view(_Value)


def with_negatives(register: Singles) -> Singles:
    sums = register.reshape(LANES // 2, -1).sum(axis=1)
    return np.concatenate([sums, -sums]).view(_Value)


def shifted(before: Singles, vector: Singles) -> Singles:
    return np.concatenate([before[-1:], vector[:-1]]).view(_Value)


def fma(a: Singles, b: Singles, c: Singles) -> Singles:
    return (a.astype(np.float64) * b + c).astype(np.float32)


def root(vector: Singles) -> Singles:
    return np.sqrt(vector)


def if_above(a: Singles, b: Singles, then: Singles, otherwise: Singles) -> Singles:
    return np.where(a > b, then, otherwise).view(_Value)


def _maximum(*values: Any, **options: Any) -> Any:
    """The built-in `max`, which in a kernel also takes two vectors."""
    if len(values) == 2 and isinstance(values[0], _Value):
        return if_above(values[0], values[1], *values)
    return builtins.max(*values, **options)


def _minimum(*values: Any, **options: Any) -> Any:
    if len(values) == 2 and isinstance(values[0], _Value):
        return if_above(values[1], values[0], *values)
    return builtins.min(*values, **options)


class _Value(np.ndarray):
    """A vector is a value: `a += b` must leave other names of `a` as they were."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc, override]
        return self + other


def _window(array: Singles, at: int, width: int) -> Singles:
    if array.dtype != np.float32 or not array.flags.c_contiguous or not 0 <= at <= array.size - width:
        raise IndexError(f"No {width} float32 values lie together at {at} of an array of {array.shape}.")
    return array.reshape(-1)[at : at + width].view(_Value)
