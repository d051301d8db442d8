"""The signed cumulative distribution transform of one signal, and its inverse."""

from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from streamscdt.common.arrays import Floats
from streamscdt.embed.scdt_kernel import transform as fill_transform
from streamscdt.errors import InputError


@dataclass(frozen=True, eq=False)
class Transform:
    """The SCDT of a signal that lasts from time 0 to time 1. `dataclasses.replace` makes an edited copy.

    Attributes:
        positive, negative: Each part's quantile function: entry j is the time by which the part has
            gathered (j + 1/2) / len(positive) of its mass. All zeros for a part with no mass.
        positive_mass, negative_mass: Each part's area.
        length: The number of samples in the signal.
    """

    positive: Floats
    negative: Floats
    positive_mass: float
    negative_mass: float
    length: int
    # The quantile functions are straight between corners, one at each edge of a sample. These are the
    # corners' levels, which keep the detail that falls between quantiles. An edited copy has none.
    _corners: Floats | None = field(default=None, init=False, repr=False)


def scdt(signal: ArrayLike, quantiles: int | None = None) -> Transform:
    """The signed cumulative distribution transform of a 1-D signal, with a uniform reference.

    Each part's quantile function is given at `quantiles` levels: by default, as many as there are samples.

    >>> transform = scdt([0, 2, 0, -1], quantiles=2)
    >>> transform.positive, transform.positive_mass
    (array([0.3125, 0.4375]), 0.5)
    >>> inverse_scdt(transform)
    array([ 0.,  2.,  0., -1.])
    """
    samples = _checked_vector(signal, "The signal")
    levels = len(samples) if quantiles is None else _checked_count(quantiles, "quantiles")
    peak = float(np.abs(samples).max()) or 1.0
    samples /= peak  # so that no sum overflows
    places, masses = np.empty((1, 2, levels)), np.empty((1, 2))
    fill_transform(samples[None], places, masses)
    places.flags.writeable = False  # an edit in place would not reach the corners
    positive_mass, negative_mass = (masses[0] * peak).tolist()
    transform = Transform(places[0, 0], places[0, 1], positive_mass, negative_mass, len(samples))
    corners = np.pad(np.maximum([samples, -samples], 0).cumsum(axis=1), ((0, 0), (1, 0)))
    object.__setattr__(transform, "_corners", corners / np.where(corners[:, -1:] > 0, corners[:, -1:], 1))
    return transform


def inverse_scdt(transform: Transform) -> Floats:
    """The signal that has this transform.

    What `scdt` returned comes back exactly, but for rounding. An edited transform is rebuilt from its
    quantiles, so ask `scdt` for many: a sample errs by at most 2 * mass * length / quantiles.
    Mass that an edit moves outside the times 0 to 1 is left out.

    >>> inverse_scdt(scdt([1, 3, -2]))
    array([ 1.,  3., -2.])
    """
    if not isinstance(transform, Transform):
        raise InputError(f"inverse_scdt takes what scdt returns, not a {type(transform).__name__}.")
    length = _checked_count(transform.length, "length")
    masses = _checked_vector([transform.positive_mass, transform.negative_mass], "The pair of masses")
    if masses.min() < 0:
        raise InputError("A mass cannot be below zero: the negative part's mass is its area, without a sign.")
    gathered = transform._corners
    if gathered is None:
        gathered = np.array([_gathered(part, length) for part in (transform.positive, transform.negative)])
    positive, negative = np.diff(gathered) * length * masses[:, None]
    return positive - negative


def _gathered(quantiles: Floats, length: int) -> Floats:
    """The share of a part's mass that lies before each edge of a sample."""
    times = _checked_vector(quantiles, "A quantile function")
    if (np.diff(times) < -1e-9).any():
        raise InputError("A quantile function cannot fall: warp it with an increasing function.")
    # Half a quantile's mass lies beyond each end. It goes in the same sample as the end itself.
    first, last = np.floor(times[0] * length), np.ceil(times[-1] * length)
    levels = (np.arange(len(times)) + 0.5) / len(times)
    corners = np.maximum.accumulate(np.r_[first, times * length, max(last, first + 1)])
    return np.interp(np.arange(length + 1), corners, np.r_[0, levels, 1])


def _checked_vector(values: ArrayLike, subject: str) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{subject} must be one row of numbers ({error}).") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{subject} must hold real numbers, not {array.dtype}.")
    if array.ndim == 2 and 1 in array.shape:  # a recording with one channel
        array = array.ravel()
    if array.ndim != 1 or not len(array):
        raise InputError(
            f"{subject} must be 1-D and not empty, but has shape {array.shape}. Give one channel at a time."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{subject} holds NaN or infinity. Cut those values out, or fill them in.")
    return array.astype(np.float64)


def _checked_count(count: object, name: str) -> int:
    if not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"{name} must be a whole number from 1, not {count!r}.")
    return int(count)
