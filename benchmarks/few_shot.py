"""Accuracy from 1, 2, 5 and 10 examples a class, beside aeon's MiniRocket and 1NN-DTW.

    python -m benchmarks.few_shot [--data DIR] [--cache DIR] [--verbose]

Every method gets the same random examples and the same test cases. MiniRocket needs equal lengths, so
unequal cases are stretched to their set's median length for it. DTW is unconstrained, on the raw cases.
"""

import argparse
import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from demos.paper.datasets import DATA, Cases, load
from streamscdt import SCDTClassifier
from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.jit import kernel

SHOTS = (1, 2, 5, 10)
DRAWS = 3
TEST_CASES = 150

Method = Callable[[Cases, list[Ints], Cases], list[float]]
"""The accuracy on the test cases after learning each choice of rows."""


def choices_of(train: Cases) -> list[Ints]:
    """For each draw and number of examples, the rows to learn. A draw's larger choices hold its smaller."""
    rng, choices = np.random.default_rng(0), []
    for _ in range(DRAWS):
        orders = [rng.permutation(np.flatnonzero(train.labels == name)) for name in np.unique(train.labels)]
        choices += [np.concatenate([order[:shots] for order in orders]) for shots in SHOTS]
    return choices


def ours(train: Cases, choices: list[Ints], test: Cases) -> list[float]:
    return [SCDTClassifier().fit(*train.take(rows)).score(*test) for rows in choices]


def new_minirocket() -> Any:
    from aeon.classification.convolution_based import MiniRocketClassifier

    return MiniRocketClassifier(random_state=0, n_jobs=1)


def minirocket(train: Cases, choices: list[Ints], test: Cases) -> list[float]:
    length = int(np.median([signal.shape[1] for signal in train.signals]))
    examples, cases = _stretched(train, length), _stretched(test, length)
    with warnings.catch_warnings(action="ignore"):  # of classes with one example
        fitted = (new_minirocket().fit(examples[rows], train.labels[rows]) for rows in choices)
        return [float(np.mean(peer.predict(cases) == test.labels)) for peer in fitted]


def _stretched(cases: Cases, length: int) -> Floats:
    times = np.linspace(0, 1, length)
    return np.array(
        [[np.interp(times, np.linspace(0, 1, len(row)), row) for row in signal] for signal in cases.signals]
    )


@kernel
def _warping_distances(case: Floats, examples: Floats, lengths: Ints) -> Floats:
    """DTW from `case` (channels, time) to all `examples` (time, channels, examples) side by side."""
    count = len(lengths)
    above, costs = np.full((len(examples) + 1, count), np.inf), np.empty(count)
    row, above[0] = above.copy(), 0.0
    for i in range(case.shape[1]):
        for j in range(len(examples)):
            costs.fill(0)
            for channel in range(len(case)):
                value = case[channel, i]
                for e in range(count):
                    costs[e] += (examples[j, channel, e] - value) ** 2
            for e in range(count):
                row[j + 1, e] = costs[e] + min(row[j, e], min(above[j, e], above[j + 1, e]))
        above, row = row, above
        row[0] = np.inf
    return np.array([above[lengths[e], e] for e in range(count)])


def dtw(train: Cases, choices: list[Ints], test: Cases) -> list[float]:
    distances = np.empty((len(test.labels), len(train.labels)))
    used = sorted(set(np.concatenate(choices).tolist()), key=lambda row: train.signals[row].shape[1])
    for first in range(0, len(used), 32):
        rows = used[first : first + 32]
        lengths = np.array([train.signals[row].shape[1] for row in rows])
        padded = [np.pad(train.signals[row], [(0, 0), (0, lengths[-1])])[:, : lengths[-1]] for row in rows]
        examples = np.array(padded).T.copy()
        distances[:, rows] = [_warping_distances(case.copy(), examples, lengths) for case in test.signals]
    return [
        float(np.mean(train.labels[rows[distances[:, rows].argmin(1)]] == test.labels)) for rows in choices
    ]


METHODS: dict[str, Method] = {"SCDTClassifier": ours, "MiniRocket": minirocket, "1NN-DTW": dtw}


def accuracies(method: str, data: Path, name: str, cache: Path | None = None) -> Floats:
    """Percent for each of SHOTS, over the draws."""
    cached = cache / f"few-shot-{method}-{name}.json" if cache else None
    if cached and cached.exists():
        return np.array(json.loads(cached.read_text()))
    train, test = load(data, name)
    shares = METHODS[method](train, choices_of(train), test.at_most(TEST_CASES))
    percents = 100 * np.reshape(shares, (DRAWS, len(SHOTS))).mean(axis=0)
    if cached:
        cached.parent.mkdir(parents=True, exist_ok=True)
        cached.write_text(json.dumps(percents.tolist()))
    return percents


def set_names(data: Path) -> list[str]:
    return sorted(path.stem for path in (data / "events").glob("*.npz"))


def table_row(*cells: object) -> str:
    return "| " + " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--cache", type=Path, default=Path("results"), help="keeps the peers' accuracies")
    parser.add_argument("--verbose", action="store_true", help="print each set's accuracies too")
    options = parser.parse_args()
    names = set_names(options.data)
    if not names:
        parser.error(f"There is no .npz file in {options.data / 'events'}.")
    print(table_row("Examples a class", *SHOTS), table_row(*["---"] * (len(SHOTS) + 1)), sep="\n")
    for method in METHODS:
        cache = None if METHODS[method] is ours else options.cache
        rows = [accuracies(method, options.data, name, cache) for name in names]
        if options.verbose:
            print(*(table_row(name, *row) for name, row in zip(names, rows, strict=True)), sep="\n")
        print(table_row(method, *np.mean(rows, axis=0)), flush=True)


if __name__ == "__main__":
    main()
