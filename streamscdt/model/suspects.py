"""Finding examples that look mislabelled."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND
from streamscdt.decide.classifier import Classifier, Predictions
from streamscdt.model.fitted import adapted, conditioned, examples_of
from streamscdt.model.schema import Record
from streamscdt.presets import Pipeline

# Here an example's misfit is its score in its own class, divided by that in the best other class.
_DOUBTFUL_MISFIT = 0.5  # above this, an example is judged again by a classifier that never saw it
_SUSPECT_MISFIT = 1.5  # above this in that second judgement, it is reported
_ESTABLISHED = 3  # examples that a class needs before another's example is said to look like it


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
