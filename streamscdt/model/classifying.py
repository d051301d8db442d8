"""Naming spans that the user has found, for `Model.classify`."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import timedelta

import numpy as np

from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.common.segments import Segment, pack
from streamscdt.errors import InputError, warn
from streamscdt.event import Event, StreamLog, bare, segment_of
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
    preset, anchors = pipeline.preset, [beat.anchor for beat in beats]
    log = StreamLog(preset.segment.events, preset.signal, seconds=recording.duration)
    for start, end in _checked(spans, recording):
        event = Event(start, end, (start + end) / 2, end, None, None, 0.0, None, recording.name)
        if began := recording.time_of_day:
            event.time_of_day = began + timedelta(seconds=event.anchor - recording.start)
        events.append(event)
        reach = preset.segment.tolerance if start == end else 0.0
        held = beats[bisect_left(anchors, start - reach) : bisect_right(anchors, end + reach)]
        try:
            pieces = [segment_of(beat) for beat in held] or _cut(pipeline, recording, start, end)
        except InputError as error:
            causes.append(f"The first starts at {start:g} s. {error}")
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


def _cut(pipeline: Pipeline, recording: Recording, start: float, end: float) -> list[Segment]:
    """The raw segments that `learn` would store for this span. Raises InputError if there is none."""
    segmenter, chain, samples = pipeline.preset.segment, pipeline.chain(recording.rate), recording.samples
    label, step = Label(max(start - recording.start, 0), end - recording.start, ""), chain.step
    pieces = []
    for first, stop in segmenter.pieces(label, chain.rate, pipeline.model_rate):
        before, after = (
            int(np.max(rows)) for rows in segmenter.margins(np.array([stop - first]), chain.rate)
        )
        low, high = max(first - max(before, 0) - chain.lead_rows, 0) * step, (stop + after) * step
        first, stop = first * step, min(stop * step, len(samples))
        lost = low + np.flatnonzero(~np.isfinite(samples[low:high]).all(axis=1))
        if stop - first < 2 or ((first <= lost) & (lost < stop)).any():
            continue
        # The surroundings end at the nearest hole on either side.
        low = (int(lost[lost < first].max(initial=low - 1)) // step + 1) * step
        high = lost[lost >= stop].min(initial=high)
        piece = Segment(samples[low:high], recording.rate, first - low, stop - low)
        rows = chain.apply(piece)
        context = segmenter.context(rows.samples[rows.start : rows.end], rows.rate, None)
        pieces.append(piece._replace(context=context))
    if not pieces:
        raise InputError("It is too short, or the signal is missing there.")
    return pieces
