"""Finding examples that look mislabelled."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt import presets
from streamscdt.classify.namer import Namer, Verdicts
from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND
from streamscdt.common.segments import pack
from streamscdt.model.schema import Record, Settings

# Misfit is an example's residual in its own class over that in the best other class.
_DOUBTFUL_MISFIT = 0.5
_SUSPECT_MISFIT = 1.5
_ESTABLISHED = 3  # examples from which a class's fit means something


class Suspect(NamedTuple):
    record: Record
    looks_like: str


def find_suspects(records: Sequence[Record], settings: Settings) -> list[Suspect]:
    """Examples to which the others clearly give another label, the worst first.

    Leaving one out is not enough: a wrong example bends the statistics that it is judged by. That
    only picks the doubtful ones, which a namer that never saw them then judges.
    """
    records = [record for record in records if record.label != BACKGROUND]
    sizes = Counter(record.label for record in records)
    if len(sizes) < 2 or max(sizes.values()) < _ESTABLISHED:
        return []
    labels = [BACKGROUND, *sizes]
    classes, rows = np.array([labels.index(record.label) for record in records]), np.arange(len(records))

    def namer(known: Ints) -> Namer:
        cuts = pack([records[row].cut for row in known])
        return presets.load(settings.preset).namer(cuts, classes[known], settings.method, settings.rate)

    def judge(judged: Ints, by: Namer, without: Ints | None = None) -> tuple[Verdicts, Floats]:
        verdicts = by.name(pack([records[row].cut for row in judged]), without)
        return verdicts, _misfits(verdicts, classes[judged])

    doubtful = _doubtful(judge(rows, namer(rows), rows)[1], classes)
    if not len(doubtful):
        return []
    verdicts, misfits = judge(doubtful, namer(np.delete(rows, doubtful)))
    return [
        Suspect(records[doubtful[at]], labels[verdicts.nearest[at]])
        for at in np.argsort(-misfits, kind="stable")
        if misfits[at] > _SUSPECT_MISFIT
        and verdicts.confidence[at] >= 0.5
        and sizes[labels[verdicts.nearest[at]]] >= _ESTABLISHED
    ]


def _misfits(verdicts: Verdicts, classes: Ints) -> Floats:
    residuals = np.full((len(classes), max(classes.max() + 1, verdicts.residuals.shape[1])), np.inf)
    residuals[:, : verdicts.residuals.shape[1]] = verdicts.residuals
    cases = np.arange(len(classes))
    own = residuals[cases, classes]
    residuals[cases, classes] = np.inf
    return own / residuals[:, 1:].min(axis=1).clip(1e-30, 1e30)


def _doubtful(misfits: Floats, classes: Ints) -> Ints:
    """The worst of each class, but so few that the rest can still speak for it."""
    chosen = []
    for kind in np.unique(classes):
        members = np.flatnonzero(classes == kind)
        worst = members[np.argsort(-misfits[members], kind="stable")][: max(len(members) // 4, 1)]
        chosen.append(worst[misfits[worst] > _DOUBTFUL_MISFIT])
    return np.concatenate(chosen)
