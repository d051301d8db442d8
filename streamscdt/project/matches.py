"""What a set of local subspaces offers."""

from typing import NamedTuple, Protocol

from streamscdt.common.arrays import Ints, Singles


class Matches(NamedTuple):
    """Each array is (cases, classes). A class with no example has residual infinity and row -1."""

    residuals: Singles  # squared distance to the class's local subspace
    closest: Ints  # row of the class's closest vector, in the order of adding


class Subspaces(Protocol):
    """One basis a vector. Classes are small integers from 0; any number may be unused."""

    def fit(self, features: Singles, classes: Ints) -> None:
        """Take statistics from these vectors, and hold their bases alone. Deterministic."""

    def append(self, features: Singles, classes: Ints) -> None:
        """Add bases, of new classes too, leaving the rest untouched. Safe while other threads match.

        The outcome does not depend on how the vectors are grouped into calls.
        """

    def match(self, features: Singles, skip: Ints | None = None) -> Matches:
        """Project each case. `skip` is (cases, 2): a range of rows that each must not use.

        A case's answer does not depend, by a single bit, on the other cases in the call.
        """
