"""A namer for events that their segmenter finds without the model's help."""

from collections.abc import Callable, Sequence

import numpy as np

from streamscdt.classify.namer import BACKGROUND_CLASS, Verdicts
from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.segments import Segments
from streamscdt.project.subspaces import Bases, Matches

_CALIBRATION_EXAMPLES = 64


def new_bases(method: str, weights: Sequence[float] = ()) -> Bases:
    """`weights` are for the further columns, which the paper's method does without."""
    if method == "paper":
        from streamscdt.project.enriched import PaperBases

        return PaperBases()
    from streamscdt.project.affine_hull import DefaultBases

    return DefaultBases(weights)


def confidence_of(residuals: Singles | Floats, limit: float | Floats) -> Floats:
    """1 for a perfect fit, 0.5 at the limit, and toward 0 beyond it."""
    return 1 / (1 + np.square(residuals.astype(np.float64) / limit))


def verdicts_of(matches: Matches, limit: float) -> Verdicts:
    residuals, cases = matches.residuals, np.arange(len(matches.residuals))
    if residuals.shape[1] > 1:
        nearest = residuals[:, 1:].argmin(axis=1) + 1
        best, closest = residuals[cases, nearest], matches.closest[cases, nearest]
    else:
        nearest = closest = np.full(len(cases), -1)
        best = np.full(len(cases), np.inf, np.float32)
    background = residuals[:, BACKGROUND_CLASS] < np.minimum(best, limit)
    nearest = np.where(closest < 0, -1, nearest)
    return Verdicts(nearest, confidence_of(best, limit), closest, background.astype(np.int64), residuals)


class SubspaceNamer:
    """Rejects an event whose residual is `tolerance` times what is typical of an example left out.

    `windows_of` gives (cases, channels, points). Nothing is rejected while no class has two examples.
    """

    def __init__(
        self,
        windows_of: Callable[[Segments], Singles],
        bases: Bases,
        cuts: Segments,
        classes: Ints,
        tolerance: float,
    ) -> None:
        self._windows_of, self._bases = windows_of, bases
        features = self.embed(cuts)
        bases.fit(features, classes)
        rows = np.arange(0, len(classes), -(-len(classes) // _CALIBRATION_EXAMPLES))
        left_out = bases.match(features[rows], np.stack([rows, rows + 1], axis=1))
        own = left_out.residuals[np.arange(len(rows)), classes[rows]]
        own = np.sort(own[np.isfinite(own) & (own > 0)])
        self._limit = min(tolerance * float(own[len(own) // 2]) if len(own) else np.inf, 1e30)

    def embed(self, cuts: Segments) -> Singles:
        return self._bases.embed(self._windows_of(cuts))

    def append(self, cuts: Segments, classes: Ints) -> None:
        self._bases.append(self.embed(cuts), classes)

    def name(self, cuts: Segments, without: Ints | None = None) -> Verdicts:
        skip = None if without is None else np.stack([without, without + 1], axis=1)
        return verdicts_of(self._bases.match(self.embed(cuts), skip), self._limit)
