"""What a model holds, for the commands that report on it. Unlike in `Model`, background counts here."""

from typing import NamedTuple

from streamscdt.common.labels import checked_name
from streamscdt.model.model import Model
from streamscdt.model.schema import Record, Settings


class Contents(NamedTuple):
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
