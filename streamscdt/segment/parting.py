"""Telling apart taught events that follow each other too closely for their strength alone to do it."""

from collections.abc import Callable

import numpy as np

from streamscdt.common.arrays import Floats, Ints

_NAMED = 0.5  # the confidence from which an event has a label by default
_MOST_PARTS = 4  # of one event: a word has few stops inside it
_MOST_LULLS = 32  # in one burst; more are a rattle


def parts_between_lulls(levels: Floats, loud: float, risen: float, lull: int) -> Ints:
    """(parts, 2): the first and last row of each stretch over `loud` that reaches `risen`.

    A dip of fewer than `lull` rows ends none.
    """
    rows = np.flatnonzero(levels > loud)
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > lull) + 1)
    kept = [(run[0], run[-1]) for run in runs if len(run) > 1 and levels[run].max() > risen]
    return np.array(kept, np.int64).reshape(-1, 2)


def parted(whole: Ints, parts: Ints, confidence_of: Callable[[Ints], Floats]) -> Ints:
    """(events, 2): the burst as it is, unless it is unknown and most of it is taught events in a row.

    A lull may as well be a stop inside a word, so the parts are grouped as they fit the examples best.
    """
    count = len(parts)
    if not 1 < count <= _MOST_LULLS or confidence_of(whole[None])[0] >= _NAMED:
        return whole[None]
    groups = [(first, last) for last in range(count) for first in range(last + 1)[-_MOST_PARTS:]]
    spans = np.array([(parts[first, 0], parts[last, 1]) for first, last in groups])
    confidences, before = confidence_of(spans), np.r_[0, np.cumsum(parts[:, 1] - parts[:, 0])]
    rows = np.array([before[last + 1] - before[first] for first, last in groups])
    best: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}  # by the number of parts that are grouped
    for number, (first, last) in enumerate(groups):
        fit, chosen = best[first]
        way = fit + confidences[number] * rows[number], [*chosen, number]
        best[last + 1] = max(best.get(last + 1, way), way)
    chosen = best[count][1]
    named = [number for number in chosen if confidences[number] >= _NAMED]
    return spans[chosen] if len(named) > 1 and 2 * rows[named].sum() > before[-1] else whole[None]
