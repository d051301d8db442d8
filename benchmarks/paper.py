"""The paper's method beside its authors' PyTransKit: speed, and accuracy on the one-channel sets.

    python -m benchmarks.paper [--accuracy] [--data DIR] [--cache DIR]

It needs the peers in benchmarks/requirements.txt.
"""

import argparse
import contextlib
import io
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import streamscdt
from benchmarks.timing import best_seconds, row
from demos.paper.datasets import DATA, Split, load
from streamscdt.estimators.paper_tuning import NEIGHBOURS

SETTINGS = ((16, 0), (16, 1), (4, 2))  # k and N
TIMED_CASES = 200
SCORED_CASES = 500
LARGE_SET = 300  # from so many examples PyTransKit tries our values of k: all of its 99 would take hours


def fitted_peer(split: Split, tuned: bool = True) -> Callable[..., Any]:
    """PyTransKit's `predict` for the test cases. It takes equal lengths alone, so zeros pad them."""
    from pytranskit.classification.scdt_nls import SCDT_NLS

    names, classes = np.unique(split.train.labels, return_inverse=True)
    peer, test = SCDT_NLS(len(names)), split.test.padded(split.longest)
    search = peer.find_kN
    if not tuned:
        peer.find_kN = lambda *_: SETTINGS[0]
    elif len(classes) >= LARGE_SET:
        peer.find_kN = lambda cases, truth, ks, ns: search(
            cases, truth, [k for k in ks if k in NEIGHBOURS], ns
        )
    with contextlib.redirect_stdout(io.StringIO()):
        np.random.seed(0)
        peer.fit(split.train.padded(split.longest), classes)

    def predict(**settings: int) -> Any:
        with contextlib.redirect_stdout(io.StringIO()):
            return names[np.asarray(peer.predict(test, **settings))]

    return predict


def peer_accuracy(split: Split, cached: Path) -> float:
    if not cached.exists():
        accuracy = 100 * float(np.mean(fitted_peer(split)() == split.test.labels))
        cached.parent.mkdir(parents=True, exist_ok=True)
        cached.write_text(json.dumps(accuracy))
    return json.loads(cached.read_text())


def accuracy(data: Path, cache: Path) -> None:
    """Print both accuracies on each one-channel set. Each side tunes its own k and N."""
    print("| Set | NearestLocalSubspace | PyTransKit |\n| --- | --- | --- |")
    rows = []
    for path in sorted((data / "events").glob("*.npz")):
        train, test = load(data, path.stem)
        if len(train.signals[0]) == 1:
            split = Split(train, test.at_most(SCORED_CASES))
            ours = 100 * streamscdt.NearestLocalSubspace().fit(*train).score(*split.test)
            rows.append((ours, peer_accuracy(split, cache / f"pytranskit-{path.stem}.json")))
            print(f"| {path.stem} | {ours:.1f} | {rows[-1][1]:.1f} |", flush=True)
    print("| Mean | {:.1f} | {:.1f} |".format(*np.mean(rows, axis=0)))


def run(data: Path = DATA) -> list[dict[str, Any]]:
    """The same test cases, k and N. So few cases stay on one thread."""
    train, test = load(data, "TwoPatterns")
    split = Split(train, test.at_most(TIMED_CASES))
    peer, cases = fitted_peer(split, tuned=False), split.test.padded(split.longest)
    return [
        row(
            f"NearestLocalSubspace.predict on TwoPatterns, k={k}, N={harmonics}",
            "PyTransKit",
            best_seconds(partial(streamscdt.NearestLocalSubspace(k, harmonics).fit(*train).predict, cases)),
            best_seconds(partial(peer, k=k, N=harmonics), repeats=1),
        )
        for k, harmonics in SETTINGS
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--accuracy", action="store_true", help="compare accuracy instead of speed")
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--cache", type=Path, default=Path("results"), help="keeps PyTransKit's accuracies")
    options = parser.parse_args()
    if options.accuracy:
        accuracy(options.data, options.cache)
        return
    for timing in run(options.data):
        print(f"{timing['work']}: {timing['peer_seconds'] / timing['ours_seconds']:.0f} times faster")


if __name__ == "__main__":
    main()
