"""Results as Markdown tables, with the paper's figures in brackets."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.stats import rankdata

from demos.paper.experiments import METHODS, Curves

# In the order of METHODS.
PAPER = {
    "GesturePebbleZ2": (94.30, 81.64, 94.94),
    "InsectEPGRegularTrain": (90.82, 73.43, 82.61),
    "PLAID": (70.95, 58.29, 73.56),
    "UWaveGestureLibrary": (94.95, 90.40, 94.22),
    "Wafer": (95.60, 92.75, 98.16),
    "TwoPatterns": (99.92, 95.15, 99.90),
    "ECG5000": (97.60, 93.40, 99.20),
    "Sonar": (78.85, 61.54, 76.92),
}
DIFFERENCES = {
    "GesturePebbleZ2": "class sizes differ from the paper's",
    "InsectEPGRegularTrain": "the two larger classes",
    "UWaveGestureLibrary": "120 examples; the paper's UWaveGestureLibraryAll has 896",
    "Wafer": "balanced, by our own draw",
    "ECG5000": "swapped; normal against the rest",
    "Sonar": "split in halves; the paper names no split",
}
MISSING = {"StarLightCurves": (84.20, 77.40, 83.80), "ECG (MLII)": (68.83, 56.67, 45.67)}
PAPER_GEARBOX = {"time": (57.25, 52.75, 75.75), "frequency": (89.50, 91.50, 93.50)}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def beside(title: str, ours: Iterable[float], papers: Iterable[float], digits: int = 2) -> list[str]:
    return [
        title,
        *(f"{our:.{digits}f} ({paper:.{digits}f})" for our, paper in zip(ours, papers, strict=True)),
    ]


def summary(accuracies: Sequence[Sequence[float]], classes: Sequence[int]) -> dict[str, list[float]]:
    """The paper's statistics for each method, from (sets, methods) accuracies. Ties share the better rank."""
    errors = 1 - np.array(accuracies) / 100
    ranks = rankdata(errors, method="min", axis=1)
    return {
        "Wins": (ranks == 1).sum(axis=0).tolist(),
        "Arithmetic mean rank": ranks.mean(axis=0).tolist(),
        "Geometric mean rank": np.exp(np.log(ranks).mean(axis=0)).tolist(),
        "MPCE": (errors / np.array(classes)[:, None]).mean(axis=0).tolist(),
    }


def accuracy_table(results: dict[str, tuple[list[float], int]]) -> str:
    accuracies, classes = zip(*results.values(), strict=True)
    ours, papers = summary(accuracies, classes), summary([PAPER[name] for name in results], classes)
    rows = [[*beside(name, results[name][0], PAPER[name]), DIFFERENCES.get(name, "")] for name in results]
    rows += [[name, *(f"({paper:.2f})" for paper in row), "not run"] for name, row in MISSING.items()]
    digits = {"Wins": 0, "MPCE": 3}
    rows += [[*beside(name, ours[name], papers[name], digits.get(name, 2)), ""] for name in ours]
    return table(["Set", *METHODS, "Note"], rows)


def curve_table(curves: Curves) -> str:
    sizes = next(iter(curves.values()))
    rows = [
        [method, *(f"{np.mean([one.accuracy for one in repeats]):.2f}" for repeats in curve.values())]
        for method, curve in curves.items()
    ]
    return table(["Examples a class", *map(str, sizes)], rows)
