"""Events as a pandas DataFrame."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from streamscdt.common.extras import require
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.outputs.formats import FIELDS

if TYPE_CHECKING:
    import pandas

# Stated, so that the types are the same with no events, or with none that has a label.
_TYPES = dict.fromkeys(("start", "end", "anchor", "emitted", "confidence"), "float64")
_TYPES |= dict.fromkeys(("label", "nearest", "source"), "string") | {"example": "Int64"}


def to_dataframe(events: Iterable[Event]) -> "pandas.DataFrame":
    """A row for each event, and a column for each field. An unknown event's label is missing (`isna`).

    >>> import streamscdt
    >>> lesson, labels = streamscdt.simulate.gestures(["wave", "flick"] * 3)
    >>> model = streamscdt.Model.create(None, "motion", lesson.rate, lesson.channels)
    >>> ids = model.learn(lesson, labels)
    >>> session, _ = streamscdt.simulate.gestures(["flick", "wave"], seed=1)
    >>> streamscdt.to_dataframe(model.stream().push(session.samples))["label"].tolist()
    ['flick', 'wave']
    """
    pandas = require("pandas", "pandas", "A DataFrame")
    rows = list(events) if isinstance(events, Iterable) else [events]
    if not all(isinstance(row, Event) for row in rows):
        raise InputError("to_dataframe takes the events that a stream returned, in one flat list.")
    frame = pandas.DataFrame({field: [getattr(row, field) for row in rows] for field in FIELDS})
    # A column has one zone, so events from several, as across a change to summer time, are given in UTC.
    zones = {row.time_of_day.utcoffset() for row in rows if row.time_of_day}
    frame["time_of_day"] = pandas.to_datetime(frame["time_of_day"], utc=len(zones) > 1).dt.as_unit("us")
    return frame.astype(_TYPES)
