"""The state of a machine. Every figure is a share of windows."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.accuracy.scores import Figures, Labelled, files, labelled, percent, share_right, taught
from streamscdt import Evaluation, Recording, evaluate
from streamscdt.common.labels import Label

_GEARBOX_RATES = (1000, 256)  # declared, since the true one is not known; a window is a second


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
        signals, conditions = file["X"], file["y"].tolist()
    figures = {}
    for rate in _GEARBOX_RATES:
        runs = [
            (Recording(signal.T, rate, name=str(at)), [Label(0, signal.shape[1] / rate, conditions[at])])
            for at, signal in enumerate(signals)
        ]
        healthy, broken = ([run for run in runs if _fault(run) == one] for one in ("healthy", "broken_tooth"))
        figures |= {
            f"{rate} Hz: right": share_right(_scored([healthy[0], broken[0]], runs)),
            f"{rate} Hz, a monitor: healthy is named": share_right(_scored(healthy[:5], healthy)),
            f"{rate} Hz, a monitor: broken gets no label": _unnamed(_scored(healthy[:5], broken)),
        }
    return figures


SUITES = bearings, gearbox
