import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.segment import fault_kernel as faults

FLAT_LIMIT, ZERO_LIMIT = 40, 12
stretches = st.tuples(
    st.sampled_from(["signal", "coarse", "flat", "zero", "nan", "inf"]), st.integers(1, 300)
)


def build(parts, rng):
    blocks = []
    for kind, rows in parts:
        block = {"flat": np.full((rows, 2), 3.0), "zero": np.zeros((rows, 2))}.get(kind)
        if block is None:
            block = rng.normal(size=(rows, 2))
        if kind == "coarse":
            block = np.round(block / 3) + 5
        if kind in ("nan", "inf"):
            block[:, rows % 2] = float(kind)
        blocks.append(block)
    return np.concatenate(blocks)


def row_by_row(samples):
    found, hole, flat = [], 0, 0
    for row, values in enumerate(samples):
        if not np.isfinite(values).all():
            hole, flat = hole + 1, 0
            continue
        flat = flat + 1 if row and (values == samples[row - 1]).all() else 1
        if flat == (FLAT_LIMIT if values.any() else ZERO_LIMIT):
            found.append((row + 1, -flat))
        elif hole:
            found.append((row + 1, hole))
        hole = 0
    return found


@given(st.lists(stretches, min_size=1, max_size=8), st.integers(0, 99))
def test_leaping_finds_what_a_look_at_every_row_finds(parts, seed):
    rng = np.random.default_rng(seed)
    samples, found = build(parts, rng), []
    state = np.zeros(faults.LAST_ROW + 2)
    state[[faults.FLAT_LIMIT, faults.ZERO_LIMIT]] = FLAT_LIMIT, ZERO_LIMIT
    for chunk in np.split(samples, np.sort(rng.integers(0, len(samples), 4))):
        row = 0
        while (row := faults.scan_faults(chunk, row, state)) >= 0:
            found.append((state[faults.SEEN], state[faults.FOUND_ROWS]))
    assert found == row_by_row(samples)
