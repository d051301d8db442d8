"""SCDTClassifier beside aeon's MiniRocket on every set of cut events, and its cost as it grows.

python -m benchmarks classifier
"""

import copy
from functools import cache, partial
from itertools import cycle
from typing import Any

import numpy as np

from benchmarks.timing import best_seconds, cpu_seconds, row, spell, table_row
from demos.paper.datasets import DATA, load
from streamscdt import SCDTClassifier
from streamscdt.common.arrays import Floats

SIZES = (100, 1000, 10_000, 100_000)
_WORKS = ("fit", "predict, a batch", "predict, one event a call")
_BATCH = 300
_SINGLES = 20
_TURNS = 5


def _minirocket() -> Any:
    from aeon.classification.convolution_based import MiniRocketClassifier

    return MiniRocketClassifier(random_state=0, n_jobs=1)


def arrays(name: str) -> tuple[Floats, Any, Floats, Any]:
    """MiniRocket needs equal lengths, so both sides get every case stretched to the median."""
    train, test = load(DATA, name)
    times = np.linspace(0, 1, int(np.median([signal.shape[1] for signal in train.signals])))

    def stretched(signal: Floats) -> list[Floats]:
        return [np.interp(times, np.linspace(0, 1, len(channel)), channel) for channel in signal]

    test = test.at_most(_BATCH)
    examples, cases = (np.array(list(map(stretched, part.signals))) for part in (train, test))
    return examples, train.labels, cases, test.labels


def _times(examples: Floats, labels: Any, cases: Floats) -> Floats:
    """(ours and the peer's, works). The sides take turns, so that both meet the same load.

    Successive single events differ, to find no warmer cache.
    """
    sides, singles = (SCDTClassifier(), _minirocket()), cycle(cases[:, None])
    fits = [best_seconds(partial(side.fit, examples, labels), 1) for side in sides]

    def turn(side: Any) -> list[float]:
        single = best_seconds(lambda: side.predict(next(singles)), 1, _SINGLES)
        return [best_seconds(partial(side.predict, cases), 1), single]

    return np.c_[fits, np.min([[turn(side) for side in sides] for _ in range(_TURNS)], axis=0)]


@cache
def _all_times() -> dict[str, Floats]:
    return {path.stem: _times(*arrays(path.stem)[:3]) for path in sorted((DATA / "events").glob("*.npz"))}


def _adding_one() -> dict[str, Any]:
    """Our time is a mean over a run of additions that is long enough to refresh the statistics once."""
    examples, labels, cases, truth = arrays("TwoPatterns")
    fitted, count, times = SCDTClassifier().fit(examples, labels), len(labels) // 10 + 1, []
    for _ in range(5):
        ours, began = copy.deepcopy(fitted), cpu_seconds()
        for new in range(count):
            ours.partial_fit(cases[new, None], truth[new, None]).predict(cases[-new - 1, None])
        times.append((cpu_seconds() - began) / count)
    examples, labels = np.concatenate([examples, cases[:1]]), np.concatenate([labels, truth[:1]])
    peer = best_seconds(lambda: _minirocket().fit(examples, labels).predict(cases[-1:]), 1)
    return row("adding one example to 1,000, then predicting", "refitting MiniRocket", min(times), peer)


def run() -> list[dict[str, Any]]:
    names, times, rows = list(_all_times()), np.array(list(_all_times().values())), []
    for work, pairs in zip(_WORKS, times.transpose(2, 0, 1), strict=True):
        worst, means = (pairs[:, 0] / pairs[:, 1]).argmax(), np.exp(np.log(pairs).mean(axis=0))
        rows.append(
            row(f"`SCDTClassifier`, {work}: geometric mean of {len(names)} sets", "MiniRocket", *means)
        )
        rows.append(row(f"the worst of them, {names[worst]}", "MiniRocket", *pairs[worst]))
    return [*rows, _adding_one()]


def _at_size(size: int) -> list[float]:
    """The examples are TwoPatterns' own, made distinct by a little noise."""
    examples, labels, cases, truth = arrays("TwoPatterns")
    rows = np.arange(size) % len(labels)
    noise = np.random.default_rng(0).normal(0, 0.1, (size, *examples.shape[1:]))
    classifier, singles = SCDTClassifier().fit(examples[rows] + noise, labels[rows]), cycle(cases[:, None])
    single = best_seconds(lambda: classifier.predict(next(singles)), calls=10)
    batch = best_seconds(partial(classifier.predict, cases), 3) / len(cases)
    news = zip(cases[:, None], truth[:, None], strict=True)
    return [best_seconds(lambda: classifier.partial_fit(*next(news)), 2), single, batch]


def report() -> list[str]:
    return [
        table_row("Times faster than MiniRocket", *_WORKS),
        table_row(*["---"] * 4),
        *(table_row(name, *(f"{x:.1f}" for x in peer / ours)) for name, (ours, peer) in _all_times().items()),
        "",
        table_row("Examples", "partial_fit", "predict, one event", "predict, an event in a batch"),
        table_row(*["---"] * 4),
        *(table_row(f"{size:,}", *map(spell, _at_size(size))) for size in SIZES),
    ]
