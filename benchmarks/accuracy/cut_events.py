"""Events that are already cut, through the estimator, with each set's own split."""

from pathlib import Path

import numpy as np

from benchmarks import few_shot
from benchmarks.accuracy.scores import Figures, files
from demos.paper.datasets import Cases, load
from streamscdt import SCDTClassifier
from streamscdt.common.arrays import Ints


def _accuracies(data: Path, method: few_shot.Method) -> Figures:
    figures = {}
    for path in files(data / "events", "*.npz"):
        train, test = load(data, path.stem)
        figures[path.stem] = 100 * method(train, [np.arange(len(train.labels))], test)[0]
    return figures | {"mean": float(np.mean(list(figures.values())))}


def _one_at_a_time(train: Cases, choices: list[Ints], test: Cases) -> list[float]:
    classifier = SCDTClassifier()
    for row in np.random.default_rng(0).permutation(choices[0]):
        classifier.partial_fit(*train.take(row[None]))
    return [classifier.score(*test)]


def events(data: Path) -> Figures:
    """Fit all examples at once, and then add them one at a time in a random order."""
    grown = _accuracies(data, _one_at_a_time)["mean"]
    return _accuracies(data, few_shot.ours) | {"mean, with the examples added one at a time": grown}


def minirocket(data: Path) -> Figures:
    """The peer, from aeon."""
    return _accuracies(data, few_shot.minirocket)


SUITES = events, minirocket
