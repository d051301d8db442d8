"""What is taught, and excerpts of it that are small enough to be tried in seconds."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt.common.labels import BACKGROUND, Label, clipped
from streamscdt.common.picking import thinned
from streamscdt.sources.recording import Recording

FOLDS = 3  # of a cross-validation, and so the fewest labels of a class that are kept
MOST_VALUES = 4_000_000  # samples times channels in all excerpts: 90 s of sound, or hours of movement
_MOST_LABELS = 80  # enough for a score to within about five points
_MARGIN_GAPS, _MARGIN_LENGTHS = 2, 4  # an excerpt's margin is the shorter of these usual gaps and lengths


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
        whole = Label(recording.start, recording.start + recording.duration, name)
        return cls(recording, [whole], True, True)

    @property
    def named(self) -> list[Label]:
        return [label for label in self.labels if label.name not in ("", BACKGROUND)]


def excerpts(takes: Sequence[LabelledTake]) -> list[list[LabelledTake]]:
    """For each take, the signal around runs of consecutive labels. A few runs start at each class."""
    takes = [_shortened(take) for take in takes]
    labels = [(number, label) for number, take in enumerate(takes) for label in take.named]
    members = defaultdict(list)
    for at, (_, label) in enumerate(labels):
        members[label.name].append(at)
    firsts, run = [at for own in members.values() for at in thinned(own, FOLDS)], _MOST_LABELS
    while True:
        picked = [labels[at] for at in sorted({*np.add.outer(firsts, range(run)).flat}) if at < len(labels)]
        parts = [_around(take, [one for at, one in picked if at == n]) for n, take in enumerate(takes)]
        values = sum(one.duration * one.rate * len(one.channels) for own in parts for one, *_ in own)
        if run == 1 or (len(picked) <= _MOST_LABELS and values <= MOST_VALUES):
            return parts
        run = run * 2 // 3


def _most_seconds(recording: Recording) -> float:
    """The length to which one label or margin is cut, so that it leaves room for others."""
    return MOST_VALUES / 8 / recording.rate / len(recording.channels)


def _shortened(take: LabelledTake) -> LabelledTake:
    most = _most_seconds(take.recording)
    rests = [Label(start + most, end, "") for start, end, _ in take.labels if end > start + most]
    labels = [Label(start, min(end, start + most), name) for start, end, name in take.labels]
    return take._replace(labels=sorted(labels + rests))


def _around(take: LabelledTake, picked: Sequence[Label]) -> list[LabelledTake]:
    if not picked:
        return []
    recording, (starts, ends) = take.recording, np.array([label[:2] for label in take.named]).T
    gap = np.median(np.diff(np.unique(starts), append=recording.start + recording.duration))
    margin = min(_MARGIN_GAPS * gap, _MARGIN_LENGTHS * np.median(ends - starts) or np.inf)
    margin, spans = min(margin, _most_seconds(recording) / 4), list[list[float]]()
    for start, end, _ in picked:
        if spans and start - margin <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end + margin)
        else:
            spans.append([max(start - margin, recording.start), end + margin])
    parts = (recording.part(start, min(end, recording.start + recording.duration)) for start, end in spans)
    return [LabelledTake.of(part, take.labels, take.partial)._replace(is_cut=take.is_cut) for part in parts]
