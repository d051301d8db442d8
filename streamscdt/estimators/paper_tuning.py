"""Choosing the paper's k and N on validation cases."""

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.project.enriched import EnrichedBases

NEIGHBOURS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_HARMONICS = (0, 1, 2, 4)
_MAX_ROWS = 40  # of a local subspace, k (N + 1): a case's cost grows with its cube
_VALIDATION_CASES = 256


def tuned_bases(
    features: Singles, classes: Ints, k: int | None, harmonics: int | None, quantiles: int
) -> EnrichedBases:
    """Bases of all the examples. A setting that is None gets the value with the best validation accuracy.

    Each validation case is matched against every example but itself. Ties go to the wider mean margin.
    """
    sizes = np.bincount(classes)
    rows = np.flatnonzero(sizes[classes] > 1)
    if None in (k, harmonics) and len(rows) and np.count_nonzero(sizes) > 1:
        rows = np.random.default_rng(0).permutation(rows)[:_VALIDATION_CASES]
        merits = {}
        for n in _HARMONICS if harmonics is None else (harmonics,):
            largest = max(1, _MAX_ROWS // (n + 1))
            counts = [count for count in NEIGHBOURS if count <= largest] if k is None else [k]
            bases = EnrichedBases(counts[-1], n, quantiles)
            bases.fit(features, classes)
            nearest = bases.neighbours(features[rows], np.stack([rows, rows + 1], axis=1))
            for count in counts:
                residuals = bases.residuals(features[rows], nearest[:, :, :count])
                merits[count, n] = _merit(residuals, classes[rows])
                if count >= sizes.max():
                    break
        k, harmonics = max(merits, key=merits.__getitem__)
    bases = EnrichedBases(k, harmonics, quantiles)
    bases.fit(features, classes)
    return bases


def _merit(residuals: Floats, truth: Ints) -> tuple[float, float]:
    is_own = np.arange(residuals.shape[1]) == truth[:, None]
    own, rival = residuals[is_own], np.where(is_own, np.inf, residuals).min(axis=1)
    return float(np.mean(own < rival)), float(np.mean((rival - own) / (rival + own + 1e-9)))
