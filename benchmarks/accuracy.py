"""Accuracy beside the peers: on whole sets of cut events, and in finding heartbeats.

python -m benchmarks.accuracy
"""

from collections.abc import Callable

import neurokit2
import numpy as np
from sleepecg import detect_heartbeats

import streamscdt
from benchmarks.few_shot import minirocket, ours, set_names, table_row
from demos.paper.datasets import DATA, load
from streamscdt.common.arrays import Floats
from streamscdt.sources.labels import read_labels

_RATE = 360
_TOLERANCE_SECONDS = 0.15
_SCORED_FROM_SECONDS = 300


def _our_beats(samples: Floats) -> Floats:
    stream = streamscdt.Model.create(None, "ecg", _RATE, 1).stream(on_notice=len)
    return np.array([beat.anchor for beat in stream.push(samples) + stream.flush()])


def _neurokit_beats(samples: Floats) -> Floats:
    return neurokit2.ecg_peaks(neurokit2.ecg_clean(samples, _RATE), _RATE)[1]["ECG_R_Peaks"] / _RATE


DETECTORS: dict[str, Callable[[Floats], Floats]] = {
    "streamscdt": _our_beats,
    "sleepecg": lambda samples: detect_heartbeats(samples, _RATE) / _RATE,
    "NeuroKit2": _neurokit_beats,
}


def _pairs(truth: Floats, found: Floats) -> int:
    """The most that can be matched one to one."""
    pairs = at = 0
    for time in truth:
        at = max(at, int(np.searchsorted(found, time - _TOLERANCE_SECONDS)))
        if at < len(found) and found[at] <= time + _TOLERANCE_SECONDS:
            pairs, at = pairs + 1, at + 1
    return pairs


def _detection(detect: Callable[[Floats], Floats], lead: int) -> list[str]:
    """Sensitivity and precision. Ventricular flutter has no beats to find, and is left out."""
    counts = np.zeros(3)
    for path in sorted((DATA / "beats").glob("*.hea")):
        recording, flutter = streamscdt.read(path, channels=[lead]), path.with_suffix(".flutter.csv")
        truth = np.array([label.start for label in read_labels(None, recording)])
        found = detect(np.ascontiguousarray(recording.samples[:, 0], float))
        skipped = np.loadtxt(flutter, delimiter=",", skiprows=1).tolist() if flutter.exists() else []
        for start, end in [(0, _SCORED_FROM_SECONDS), *skipped]:
            truth, found = (times[(times < start) | (times >= end)] for times in (truth, found))
        counts += _pairs(truth, found), len(truth), len(found)
    return [f"{percent:.2f}" for percent in 100 * counts[0] / counts[1:]]


def main() -> None:
    print(
        table_row("Detector", "First lead: sensitivity", "precision", "Second lead: sensitivity", "precision")
    )
    print(table_row(*["---"] * 5))
    for name, detect in DETECTORS.items():
        print(table_row(name, *_detection(detect, 0), *_detection(detect, 1)), flush=True)
    print("", table_row("Set", "SCDTClassifier", "MiniRocket"), table_row(*["---"] * 3), sep="\n")
    rows = []
    for name in set_names(DATA):
        train, test = load(DATA, name)
        rows.append(
            [100 * method(train, [np.arange(len(train.labels))], test)[0] for method in (ours, minirocket)]
        )
        print(table_row(name, *rows[-1]), flush=True)
    print(table_row("Mean", *np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
