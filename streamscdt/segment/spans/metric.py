"""How the features of windows are compared: their scales, their weights, and their principal axes."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.lanes import LANES, aligned, fma, load, splat, total
from streamscdt.project.hull_kernels import PANEL, multiply
from streamscdt.segment.spans import window_scdt as scdt
from streamscdt.segment.spans.examples import EVENT

# The weight of each family of features in `scdt.FAMILIES`: the masses (areas) of the filtered signal's parts,
# their SCDTs, the channel's coarse outline, its mean level, and the window's log length.
_WEIGHTS = np.array([1.0, 0.7, 2.0, 3.0, 1.7])
_SQUASH = 2.5  # Features saturate smoothly at this many standard deviations, so that no outlier dominates.
# A window is reduced to this many numbers, so that the time for a projection does not grow with the channels.
_RANK = 96


def unscaled(channels: int) -> Singles:
    """A scaling that leaves features as they are: it shrinks them too far to saturate, and restores them."""
    return np.array([[0], [1e-9], [1e9]], np.float32).repeat(channels * scdt.WIDTH, axis=1)


def fit_scaling(features: Singles, rows: Floats, classes: Ints) -> Singles:
    """Standardise each feature, and weigh it by how little it varies within the classes.

    Return three rows: each feature's centre, its scale before saturation, and its weight after it. `rows` are
    the windows that `features` describe. The total and the within-class variance are each blended with the
    mean of the feature's family in that channel, so that even one example gives usable estimates.
    """
    channels = features.shape[1] // scdt.WIDTH
    families = (scdt.FAMILIES + len(_WEIGHTS) * np.arange(channels)[:, None]).ravel()

    def pooled(values: Floats) -> Floats:
        return (np.bincount(families, values) / np.bincount(families))[families]

    centre, variance = features.mean(axis=0), features.var(axis=0)
    scale = 1 / (_SQUASH * np.sqrt(variance + 0.5 * pooled(variance) + 1e-8))
    events = rows[:, 3] == EVENT
    standard = (features[events] - centre) * scale
    standard *= _SQUASH / np.sqrt(1 + standard**2)
    labels = classes[rows[events, 0].astype(np.int64)]
    for label in np.unique(labels):
        standard[labels == label] -= standard[labels == label].mean(axis=0)
    within, freedom = standard.var(axis=0), len(np.unique(rows[events, 0])) - len(np.unique(labels))
    within += 5 / (5 + freedom) * (pooled(within) - within) + 0.1 * within.mean() + 0.02
    weights = _SQUASH * _WEIGHTS[families % len(_WEIGHTS)] / np.sqrt(within)
    return np.array([centre, scale, weights], np.float32)


def main_axes(features: Singles) -> Singles:
    """Return the principal axes of the features, in the memory layout that `multiply` takes.

    They are found from the Gram matrix of the windows. The last of the `_RANK` axes is left zero, because
    `_reduce` uses that column.
    """
    variances, mixes = np.linalg.eigh(features.astype(np.float64) @ features.T)
    kept = np.flatnonzero(variances > 1e-9 * variances[-1])[1 - _RANK :]
    axes = np.zeros((features.shape[1], _RANK), np.float32)
    axes[:, : len(kept)] = features.T @ (mixes[:, kept] / np.sqrt(variances[kept]))
    return aligned(axes.reshape(len(axes), -1, PANEL).swapaxes(0, 1).ravel())


def reduced(features: Singles, axes: Singles) -> Singles:
    out = np.empty((len(features), _RANK), np.float32)
    _reduce(features, axes, out)
    return out


@kernel
def _reduce(features: Singles, axes: Singles, out: Singles) -> None:
    """Fill `out` with the coordinates along the axes, and its last column with the norm of the remainder."""
    multiply(features, 0, axes, 0, out.shape[1] // PANEL, features.shape[1], out, 0)
    for case in range(len(out)):
        whole = kept = splat(0)
        for at in range(case * features.shape[1], (case + 1) * features.shape[1], LANES):
            whole = fma(load(features, at), load(features, at), whole)
        for at in range(case * out.shape[1], (case + 1) * out.shape[1], LANES):
            kept = fma(load(out, at), load(out, at), kept)
        out[case, -1] = math.sqrt(max(total(whole - kept), 0.0))
