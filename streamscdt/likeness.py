"""Sorting events into groups of one kind, with no labels and no count of kinds to go by."""

from collections.abc import Sequence

import numpy as np

from streamscdt.arrays import Floats, Singles
from streamscdt.cuts import Cut


def standardised(features: Singles) -> Floats:
    points = np.nan_to_num(features.astype(np.float64), posinf=0, neginf=0)
    points -= points.mean(axis=0)
    spread = points.std(axis=0)
    return points / np.where(spread > 1e-12, spread, 1)


def cluster(cuts: Sequence[Cut], features: Singles, preset: str) -> list[list[int]]:
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import pdist, squareform

    distances = pdist(standardised(features))
    limit = 1.4 * np.median(np.sort(squareform(distances), axis=1)[:, 1])
    kinds = fcluster(linkage(distances, "average"), limit, "distance")
    groups = [np.flatnonzero(kinds == kind).tolist() for kind in np.unique(kinds)]
    return sorted(groups, key=lambda group: (-len(group), group[0]))
