"""Checks on what callers hand to a model or a stream."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError, warn

MAX_RATE = 10_000_000
MAX_CHANNELS = 1024
_MOST_LISTED = 12  # names in a message: an ECG's leads


def checked_number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def checked_rate(rate: Any) -> float:
    if rate is None:
        raise InputError("The sampling rate is needed, in samples a second.")
    if not 0 < checked_number(rate, "The rate") <= MAX_RATE:
        raise InputError(f"The rate must be above 0 and at most {MAX_RATE:,} Hz, not {rate}.")
    return float(rate)


def checked_channels(channels: Any) -> list[str]:
    """Names, or a count, whose channels are then named by position."""
    if isinstance(channels, Integral) and 0 < int(channels) <= MAX_CHANNELS:
        return [str(position) for position in range(int(channels))]
    names = (
        list(channels)
        if isinstance(channels, Sequence | np.ndarray) and not isinstance(channels, str)
        else []
    )
    if not 0 < len(names) <= MAX_CHANNELS or not all(isinstance(name, str) for name in names):
        raise InputError(
            f"channels must be a list of 1 to {MAX_CHANNELS} names, or their count, not {channels!r}."
        )
    return [str(name) for name in names]


def checked_sensitivity(value: float) -> float:
    if not 0 <= checked_number(value, "The sensitivity") <= 1:
        raise InputError(f"The sensitivity must be from 0 to 1, not {value}.")
    return float(value)


def checked_cap(cap: Any) -> int | None:
    if cap is not None and (not isinstance(cap, Integral) or int(cap) < 1):
        raise InputError(f"The cap on examples a class must be a whole number from 1, not {cap!r}.")
    return None if cap is None else int(cap)


def by_column_name(frame: Any, channels: Sequence[str]) -> Any:
    """A DataFrame's columns in the order of `channels`. Where either has no names, position decides."""
    names = [str(column).strip().casefold() for column in frame.columns]
    wanted = [channel.strip().casefold() for channel in channels]
    if names == wanted or all(name.isdigit() for name in names) or all(name.isdigit() for name in wanted):
        return frame
    if all(names.count(name) == 1 for name in wanted):
        return frame[[list(frame.columns)[names.index(name)] for name in wanted]]
    if len(names) == len(wanted) and all(
        name == own or name not in wanted for name, own in zip(names, wanted, strict=True)
    ):
        if len(names) > 1:
            warn(f"The columns {_listed(frame.columns)} are taken, in order, for {_listed(channels)}.")
        return frame
    raise InputError(
        f"The model has the channels {_listed(channels)}, but the table has the columns "
        f"{_listed(frame.columns)}. Rename them, or give an array in the model's order."
    )


def _listed(names: Iterable[Any]) -> str:
    names = list(names)
    return str(names) if len(names) <= _MOST_LISTED else f"{names[:_MOST_LISTED]} and more"


def is_remix(given: int, wanted: int, signal: str | None) -> bool:
    """Whether these counts of channels are mono and stereo sound, of which each can stand for the other."""
    return signal == "sound" and {given, wanted} == {1, 2}


def remixed(samples: Floats, channels: int) -> Floats:
    """Stereo as mono, or mono as stereo."""
    return samples.mean(axis=1, keepdims=True).repeat(channels, axis=1)


def checked_samples(samples: Any, channels: Sequence[str], signal: str | None = None) -> Floats:
    """As (time, channels), in the one layout for which the kernels are compiled."""
    if hasattr(samples, "columns"):
        samples = by_column_name(samples, channels)
        if all(getattr(dtype, "kind", "O") in "biuf" for dtype in getattr(samples, "dtypes", [None])):
            samples = samples.to_numpy(np.float64, na_value=np.nan)  # pandas' nullable numbers too
    try:
        array = np.asarray(samples)
    except ValueError as error:
        raise InputError("Every row of the samples must have the same number of values.") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"Samples must be real numbers, not {array.dtype}.")
    if type(samples) is not np.ndarray and hasattr(samples, "filled"):  # masked samples are a hole
        array = samples.astype(np.float64).filled(np.nan)
    width = 1 if array.ndim == 1 else array.shape[1] if array.ndim == 2 else 0
    if is_remix(width, len(channels), signal):
        array = remixed(array.reshape(len(array), width), len(channels))
    if array.ndim == 1 and (len(channels) == 1 or array.size == 0):
        array = array.reshape(-1, len(channels))
    if array.ndim != 2 or array.shape[1] != len(channels):
        raise InputError(
            f"The model has {len(channels)} channel{'s' * (len(channels) > 1)} ({', '.join(channels)}), "
            f"so samples must have the shape (time, {len(channels)}); these have the shape {array.shape}."
        )
    return (
        array if array.dtype == np.float64 and array.flags.carray else np.array(array, np.float64, order="C")
    )
