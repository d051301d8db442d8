"""Scoring one preset: some labels are left out in turn, the rest are taught, and the signal is replayed."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.errors import InputError
from streamscdt.event import Event, bare
from streamscdt.model.auto.takes import FOLDS, LabelledTake
from streamscdt.model.extract import Extractor
from streamscdt.model.fitted import FittedModel, conditioned, given_record
from streamscdt.model.schema import Record
from streamscdt.presets import Pipeline
from streamscdt.segment.stage import Segmenter
from streamscdt.sources.recording import Recording
from streamscdt.stream import Stream

_LEAST_OVERLAP = 0.3  # intersection over union at which an event matches a span, as in `evaluate`
_PROBES = 16  # moments at which a lasting label is compared with the events
_SENSITIVITY = 0.5  # the default of a stream


class Counts(NamedTuple):
    """A lasting label counts once, in shares."""

    true: float = 0.0
    called: float = 0.0
    right: float = 0.0


def score(
    pipeline: Pipeline,
    takes: Sequence[LabelledTake],
    turns: Sequence[dict[Label, int]],
    lasting: bool,
    progress: Callable[[float], None],
) -> float:
    """F1 on the labels that have a turn. If `lasting`, a label names a stretch of many events."""
    counts = [Counts()]
    for turn in range(FOLDS):
        progress(turn / FOLDS)
        left_out = [{label for label, its in one.items() if its == turn} for one in turns]
        if not any(left_out):
            continue
        records = [one for pair in zip(takes, left_out, strict=True) for one in _taught(pipeline, *pair)]
        fitted = FittedModel(pipeline, [one._replace(id=at) for at, one in enumerate(records)], (0, 0))
        for take, held in zip(takes, left_out, strict=True):
            if held and take.is_cut:
                counts.append(_judge_cut(fitted, take))
            elif held:
                events, segmenter = _replay(fitted, take.recording), pipeline.preset.segment
                counts += [_judge(label, events, segmenter, lasting) for label in held]
                if not lasting:
                    counts.append(
                        Counts(called=_strays(take, events, segmenter) * len(held) / len(take.named))
                    )
    true, called, right = np.sum(counts, axis=0)
    return float(2 * right / (true + called))


def _taught(pipeline: Pipeline, take: LabelledTake, held: set[Label]) -> list[Record]:
    labels = [label._replace(name="") if label in held else label for label in take.labels]
    recording = take.recording
    with suppress(InputError):  # what cannot be taught shows in the score
        if not take.is_cut:
            return Extractor(pipeline, recording).labelled(labels, take.partial)
        if not held and np.isfinite(recording.samples).all():
            return [given_record(pipeline, recording.samples, recording.rate, labels[0].name)]
    return []


def _replay(fitted: FittedModel, recording: Recording) -> list[Event]:
    """The events that have a name, in order."""
    channels, rate, start = recording.channels, recording.rate, recording.start
    stream = Stream(
        lambda: fitted, lambda *_: 0, channels, rate, "", start, _SENSITIVITY, lambda _: None, None
    )
    events = [bare(event) for chunk in recording.chunks() for event in stream.push(chunk)] + stream.flush()
    return sorted((event for event in events if event.label), key=lambda event: event.anchor)


def _judge_cut(fitted: FittedModel, take: LabelledTake) -> Counts:
    records = _taught(fitted.pipeline, take, set())
    if not records or fitted.classifier is None:
        return Counts(true=1)
    found = fitted.classifier.predict(conditioned(fitted.pipeline, [records[0].segment]))
    called = bool(
        found.nearest[0] >= 0 and found.confidence[0] >= 1 - _SENSITIVITY and not found.background[0]
    )
    return Counts(1, called, called and fitted.labels[found.nearest[0]] == records[0].label)


def _judge(label: Label, events: Sequence[Event], segmenter: Segmenter, lasting: bool) -> Counts:
    if lasting:
        near = [event for event in events if event.start <= label.end and label.start <= event.end]
        names = []
        for moment in label.start + (label.end - label.start) * (np.arange(_PROBES) + 0.5) / _PROBES:
            over = [(abs(one.anchor - moment), one.label) for one in near if one.start <= moment <= one.end]
            names += [min(over)[1]] if over else []
        return Counts(1, len(names) / _PROBES, names.count(label.name) / _PROBES)
    own = events[_held_by(label, events, segmenter)]
    if own and label.start < label.end and segmenter.finds(label):  # it names each event in it
        return Counts(1, 1, sum(one.label == label.name for one in own) / len(own))
    return Counts(1, len(own), any(one.label == label.name and _fits(one, label, segmenter) for one in own))


def _fits(event: Event, label: Label, segmenter: Segmenter) -> bool:
    if segmenter.finds(label):
        return True
    shared = min(event.end, label.end) - max(event.start, label.start)
    return shared >= _LEAST_OVERLAP * (max(event.end, label.end) - min(event.start, label.start))


def _held_by(label: Label, events: Sequence[Event], segmenter: Segmenter) -> slice:
    """The events whose anchors lie in a span, or near a moment."""
    reach = segmenter.tolerance if label.start == label.end else 0.0
    return slice(
        bisect_left(events, label.start - reach, key=lambda event: event.anchor),
        bisect_right(events, label.end + reach, key=lambda event: event.anchor),
    )


def _strays(take: LabelledTake, events: Sequence[Event], segmenter: Segmenter) -> int:
    """How many events lie where the labels say that there is none."""
    stray = np.full(len(events), not take.partial and segmenter.learns_background)
    # Between neighbours at the usual distance, no label was left out.
    gaps = [(one.start, other.start) for one, other in pairwise(take.labels) if one.start == one.end]
    usual = 1.5 * median([end - start for start, end in gaps] or [0]) * (not take.partial)
    for start, end in gaps:
        stray[_held_by(Label(start, end, ""), events, segmenter)] |= end - start < usual
    for label in sorted(take.labels, key=lambda label: label.name != BACKGROUND):
        stray[_held_by(label, events, segmenter)] = label.name == BACKGROUND
    return int(stray.sum())
