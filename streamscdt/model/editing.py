"""Changes that the page and the commands make, beyond what `Model` offers its users."""

from streamscdt.model.history import Change
from streamscdt.model.model import Model
from streamscdt.model.schema import Record


def finish_change(model: Model) -> Change | None:
    """Call it last in a transaction, to get the entry that the history gains. None if nothing has changed."""
    return model._store.history.finish()


def examples_between(model: Model, source: str, start: float, end: float) -> list[Record]:
    """The examples from one source that overlap a stretch of its time, in seconds."""
    with model._sync.lock:
        return model._store.between(source, start, end)


def teach(model: Model, record: Record) -> int:
    """As `Stream.teach`, for an event whose stream may be gone."""
    return model._keep([record], correct=True)[0]


def is_undecided(model: Model) -> bool:
    """Whether its preset is still to be chosen."""
    return model._undecided()


def decide(model: Model, preset: str) -> bool:
    """Give an undecided model its preset. False if it has got one meanwhile."""
    return model._decide(preset)
