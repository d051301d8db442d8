"""The public sets, and the subsets of them that the paper uses."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

DATA = Path(os.environ.get("STREAMSCDT_DATA") or Path(__file__).resolve().parents[3] / "shared" / "data")
"""The public recordings, laid out as docs/data.md says."""

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Names = NDArray[np.str_]


class Cases(NamedTuple):
    signals: list[Floats]  # each (channels, time)
    labels: Names

    def take(self, rows: Ints) -> "Cases":
        return Cases([self.signals[row] for row in rows], self.labels[rows])

    def at_most(self, count: int | None) -> "Cases":
        """A seeded random subset."""
        if count is None or count >= len(self.labels):
            return self
        return self.take(np.sort(np.random.default_rng(0).permutation(len(self.labels))[:count]))

    def per_class(self, count: int, rng: np.random.Generator) -> "Cases":
        """Up to `count` random cases of each class."""
        rows = [
            rng.permutation(np.flatnonzero(self.labels == name))[:count] for name in np.unique(self.labels)
        ]
        return self.take(np.sort(np.concatenate(rows)))

    def padded(self, length: int) -> Floats:
        """(cases, length) of the first channel, with zeros after each signal's end."""
        return np.array([np.pad(signal[0], (0, length - signal.shape[1])) for signal in self.signals])


class Split(NamedTuple):
    train: Cases
    test: Cases

    @property
    def longest(self) -> int:
        return max(signal.shape[1] for cases in self for signal in cases.signals)


def load(data: Path, name: str) -> Split:
    """A set with its archive's own split."""
    with np.load(data / "events" / f"{name}.npz") as file:
        train, test = (
            Cases([x[:, ~np.isnan(x).all(0)].astype(float) for x in file[f"X_{part}"]], file[f"y_{part}"])
            for part in ("train", "test")
        )
    return Split(train, test)


def load_as_in_paper(data: Path, name: str) -> Split:
    """A set, cut down as the paper's counts of classes and cases imply."""
    train, test = load(data, name)
    if name == "ECG5000":  # swapped, normal against all the rest
        train, test = (
            Cases(cases.signals, np.where(cases.labels == "1", "normal", "abnormal"))
            for cases in (test, train)
        )
    elif name == "InsectEPGRegularTrain":  # the two larger classes
        train, test = (cases.take(np.flatnonzero(cases.labels != "3")) for cases in (train, test))
    elif name == "UWaveGestureLibrary":  # the three axes end to end, as in UWaveGestureLibraryAll
        train, test = (
            Cases([signal.reshape(1, -1) for signal in cases.signals], cases.labels)
            for cases in (train, test)
        )
    elif name == "Wafer":
        rng = np.random.default_rng(0)
        train, test = train.per_class(100, rng), test.per_class(700, rng)
    return Split(train, test)
