"""What each departure from the paper earns: mean accuracy on the public sets with one of them undone.

python -m benchmarks.ablation
"""

from collections.abc import Callable, Collection
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.few_shot import set_names, table_row
from demos.paper.datasets import DATA, Split, load
from streamscdt import NearestLocalSubspace, SCDTClassifier
from streamscdt.common.lanes import aligned_zeros
from streamscdt.embed import filter_bank as views
from streamscdt.estimators import default as estimator
from streamscdt.project import metric

_SCDT = ("centre", "spacing", "mass")


def _families(wanted: Callable[[str], bool]) -> Any:
    tables = tuple({name: w for name, w in table.items() if wanted(name)} for table in metric.WEIGHTS)
    return patch.object(metric, "WEIGHTS", tables)


def _views(lanes: Collection[int], bands: Collection[int]) -> Any:
    """The other views become flat, and so count for nothing."""
    taps, layout, _ = views._bank(len(views.SCALES))
    band_of_row = np.repeat(np.arange(len(layout)), 2 * layout[:, 0].astype(int) // taps.shape[2] + 1)
    kept = np.isin(band_of_row, list(bands))[:, None] & np.isin(np.arange(taps.shape[1]), list(lanes))
    masked = aligned_zeros(*taps.shape)
    np.multiply(taps, kept[:, :, None], out=masked)
    return patch.object(
        views, "_bank", lambda count: (masked, layout[:count], len(views.channel_families(count)))
    )


def _changes() -> dict[str, list[Any]]:
    one_space = metric.WEIGHTS[0] | metric.WEIGHTS[1]
    return {
        "Nothing": [],
        "Views: the signal alone, barely smoothed": [_views([0], [0])],
        "Derivatives: smoothing alone": [_views([0, 4], [0, 1, 2])],
        "Scales: the finest two alone": [_views(range(8), [0])],
        "All but the SCDT's quantiles and masses": [_families(lambda name: name in _SCDT)],
        "The SCDT's quantiles and masses": [_families(lambda name: name not in _SCDT)],
        "Whitening": [patch.object(metric, "WHITENING_RIDGE", 1e9)],
        "Weighting by relevance": [patch.object(metric, "RELEVANCE", 0.0)],
        "Two spaces: one with all features": [patch.object(metric, "WEIGHTS", (one_space, one_space))],
        "Deformed copies": [patch.object(estimator, "FEW_A_CLASS", 0)],
    }


def _accuracies(new: Callable[[], Any], splits: list[Split]) -> list[float]:
    """With all examples, and with two a class."""
    rng = np.random.default_rng(0)
    shares = [
        [new().fit(*lesson).score(*test) for lesson in (train, train.per_class(2, rng))]
        for train, test in splits
    ]
    return (100 * np.mean(shares, axis=0)).tolist()


def main() -> None:
    splits = [load(DATA, name) for name in set_names(DATA)]
    print(table_row("Taken away", "All examples", "Two a class"), table_row(*["---"] * 3), sep="\n")
    for title, patches in _changes().items():
        with ExitStack() as stack:
            for change in patches:
                stack.enter_context(change)
            print(table_row(title, *_accuracies(SCDTClassifier, splits)), flush=True)
    print(table_row("Subspaces: the nearest example", *_accuracies(lambda: SCDTClassifier(k=1), splits)))
    print(table_row("Everything: the paper's method", *_accuracies(NearestLocalSubspace, splits)))


if __name__ == "__main__":
    main()
