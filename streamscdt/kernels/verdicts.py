"""Summing up a movement's distances to examples by class."""

import numpy as np

from streamscdt.arrays import Ints, Singles
from streamscdt.kernels.jit import kernel

_NEIGHBOURS = 3
_REACH = 0.3  # beyond the closest, past which a neighbour counts no worse


@kernel
def class_distances(distances: Singles, classes: Ints, without: Ints, out: Singles) -> None:
    """Fill out (cases, classes) with the mean distance to the closest third of each class, 3 at most."""
    closest = np.empty((out.shape[1], _NEIGHBOURS + 1), np.float32)
    for case in range(len(out)):
        for kind in range(out.shape[1]):
            for place in range(_NEIGHBOURS):
                closest[kind, place] = np.inf
            closest[kind, _NEIGHBOURS] = 0
        for example in range(distances.shape[1]):
            kind, distance = classes[example], distances[case, example]
            if example != without[case] and kind < out.shape[1]:
                closest[kind, _NEIGHBOURS] += 1
                for place in range(_NEIGHBOURS):
                    if distance < closest[kind, place]:
                        closest[kind, place], distance = distance, closest[kind, place]
        for kind in range(out.shape[1]):
            count, total = min(_NEIGHBOURS, max(1, int(closest[kind, _NEIGHBOURS]) // 3)), 0.0
            for place in range(count):
                total += min(closest[kind, place], closest[kind, 0] + _REACH)
            out[case, kind] = total / count
