"""Naming spans that the user has found, for `Model.classify`."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import timedelta

from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.common.segments import Segment, pack
from streamscdt.errors import InputError, warn
from streamscdt.event import Event, StreamLog, bare, segment_of
from streamscdt.model.extract import Extractor
from streamscdt.model.fitted import FittedModel, conditioned
from streamscdt.presets import Pipeline
from streamscdt.sources.recording import Recording
from streamscdt.stream import name_events


def classify(
    fitted: FittedModel,
    recording: Recording,
    spans: Iterable[Sequence[float]],
    sensitivity: float,
    beats: Sequence[Event],
) -> list[Event]:
    """One event for each span. A span that holds some of the stream's `beats` is named by those."""
    pipeline, events, causes = fitted.pipeline, [], []
    preset, times = pipeline.preset, _checked(spans, recording)
    log = StreamLog(preset.segment.events, preset.signal, seconds=recording.duration)
    pieces_of, failures = _pieces(pipeline, recording, times, beats)
    for place, (start, end) in enumerate(times):
        event = Event(start, end, (start + end) / 2, end, None, None, 0.0, None, recording.name)
        if began := recording.time_of_day:
            event.time_of_day = began + timedelta(seconds=event.anchor - recording.start)
        events.append(event)
        if not (pieces := pieces_of[place]):
            cause = failures.get(place, "No event was found there.")
            causes.append(f"The first starts at {start:g} s. {cause}")
            continue
        # A long span of a state is cut into many windows. A typical one of the winning class speaks for it.
        votes = [bare(event) for _ in pieces]
        name_events(votes, fitted, conditioned(pipeline, pieces), sensitivity, log)
        winner = Counter(vote.nearest for vote in votes).most_common(1)[0][0]
        ranked = sorted((vote.confidence, at) for at, vote in enumerate(votes) if vote.nearest == winner)
        typical = ranked[len(ranked) // 2][1]
        events[-1] = event = votes[typical]
        event.label = None if event.label == BACKGROUND else event.label
        event._keep(pack([pieces[typical]]))
    if causes:
        warn(f"{len(causes)} of the spans cannot be named, and are returned as unknown. {causes[0]}")
    return events


def _pieces(
    pipeline: Pipeline, recording: Recording, times: Sequence[tuple[float, float]], beats: Sequence[Event]
) -> tuple[list[list[Segment]], dict[int, str]]:
    """The raw segments of each span, and by its place why one has none.

    They are the beats that it holds, or else what `learn` would cut from it.
    """
    anchors, first = [beat.anchor for beat in beats], recording.start
    pieces, labels = [], []
    for place, (start, end) in enumerate(times):
        reach = pipeline.preset.segment.tolerance if start == end else 0.0
        held = beats[bisect_left(anchors, start - reach) : bisect_right(anchors, end + reach)]
        pieces.append([segment_of(beat) for beat in held])
        if not held:  # the label is named after the span's place, by which its pieces are found again
            labels.append(Label(max(start - first, 0), end - first, str(place)))
    records, failures = Extractor(pipeline, recording).cut(labels)
    for record in records:
        pieces[int(record.label)].append(record.segment)
    return pieces, {int(label.name): cause for label, cause in failures.items()}


def _checked(spans: Iterable[Sequence[float]], recording: Recording) -> list[tuple[float, float]]:
    try:
        times = [(float(start), float(end)) for start, end, *_ in spans]
    except (TypeError, ValueError):
        raise InputError("Give the spans as a list of (start, end), in seconds.") from None
    first, last, slack = recording.start, recording.start + recording.duration, 1 / recording.rate
    for start, end in times:
        if not first - slack < start <= end <= last + slack:
            raise InputError(
                f"({start:g}, {end:g}) is no span of the recording, which runs from {first:g} to {last:g} s."
            )
    return times
