"""Judging stored examples with a model that has not seen them.

This tells how well each class is named, and which examples look mislabelled.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND
from streamscdt.common.picking import thinned
from streamscdt.decide.classifier import Classifier, Predictions
from streamscdt.model.fitted import FittedModel, adapted, conditioned, examples_of
from streamscdt.model.schema import Record
from streamscdt.presets import Pipeline

FOLDS = 5
_MOST_TESTED = 200  # examples of a class in one fold, which keeps the time in proportion to the model's size
FEWEST_EXAMPLES, GOOD_RECALL = 3, 0.9  # a class that is below either needs more examples

# Here an example's misfit is its score in its own class, divided by that in the best other class.
_DOUBTFUL_MISFIT = 0.5  # above this, an example is judged again by a classifier that never saw it
_SUSPECT_MISFIT = 1.5  # above this in that second judgement, it is reported
_ESTABLISHED = 3  # examples that a class needs before another's example is said to look like it


class ClassCheck(NamedTuple):
    """What `Model.check` found for one class.

    Attributes:
        label: The class.
        examples: How many examples it has.
        recall: The share of them that got their own name while they were left out. None for a single one.
        rival: The class that they were mistaken for most often, or else the usual runner-up.
        unknown: The share that got no name. None for a single example.
        by_recording: Whether whole recordings were left out, which is the harder and more realistic test.
        needs_examples: Whether it has fewer than 3 examples, or a recall below 0.9.
    """

    label: str
    examples: int
    recall: float | None
    rival: str | None
    unknown: float | None
    by_recording: bool
    needs_examples: bool


def cross_validate(
    pipeline: Pipeline, records: Sequence[Record], sensitivity: float = 0.5
) -> list[ClassCheck]:
    """Name each fold's examples with a model of the other folds. This tests naming, and not finding."""
    (members, spread), folds = _classes(records), folds_of(records, FOLDS)
    answers: dict[str, list[str | None]] = {label: [] for label in members}
    rivals = {label: Counter[str]() for label in members}
    for fold in range(FOLDS):
        tested = [
            row
            for rows in members.values()
            for row in thinned([row for row in rows if folds[row] == fold], _MOST_TESTED)
        ]
        fitted = FittedModel(pipeline, list(compress(records, folds != fold)) if tested else [], (0, 0))
        if fitted.classifier is None:
            continue
        segments = conditioned(fitted.pipeline, [records[row].segment for row in tested])
        found = fitted.classifier.predict(segments)
        named = (found.confidence >= 1 - sensitivity) & (found.nearest >= 0) & (found.background == 0)
        for at, row in enumerate(tested):
            label = records[row].label
            answers[label].append(fitted.labels[found.nearest[at]] if named[at] else None)
            by_distance = (fitted.labels[class_id] for class_id in np.argsort(found.scores[at]))
            rivals[label].update([name for name in by_distance if name not in (label, BACKGROUND)][:1])
    checks = []
    for label, rows in sorted(members.items()):
        given = answers[label]
        recall, unknown = (
            given.count(name) / len(given) if len(rows) > 1 else None for name in (label, None)
        )
        rival = max(rivals[label], key=lambda name: (given.count(name), rivals[label][name]), default=None)
        weak = len(rows) < FEWEST_EXAMPLES or (recall or 0) < GOOD_RECALL
        checks.append(ClassCheck(label, len(rows), recall, rival, unknown, label in spread, weak))
    return checks


def _classes(records: Sequence[Record]) -> tuple[dict[str, list[int]], set[str]]:
    """The rows of each class, and the classes that come from several recordings."""
    members: defaultdict[str, list[int]] = defaultdict(list)
    for row, record in enumerate(records):
        if record.label != BACKGROUND:
            members[record.label].append(row)
    sources = {label: {records[row].source for row in rows} - {""} for label, rows in members.items()}
    return members, {label for label in members if len(sources[label]) > 1}


def folds_of(records: Sequence[Record], count: int) -> Ints:
    """The fold of each record, or -1 for background that is never left out.

    If a class comes from several recordings, they stay whole. Any other class is cut into runs of
    consecutive examples, because neighbouring windows overlap and would give each other away.
    """
    members, spread = _classes(records)
    groups: defaultdict[Hashable, list[tuple[int, int]]] = defaultdict(list)
    for class_id, (label, rows) in enumerate(members.items()):
        for place, row in enumerate(rows):
            recording = records[row].source if label in spread else ""
            groups[recording or (label, place * count // len(rows))].append((row, class_id))
    folds, held = np.full(len(records), -1), np.zeros((count, len(members)))
    for group in sorted(groups.values(), key=len, reverse=True):
        group_rows, classes = np.array(group).T
        shares = np.bincount(classes, minlength=len(members)) / [len(rows) for rows in members.values()]
        fold = np.argmin(held @ shares)  # the one that holds least of this group's classes so far
        folds[group_rows] = fold
        held[fold] += shares
    # Background may be cut from the signal of an example, so it is left out with the closest one in time.
    by_source: defaultdict[str, list[tuple[float, int]]] = defaultdict(list)
    for row, record in enumerate(records):
        if record.time is not None:
            by_source[record.source].append((record.time, row))
    for placed in by_source.values():
        if events := sorted((time, row) for time, row in placed if folds[row] >= 0):
            times, event_rows = zip(*events, strict=True)
            closest = np.interp([time for time, _ in placed], times, range(len(times))).round().astype(int)
            for (_, row), at in zip(placed, closest, strict=True):
                folds[row] = folds[event_rows[at]] if folds[row] < 0 else folds[row]
    return folds


class Suspect(NamedTuple):
    record: Record
    looks_like: str


def find_suspects(records: Sequence[Record], pipeline: Pipeline) -> list[Suspect]:
    """Examples to which the others clearly give another label, the worst first.

    Leaving one out is not enough: a wrong example bends the statistics that it is judged by. That
    only picks the doubtful ones, which a classifier that never saw them then judges.
    """
    records = [record for record in records if record.label != BACKGROUND]
    sizes = Counter(record.label for record in records)
    if len(sizes) < 2 or max(sizes.values()) < _ESTABLISHED:
        return []
    pipeline, labels = adapted(pipeline, records), [BACKGROUND, *sizes]
    classes, rows = np.array([labels.index(record.label) for record in records]), np.arange(len(records))

    def classifier(known: Ints) -> Classifier:
        return pipeline.classifier(examples_of(pipeline, [records[row] for row in known], classes[known]))

    def judge(judged: Ints, by: Classifier, without: Ints | None = None) -> tuple[Predictions, Floats]:
        predictions = by.predict(conditioned(pipeline, [records[row].segment for row in judged]), without)
        return predictions, _misfits(predictions, classes[judged])

    predictions, misfits = judge(rows, classifier(rows), rows)
    # One that its own class would not name is as doubtful as a tie with another.
    doubtful = _doubtful(np.where(predictions.confidence < 0.5, np.maximum(misfits, 1), misfits), classes)
    if not len(doubtful):
        return []
    predictions, misfits = judge(doubtful, classifier(np.delete(rows, doubtful)))
    return [
        Suspect(records[doubtful[at]], labels[predictions.nearest[at]])
        for at in np.argsort(-misfits, kind="stable")
        if misfits[at] > _SUSPECT_MISFIT
        and predictions.confidence[at] >= 0.5
        and sizes[labels[predictions.nearest[at]]] >= _ESTABLISHED
    ]


def _misfits(predictions: Predictions, classes: Ints) -> Floats:
    residuals = np.full((len(classes), max(classes.max() + 1, predictions.scores.shape[1])), np.inf)
    residuals[:, : predictions.scores.shape[1]] = predictions.scores
    cases = np.arange(len(classes))
    own = residuals[cases, classes]
    residuals[cases, classes] = np.inf
    return own / residuals[:, 1:].min(axis=1).clip(1e-30, 1e30)


def _doubtful(misfits: Floats, classes: Ints) -> Ints:
    """The worst of each class, but so few that the rest can still speak for it."""
    chosen = []
    for class_id in np.unique(classes):
        members = np.flatnonzero(classes == class_id)
        worst = members[np.argsort(-misfits[members], kind="stable")][: max(len(members) // 4, 1)]
        chosen.append(worst[misfits[worst] > _DOUBTFUL_MISFIT])
    return np.concatenate(chosen)
