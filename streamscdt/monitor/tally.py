"""Questions about all the events that are held: how many of each kind, and which comes next."""

from collections import Counter
from collections.abc import Callable, Sequence

from streamscdt.common.labels import BACKGROUND
from streamscdt.errors import InputError
from streamscdt.monitor.reports import Json, Seen

_ORDERS: dict[str, Callable[[Seen], tuple[float, int]]] = {
    "later": lambda one: (one.entry.event.anchor, one.entry.id),
    "earlier": lambda one: (-one.entry.event.anchor, -one.entry.id),
    "doubtful": lambda one: (one.verdict.confidence, one.entry.id),
}


def counts(seen: Sequence[Seen], start: float, end: float) -> Json:
    """Each label's events between two times, and its rate over all that time and over its last minute."""
    inside = [one for one in seen if one.entry.event.anchor >= start]
    lately = Counter(one.label for one in inside if one.entry.event.anchor > end - 60)
    minutes = max(end - start, 1e-9) / 60
    rows = [
        {
            "label": label,
            "count": count,
            "per_minute": count / minutes,
            "last_minute": lately[label] / min(minutes, 1),
        }
        for label, count in Counter(one.label for one in inside).most_common()
    ]
    return {"start": start, "end": end, "counts": rows}


def following(seen: Sequence[Seen], order: str, after: Seen | None, time: float | None) -> Seen | None:
    """The first event in that order, or the first beyond an event or a time."""
    if order not in _ORDERS:
        raise InputError(f"The order is one of {', '.join(_ORDERS)}, not {order!r}.")
    key = _ORDERS[order]
    if order == "doubtful":
        seen = [one for one in seen if one.verdict.example is None and one.label != BACKGROUND]
    elif time is not None:
        seen = [one for one in seen if key(one)[0] >= (time if order == "later" else -time)]
    return min((one for one in seen if after is None or key(one) > key(after)), key=key, default=None)
