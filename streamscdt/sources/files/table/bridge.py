"""Fill short gaps, where a file has so many that hardly an event would lie clear of them."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamscdt.common.arrays import Floats

_LONGEST_SECONDS = 0.1
_LONGEST_WITHOUT_RATE = 10
_LEAST_GAPS = 10
_ROWS_A_GAP = 200


def longest_bridge(rate: float | None) -> int:
    """In samples."""
    return int(np.clip(_LONGEST_SECONDS * rate, 3, 10_000)) if rate else _LONGEST_WITHOUT_RATE


def is_riddled(gaps: int, rows: int) -> bool:
    return gaps >= max(_LEAST_GAPS, rows / _ROWS_A_GAP)


def bridged(blocks: Iterable[Floats], longest: int, skip: int, count: int) -> Iterator[Floats]:
    """`count` rows after the first `skip`, with gaps of up to `longest` rows interpolated.

    The blocks should reach `longest + 1` rows further on either side, so that any part reads as in the whole.
    """
    margin = longest + 1
    held: Floats | None = None
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        ready = min(len(held) - margin - skip, count)
        if ready > 0:
            yield _filled(held, longest)[skip : skip + ready]
            spent = max(skip + ready - margin, 0)
            held, skip, count = held[spent:], skip + ready - spent, count - ready
    if held is not None and count:
        yield _filled(held, longest)[skip : skip + count]


def _filled(table: Floats, longest: int) -> Floats:
    table = table.copy()
    for column in table.T:
        absent = np.isnan(column)
        known, missing = np.flatnonzero(~absent), np.flatnonzero(absent)
        if len(known):
            lengths = np.diff(known, prepend=-1, append=len(column)) - 1
            short = missing[lengths[np.searchsorted(known, missing)] <= longest]
            column[short] = np.interp(short, known, column[known])
    return table
