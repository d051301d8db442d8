"""Choosing mistakes to show, and fetching the signal around them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence
from itertools import zip_longest
from typing import NamedTuple, TypeVar

import numpy as np

from streamscdt.evaluation.matching import Pair
from streamscdt.evaluation.tally import Nothing, verdict
from streamscdt.outputs.sketch import Envelope
from streamscdt.sources.recording import Recording

MAX_SHOWN = 60
_BINS = 360
_MIN_MARGIN_SECONDS = 1.0

T = TypeVar("T")


class Mistake(NamedTuple):
    source: str
    pair: Pair
    signal: Envelope


def is_mistake(cell: tuple[object, object], taught: Collection[object]) -> bool:
    """Unknown is the right answer for a class that was not taught, and where there is no label."""
    truth, answer = cell
    return truth != answer and (answer is not Nothing.UNKNOWN or truth in taught)


def varied(items: Sequence[T], kind: Callable[[T], Hashable]) -> list[T]:
    """At most MAX_SHOWN items in their order: some of each kind, spread evenly."""
    kinds = defaultdict(list)
    for index, item in enumerate(items):
        kinds[kind(item)].append(index)
    groups = sorted(kinds.values(), key=len, reverse=True)
    turns = [group for turn in zip_longest(*groups) for group, index in enumerate(turn) if index is not None]
    shares = np.bincount(np.array(turns[:MAX_SHOWN], np.int64), minlength=len(groups)).tolist()
    chosen = [
        group[step * len(group) // share]
        for group, share in zip(groups, shares, strict=True)
        for step in range(share)
    ]
    return [items[index] for index in sorted(chosen)]


def fetch(pairs: Sequence[Pair], recording: Recording, source: str, taught: Collection[str]) -> list[Mistake]:
    """A choice of the mistakes among `pairs`. This reads the recording once more, in bounded memory."""
    mistakes = []
    for pair in varied([pair for pair in pairs if is_mistake(verdict(pair), taught)], verdict):
        start, end = pair.span
        margin = max(_MIN_MARGIN_SECONDS, 0.6 * (end - start))
        mistakes.append(Mistake(source, pair, Envelope(recording, _BINS, start - margin, end + margin)))
    row, last = 0, max((mistake.signal.stop for mistake in mistakes), default=0)
    for chunk in recording.chunks():
        if row >= last:
            break
        for mistake in mistakes:
            mistake.signal.add(chunk, row)
        row += len(chunk)
    return mistakes
