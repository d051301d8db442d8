"""Picking a typical value, or a few, out of many."""

from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Items = TypeVar("_Items", bound=Sequence[Any] | NDArray[Any])


def thinned(items: _Items, most: int) -> _Items:
    """At most `most` of the items, at even steps from the first."""
    return cast(_Items, items[:: -(-len(items) // most) or 1])


def median_high(values: ArrayLike) -> float:
    """The median, or of an even count the higher of the middle two."""
    ordered = np.sort(values, axis=None)
    return float(ordered[len(ordered) // 2])
