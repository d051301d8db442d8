"""The projecting stages."""

from dataclasses import dataclass

from streamscdt.common.stage import Stage, check_count
from streamscdt.embed.filter_bank import channel_families
from streamscdt.embed.plain import PlainEmbedding
from streamscdt.embed.stage import Embedding
from streamscdt.project.affine_hull import NEIGHBOURS, FilterBankHulls
from streamscdt.project.enriched import EnrichedBases
from streamscdt.project.exact_hull import ExactHulls
from streamscdt.project.store import ExampleStore, Subspaces

_MOST_NEIGHBOURS = 64  # the cost of a projection grows with the cube


class Projector(Stage):
    """Measures the distance from a vector to each class's nearest local subspace."""

    def start(self, embedding: Embedding) -> tuple[Embedding, ExampleStore]:
        """The embedding whose vectors it projects, and an empty store for them."""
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

    def start(self, embedding: Embedding) -> tuple[Embedding, ExampleStore]:
        by_metric: dict[str, Subspaces] = {
            "euclidean": ExactHulls(self.neighbours),
            "filter bank": FilterBankHulls(channel_families(), embedding.extra_weights, self.neighbours),
        }
        return embedding, ExampleStore(by_metric[embedding.metric], embedding.scorer)


@dataclass(frozen=True)
class EnrichedSubspace(Projector):
    """The paper's method: the plain SCDT, and subspaces that are enriched with warps of time.

    >>> EnrichedSubspace(neighbours=4)
    EnrichedSubspace(neighbours=4)

    Args:
        neighbours: How many examples span a local subspace: the paper's k.
    """

    neighbours: int = NEIGHBOURS

    def __post_init__(self) -> None:
        check_count(self, "neighbours", _MOST_NEIGHBOURS)

    def start(self, embedding: Embedding) -> tuple[Embedding, ExampleStore]:
        plain = PlainEmbedding(embedding)
        return plain, ExampleStore(EnrichedBases(self.neighbours), plain.scorer)
