"""The one store of a model's embedded examples, and the rule for when its statistics are taken afresh."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.growing import Growing
from streamscdt.embed.scorer import Evidence, Scorer, Taught
from streamscdt.embed.stage import Embedded


class Matches(NamedTuple):
    """Each array is (cases, classes). A class with no example has residual infinity and row -1."""

    residuals: Singles  # squared distance to the class's local subspace
    closest: Ints  # row of the class's closest vector, in the order of adding


class Subspaces(Protocol):
    """The vectors, in the form that one projection searches. Classes count from 0, and may be unused."""

    def fit(self, features: Singles, classes: Ints) -> None:
        """Take statistics from these vectors, and hold them alone. The same vectors give the same result."""

    def append(self, features: Singles, classes: Ints) -> None:
        """Add vectors, of new classes too, and leave the statistics as they are. Other threads may match.

        The outcome does not depend on how the vectors are grouped into calls.
        """

    def match(self, features: Singles, skip: Ints | None = None) -> Matches:
        """Project each case. `skip` is (cases, 2): a range of rows that each must not use.

        A case's answer does not depend, by a single bit, on the other cases in the call.
        """


class ExampleStore:
    """Rows of vectors and details, with their classes and examples. One thread may add while others ask."""

    scorer: Scorer

    def __init__(self, subspaces: Subspaces, make_scorer: Callable[[Taught], Scorer]) -> None:
        self._subspaces, self._make_scorer = subspaces, make_scorer
        self._classes, self._owners = Growing(np.int64), Growing(np.int64)
        self._details: dict[str, Growing] = {}
        self._examples = 0

    def add(self, embedded: Embedded, classes: Ints) -> None:
        """`classes` has one entry for each example. The first call gives the projection its statistics."""
        owners = np.arange(len(classes)) if embedded.owners is None else embedded.owners
        row_classes = classes[owners] if embedded.classes is None else embedded.classes
        self._classes.append(row_classes)
        self._owners.append(self._examples + owners)
        for name, rows in embedded.details.items():
            self._details.setdefault(name, Growing(rows.dtype, *rows.shape[1:])).append(rows)
        details = {name: column.rows for name, column in self._details.items()}
        # The scorer is replaced before the subspaces grow, so that it knows every row that a match finds.
        self.scorer = self._make_scorer(Taught(self._classes.rows, self._owners.rows, details))
        hold = self._subspaces.append if self._examples else self._subspaces.fit
        hold(embedded.vectors, row_classes)
        self._examples += len(classes)

    def weigh(self, cases: Embedded, left_out: Ints) -> tuple[Evidence, Ints]:
        """The evidence for each class, and the row of its closest vector, or -1."""
        skipped_rows = self._owners.rows.searchsorted(left_out) if len(left_out) else None
        residuals, closest = self._subspaces.match(cases.vectors, skipped_rows)
        return self.scorer.weigh(cases.details, residuals, left_out), closest

    def examples_of(self, rows: Ints) -> Ints:
        """The example that each row comes from. Row -1 gives -1."""
        return np.where(rows < 0, -1, self._owners.rows[rows])


def fitted_count(examples: int) -> int:
    """How many of the first examples give the statistics: the count, rounded down to four binary digits.

    Later examples are only appended. The result follows from the count, so a reopened model answers as it
    did before. It rises by a sixteenth or more, so refitting costs a constant amount for each example.
    """
    step = 1 << max(examples.bit_length() - 4, 0)
    return examples // step * step


def is_stale(fitted: int, examples: int) -> bool:
    """Whether statistics that were taken when there were `fitted` examples are due again."""
    return fitted_count(examples) != fitted_count(fitted)
