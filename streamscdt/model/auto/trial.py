"""Cross-validation of one preset on excerpts of a lesson."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import compress
from typing import NamedTuple

import numpy as np

from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.common.picking import thinned
from streamscdt.errors import InputError
from streamscdt.event import Event, bare
from streamscdt.matching import match
from streamscdt.model.auto.takes import FOLDS, LabelledTake
from streamscdt.model.checking import cross_validate, folds_of
from streamscdt.model.extract import Extractor
from streamscdt.model.fitted import FittedModel, given_record
from streamscdt.model.schema import Record
from streamscdt.presets import Pipeline
from streamscdt.sources.recording import Recording
from streamscdt.stream import Stream

_MOST_NAMED = 40  # examples of a class in a test of naming, since one long label gives hundreds


class Result(NamedTuple):
    """How many were left out, how many got their own name, and how many names were given in all."""

    judged: int
    right: int
    called: int
    replayed: bool  # whether the events had to be found as well as named

    @property
    def f1(self) -> float:
        return 2 * self.right / max(self.judged + self.called, 1)


def naming(pipeline: Pipeline, takes: Sequence[LabelledTake]) -> Result:
    """The test of `model check`, for examples that are given and need not be found."""
    records, names = _records(pipeline, takes), sorted({one.name for take in takes for one in take.named})
    classes = [thinned([one for one in records if one.label == name], _MOST_NAMED) for name in names]
    # A class that this preset can take no example of counts as a large one that is never named.
    judged, right, called = sum(_MOST_NAMED for own in classes if not own), 0, 0
    for check in cross_validate(pipeline, [one for own in classes for one in own]):
        if check.recall is not None and check.unknown is not None:
            judged += check.examples
            right += round(check.recall * check.examples)
            called += round((1 - check.unknown) * check.examples)
    return Result(judged, right, called, replayed=False)


def finding(pipeline: Pipeline, takes: Sequence[LabelledTake]) -> Result:
    """Replay each fold's signal to a model of the others. A time belongs to the nearest example's fold."""
    records, sizes = _records(pipeline, takes), Counter(one.name for take in takes for one in take.named)
    folds, right, called = folds_of(records, FOLDS), 0, 0
    for fold in range(FOLDS):
        fitted = FittedModel(pipeline, list(compress(records, folds != fold)), (0, 0))
        for take in takes:
            recording = take.recording
            own = [
                (one.time + (one.segment.end - one.segment.start) / recording.rate / 2, its == fold)
                for one, its in zip(records, folds, strict=True)
                if one.source == recording.name and one.label != BACKGROUND and one.time is not None
                if 0 <= one.time - recording.start < recording.duration
            ]
            if not any(left_out for _, left_out in own):
                continue
            events = _replay(fitted, recording)
            labels = [_snapped(label, events, pipeline.preset.segment.tolerance) for label in take.labels]
            for pair in match(labels, events, take.partial):
                label, event = pair
                _, left_out = min(own, key=lambda one: abs(one[0] - sum(pair.span) / 2))
                if left_out and event and not (label and sizes[label.name] == 1):
                    called += 1
                    right += label is not None and event.label == label.name
    return Result(sum(size for size in sizes.values() if size > 1), right, called, replayed=True)


def _records(pipeline: Pipeline, takes: Sequence[LabelledTake]) -> list[Record]:
    records = []
    for recording, labels, partial, is_cut in takes:
        with suppress(InputError):  # what cannot be taught shows in the score
            if not is_cut or pipeline.preset.segment.events == "windows":
                records += Extractor(pipeline, recording).labelled(labels, partial)
            elif np.isfinite(recording.samples).all():
                records.append(given_record(pipeline, recording.samples, recording.rate, labels[0].name))
    return [record._replace(id=at) for at, record in enumerate(records)]


def _replay(fitted: FittedModel, recording: Recording) -> list[Event]:
    """The events that get a name at the default sensitivity."""
    channels, rate, start = recording.channels, recording.rate, recording.start
    stream = Stream(lambda: fitted, lambda *_: 0, channels, rate, "", start, 0.5, lambda _: None, None)
    events = [bare(event) for chunk in recording.chunks() for event in stream.push(chunk)] + stream.flush()
    return [event for event in events if event.label]


def _snapped(label: Label, events: Sequence[Event], tolerance: float) -> Label:
    """A moment moves to the nearest event, since one that was marked with a key is seldom exact."""
    near = [event.anchor for event in events if abs(event.anchor - label.start) <= tolerance]
    if label.start < label.end or not near:
        return label
    anchor = min(near, key=lambda time: abs(time - label.start))
    return Label(anchor, anchor, label.name)
