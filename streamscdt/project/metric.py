"""How the filter bank's features are compared: what the default method learns from all examples together.

Each feature is standardised, squashed so that no single one decides, and weighted by its family and by how
much the classes differ in it. Then the directions in which examples of one class vary are shrunk
(whitening). This is done in two spaces, since some classes differ in when things happen, and others in how
much of them there is. benchmarks/ablation.py shows what each step adds.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.lanes import aligned, aligned_zeros, whole
from streamscdt.common.picking import thinned
from streamscdt.project.hull_kernels import PANEL, SPACES, place

WEIGHTS = (
    # When things happen.
    {
        "centre": 1,
        "spacing": 0.7,
        "quarter mass": 0.6,
        "quarter peak": 0.6,
        "outline": 2,
        "level": 3,
        "length": 5,
    },
    # How much of them there is.
    {"mass": 1.3, "peak": 1, "share": 0.8, "bursts": 1, "level": 3, "length": 5},
)
SQUASH = 2.5  # a standardised feature approaches this many standard deviations, and never passes it
WITHIN_SHARE = 0.9  # with many examples, this share of a feature's variance is the one within classes
RELEVANCE = 0.4  # a feature's weight grows with its share of variance between classes, to this power
WHITENING_RIDGE = 3.0  # a direction is shrunk once its variance within classes passes this times the mean
POOLED_EXAMPLES = 1.0  # a feature's variance is drawn toward its family's, as if by this many more examples
RANK = 96  # main axes that are whitened; twice as many from three channels on

_SAMPLE = 1024  # examples from which the statistics are taken
_BLOCK = 64  # examples that are held in double precision at a time, so that they stay in the cache
# A feature's standard deviation is at least these shares of its size: for one example, and for any number.
_GUESSED_SPREAD, _LEAST_SPREAD = 0.6, 0.005
_SPARE_AXES = 8  # are kept free for examples that come later, and are unlike all of these


class Metric(NamedTuple):
    """The arguments of the kernel `place`."""

    columns: Ints
    scaling: Singles
    bounds: Ints
    axes: Singles
    gains: Singles


def fit_metric(features: Singles, classes: Ints, families: Sequence[str], extra_weights: Floats) -> Metric:
    """`families` names each column of one channel. The order of the examples does not matter."""
    order = np.argsort(features[:, ::37].sum(axis=1, dtype=np.float64), kind="stable")
    order = thinned(order, _SAMPLE)
    sample, class_ids = features[order], np.unique(classes[order], return_inverse=True)[1]
    members = np.arange(class_ids.max() + 1)[:, None] == class_ids
    averaging = members / members.sum(axis=1, keepdims=True)

    channels = (features.shape[1] - len(extra_weights)) // len(families)
    named = np.unique(families, return_inverse=True)
    rank = min(RANK if channels < 3 else 2 * RANK, -(-(len(sample) + _SPARE_AXES) // PANEL) * PANEL)
    columns, weights, bounds = _layout(channels, named, extra_weights, rank)
    centre, spread = _spreads(sample, averaging, class_ids, channels, named)
    scale = np.divide(1, SQUASH * spread, out=np.zeros_like(spread), where=spread > 1e-30)
    scaling = aligned(np.array([centre[columns], scale[columns], SQUASH * weights], np.float32))
    points = aligned_zeros(len(sample), len(columns))
    place(sample, columns, scaling, bounds, aligned_zeros(0), aligned_zeros(SPACES, 0), points)

    axes, gains = [], []
    for start, stop, *_ in bounds.tolist():
        space = points[:, start:stop]
        means = averaging.astype(np.float32) @ space
        relevance = _relevance(space, means, members.mean(axis=1))
        scaling[2, start:stop] *= relevance
        space *= relevance
        own_axes, own_gains = _whitening(space, means * relevance, class_ids, rank)
        axes.append(own_axes.reshape(-1, PANEL, stop - start).swapaxes(1, 2).ravel())
        gains.append(own_gains)
    return Metric(columns, scaling, bounds, aligned(np.concatenate(axes)), np.array(gains, np.float32))


def _layout(
    channels: int, named: tuple[Any, Ints], extra_weights: Floats, rank: int
) -> tuple[Ints, Floats, Ints]:
    """For each column of a point, its feature and weight; and the bounds of the spaces."""
    names, families = named
    columns, weights, bounds, start = [], [], [], 0
    for table in WEIGHTS[:SPACES]:
        of_channel = np.array([table.get(name, 0) for name in names])[families]
        each = np.concatenate([*[of_channel] * channels, [table.get("length", 0)], extra_weights])
        used = np.flatnonzero(each)
        width = whole(len(used))
        padding = np.zeros(width + 2 * rank - len(used), np.int64)
        columns += [used, padding]
        weights += [each[used], padding]
        bounds.append((start, start + width, start + width + rank, start + width + 2 * rank))
        start += width + 2 * rank
    return np.concatenate(columns), np.concatenate(weights), np.array(bounds, np.int64)


def _spreads(
    sample: Singles, averaging: Floats, class_ids: Ints, channels: int, named: tuple[Any, Ints]
) -> tuple[Floats, Floats]:
    """Each feature's mean, and a standard deviation that is sound from one example on."""
    count, freedom = len(sample), len(sample) - len(averaging)
    centre = sample.mean(axis=0, dtype=np.float64)
    squares, means = np.zeros(len(centre)), np.zeros((len(averaging), len(centre)))
    for first in range(0, count, _BLOCK):
        centred = sample[first : first + _BLOCK] - centre
        squares += np.einsum("ij,ij->j", centred, centred)
        means += averaging[:, first : first + _BLOCK] @ centred
    variance, between = squares / count, np.bincount(class_ids) @ np.square(means)
    within = np.maximum(count * variance - between, 0) / max(freedom, 1)
    variance += WITHIN_SHARE * freedom / (freedom + 10) * (within - variance)

    names, families = named[0].tolist(), named[1]
    members = families[:, None] == np.arange(len(names))
    pooling, end = members / members.sum(axis=0), channels * len(families)
    pooled = variance[:end].reshape(channels, -1) @ pooling
    sizes = np.abs(centre[:end]).reshape(channels, -1) @ pooling
    for name in ("outline", "level"):  # an offset says nothing of how much these vary
        sizes[:, names.index(name)] = 4 * sizes[:, names.index("peak")] ** 2
    variance[:end] += POOLED_EXAMPLES / count * pooled[:, families].ravel()
    size = np.concatenate([sizes[:, families].ravel(), [1], np.maximum(np.abs(centre[end + 1 :]), 1e-3)])
    return centre, np.sqrt(variance + size**2 * ((_GUESSED_SPREAD / count) ** 2 + _LEAST_SPREAD**2))


def _relevance(space: Singles, means: Singles, shares: Floats) -> Singles:
    """More weight for features in which the classes differ, and the same weight over all."""
    told = shares @ np.square(means) / (np.einsum("ij,ij->j", space, space) / len(space) + 1e-9)
    relevance = (told / (told.mean() + 1e-9) + 1) ** RELEVANCE
    return (relevance / np.sqrt(np.square(relevance).mean())).astype(np.float32)


def _whitening(space: Singles, means: Singles, class_ids: Ints, rank: int) -> tuple[Singles, Floats]:
    """Axes that give a point's head, and the gains that give its excess. It overwrites `space`."""
    basis = _main_axes(space, rank)
    for first in range(0, len(space), _BLOCK):
        space[first : first + _BLOCK] -= means[class_ids[first : first + _BLOCK]]
    along = (space @ basis.T).astype(np.float64)
    variances, turn = np.linalg.eigh(along.T @ along)
    width = space.shape[1]
    ridge = WHITENING_RIDGE * float(np.einsum("ij,ij->i", space, space).sum()) / width + 1e-3 * width
    excess = np.maximum(variances, 0) / ridge
    return (turn / np.sqrt(1 + excess)).T.astype(np.float32) @ basis, np.sqrt(excess)


def _main_axes(space: Singles, rank: int) -> Singles:
    """Orthonormal rows that span about the directions of most variance, by one step of power iteration.

    The spare rows each sum a comb of features. They tell apart later examples that are unlike all of these.
    """
    count = min(len(space), rank - _SPARE_AXES)
    rows = space
    if count < len(space):
        parts = np.split(space, np.arange(1, count) * len(space) // count)
        mixed = np.array([part.sum(axis=0) for part in parts])
        rows = mixed @ space.T @ space
    combs = np.arange(space.shape[1]) % (rank - count + 1) == np.arange(rank - count)[:, None]
    spanning = np.concatenate([rows, combs], dtype=np.float64)
    gram = spanning @ spanning.T
    gram[np.diag_indices(rank)] += 1e-9 * gram.diagonal() + 1e-9  # a dependent row becomes about zero
    return (np.linalg.inv(np.linalg.cholesky(gram)) @ spanning).astype(np.float32)
