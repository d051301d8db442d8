"""Giving labels to the events that a segmenter finds in a recording."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.common.segments import Segment
from streamscdt.errors import warn
from streamscdt.presets.protocol import Lesson
from streamscdt.segment.protocol import Detections, Segmenter

_FAINT = 0.25  # of the median event's swing


def _segments(segmenter: Segmenter, chunks: Iterable[Floats]) -> Iterator[Detections | None]:
    yield from map(segmenter.push, chunks)
    yield segmenter.flush()


def found_events(
    segmenter: Segmenter, chunks: Iterable[Floats], rate: float
) -> Iterator[tuple[float, float, Segment]]:
    """Each event's start and anchor, in seconds, and its cut."""
    for segments in filter(None, _segments(segmenter, chunks)):
        for index, (start, _, anchor, _) in enumerate((segments.marks / rate).tolist()):
            yield start, anchor, segments.cuts.cut(index)


def harvest_all(segmenter: Segmenter, chunks: Iterable[Floats], rate: float, label: str) -> list[Lesson]:
    """Every event gets the label, but for those far fainter than the rest, such as picking the sensor up."""
    found = [Lesson(cut, label, start) for start, _, cut in found_events(segmenter, chunks, rate)]
    swings = [float(np.ptp(cut.samples[cut.start : cut.end], axis=0).max()) for cut, _, _ in found]
    least = _FAINT * sorted(swings)[len(swings) // 2] if found else 0.0
    lessons = [lesson for lesson, swing in zip(found, swings, strict=True) if swing >= least]
    if len(lessons) < len(found):
        warn(f"{len(found) - len(lessons)} of the {len(found)} events were passed over as far too faint.")
    return lessons


def harvest_found(
    segmenter: Segmenter, chunks: Iterable[Floats], rate: float, labels: Sequence[Label], tolerance: float
) -> tuple[list[Lesson], list[Label]]:
    """Return the lessons, and the named labels that met no event.

    A moment names the closest event within `tolerance` seconds; a span, each whose anchor it holds.
    """
    moments = [label for label in labels if label.name and label.start == label.end]
    spans = [label for label in labels if label.name and label.start < label.end]
    times, starts = [label.start for label in moments], [label.start for label in spans]
    reach = list(accumulate((label.end for label in spans), max))
    closest: dict[Label, tuple[float, Lesson]] = {}
    lessons, used = [], set()
    for start, anchor, cut in found_events(segmenter, chunks, rate):
        near = moments[bisect_left(times, anchor - tolerance) : bisect_right(times, anchor + tolerance)]
        around = spans[bisect_left(reach, anchor) : bisect_right(starts, anchor)]
        if near:
            distance, label = min((abs(moment.start - anchor), moment) for moment in near)
            if label not in closest or distance < closest[label][0]:
                closest[label] = distance, Lesson(cut, label.name, start)
        elif holding := [span for span in around if anchor <= span.end]:
            used.add(holding[-1])
            lessons.append(Lesson(cut, holding[-1].name, start))
    lessons += [lesson for _, lesson in closest.values()]
    missed = [label for label in labels if label.name and label not in closest and label not in used]
    return sorted(lessons, key=lambda lesson: lesson.time), missed
