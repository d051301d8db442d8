"""Features as points of the two whitened spaces.

A point holds, for each space, its standardised features, its *excess* along the space's main axes, and its
*head*: the whitened position along those axes alone. The whitened dot product of two points is that of their
features less that of their excesses. Neighbours are found by heads, and hulls use whole points.
"""

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.lanes import (
    LANES,
    fma,
    load,
    root,
    splat,
    store,
)
from streamscdt.project.product_kernel import PANEL, multiply

SPACES = 2
CENTRE, SCALE, WEIGHT = range(3)  # the rows of a metric's `scaling`
FEATURES, EXCESS, HEAD, END = range(4)  # the columns of its `bounds`: where a space's parts start
TILE_CASES = 32  # are worked on together, and stay in the processor's second cache

_FAR = 1e9  # in standard deviations


@kernel
def standardise(features: Singles, columns: Ints, scaling: Singles, bounds: Ints, points: Singles) -> None:
    """Gather, centre and scale each point's columns, and squash them to between -weight and weight."""
    width, far = len(columns), splat(_FAR)
    for case in range(len(features)):
        source, point = features[case], points[case]
        for space in range(SPACES):
            for at in range(bounds[space, FEATURES], bounds[space, EXCESS], LANES):
                if columns[at + LANES - 1] - columns[at] == LANES - 1:
                    value = load(source, columns[at])
                else:
                    for column in range(at, at + LANES):
                        point[column] = source[columns[column]]
                    value = load(point, at)
                value = (value - load(scaling, CENTRE * width + at)) * load(scaling, SCALE * width + at)
                value = min(max(value, splat(-_FAR)), far)  # NaN too becomes a number
                weighted = value * load(scaling, WEIGHT * width + at)
                store(point, at, weighted / root(fma(value, value, splat(1))))


@kernel
def place(points: Singles, bounds: Ints, axes: Singles, gains: Singles) -> None:
    """Complete standardised points with their heads and excesses.

    `axes` is flat: each space's panels in turn. `gains` (SPACES, rank) turn a head into an excess.
    """
    rank, used = gains.shape[1], 0
    for space in range(SPACES):
        start, excess, head = bounds[space, FEATURES], bounds[space, EXCESS], bounds[space, HEAD]
        multiply(points, start, axes, used, rank // PANEL, excess - start, points, head)
        for row in range(0, points.size, points.shape[1]):
            for at in range(0, rank, LANES):
                store(
                    points, row + excess + at, load(points, row + head + at) * load(gains, space * rank + at)
                )
        used += (excess - start) * rank


@kernel
def shelve(
    features: Singles,
    first: int,
    columns: Ints,
    scaling: Singles,
    bounds: Ints,
    axes: Singles,
    gains: Singles,
    points: Singles,
    shelves: Singles,
    norms: Singles,
) -> None:
    """Hold examples from row `first` on: their points, their heads, and half of the heads' squares.

    `shelves` holds the heads of each space, as panels: (SPACES, panels * rank * PANEL).
    """
    rank = gains.shape[1]
    for tile in range(0, len(features), TILE_CASES):
        some = features[tile : tile + TILE_CASES]
        placed = points[first + tile : first + tile + len(some)]
        standardise(some, columns, scaling, bounds, placed)
        place(placed, bounds, axes, gains)
        for case in range(len(some)):
            row = first + tile + case
            for space in range(SPACES):
                square = 0.0
                for k in range(rank):
                    value = placed[case, bounds[space, HEAD] + k]
                    shelves[space, (row // PANEL * rank + k) * PANEL + row % PANEL] = value
                    square += value * value
                norms[space, row] = square / 2
