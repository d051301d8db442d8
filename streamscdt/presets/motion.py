"""Movements: gestures, strokes and changes of posture, from accelerometers and gyroscopes."""

import heapq
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from streamscdt.classify.movement_namer import MovementNamer
from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.common.segments import Segment, Segments, pack
from streamscdt.errors import InputError, warn
from streamscdt.presets.harvest import found_events, harvest_found
from streamscdt.presets.protocol import Lesson
from streamscdt.segment.spans.segmenter import MovementSegmenter
from streamscdt.segment.spans.trail import LONGEST_SECONDS, margins

MIN_RATE = 10.0
WHY_MIN_RATE = "a movement of a second would have too few samples to show its shape"

_MOMENT_TOLERANCE_SECONDS = 1.5
_LEAST_BACKGROUND = 12  # examples a recording, if it has that many likely false alarms
_EAGER_SENSITIVITY = 0.85
_TOO_LONG = f"A movement lasts at most {LONGEST_SECONDS:g} s: label single ones, or use the vibration preset."


def segmenter(
    rate: float,
    channels: int,
    model_rate: float,
    namer: Callable[[], MovementNamer | None],
    sensitivity: float = 0.5,
) -> MovementSegmenter:
    return MovementSegmenter(rate, channels, namer, sensitivity)


def namer(cuts: Segments, classes: Ints, method: str, model_rate: float) -> MovementNamer:
    return MovementNamer(cuts, classes, method)


def whole(samples: Floats, rate: float) -> Segment:
    if len(samples) > LONGEST_SECONDS * rate:
        raise InputError(f"This example lasts {len(samples) / rate:.1f} s. {_TOO_LONG}")
    return Segment(samples, rate, 0, len(samples))


def harvest(
    chunks: Iterable[Floats], rate: float, model_rate: float, labels: Sequence[Label], partial: bool
) -> list[Lesson]:
    spans = [label for label in labels if label.name and label.start < label.end]
    usable = [span for span in spans if span.end - span.start <= LONGEST_SECONDS]
    if len(usable) < len(spans):
        warn(f"{len(spans) - len(usable)} of the labels were passed over. {_TOO_LONG}")
    lessons = list(_cut_spans(chunks, rate, usable))
    if uncut := len(usable) - len(lessons):
        warn(f"{uncut} of the labels were passed over: too short, or at a hole in the signal.")
    channels = next(iter(chunks)).shape[1]
    if moments := [label for label in labels if label.start == label.end]:
        bursts = MovementSegmenter(rate, channels, lambda: None)
        found, missed = harvest_found(bursts, chunks, rate, moments, _MOMENT_TOLERANCE_SECONDS)
        if missed:
            warn(f"No movement was found at {len(missed)} of the labels, the first at {missed[0].start:g} s.")
        lessons += found
    if partial or all(lesson.label == BACKGROUND for lesson in lessons):
        return lessons
    return lessons + _false_alarms(chunks, rate, channels, labels, lessons)


def _cut_spans(chunks: Iterable[Floats], rate: float, spans: Sequence[Label]) -> Iterator[Lesson]:
    """One pass, holding only the rows that a span may still need."""
    waiting = [(round(span.start * rate), round(span.end * rate) + 1, span.name) for span in reversed(spans)]
    reach = margins(round(LONGEST_SECONDS * rate) + 2, rate)[0]
    held, base, blocks = None, 0, iter(chunks)
    while waiting:
        block = next(blocks, None)
        if block is not None:
            held = block if held is None else np.concatenate([held, block])
        if held is None:
            return
        while waiting and (block is None or waiting[-1][1] + margins(0, rate)[1] <= base + len(held)):
            start, end, name = waiting.pop()
            if cut := _cut(held, start - base, min(end - base, len(held)), rate):
                yield Lesson(cut, name, start / rate)
        spent = min(max(waiting[-1][0] - reach - base, 0), len(held)) if waiting else 0
        held, base = held[spent:], base + spent


def _cut(samples: Floats, start: int, end: int, rate: float) -> Segment | None:
    before, after = margins(end - start, rate)
    first = max(start - before, 0)
    rows, start, end = samples[first : end + after].copy(), start - first, end - first
    lost = np.count_nonzero(~np.isfinite(rows), axis=1) > 0
    if end - start < 2 or lost[start:end].mean() > 0.1:
        return None
    if lost.any():
        for channel in rows.T:
            channel[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), channel[~lost])
    return Segment(rows, rate, start, end)


def _false_alarms(
    chunks: Iterable[Floats], rate: float, channels: int, labels: Sequence[Label], lessons: Sequence[Lesson]
) -> list[Lesson]:
    """Background is most of a recording, so keep only what comes closest to being named."""
    named = [lesson for lesson in lessons if lesson.label != BACKGROUND]
    _, classes = np.unique([lesson.label for lesson in named], return_inverse=True)
    eager = MovementNamer(pack([lesson.cut for lesson in named]), classes + 1, "default")
    spotter = MovementSegmenter(rate, channels, lambda: eager, _EAGER_SENSITIVITY)
    taken = [
        (label.start, label.end) if label.start < label.end else (label.start - 1, label.end + 1)
        for label in labels
    ]
    taken.sort()
    starts, reach = [start for start, _ in taken], list(accumulate((end for _, end in taken), max))

    def between_labels() -> Iterator[tuple[float, Lesson]]:
        for start, anchor, cut in found_events(spotter, chunks, rate):
            slack = 0.2 * (anchor - start)
            earlier = bisect_left(starts, 2 * anchor - start - slack)
            if earlier == 0 or reach[earlier - 1] <= start + slack:
                yield float(eager.name(pack([cut])).confidence[0]), Lesson(cut, BACKGROUND, start)

    closest = heapq.nlargest(max(_LEAST_BACKGROUND, len(named)), between_labels(), key=lambda pair: pair[0])
    return sorted((lesson for _, lesson in closest), key=lambda lesson: lesson.time)
