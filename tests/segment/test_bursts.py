import numpy as np
import pytest

from streamscdt.segment.history import History
from streamscdt.segment.stage import Search
from streamscdt.stages import Bursts

RATE, BLOCK, GAP, LONGEST = 50, 5, 10, 160


def found(rows, cuts=()):
    stage = Bursts(longest=LONGEST / RATE, gap=GAP / RATE)
    history = History(stage.memory(RATE, RATE), rows.shape[1], RATE)
    finder, marks = stage.finder(history, Search(RATE)), []
    for chunk in np.split(rows, cuts):
        history.append(chunk)
        marks.append(finder.advance())
    return [(row[0], row[1]) for one in [*marks, finder.flush()] if one for row in one.rows.tolist()]


def reference(rows):
    """For bursts that are shorter than the longest."""
    power = rows**2
    blocks = power.reshape(-1, BLOCK, rows.shape[1]).mean(axis=1)
    levels = []
    for at, row in enumerate(power):
        seen = np.sort(blocks[: max(8, at // BLOCK)][-64:], axis=0)
        levels.append(np.mean(row / seen[int(0.2 * (len(seen) - 1))]))
    loud = np.flatnonzero(np.array(levels) > 10**0.3)
    runs = np.split(loud, np.flatnonzero(np.diff(loud) > GAP) + 1)
    return [(run[0], run[-1]) for run in runs if len(run) > 1 and max(levels[run[0] : run[-1] + 1]) > 10**0.6]


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_what_the_plain_rule_does_in_any_chunks(seed):
    rng = np.random.default_rng(seed)
    rows = rng.uniform(0.8, 1.2, (1500, 3)) * [1, 5, 0.2] * np.geomspace(1, 1.5, 1500)[:, None]
    for start in range(seed * 5, 1500, 90):
        rows[start : start + rng.integers(1, 30), rng.integers(3)] *= rng.uniform(2, 8)
    expected = reference(rows)
    assert len(expected) > 8
    assert found(rows) == found(rows, np.sort(rng.integers(0, 1500, 400))) == expected


def test_too_long_a_burst_is_cut_once_and_becomes_the_floor():
    rows = np.ones((1200, 1))
    rows[400:] = 10
    rows[1000:1020] = 100
    assert found(rows) == [(400, 400 + LONGEST - 1), (1000, 1019)]


def test_a_hole_ends_a_burst_and_leaves_the_floor():
    rows = np.ones((900, 1))
    rows[100:120] = rows[600:620] = 10
    rows[110:600] = np.nan
    assert found(rows) == [(100, 109), (600, 619)]
