"""What every stage is: a small class whose named arguments are plain data."""

import math
from numbers import Integral, Real
from typing import Any

from streamscdt.errors import InputError


class Stage:
    """A step of a preset. It holds arguments alone; each stream or model gets its own state from it."""


def check_positive(stage: Stage, *names: str, optional: bool = False) -> None:
    """These arguments must be numbers above zero, or None if `optional`."""
    for name in names:
        value: Any = getattr(stage, name)
        if value is None and optional:
            continue
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise InputError(f"{name} must be a number above 0, not {value!r}.")


def check_count(stage: Stage, name: str, most: int) -> None:
    """This argument must be a whole number from 1 to `most`."""
    value: Any = getattr(stage, name)
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")
