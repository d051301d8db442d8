"""Changes that the page and the commands make, beyond what `Model` offers its users."""

from collections.abc import Iterator
from contextlib import contextmanager

from streamscdt.model.model import Model
from streamscdt.model.schema import Record
from streamscdt.model.store import Journal


@contextmanager
def journalled(model: Model) -> Iterator[Journal]:
    """A transaction, and what `revert` needs to take it back."""
    store = model._store
    with model.transaction():
        store.journal = []
        try:
            yield store.journal
        finally:
            store.journal = None


def revert(model: Model, journal: Journal) -> None:
    if not journal:
        return
    store = model._store
    with model.transaction():
        for id_, before in reversed(journal):
            if before is None:
                store.remove([id_])
            elif isinstance(before, str):
                store.relabel([id_], before)
            else:
                # Readers look for new ids and for rewritten rows, so an old id that returns is rewritten too.
                store.relabel([store.insert(before)], before.label)


def teach(model: Model, record: Record) -> int:
    """As `Stream.teach`, for an event whose stream may be gone."""
    return model._keep([record], correct=True)[0]


def is_undecided(model: Model) -> bool:
    """Whether its preset is still to be chosen."""
    return model._undecided()


def decide(model: Model, preset: str) -> bool:
    """Give an undecided model its preset. False if it has got one meanwhile."""
    return model._decide(preset)
