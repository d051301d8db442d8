"""The measurements. Accuracies are in percent, and times are seconds of processor time."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import streamscdt
from demos.paper.datasets import Cases, Floats, Split, load_as_in_paper
from demos.paper.dtw import NearestWarped
from demos.paper.simulated import NARROW, Template, Warps, simulate

METHODS: dict[str, Callable[[], Any]] = {
    "SCDT-NLS": streamscdt.NearestLocalSubspace,
    "SCDT-NS": streamscdt.NearestSubspace,
    "1NN-DTW": NearestWarped,
}
GEARBOX_RATE = 1000.0  # the true rate is not known; this gives the preset windows of 1,000 samples
_GEARBOX_WINDOW = 512


class Effort(NamedTuple):
    sizes: tuple[int, ...]  # examples a class, on the curves
    most: int  # the same, on the curves of the public sets
    repeats: int  # of each size; 1NN-DTW gets one
    curve_cases: int  # test cases on the curves
    table_cases: int | None  # at most so many to train on, and to test, in the tables


FULL = Effort((2, 4, 8, 16, 32), 128, 10, 1200, None)
QUICK = Effort((2, 4), 4, 1, 12, 16)
SLOW_CASES = 200  # test cases for 1NN-DTW on the curves


class Outcome(NamedTuple):
    accuracy: float
    fit_seconds: float
    seconds_a_case: float


Curves = dict[str, dict[int, list[Outcome]]]
"""For each method and number of examples a class, the repeats."""


def measure(method: str, train: Cases, test: Cases) -> Outcome:
    began = time.process_time()
    classifier = METHODS[method]().fit(*train)
    fitted = time.process_time()
    accuracy = 100 * float(np.mean(classifier.predict(test.signals) == test.labels))
    return Outcome(accuracy, fitted - began, (time.process_time() - fitted) / len(test.labels))


def accuracies(split: Split, effort: Effort) -> list[float]:
    """One for each method."""
    train, test = (cases.at_most(effort.table_cases) for cases in split)
    return [measure(method, train, test).accuracy for method in METHODS]


def table_row(data: Path, name: str, effort: Effort) -> tuple[list[float], int]:
    """Each method's accuracy, and the number of classes."""
    split = load_as_in_paper(data, name)
    return accuracies(split, effort), len(set(split.train.labels))


def _curves(
    draw: Callable[[int, np.random.Generator], Cases], test: Cases, sizes: Sequence[int], effort: Effort
) -> Curves:
    curves: Curves = {method: {size: [] for size in sizes} for method in METHODS}
    for size in sizes:
        for repeat in range(effort.repeats):
            train = draw(size, np.random.default_rng([size, repeat]))
            for method in METHODS:
                if method != "1NN-DTW":
                    curves[method][size].append(measure(method, train, test))
                elif repeat == 0:
                    curves[method][size].append(measure(method, train, test.at_most(SLOW_CASES)))
    return curves


def simulated_curves(classes: dict[str, list[Template]], test_warps: Warps, effort: Effort) -> Curves:
    test = simulate(classes, effort.curve_cases // len(classes), test_warps, np.random.default_rng(0))
    return _curves(lambda size, rng: simulate(classes, size, NARROW, rng), test, effort.sizes, effort)


def archive_curves(data: Path, name: str, effort: Effort) -> Curves:
    train, test = load_as_in_paper(data, name)
    most = min(int(np.unique(train.labels, return_counts=True)[1].min()), effort.most)
    sizes = [*(2**power for power in range(1, (most - 1).bit_length())), most]
    return _curves(train.per_class, test.at_most(effort.curve_cases), sizes, effort)


class Gearbox(NamedTuple):
    recordings: Floats  # (recordings, sensors, time): each condition at ten loads
    conditions: list[str]

    @classmethod
    def load(cls, data: Path) -> "Gearbox":
        with np.load(data / "vibration" / "Gearbox.npz") as file:
            return cls(file["X"].astype(float), file["y"].tolist())

    def split(self, spectra: bool) -> Split:
        """Windows of the first sensor, or their amplitude spectra. Every second recording is for testing."""
        halves = []
        for first in (0, 1):
            windows = self.recordings[first::2, 0].reshape(-1, 1, _GEARBOX_WINDOW)
            labels = np.repeat(self.conditions[first::2], self.recordings.shape[2] // _GEARBOX_WINDOW)
            halves.append(Cases(list(np.abs(np.fft.rfft(windows)) if spectra else windows), labels))
        return Split(*halves)

    def preset_accuracy(
        self, taught: Sequence[int], method: str = "default", rate: float = GEARBOX_RATE
    ) -> float:
        """Through streams of the other recordings. An untaught condition must get no label."""
        model = streamscdt.Model.create(None, "vibration", rate, self.recordings.shape[1], method=method)
        for number in taught:
            model.learn(streamscdt.Recording(self.recordings[number].T, rate), label=self.conditions[number])
        right = [
            event.label == (condition if condition in model.labels else None)
            for number, condition in enumerate(self.conditions)
            if number not in taught
            for event in model.stream().push(self.recordings[number].T)
        ]
        return 100 * float(np.mean(right))
