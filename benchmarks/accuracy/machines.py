"""The state of a machine. Every figure is a share of windows."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.accuracy.scores import Figures, Labelled, files, labelled, percent, share_right, taught
from streamscdt import Evaluation, Recording, evaluate
from streamscdt.common.labels import Label

_GEARBOX_RATE = 1000  # declared: the true one is not known


def _fault(run: Labelled) -> str:
    return run[1][0].name


def _load(run: Labelled) -> str:
    return run[0].name.split("_")[0]


def _scored(lessons: Sequence[Labelled], runs: Iterable[Labelled]) -> list[Evaluation]:
    model = taught("vibration", lessons)
    return [evaluate(model, *run) for run in runs if run not in lessons]


def _at_other_loads(runs: Sequence[Labelled]) -> float:
    """Teach each fault's first load, then its second, and so on."""
    by_fault = [[run for run in runs if _fault(run) == fault] for fault in sorted(set(map(_fault, runs)))]
    return share_right(one for lessons in zip(*by_fault, strict=False) for one in _scored(lessons, runs))


def _unnamed(results: Iterable[Evaluation]) -> float:
    labels = [event.label for result in results for event in result.events]
    return percent(labels.count(None), len(labels))


def bearings(data: Path) -> Figures:
    """Teach faults at one load, and score the other loads. Then leave each fault untaught in turn."""
    cwru, mfpt = labelled(data / "cwru", "*.wav"), labelled(data / "mfpt", "*.wav")
    untaught = []
    for fault in sorted(set(map(_fault, cwru))):
        lessons = [run for run in cwru if _load(run) == "load1" and _fault(run) != fault]
        untaught += _scored(lessons, [run for run in cwru if _fault(run) == fault])
    return {
        "right, cwru": _at_other_loads(cwru),
        "right, mfpt": _at_other_loads(mfpt),
        "an untaught fault gets no label, cwru": _unnamed(untaught),
    }


def gearbox(data: Path) -> Figures:
    """Teach one recording of each condition. Then teach five healthy ones alone, as for a monitor."""
    with np.load(files(data / "vibration", "Gearbox.npz")[0]) as file:
        runs = [
            (Recording(x.T, _GEARBOX_RATE, name=str(at)), [Label(0, x.shape[1] / _GEARBOX_RATE, str(name))])
            for at, (x, name) in enumerate(zip(file["X"], file["y"], strict=True))
        ]
    healthy, broken = ([run for run in runs if _fault(run) == name] for name in ("healthy", "broken_tooth"))
    return {
        "right": share_right(_scored([healthy[0], broken[0]], runs)),
        "as a monitor: healthy is named": share_right(_scored(healthy[:5], healthy)),
        "as a monitor: broken gets no label": _unnamed(_scored(healthy[:5], broken)),
    }


SUITES = bearings, gearbox
