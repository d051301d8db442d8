"""Judging the events of one recording against its labels."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamscdt.common.labels import Label
from streamscdt.errors import InputError
from streamscdt.evaluation.mistakes import Mistake, fetch
from streamscdt.evaluation.tally import Tally
from streamscdt.event import Event, bare
from streamscdt.matching import constant_lag, match, one_for_each_event
from streamscdt.model.events import recorded
from streamscdt.model.model import Model, stream_for
from streamscdt.sources.recording import Recording
from streamscdt.stream import Stream


class Result(NamedTuple):
    source: str
    tally: Tally
    mistakes: list[Mistake]
    sensitivity: float = 0.5
    lag: float | None = None  # seconds by which the events follow their labels, if that is constant


class Judge:
    """Replays a recording and scores its events. A mistake in the labels is raised before the replay."""

    def __init__(
        self, model: Model, recording: Recording, source: str, labels: Sequence[Label], partial: bool
    ) -> None:
        self._model, self._recording, self._source, self._partial = model, recording, source, partial
        # One long label may cover many beats, windows or repetitions, but only one movement or bout.
        segmenter, smoother = model.recipe.segment, model.recipe.smooth
        repeats = segmenter.events != "spans" or segmenter.splits_sets
        self._covers_many = repeats and not (smoother and smoother.joins)
        self._labels = _within(labels, recording, clip=self._covers_many)
        if partial and not any(label.name for label in self._labels):
            raise InputError(f"{source} has no label in the part that is read, so there is nothing to judge.")

    def run(self, sensitivity: float, with_mistakes: bool = False) -> tuple[Result, list[Event]]:
        stream = stream_for(self._model, self._recording, self._recording.name, sensitivity)
        events = list(map(bare, recorded(stream, self._recording)))
        return self._result(stream, events, with_mistakes), events

    def sweep(self, sensitivities: Sequence[float], with_mistakes: bool) -> Iterator[float | list[Result]]:
        """Yield the share of the recording that is done, and at last a result for each sensitivity.

        The sensitivity also steers the search for events, so each needs a stream of its own.
        """
        model, recording, rows = self._model, self._recording, 0
        streams = [  # only the first gives notices, which the others would repeat
            stream_for(model, recording, self._source, one, on_notice=(lambda _: None) if at else None)
            for at, one in enumerate(sensitivities)
        ]
        events: dict[Stream, list[Event]] = {stream: [] for stream in streams}
        for chunk in recording.chunks():
            for stream in streams:
                events[stream] += map(bare, stream.push(chunk))
            rows += len(chunk)
            yield rows / recording.rate / recording.duration
        yield [self._result(stream, events[stream] + stream.flush(), with_mistakes) for stream in streams]

    def _result(self, stream: Stream, events: Sequence[Event], with_mistakes: bool) -> Result:
        labels = one_for_each_event(self._labels, events) if self._covers_many else self._labels
        pairs = match(labels, events, self._partial)
        mistakes = fetch(pairs, self._recording, self._source, self._model.labels) if with_mistakes else []
        tally = Tally.of(pairs, self._recording.duration)
        tally.poor_stretches, tally.poor_seconds = stream.poor_stretches, stream.poor_seconds
        return Result(self._source, tally, mistakes, stream.sensitivity, constant_lag(labels, events))


def _within(labels: Sequence[Label], recording: Recording, clip: bool) -> list[Label]:
    """Labels beyond the chosen part lose their names, so that an event across its edge is no false alarm.

    With `clip`, a span that is partly inside keeps its name for that part.
    """
    first, last = recording.start, recording.start + recording.duration
    slack = 1 / recording.rate  # the part begins and ends on a sample, and labels need not
    kept = []
    for label in labels:
        if clip and max(first, label.start) < min(last, label.end):
            label = Label(max(first, label.start), min(last, label.end), label.name)
        inside = first - slack < label.start < last and label.end <= last + slack
        kept.append(label if inside else label._replace(name=""))
    return kept
