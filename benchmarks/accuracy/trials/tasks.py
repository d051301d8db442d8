"""What a field trial teaches and tests. Its folder's tasks.json is a list of objects with these fields.

name, preset: The task's name, and the preset that it uses.
condition: Tasks of one condition, such as "other day", are scored together.
kind: "spans", "moments", "states", or "counts", whose labels have a further column `count`.
teach: A list of lessons. Each has a `file`, `shots` (teach only that many labels of each class, or null for
    all), `partial` (as --partial-labels), and optionally `end` (as --end).
test: The files to score.
complete: If false, an event that touches no labelled span is not scored.
tolerance: For moments, the seconds by which an event may miss its label.
offset: For moments, whether each file may have one constant lag between its events and its labels.
ignore: Optionally, for each file, the [start, end] stretches that nobody labelled.
"""

import csv
import json
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from streamscdt.common.labels import Label


class Found(NamedTuple):
    """An event that a method reports, in seconds. Its label is None if the method cannot name it."""

    start: float
    end: float
    anchor: float
    label: str | None


Finder = Callable[[Path], list[Found]]
"""A method that has been taught: it returns the events of a recording."""


@dataclass(frozen=True)
class Lesson:
    """A recording to learn from, with only those of its labels that may be taught."""

    path: Path
    labels: list[Label]
    partial: bool
    end: float | None


@dataclass(frozen=True)
class Task:
    name: str
    kind: str
    condition: str
    preset: str
    teach: list[Lesson]
    test: list[Path]
    complete: bool
    tolerance: float = 0.0
    offset: bool = False
    ignore: dict[str, list[tuple[float, float]]] = field(default_factory=dict)


def tasks_in(folder: Path) -> list[Task]:
    tasks = []
    for entry in json.loads((folder / "tasks.json").read_text(encoding="utf-8")):
        entry["teach"] = [_lesson(folder, **lesson) for lesson in entry["teach"]]
        entry["test"] = [folder / name for name in entry["test"]]
        tasks.append(Task(**entry))
    return tasks


def _lesson(folder: Path, file: str, shots: int | None, partial: bool, end: float | None = None) -> Lesson:
    so_far, allowed = Counter[str](), []
    for label in marked_in(folder / file):
        so_far[label.name] += 1
        if so_far[label.name] <= (shots or math.inf) and label.end < (end or math.inf):
            allowed.append(label)
    return Lesson(folder / file, allowed, partial, end)


def _table(recording: Path) -> list[dict[str, str]]:
    with recording.with_suffix(".labels.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def marked_in(recording: Path) -> list[Label]:
    """The labels exactly as their file has them, so that the truth does not pass through the product."""
    return [
        Label(float(row.get("time") or row["start"]), float(row.get("time") or row["end"]), row["label"])
        for row in _table(recording)
    ]


def repetitions_in(recording: Path) -> Counter[str]:
    """How many repetitions of each exercise a recording holds."""
    total = Counter[str]()
    for row in _table(recording):
        total[row["label"]] += int(row["count"])
    return total
