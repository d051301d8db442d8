"""SCDTClassifier beside aeon's MiniRocket, its scan beside a matrix product, and its cost as it grows.

python -m benchmarks classifier
"""

import copy
import math
import time
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from benchmarks.few_shot import new_minirocket, table_row
from benchmarks.timing import best_seconds, row, spell
from demos.paper.datasets import DATA, load
from streamscdt import SCDTClassifier
from streamscdt.common.arrays import Floats
from streamscdt.common.lanes import aligned
from streamscdt.project.affine_hull import NEIGHBOURS
from streamscdt.project.hull_kernels import PANEL, SPACES, scan
from streamscdt.project.metric import RANK

SETS = ("TwoPatterns", "ECG5000", "UWaveGestureLibrary")
SIZES = (100, 1000, 10_000, 100_000)
_BATCH = 1000
_SINGLES = 50
_ADDS = 1000


def _arrays(name: str) -> tuple[Floats, Any, Floats, Any]:
    train, test = load(DATA, name)
    return np.array(train.signals), train.labels, np.array(test.signals[:_BATCH]), test.labels[:_BATCH]


def _times(classifier: Any, name: str) -> list[float]:
    """For `fit`, a batch and one event. Successive single events differ, to find no warmer cache."""
    examples, labels, cases, _ = _arrays(name)
    singles = cycle(cases[:, None])
    return [
        best_seconds(partial(classifier.fit, examples, labels), 3),
        best_seconds(partial(classifier.predict, cases), 3),
        best_seconds(lambda: classifier.predict(next(singles)), calls=_SINGLES),
    ]


def _adding_one() -> dict[str, Any]:
    """Our time is a mean over a run of additions that is long enough to refresh the statistics once."""
    examples, labels, cases, truth = _arrays("TwoPatterns")
    fitted, count, times = SCDTClassifier().fit(examples, labels), len(labels) // 10 + 1, []
    for _ in range(5):
        ours, began = copy.deepcopy(fitted), time.perf_counter()
        for new in range(count):
            ours.partial_fit(cases[new, None], truth[new, None]).predict(cases[-new - 1, None])
        times.append((time.perf_counter() - began) / count)
    examples, labels = np.concatenate([examples, cases[:1]]), np.concatenate([labels, truth[:1]])
    peer = best_seconds(lambda: new_minirocket().fit(examples, labels).predict(cases[-1:]), 2)
    return row("adding one example to 1,000, then predicting", "refitting MiniRocket", min(times), peer)


def run() -> list[dict[str, Any]]:
    ours = np.array([_times(SCDTClassifier(), name) for name in SETS])
    peer = np.array([_times(new_minirocket(), name) for name in SETS])
    rows = []
    for column, work in enumerate(("fit", "predict, a batch", "predict, one event a call")):
        means = (math.prod(times[:, column]) ** (1 / len(SETS)) for times in (ours, peer))
        rows.append(row(f"SCDTClassifier.{work} (geometric mean of three sets)", "MiniRocket", *means))
    return [*rows, _adding_one()]


def scan_share(examples: int = 10_240, cases: int = 128) -> float:
    """The scan's rate of multiplications, with its choice of neighbours, over that of NumPy's product."""
    rng = np.random.default_rng(0)
    shelves = aligned(rng.standard_normal((SPACES, examples // PANEL, RANK, PANEL), np.float32))
    heads, square = (
        rng.standard_normal(shape, np.float32) for shape in ((cases, SPACES * RANK), (1024, 1024))
    )
    norms, kinds = np.square(shelves).sum(axis=2).reshape(SPACES, -1) / 2, rng.integers(4, size=examples)
    rows, skip = np.empty((cases, SPACES, 4, NEIGHBOURS), np.int64), np.empty((0, 2), np.int64)
    ours = cases * shelves.size / best_seconds(partial(scan, heads, skip, shelves, norms, kinds, rows), 15)
    return ours / (len(square) ** 3 / best_seconds(partial(np.matmul, square, square.copy()), 15))


def _at_size(size: int) -> list[float]:
    """The examples are TwoPatterns' own, made distinct by a little noise."""
    examples, labels, cases, truth = _arrays("TwoPatterns")
    rows = np.arange(size) % len(labels)
    noise = np.random.default_rng(0).normal(0, 0.1, (size, *examples.shape[1:]))
    classifier, singles = SCDTClassifier().fit(examples[rows] + noise, labels[rows]), cycle(cases[:, None])
    single = best_seconds(lambda: classifier.predict(next(singles)), calls=10)
    batch = best_seconds(partial(classifier.predict, cases[:256]), 3) / 256
    adds = []
    for new in range(min(_ADDS, size // 11)):  # past a tenth, adding would leave the work to a refresh
        began = time.perf_counter()
        classifier.partial_fit(cases[new, None], truth[new, None])
        adds.append(time.perf_counter() - began)
    return [float(np.median(adds)), single, batch]


def report() -> list[str]:
    return [
        f"The scan runs at {scan_share():.0%} of the rate of a float32 matrix product.\n",
        table_row("Examples", "partial_fit, median", "predict, one event", "predict, an event in a batch"),
        table_row(*["---"] * 4),
        *(table_row(f"{size:,}", *map(spell, _at_size(size))) for size in SIZES),
    ]
