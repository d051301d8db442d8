"""What the suites share: finding recordings, teaching a model, and pooling evaluations."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

import numpy as np

import streamscdt
from streamscdt import Evaluation, Model, Recording
from streamscdt.common.labels import Label
from streamscdt.sources.labels import read_labels

Figures = dict[str, float]
Labelled = tuple[Recording, list[Label]]

UNJUDGED = ""
"""The name of a label whose span is left out of the score."""


class NoDataError(Exception):
    pass


def files(folder: Path, pattern: str) -> list[Path]:
    """The recordings in a folder, without their labels."""
    if not (paths := sorted(path for path in folder.glob(pattern) if "." not in path.stem)):
        raise NoDataError(f"There is no {folder / pattern}. Give --data, or set STREAMSCDT_DATA.")
    return paths


def labelled(folder: Path, pattern: str = "*.csv") -> list[Labelled]:
    recordings = map(streamscdt.read, files(folder, pattern))
    return [(recording, read_labels(None, recording, allow_none=True)) for recording in recordings]


def empty(preset: str, recording: Recording) -> Model:
    return Model.create(None, preset, recording.rate, recording.channels)


def taught(preset: str, lessons: Sequence[Labelled], partial: bool = False) -> Model:
    model = empty(preset, lessons[0][0])
    for recording, labels in lessons:
        model.learn(recording, labels, partial_labels=partial)
    return model


def first_tries(labels: Iterable[Label], count: int) -> tuple[list[Label], list[Label]]:
    """The first `count` labels of each class, and the others."""
    first: list[Label] = []
    others: list[Label] = []
    for label in labels:
        earlier = sum(one.name == label.name for one in first)
        (first if earlier < count else others).append(label)
    return first, others


def from_first_tries(preset: str, recording: Recording, labels: list[Label], count: int = 2) -> Evaluation:
    """Teach the first tries of each class and score the others. What lies between labels is not judged."""
    first, others = first_tries(labels, count)
    model = taught(preset, [(recording, first)], partial=True)
    return streamscdt.evaluate(model, recording, others, partial_labels=True)


def counts(results: Iterable[Evaluation]) -> Counter[str]:
    """The `labels`, the named `events` and the `right` ones, over all classes."""
    total = Counter[str]()
    for result in results:
        for score in result.classes.values():
            total.update(score._asdict())
    return total


def percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else float("nan")


def f1(results: Iterable[Evaluation]) -> float:
    total = counts(results)
    return percent(2 * total["right"], total["labels"] + total["events"])


def share_right(results: Iterable[Evaluation]) -> float:
    total = counts(results)
    return percent(total["right"], total["labels"])


def f1_and_delay(results: Iterable[Evaluation]) -> Figures:
    """The delay is the median of the recordings' medians."""
    results = list(results)
    delay = np.median([result.delay for result in results if result.delay is not None])
    return {"F1": f1(results), "delay, in seconds": float(delay)}


def leaving_out(
    preset: str, sessions: Iterable[Labelled], groups: Sequence[Sequence[str]], tries: int
) -> Figures:
    """Leave each group of classes untaught in turn. Every named event that touches one counts against it."""
    known, strange = [], []
    for (recording, labels), untaught in product(sessions, groups):
        first, others = first_tries([label for label in labels if label.name not in untaught], tries)
        model = taught(preset, [(recording, first)], partial=True)
        strangers = [label for label in labels if label.name in untaught]
        known.append(streamscdt.evaluate(model, recording, others, partial_labels=True))
        strange.append(streamscdt.evaluate(model, recording, strangers, partial_labels=True))
    total = counts(strange)
    return {"F1": f1(known), "untaught tries with no label": 100 - percent(total["events"], total["labels"])}
