"""Holes, fillers and flat stretches, against a look at every row."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.condition.stage import Chain
from streamscdt.segment import holes as cells
from streamscdt.segment.cutter import Cutter
from streamscdt.segment.stage import Search
from streamscdt.stages import BandPass, Envelope, Windows

FLAT_LIMIT, ZERO_LIMIT, BRIDGE, STRIDE = 40, 12, 2, 3
stretches = st.tuples(
    st.sampled_from(["signal", "level", "coarse", "flat", "zero", "nan", "inf", "1e16"]),
    st.integers(1, 4) | st.integers(1, 300),
)


def build(parts, rng):
    blocks = []
    for name, rows in parts:
        noise = rng.normal(size=(rows, 2))
        made = {"flat": np.full((rows, 2), 3.0), "zero": np.zeros((rows, 2)), "level": noise + 9}
        blocks.append((made | {"coarse": np.round(noise / 3) + 5}).get(name, noise))
        if name in ("nan", "inf", "1e16"):
            noise[:, rows % 2] = float(name)
    return np.concatenate(blocks)


def has_level(before):
    sample = np.array(
        before[:: -max(min(STRIDE, len(before) // cells.LEVEL_ROWS), 1)][: cells.LEVEL_ROWS]
    ).reshape(-1, 2)
    sample = sample[~np.isnan(sample[:, 0])]
    return len(sample) >= 8 and (sample.mean(axis=0) ** 2).sum() > 2 * sample.var(axis=0).sum()


def row_by_row(samples):
    """The mended rows, and the row and length of each hole's end or, negated, of each flat stretch."""
    rows, found, hole, flat, lost = [], [], 0, 0, 0
    for row, values in enumerate(samples):
        finite, same = (np.abs(values) < 1e15).all(), (values == (samples[row - 1] if row else 0)).all()
        flat = 0 if not finite else flat + 1 if same else 1
        if flat == (FLAT_LIMIT if values.any() else ZERO_LIMIT):
            found.append((row + 1, -flat))
        elif hole and finite:
            found.append((row + 1, hole))
        hole = 0 if finite else hole + 1
        filler = not values.any() and (lost if same else has_level(rows))
        lost = lost + 1 if filler or not finite else 0
        rows.append(values if not lost else rows[-1] if rows and lost <= BRIDGE else np.full(2, np.nan))
    return np.array(rows), found


@given(st.lists(stretches, min_size=1, max_size=8), st.integers(0, 99))
def test_leaping_gives_what_a_look_at_every_row_gives(parts, seed):
    rng = np.random.default_rng(seed)
    samples = build(parts, rng)
    state, rows, found, at = np.zeros(cells.LAST_ROW + 2), np.empty_like(samples), [], 0
    state[: cells.HOLE_ROWS] = FLAT_LIMIT, ZERO_LIMIT, BRIDGE, STRIDE
    for chunk in np.split(samples, np.sort(rng.integers(0, len(samples), 4))):
        row = 0
        while (row := cells.admit(chunk, row, rows, at, state)) != cells.DONE:
            if state[cells.FOUND_ROWS]:
                found.append((at + row, state[cells.FOUND_ROWS]))
        at += len(chunk)
    expected_rows, expected = row_by_row(samples)
    np.testing.assert_array_equal(rows, expected_rows)
    assert found == expected


def admitted(samples, filters=()):
    """The rows that a finder sees at 100 Hz, and the notices."""
    notices = []
    search = Search(100, notify=notices.append, start=10)
    cutter = Cutter(Chain(filters, 100, samples.shape[1]), Windows(1), search)
    cutter.push(samples)
    cutter.flush()
    return cutter.history.between(0, cutter.history.end), notices


@pytest.mark.parametrize("lost", [np.nan, np.inf, 0])
def test_stray_lost_samples_are_bridged_and_holes_are_not(lost):
    ramp = np.linspace([9.5, -1], [10, 1], 400)
    holed, expected = ramp.copy(), ramp.copy()
    holed[[15, 16, 90, *range(200, 205)]] = lost
    expected[[15, 16, 90, 200, 201]], expected[202:205] = ramp[[14, 14, 89, 199, 199]], np.nan
    np.testing.assert_array_equal(admitted(holed)[0], expected)


@pytest.mark.parametrize("values", [[0, 1], [-1, 0, 0, 1], [0, 1, 2, 3]])
def test_a_coarse_sensors_own_zeros_are_no_hole(values):
    samples = np.random.default_rng(0).choice(np.array(values, float), (400, 1))
    rows, notices = admitted(samples)
    np.testing.assert_array_equal(rows, samples)
    assert notices == []


def test_notices_give_the_time_and_the_length():
    samples = np.random.default_rng(0).normal(5, 0.1, (1000, 2))
    samples[100:150], samples[300:550], samples[700:750], samples[980:] = np.nan, 5, 0, np.nan
    assert [notice.split(": ")[0].split(". ")[0] for notice in admitted(samples)[1]] == [
        "A hole of 0.5 s at 11.00 s",
        "The signal is flat from 13.00 s",
        "The signal is flat, a hole of zeros, from 17.00 s",
        "A hole of 0.2 s at 19.80 s",
    ]


def test_a_flood_of_holes_is_told_one_in_a_hundred():
    samples = np.random.default_rng(0).normal(size=(3500, 1))
    samples[5::10] = np.nan
    notices = admitted(samples)[1]
    assert len(notices) == 99 + 3 and "That makes 300" in notices[-1]


def test_filters_start_afresh_after_a_hole():
    filters, samples = [BandPass(1, 10), Envelope()], np.random.default_rng(0).normal(size=(600, 2))
    samples[200:300] = np.nan
    rows, _ = admitted(samples, filters)
    assert np.isnan(rows[202:300]).all()
    np.testing.assert_array_equal(rows[300:], admitted(samples[300:], filters)[0])
