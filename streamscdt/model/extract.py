"""From a recording and its labels to the examples that a model stores, in bounded memory."""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, compress
from typing import Any, cast

import numpy as np

from streamscdt.advice import Size, are_tries
from streamscdt.common.arrays import Floats
from streamscdt.common.labels import BACKGROUND, Label, clipped
from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segment
from streamscdt.decide.classifier import Classifier
from streamscdt.errors import InputError, warn
from streamscdt.model.fitted import FittedModel, adapted
from streamscdt.model.moments import extent_around
from streamscdt.model.schema import Record
from streamscdt.presets import Pipeline
from streamscdt.segment.cutter import Cutter, Detections
from streamscdt.segment.given import GivenSpans
from streamscdt.segment.history import History
from streamscdt.segment.stage import Finder, Search, Segmenter
from streamscdt.sources.frames import is_frame
from streamscdt.sources.labels import read_labels
from streamscdt.sources.recording import Recording

_LEAST_BACKGROUND, _MOST_BACKGROUND = 12, 256  # examples a recording, if it has that many
_NEARLY_NAMED = 0.15  # the confidence from which a stretch of background is worth keeping
_STILL_NEARLY_NAMED = 0.4  # the same in a second search, which knows the background that the first kept
_EAGER_SENSITIVITY = 0.85  # finds what a model at the default of 0.5 would nearly name
_TOLD_NOTICES = 2  # of those that the search gave, as the likely cause of a bad result
_MOST_EAGER = 300  # examples in the model that searches, so that the search's cost is that of one replay
_OWN_EVENT_SHARE = 0.8  # of labelled moments, that must each lie near a burst of their own
_OVERLAP = 0.1  # of a background example, that may lie in a label at either end


def as_recording(given: Any, model_rate: float) -> Recording:
    if is_frame(given):
        from streamscdt.sources.files.reading import NoRateError, read

        try:
            return read(given)
        except NoRateError:
            return read(given, model_rate)
    if not hasattr(given, "chunks"):
        raise InputError(
            "learn takes a recording: streamscdt.read(path), streamscdt.Recording(samples, rate), "
            "or a DataFrame."
        )
    return given


class Extractor:
    """Each method reads the recording afresh."""

    def __init__(self, pipeline: Pipeline, recording: Recording) -> None:
        self._pipeline, self._segmenter, self._recording = pipeline, pipeline.preset.segment, recording
        self._chain = pipeline.chain(recording.rate)
        self._name, self._notices = recording.name or "the recording", list[str]()
        self._search = Search(pipeline.model_rate, notify=self._notices.append, start=recording.start)

    def everything(self, label: str) -> list[Record]:
        """Every event gets the label, but for those far slighter than the rest."""
        records, sizes = [], []
        for found, at in self._events(self._search):
            _, start, end, _ = found.segments.bounds[at]
            sizes.append(Size.of(found.segments.samples[start:end]))
            records.append(self._record(found, at, label))
        if not records:
            none = f"No event was found in {self._name}, so there is nothing to call {label!r}."
            raise InputError(" ".join([none, *self._notices[:_TOLD_NOTICES]]))
        self._warn_if_poor()
        kept = list(compress(records, are_tries(self._pipeline.preset, sizes)))
        if len(kept) < len(records):
            warn(
                f"{len(records) - len(kept)} of the {len(records)} events are far weaker than the rest, "
                "and were not stored."
            )
        return kept

    def background(self, taught: Sequence[Record]) -> list[Record]:
        """A recording with no event in it: what would be taken for one of the `taught` examples."""
        found = self._background([], taught) if taught and self._segmenter.learns_background else []
        return found or self.everything(BACKGROUND)

    def labelled(self, source: Any, partial: bool) -> list[Record]:
        """Unless `partial`, what lies between the labels is no event. A label with no name is left alone."""
        labels = _inside(self._recording, source)
        if not (named := [label for label in labels if label.name]):
            raise InputError(f"No label lies in the part of {self._name} that was read.")
        moments = np.array([label.start for label in named if label.start == label.end])
        self._segmenter = self._segmenter.for_moments(moments, self._anchors)
        records, met = self._found([label for label in named if self._segmenter.finds(label)])
        if self._segmenter.slides_windows and len(moments):
            records, met = self._around_moments([one for one in named if one.start == one.end], records, met)
        given, failures = self.cut([label for label in named if label not in met])
        records += given
        self._warn_if_poor()
        label, cause = next(iter(failures.items()), (named[0], "Is the signal flat or missing there?"))
        if not records:
            raise InputError(f"No usable event lies at the labels of {self._name}. {cause}")
        if failures:
            time = self._recording.start + label.start
            warn(f"{len(failures)} of the labels were passed over, the first at {time:g} s. {cause}")
        records.sort(key=lambda record: record.time or 0.0)
        events = [record for record in records if record.label != BACKGROUND]
        if events and self._segmenter.learns_background and not partial:
            records += self._background([*labels, *map(self._span_of, events)], events)
        return records

    def _anchors(self, segmenter: Segmenter) -> Floats:
        """The times of the events that another segmenter finds."""
        trial = Extractor(self._pipeline, self._recording)
        trial._segmenter = segmenter
        rows = [found.marks[:, 2] for found in trial._detections(trial._search)]
        return np.concatenate([[], *rows]) / self._recording.rate

    def _warn_if_poor(self) -> None:
        """A few faults spoil no model, but a signal that is mostly not to be trusted does."""
        if self._search.poor_seconds > self._recording.duration / 2:
            warn(" ".join([f"{self._name}:", *list(dict.fromkeys(self._notices))[:_TOLD_NOTICES]]))

    def cut(self, labels: Sequence[Label]) -> tuple[list[Record], dict[Label, str]]:
        """As `_given`, with the frames and the memory that suit the lengths of these labels."""
        pipeline = self._pipeline.for_lengths([end - start for start, end, _ in labels if start < end])
        if pipeline is self._pipeline:
            return self._given(labels)
        records, failures = Extractor(pipeline, self._recording)._given(labels)
        # Only the examples can tell whether rows of zeros are a meter at rest, or lost samples.
        taught = adapted(pipeline, records)
        wary = taught.preset.segment.zero_seconds < pipeline.preset.segment.zero_seconds
        if wary and not all(record.segment.samples.any(axis=1).all() for record in records):
            return Extractor(taught, self._recording)._given(labels)
        return records, failures

    def _around_moments(
        self, moments: Sequence[Label], bursts: list[Record], met: set[Label]
    ) -> tuple[list[Record], set[Label]]:
        """Examples for moments in a signal whose events have a length, and the labels that gave one.

        A key that is pressed near each movement names its burst. But where the moments are exact, or bursts
        hold several of them, each example is the stretch in which the signal is active around all of them.
        """
        before, after = extent_around(self._recording, self._chain, times := [one.start for one in moments])
        lengths = [(record.segment.end - record.segment.start) / record.segment.rate for record in bursts]
        if len(met) >= _OWN_EVENT_SHARE * len(moments) and before + after >= np.median(lengths) / 2:
            return [self._anchored(record, times) for record in bursts], met
        spans = [Label(max(time - before, 0), time + after, name) for time, _, name in moments]
        records, failures = self.cut(spans)
        records = [self._anchored(record, [self._span_of(record).start + before]) for record in records]
        return records, {label for label, span in zip(moments, spans, strict=True) if span not in failures}

    def _anchored(self, record: Record, times: Sequence[float]) -> Record:
        """Note where the closest moment lies in the example, from 0 at its start to 1 at its end."""
        start, end, _ = self._span_of(record)
        time = min(times, key=lambda time: abs(2 * time - start - end))
        return record._replace(segment=record.segment._replace(context=((time - start) / (end - start),)))

    def _found(self, labels: Sequence[Label]) -> tuple[list[Record], set[Label]]:
        """A moment names the closest event that is found; a span, each whose anchor it holds."""
        moments = [label for label in labels if label.start == label.end]
        spans = [label for label in labels if label.start < label.end]
        times, starts = [label.start for label in moments], [label.start for label in spans]
        reach, tolerance = list(accumulate((label.end for label in spans), max)), self._segmenter.tolerance
        closest: dict[Label, tuple[float, Record]] = {}
        records, met = [], set()
        for found, at in self._events(self._search) if labels else ():
            anchor = float(found.marks[at, 2]) / self._recording.rate
            near = moments[bisect_left(times, anchor - tolerance) : bisect_right(times, anchor + tolerance)]
            around = spans[bisect_left(reach, anchor) : bisect_right(starts, anchor)]
            if near:
                distance, label = min((abs(moment.start - anchor), moment) for moment in near)
                if label not in closest or distance < closest[label][0]:
                    closest[label] = distance, self._record(found, at, label.name)
            elif holding := [span for span in around if anchor <= span.end]:
                met.add(holding[-1])
                records.append(self._record(found, at, holding[-1].name))
        return records + [record for _, record in closest.values()], met | closest.keys()

    def _given(self, labels: Sequence[Label]) -> tuple[list[Record], dict[Label, str]]:
        """The rows that the labels mark, and why each other label gives no example."""
        segmenter, rate = self._segmenter, self._chain.rate
        pieces: dict[tuple[int, int, str], Label] = {}
        failures: dict[Label, str] = {}
        for label in labels:
            try:
                for start, end in segmenter.pieces(label, rate, self._pipeline.model_rate):
                    pieces[start, end, label.name] = label
                    failures[label] = "It is too short, or the signal is missing there."
            except InputError as error:
                failures[label] = str(error)
        spans, owners, records, used = [piece[:2] for piece in pieces], list(pieces.values()), [], set()
        for found, at in (
            self._events(self._search, lambda rows: GivenSpans(spans, segmenter, rows)) if spans else ()
        ):
            segment = found.segments.one(at)
            place = int(segment.context[0])
            label = owners[place]
            anchor = label.start * rate - spans[place][0] if label.start == label.end else None
            try:
                context = segmenter.context(segment.samples[segment.start : segment.end], rate, anchor)
            except InputError as error:
                failures[label] = str(error)
                continue
            record, context = self._record(found, at, label.name), context + segmenter.label_context(label)
            records.append(record._replace(segment=record.segment._replace(context=context)))
            used.add(label)
        return records, {label: cause for label, cause in failures.items() if label not in used}

    def _background(self, labels: Sequence[Label], events: Sequence[Record]) -> list[Record]:
        """Background is most of a recording, so keep only what comes closest to being named."""
        names = {record.label for record in events}
        by_class = ([record for record in events if record.label == name] for name in sorted(names))
        events = [record for own in by_class for record in thinned(own, max(_MOST_EAGER // len(names), 4))]
        ranked = self._false_alarms(labels, events)
        kept = [record for confidence, record in ranked if confidence >= _NEARLY_NAMED]
        if ranked and ranked[0][0] >= 1 - self._search.sensitivity:
            # Each stretch was kept in one window, and another window on it may still be named.
            again = self._false_alarms(labels, [*events, *kept[:_MOST_EAGER]])
            kept += [record for confidence, record in again if confidence >= _STILL_NEARLY_NAMED]
        if len(kept) < _LEAST_BACKGROUND:
            kept += [
                record for confidence, record in ranked[:_LEAST_BACKGROUND] if confidence < _NEARLY_NAMED
            ]
        return sorted(kept, key=lambda record: record.time or 0.0)

    def _false_alarms(
        self, labels: Sequence[Label], examples: Sequence[Record]
    ) -> list[tuple[float, Record]]:
        """What an eager model of these examples finds between the labels, the most confident first."""
        eager = FittedModel(self._pipeline, examples, (0, 0))
        classifier, searcher = cast(Classifier, eager.classifier), Extractor(eager.pipeline, self._recording)
        search = Search(eager.pipeline.model_rate, lambda: classifier, _EAGER_SENSITIVITY)
        search.detector = lambda: eager.detector
        taken = sorted(label[:2] for label in labels)
        starts, reach = [start for start, _ in taken], list(accumulate((end for _, end in taken), max))

        def between_labels() -> Iterator[tuple[float, Record]]:
            for found in searcher._detections(search):
                confidences = (found.predictions or classifier.predict(found.segments)).confidence.tolist()
                for at, (start, end) in enumerate((found.marks[:, :2] / self._recording.rate).tolist()):
                    slack = _OVERLAP * (end - start)
                    earlier = bisect_left(starts, end - slack)
                    if earlier == 0 or reach[earlier - 1] <= start + slack:
                        yield confidences[at], searcher._trimmed(self._record(found, at, BACKGROUND))

        return heapq.nlargest(_MOST_BACKGROUND, between_labels(), key=lambda pair: pair[0])

    def _span_of(self, record: Record) -> Label:
        start, segment = cast(float, record.time) - self._recording.start, record.segment
        return Label(start, start + (segment.end - segment.start) / segment.rate, record.label)

    def _trimmed(self, record: Record) -> Record:
        """Background has no near misses, so it keeps less of the signal before it than an event does."""
        (samples, rate, start, end, context), step = record.segment, self._chain.step
        lead = ((end - start) * 3 // 4 // step + self._chain.lead_rows) * step
        first = max(start - lead, 0) if self._segmenter.slides_windows else 0
        stop = end + (end - start) // 2 if first else len(samples)
        return record._replace(
            segment=Segment(samples[first:stop].copy(), rate, start - first, end - first, context)
        )

    def _detections(
        self, search: Search, finder: Callable[[History], Finder] | None = None
    ) -> Iterator[Detections]:
        cutter = Cutter(self._chain, self._segmenter, search, finder)
        for chunk in self._recording.chunks():
            if found := cutter.push(np.require(chunk, np.float64, ("C", "W"))):
                yield found
        if found := cutter.flush():
            yield found

    def _events(
        self, search: Search, finder: Callable[[History], Finder] | None = None
    ) -> Iterator[tuple[Detections, int]]:
        return ((found, at) for found in self._detections(search, finder) for at in range(len(found.marks)))

    def _record(self, found: Detections, at: int, label: str) -> Record:
        recording = self._recording
        time = recording.start + float(found.marks[at, 0]) / recording.rate
        return Record(None, label, recording.name, time, found.raw.one(at))


def _inside(recording: Recording, labels: Any) -> list[Label]:
    """Labels in seconds from the first sample read. One that is cut by either end loses its name."""
    given, first = read_labels(labels, recording), recording.start
    shifted = (Label(start - first, end - first, name) for start, end, name in given)
    return clipped(shifted, 0.0, recording.duration, recording.rate)
