"""What the commands and the page need of a model, beyond what `Model` offers its users."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamscdt.common.labels import checked_name
from streamscdt.model.history import Change
from streamscdt.model.model import Model
from streamscdt.model.schema import Record, Settings

if TYPE_CHECKING:
    from streamscdt.presets import Preset

_WARM_UP_SECONDS, _WARM_UP_ROWS = 0.5, 64  # the least length of an example that `warm_up` teaches


class Contents(NamedTuple):
    """What a model holds. Unlike in `Model`, background counts here."""

    settings: Settings
    counts: dict[str, int]
    records: list[Record]


def contents_of(model: Model, with_records: bool = False) -> Contents:
    """It is read in one transaction, so it is consistent even while another process writes."""
    store = model._store
    with model._sync.lock, store.transaction(write=False):
        records = store.records() if with_records else []
        return Contents(store.settings(), store.counts(), records)


def ids_of(model: Model, label: str) -> list[int]:
    with model._sync.lock:
        return model._store.ids(checked_name(label))


def successor_of(model: Model) -> Settings | None:
    """For a model with streams: the settings of one that has replaced its file and needs new streams."""
    model._sync.current()
    return model._sync.successor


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


def decide(model: Model, preset: "Preset") -> bool:
    """Give an undecided model its preset. False if it has got one meanwhile."""
    return model._decide(preset)


def warm_up(model: Model) -> None:
    """Load the kernels before live samples arrive, by teaching noise to a stand-in of the same kind."""
    shape = max(round(_WARM_UP_SECONDS * model.rate), _WARM_UP_ROWS), len(model.channels)
    with Model.create(None, model.recipe, model.rate, shape[1], method=model.method) as stand_in:
        for noise in np.random.default_rng(0).normal(size=(2, *shape)):
            stand_in.add(noise, "noise")
        stand_in.stream()
