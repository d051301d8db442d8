"""What a model derives from its stored examples, in order to name events."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, cast

import numpy as np

from streamscdt.advice import Scale, measure_gravity
from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND
from streamscdt.common.segments import Segment, Segments, pack
from streamscdt.decide.classifier import Classifier, Examples
from streamscdt.model.auto.candidates import by_channels
from streamscdt.model.schema import Record, Settings
from streamscdt.presets import Pipeline, Preset, from_toml, with_method
from streamscdt.project.store import fitted_count

_APPEND_BLOCK = 2048  # examples embedded at a time, to bound memory


def preset_of(settings: Settings) -> Preset:
    """While `auto` has not chosen, it is the one that the rate and the channels suggest."""
    if settings.undecided:
        return by_channels(settings.rate, settings.channels, settings.method)
    if settings.recipe is None:
        return Preset.load(settings.preset)
    return from_toml(settings.recipe, settings.preset, "The model's recipe")


def pipeline_of(settings: Settings) -> Pipeline:
    return Pipeline(with_method(preset_of(settings), settings.method), settings.rate, len(settings.channels))


def adapted(pipeline: Pipeline, records: Sequence[Record]) -> Pipeline:
    return pipeline.adapted([record.segment for record in records], [record.label for record in records])


def conditioned(pipeline: Pipeline, raw: Sequence[Segment]) -> Segments:
    return pack([pipeline.chain(segment.rate).apply(segment) for segment in raw])


def given_record(pipeline: Pipeline, samples: Floats, rate: float, label: str) -> Record:
    """An example that is already cut out."""
    segment = Segment(samples, rate, 0, len(samples))
    rows = pipeline.chain(rate).apply(segment)
    context = pipeline.preset.segment.context(rows.samples, rows.rate, None)
    return Record(None, label, "", None, segment._replace(context=context))


def examples_of(pipeline: Pipeline, records: Sequence[Record], classes: Ints) -> Examples:
    changes = (one.source != other.source for one, other in pairwise(records))
    recordings = np.array(list(accumulate(changes, initial=0)))
    return Examples(conditioned(pipeline, [record.segment for record in records]), classes, recordings)


def _detector(pipeline: Pipeline, records: Sequence[Record], examples: Examples) -> Any:
    """It only finds events and names none, so it can hold each example in every way of wearing the sensor."""
    preset, times = pipeline.preset, np.array([record.time for record in records], np.float64)
    if not (preset.symmetry and preset.segment.slides_windows):
        return preset.segment.detector(examples, times)
    raw = [record.segment for record in records]
    changes = preset.symmetry.changes([""] * raw[0].samples.shape[1])
    raw += [one._replace(samples=change.undo(one.samples)) for change in changes for one in raw]
    ways = 1 + len(changes)
    recordings = examples.recordings + len(records) * np.arange(ways)[:, None]
    examples = Examples(conditioned(pipeline, raw), np.tile(examples.classes, ways), recordings.ravel())
    return preset.segment.detector(examples, np.tile(times, ways))


class FittedModel:
    """A classifier with its labels and ids. It only grows, so streams may read it meanwhile.

    Any change but an added example builds a new one. Its `pipeline` has the stages as the examples set them.
    """

    def __init__(self, pipeline: Pipeline, records: Sequence[Record], revision: tuple[int, int]) -> None:
        self.pipeline = pipeline
        self.ids: list[int] = []
        self.labels = [BACKGROUND]  # by class id
        self.classifier: Classifier | None = None
        self.detector: Any = None
        self.scale: Scale | None = None
        self.gravity: Floats | None = None
        self._class_ids = {BACKGROUND: 0}
        self._fitted = fitted_count(len(records))
        if fitted := records[: self._fitted]:
            self.pipeline = pipeline = adapted(pipeline, fitted)
            examples = examples_of(pipeline, fitted, self._enrol(fitted))
            self.classifier = pipeline.classifier(examples)
            self.detector = _detector(pipeline, fitted, examples)
            self.scale = Scale.of(examples.segments, examples.classes)
            self.gravity = measure_gravity(pipeline.preset, examples.segments)
        self.extend(records[self._fitted :], revision)

    @property
    def stale(self) -> bool:
        """Whether it has grown enough for its statistics to be taken afresh."""
        return fitted_count(len(self.ids)) != self._fitted

    def extend(self, records: Sequence[Record], revision: tuple[int, int]) -> None:
        for first in range(0, len(records), _APPEND_BLOCK):
            block = records[first : first + _APPEND_BLOCK]
            segments = conditioned(self.pipeline, [record.segment for record in block])
            cast(Classifier, self.classifier).append(segments, classes := self._enrol(block))
            if self.detector:
                self.detector.append(segments, classes)
        self.revision = revision

    def _enrol(self, records: Sequence[Record]) -> Ints:
        for record in records:
            self.ids.append(cast(int, record.id))
            if record.label not in self._class_ids:
                self._class_ids[record.label] = len(self.labels)
                self.labels.append(record.label)
        return np.array([self._class_ids[record.label] for record in records], np.int64)
