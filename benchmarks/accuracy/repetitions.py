"""Lifts and strides."""

import csv
from pathlib import Path

import numpy as np

from benchmarks.accuracy.scores import UNJUDGED, Figures, empty, f1, files, labelled, taught
from streamscdt import Model, evaluate, read


def reps(data: Path) -> Figures:
    """Each person teaches their first set of each lift, by its name alone. Their other sets are counted."""
    models: dict[str, Model] = {}
    tests = []
    for path in files(data / "barbell", "*.csv"):
        with path.with_suffix(".labels.csv").open(newline="") as file:
            rows = list(csv.DictReader(file))
        if not rows:  # the person rests
            continue
        recording, person, lift = read(path), path.name.split("_")[0], rows[0]["label"]
        model = models.setdefault(person, empty("reps", recording))
        if lift in model.labels:
            tests.append((model, recording, lift, int(rows[0]["count"])))
        else:
            model.learn(recording, label=lift)
    errors = np.abs(
        [
            sum(event.label == lift for event in evaluate(model, recording, []).events) - count
            for model, recording, lift, count in tests
        ]
    )
    return {"sets counted to within one": 100 * np.mean(errors <= 1), "exactly": 100 * np.mean(errors == 0)}


def steps(data: Path) -> Figures:
    """Teach three strides of a walk, and count all of its strides."""
    errors = []
    for recording, labels in labelled(data / "steps"):
        events = evaluate(taught("reps", [(recording, labels[10:13])], partial=True), recording, []).events
        anchors = np.sort([event.anchor for event in events if event.label])
        count = sum(np.diff(anchors.searchsorted(label[:2]))[0] for label in labels)
        errors.append(abs(count - len(labels)) / len(labels))
    return {"mean error of the count": 100 * np.mean(errors)}


def strides(data: Path) -> Figures:
    """Teach `motion` a few neighbouring strides, from three places in turn, and score the others."""
    figures = {}
    for count in (1, 2, 3, 5):
        results = []
        for recording, labels in labelled(data / "strides"):
            for first in (2, 9, 18):
                lesson = labels[first : first + count]
                others = [one._replace(name=UNJUDGED) if one in lesson else one for one in labels]
                model = taught("motion", [(recording, lesson)], partial=True)
                results.append(evaluate(model, recording, others, partial_labels=True))
        figures[f"F1 from {count}"] = f1(results)
    return figures


SUITES = reps, steps, strides
