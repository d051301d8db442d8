"""The projecting stages."""

from dataclasses import dataclass
from typing import ClassVar

from streamscdt.common.stage import Stage, check_count
from streamscdt.embed.stage import Embedding
from streamscdt.project.affine_hull import NEIGHBOURS, FilterBankHulls
from streamscdt.project.enriched import EnrichedBases
from streamscdt.project.exact_hull import ExactHulls
from streamscdt.project.matches import Subspaces

_MOST_NEIGHBOURS = 64  # the cost of a projection grows with the cube


class Projector(Stage):
    """Measures the distance from a vector to each class's nearest local subspace."""

    paper: ClassVar[bool] = False  # whether it takes the plain SCDT

    def start(self, embedding: Embedding) -> Subspaces:
        raise NotImplementedError


@dataclass(frozen=True)
class AffineHull(Projector):
    """A class's local subspace is the affine hull of its nearest examples. This is the default method.

    >>> AffineHull(neighbours=8)
    AffineHull(neighbours=8)

    Args:
        neighbours: How many examples span it. The default was chosen on twenty public sets of cut events.
    """

    neighbours: int = NEIGHBOURS

    def __post_init__(self) -> None:
        check_count(self, "neighbours", _MOST_NEIGHBOURS)

    def start(self, embedding: Embedding) -> Subspaces:
        if embedding.extra_weights is None:
            return ExactHulls(self.neighbours)
        return FilterBankHulls(embedding.extra_weights, self.neighbours)


@dataclass(frozen=True)
class EnrichedSubspace(Projector):
    """The paper's method: the plain SCDT, and subspaces that are enriched with warps of time.

    >>> EnrichedSubspace(neighbours=4)
    EnrichedSubspace(neighbours=4)

    Args:
        neighbours: How many examples span a local subspace: the paper's k.
    """

    neighbours: int = NEIGHBOURS

    paper = True

    def __post_init__(self) -> None:
        check_count(self, "neighbours", _MOST_NEIGHBOURS)

    def start(self, embedding: Embedding) -> Subspaces:
        return EnrichedBases(self.neighbours)
