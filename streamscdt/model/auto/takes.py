"""What is taught, cut down to as much as can be tried in seconds."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from streamscdt.common.labels import BACKGROUND, Label, clipped
from streamscdt.sources.recording import Recording

FOLDS = 3  # so that two thirds of the examples are taught
LASTING_SECONDS = 8.0  # few single movements, holds or sounds take so long
_LONGEST_SECONDS = 30.0  # of a label that lasts, which is enough to show its state
_MOST_LABELS = 90  # gives a score to within about five points
_MOST_VALUES = 6_000_000  # samples times channels: two minutes of sound, or hours of movement
_MARGIN_SECONDS = 2.0, 12.0  # around a label, for a detector to settle: the least, and enough for breaths
_MARGIN_LABELS = 4  # between those, as long as so many labels take to come


class LabelledTake(NamedTuple):
    """A recording and what is known of it. Times count from its file's first sample."""

    recording: Recording
    labels: Sequence[Label] = ()
    partial: bool = False  # whether events may lie between the labels
    is_cut: bool = False  # whether the recording is one example, which its one label spans

    @classmethod
    def of(cls, recording: Recording, labels: Sequence[Label], partial: bool) -> "LabelledTake":
        """With the labels that lie in the part that is read. One that is cut by an end loses its name."""
        inside = clipped(labels, recording.start, recording.start + recording.duration, recording.rate)
        return cls(recording, inside, partial)

    @classmethod
    def cut(cls, recording: Recording, name: str) -> "LabelledTake":
        return cls(
            recording, [Label(recording.start, recording.start + recording.duration, name)], True, True
        )

    @property
    def named(self) -> list[Label]:
        return [label for label in self.labels if label.name not in ("", BACKGROUND)]


def excerpts(takes: Sequence[LabelledTake]) -> list[LabelledTake]:
    """The signal around some labels of each class, spread over all that it has."""
    members: dict[str, list[tuple[int, Label]]] = defaultdict(list)
    for number, take in enumerate(takes):
        for label in take.named:
            members[label.name].append((number, label))
    share = max(_MOST_LABELS // max(len(members), 1), FOLDS)
    margins = [_margin(take) for take in takes]
    while True:
        picked: dict[int, list[Label]] = defaultdict(list)
        for some in members.values():
            count = min(share, len(some))
            for number, label in (some[at * len(some) // count] for at in range(count)):
                picked[number].append(label)
        parts = [part for at in sorted(picked) for part in _around(takes[at], picked[at], margins[at])]
        values = sum(one.duration * one.rate * len(one.channels) for one, *_ in parts)
        if values <= _MOST_VALUES or share == FOLDS:
            return parts
        share = max(share // 2, FOLDS)


def folds(
    takes: Sequence[LabelledTake], *, divide: bool
) -> tuple[list[LabelledTake], list[dict[Label, int]]]:
    """For each take, the turn in which each label is left out. A class's only label has none.

    Neighbours go together, since they are near twins. With `divide`, the labels of a class that has few are
    cut in parts first, so the takes come back too.
    """
    counts: dict[str, int] = defaultdict(int)
    for take in takes:
        for label in take.named:
            counts[label.name] += 1
    if divide:
        lone = {name for name, count in counts.items() if count == 1}
        takes = [part for take in takes for part in _divided(take, lone)]
        counts.update(dict.fromkeys(lone, FOLDS))
    seen: dict[str, int] = defaultdict(int)
    turns: list[dict[Label, int]] = [{} for _ in takes]
    for take, its in zip(takes, turns, strict=True):
        for label in take.named:
            if (count := counts[label.name]) > 1:
                its[label] = seen[label.name] * min(FOLDS, count) // count
                seen[label.name] += 1
    return list(takes), turns


def _margin(take: LabelledTake) -> float:
    gaps = [other.start - one.start for one, other in pairwise(take.labels)]
    return min(max(_MARGIN_LABELS * median(gaps or [math.inf]), _MARGIN_SECONDS[0]), _MARGIN_SECONDS[1])


def _around(take: LabelledTake, picked: Sequence[Label], margin: float) -> list[LabelledTake]:
    if take.is_cut:
        return [take]
    recording = take.recording
    short = {one: one._replace(end=min(one.end, one.start + _LONGEST_SECONDS)) for one in picked}
    spans: list[list[float]] = []
    for start, end, _ in sorted(short.values()):
        room = _MARGIN_SECONDS[0] if end - start >= LASTING_SECONDS else margin
        if spans and start - room <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end + room)
        else:
            spans.append([max(start - room, recording.start), end + room])
    rests = [Label(one.end, whole.end, "") for whole, one in short.items() if one != whole]
    labels = [*(short.get(label, label) for label in take.labels), *rests]
    last = recording.start + recording.duration
    return [
        LabelledTake.of(recording.part(start, min(end, last)), labels, take.partial) for start, end in spans
    ]


def _divided(take: LabelledTake, names: set[str]) -> list[LabelledTake]:
    labels = [part for one in take.labels for part in (_parts(one) if one.name in names else [one])]
    if take.is_cut and len(labels) > 1:
        return [LabelledTake.cut(take.recording.part(start, end), name) for start, end, name in labels]
    return [take._replace(labels=labels)]


def _parts(label: Label) -> list[Label]:
    edges = [label.start + (label.end - label.start) * at / FOLDS for at in range(FOLDS)]
    return [Label(start, end, label.name) for start, end in pairwise([*edges, label.end])]
