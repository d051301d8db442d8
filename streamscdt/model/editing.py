"""Changes that the page and the commands make, beyond what `Model` offers its users."""

from collections.abc import Iterator
from contextlib import contextmanager

from streamscdt.model.history import Change
from streamscdt.model.model import Model
from streamscdt.model.schema import Record
from streamscdt.model.store import Journal


def finish_change(model: Model) -> Change | None:
    """Call it last in a transaction, to get the entry that the history gains. None if nothing has changed."""
    return model._store.history.finish()


@contextmanager
def journalled(model: Model) -> Iterator[Journal]:
    """A transaction, and what `revert` needs to take it back."""
    journal: Journal = []
    with model.transaction():
        yield journal
        journal += filter(None, [finish_change(model)])


def revert(model: Model, journal: Journal) -> None:
    with model.transaction():
        while journal and any(change.id >= journal[0].id for change in model.history()):
            model.undo()


def teach(model: Model, record: Record) -> int:
    """As `Stream.teach`, for an event whose stream may be gone."""
    return model._keep([record], correct=True)[0]


def is_undecided(model: Model) -> bool:
    """Whether its preset is still to be chosen."""
    return model._undecided()


def decide(model: Model, preset: str) -> bool:
    """Give an undecided model its preset. False if it has got one meanwhile."""
    return model._decide(preset)
