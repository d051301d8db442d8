import sys
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from demos.paper.__main__ import main
from demos.paper.datasets import load_as_in_paper
from demos.paper.dtw import warping_distance
from demos.paper.tables import summary
from tests.helpers import data


def quick_run(folder, recordings):
    with mock.patch.object(sys, "argv", ["paper", str(folder), "--quick", "--data", str(recordings)]):
        main()
    return (folder / "paper.md").read_text(), {path.stem for path in folder.glob("*.png")}


@pytest.mark.slow
def test_quick_run(tmp_path):
    report, plots = quick_run(tmp_path / "new", data("events").parent)
    assert all(part in report for part in ("Out of distribution", "| Sonar |", "MPCE", "(89.50)", "preset"))
    assert plots == {"paper-transform", "paper-simulated", "paper-examples", "paper-time", "paper-gearbox"}


def test_without_the_public_data_the_simulations_still_run(tmp_path):
    report, plots = quick_run(tmp_path, tmp_path / "absent")
    assert "left out" in report and plots == {"paper-transform", "paper-simulated"}


@pytest.mark.parametrize(
    ("name", "train", "test"),
    [
        ("ECG5000", [1873, 2627], [208, 292]),
        ("InsectEPGRegularTrain", [22, 30], [89, 118]),
        ("Wafer", [97, 100], [665, 700]),
    ],
)
def test_the_subsets_have_the_papers_sizes(name, train, test):
    split = load_as_in_paper(data("events").parent, name)
    assert [np.unique(cases.labels, return_counts=True)[1].tolist() for cases in split] == [train, test]


def test_ranks_and_mean_per_class_error():
    statistics = summary([[90, 80, 90], [50, 70, 60]], [2, 5])
    assert statistics["Wins"] == [1, 1, 1]
    assert statistics["Arithmetic mean rank"] == [2, 2, 1.5]
    assert statistics["Geometric mean rank"] == pytest.approx(np.sqrt([3, 3, 2]))
    assert statistics["MPCE"] == pytest.approx([0.075, 0.08, 0.065])


@given(st.integers(0, 1000), st.integers(1, 20), st.integers(1, 20))
def test_dtw_matches_its_recurrence(seed, first, second):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=first), rng.normal(size=second)
    costs = np.full((first + 1, second + 1), np.inf)
    costs[0, 0] = 0
    for i, j in np.ndindex(first, second):
        costs[i + 1, j + 1] = (a[i] - b[j]) ** 2 + min(costs[i, j], costs[i + 1, j], costs[i, j + 1])
    assert warping_distance(a, b, 1.0, np.inf) == pytest.approx(costs[-1, -1])
    assert costs[-1, -1] - 1e-9 <= warping_distance(a, b, 0.0, np.inf) < np.inf
    assert warping_distance(a, a + 1, 0.0, np.inf) == pytest.approx(first)
