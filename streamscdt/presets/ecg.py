"""Heartbeats: found by their QRS complexes, and named by their shape and the intervals before them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from streamscdt.classify.beat_namer import BeatNamer, beat_windows
from streamscdt.classify.namer import Namer
from streamscdt.classify.subspace_namer import SubspaceNamer, new_bases
from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import Label
from streamscdt.common.segments import Segment, Segments
from streamscdt.presets.harvest import harvest_found
from streamscdt.presets.protocol import Lesson
from streamscdt.segment.qrs.segmenter import BeatSegmenter, centre_of
from streamscdt.segment.qrs.state import AFTER_S, BEFORE_S, CENTRE, CONTEXT_SIZE

MIN_RATE = 60.0
WHY_MIN_RATE = "a QRS complex lasts under a tenth of a second"

_PAPER_TOLERANCE = 60.0  # wide, as the transform of the raw signal moves with the baseline
_LABEL_TOLERANCE_S = 0.15
_LONGEST_BEAT_S = 1.5  # a longer span labels a stretch of beats


def segmenter(
    rate: float, channels: int, model_rate: float, namer: Callable[[], Any], sensitivity: float = 0.5
) -> BeatSegmenter:
    return BeatSegmenter(rate, channels)


def namer(cuts: Segments, classes: Ints, method: str, model_rate: float) -> Namer:
    if method == "default":
        return BeatNamer(cuts, classes)
    return SubspaceNamer(beat_windows, new_bases(method), cuts, classes, _PAPER_TOLERANCE)


def _bare(samples: Floats, rate: float, centre: float) -> Segment:
    """A beat whose rhythm is not known. `centre` is a row of `samples`."""
    context = [np.nan] * CONTEXT_SIZE
    context[CENTRE] = centre / rate
    return Segment(samples, rate, 0, len(samples), tuple(context))


def whole(samples: Floats, rate: float) -> Segment:
    return _bare(samples, rate, centre_of(samples, rate))


def harvest(
    chunks: Iterable[Floats], rate: float, model_rate: float, labels: Sequence[Label], partial: bool
) -> list[Lesson]:
    """What lies between labels is never learnt as background: beats there are just unlabelled."""
    stream = iter(chunks)
    first = next(stream, None)
    if first is None:
        return []
    spare = _Spares(labels, rate)
    detector = BeatSegmenter(rate, first.shape[1])
    lessons, missed = harvest_found(detector, spare.fill(first, stream), rate, labels, _LABEL_TOLERANCE_S)
    lessons += filter(None, map(spare.lesson, missed))
    return sorted(lessons, key=lambda lesson: lesson.time)


class _Spares:
    """The samples about each label, kept in passing in case the detector misses its beat."""

    def __init__(self, labels: Sequence[Label], rate: float) -> None:
        self._rate = rate
        self._labels = [label for label in labels if label.name and label.end - label.start < _LONGEST_BEAT_S]
        self._parts: dict[Label, list[Floats]] = {label: [] for label in self._labels}

    def _rows(self, label: Label) -> tuple[int, int]:
        before, after = (BEFORE_S, AFTER_S) if label.start == label.end else (0.0, 0.0)
        return max(0, round((label.start - before) * self._rate)), round((label.end + after) * self._rate) + 1

    def fill(self, first: Floats, rest: Iterator[Floats]) -> Iterator[Floats]:
        labels, seen = list(self._parts), 0
        rows = np.array([self._rows(label) for label in labels], np.int64).reshape(-1, 2)
        chunk: Floats | None = first
        while chunk is not None:
            for index in np.flatnonzero((rows[:, 0] < seen + len(chunk)) & (rows[:, 1] > seen)):
                start, stop = rows[index] - seen
                self._parts[labels[index]].append(chunk[max(0, start) : stop].copy())
            seen += len(chunk)
            yield chunk
            chunk = next(rest, None)

    def lesson(self, label: Label) -> Lesson | None:
        if not self._parts.get(label):
            return None
        samples, first = np.concatenate(self._parts[label]), self._rows(label)[0]
        if len(samples) < 2 or not np.isfinite(samples).all():
            return None
        if label.start < label.end:
            cut = whole(samples, self._rate)
        else:
            cut = _bare(samples, self._rate, label.start * self._rate - first)
        return Lesson(cut, label.name, first / self._rate)
