"""Finding each class's nearest examples by their heads."""

from typing import Any

import numpy as np

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import (
    HALF,
    LANES,
    if_above,
    load_half,
    shifted,
    splat_half,
    store,
)
from streamscdt.project.point_kernels import END, HEAD, SPACES
from streamscdt.project.product_kernel import PANEL, multiply

_TILE_ROWS = 256  # examples whose heads stay in the processor's second cache
_OFTEN = 6  # while one example in so many is among the nearest yet, inserting costs less than asking


@inline
def _merge(near: Singles, rows: Singles, at: int, new: Any, row: Any, before: Any, row_before: Any) -> None:
    old, old_row = load_half(near, at), load_half(rows, at)
    moved, moved_row = shifted(before, old), shifted(row_before, old_row)
    store(near, at, min(max(new, moved), old))
    store(rows, at, if_above(old, new, if_above(moved, new, moved_row, row), old_row))


@inline
def insert(near: Singles, rows: Singles, at: int, distance: float, row: int) -> None:
    """Put an example into the sorted list that starts at `at`, with no branch to mispredict."""
    new, number = splat_half(distance), splat_half(row)
    place = at + near.shape[1] - HALF
    while place > at:
        _merge(near, rows, place, new, number, load_half(near, place - HALF), load_half(rows, place - HALF))
        place -= HALF
    _merge(near, rows, at, new, number, splat_half(-np.inf), number)


@kernel
def scan(
    cases: Singles, bounds: Ints, skip: Ints, shelves: Singles, norms: Singles, class_ids: Ints, rows: Ints
) -> None:
    """Fill `rows` (cases * SPACES * classes, k) with the nearest examples by head, then with -1."""
    rank, classes = bounds[0, END] - bounds[0, HEAD], len(rows) // (len(cases) * SPACES)
    last, width = rows.shape[1] - 1, (rows.shape[1] + HALF - 1) // HALF * HALF
    near, numbers = np.empty((len(rows), width), np.float32), np.empty((len(rows), width), np.float32)
    dots = np.empty((len(cases), _TILE_ROWS + LANES), np.float32)  # rows that share no set of the cache
    for cell in range(0, near.size, HALF):
        store(near, cell, splat_half(np.inf))
        store(numbers, cell, splat_half(-1))
    for space in range(SPACES):
        for first in range(0, len(class_ids), _TILE_ROWS):
            stop = min(first + _TILE_ROWS, len(class_ids))
            count = (stop - first + PANEL - 1) // PANEL
            multiply(cases, bounds[space, HEAD], shelves[space], first * rank, count, rank, dots, 0)
            for case in range(len(skip)):
                for row in range(max(skip[case, 0], first), min(skip[case, 1], stop)):
                    dots[case, row - first] = -np.inf
            if len(cases) > 3 and first < _OFTEN * classes * (last + 1):
                for row in range(first, stop):
                    norm, class_id = norms[space, row], class_ids[row]
                    for case in range(len(cases)):  # inside, so that no insertion waits for the one before
                        which = (case * SPACES + space) * classes + class_id
                        insert(near, numbers, which * width, norm - dots[case, row - first], row)
                continue
            for case in range(len(cases)):
                own, lists = dots[case], (case * SPACES + space) * classes
                for at in range(first, stop):
                    distance = norms[space, np.uint64(at)] - own[np.uint64(at - first)]
                    which = lists + class_ids[np.uint64(at)]
                    if distance < near[np.uint64(which), np.uint64(last)]:
                        insert(near, numbers, which * width, distance, at)
    for row in range(len(rows)):
        for place in range(last + 1):
            rows[row, place] = numbers[row, place]
