"""Compare a method's events with a recording's labels. docs/accuracy.md gives these rules in words."""

from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.accuracy.trials.tasks import Found, Task, marked_in, repetitions_in
from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label

Confusion = Counter[tuple[str | None, str | None]]
"""How often each (true class, answer) occurred. None stands for no label, and for no named event."""

_MATCHING = 0.3  # intersection over union at which an event is taken for a labelled span
_TOUCHING = 0.05  # and above which it has something to do with that span
_CHECKS_A_STATE = 20  # moments at which a state of the median length is checked
_RAREST_CLASS = 10  # labels that a class needs for its own F1 to mean something


def confusion(task: Task, recording: Path, events: list[Found]) -> Confusion:
    """Score one test recording of a task."""
    if task.kind == "counts":
        return _counts(repetitions_in(recording), events)
    labels, events = _to_be_scored(task, recording, events)
    ignored = task.ignore.get(recording.name, [])
    if task.kind == "spans":
        return _spans(labels, events, ignored, task.complete)
    if task.kind == "moments":
        return _moments(labels, events, ignored, task)
    return _states(labels, events)


def f1(cells: Confusion, kind: str) -> float:
    """In percent. Moments and states take the mean over classes, since one class is most of their labels."""
    labelled, named = Counter[str](), Counter[str]()
    for (truth, answer), number in cells.items():
        if truth:
            labelled[truth] += number
        if answer:
            named[answer] += number
    if kind in ("spans", "counts"):
        return 200 * sum(cells[name, name] for name in labelled) / (labelled.total() + named.total())
    common = [name for name, number in labelled.items() if number >= _RAREST_CLASS]
    return float(np.mean([200 * cells[name, name] / (labelled[name] + named[name]) for name in common]))


def overlaps(start: float, end: float, spans: list[Label] | list[Found]) -> Floats:
    """The intersection over union of one span with each of the others."""
    starts, ends = np.reshape([span[:2] for span in spans], (-1, 2)).T
    both = (np.minimum(end, ends) - np.maximum(start, starts)).clip(min=0)
    return both / ((end - start) + (ends - starts) - both)


def _to_be_scored(task: Task, recording: Path, events: list[Found]) -> tuple[list[Label], list[Found]]:
    """Leave out the classes that were never taught, and the taught examples with their events."""
    labels = marked_in(recording)
    if not task.teach:  # nothing can be named, so only finding is scored
        return [one._replace(name="event") for one in labels], [one._replace(label="event") for one in events]
    classes = {label.name for lesson in task.teach for label in lesson.labels}
    labels = [label for label in labels if label.name in classes]
    for lesson in task.teach:
        if lesson.path != recording:
            continue
        labels = [label for label in labels if label not in lesson.labels]
        if lesson.end is not None:
            events = [event for event in events if event.anchor >= lesson.end]
        elif task.kind == "spans":
            events = [
                one for one in events if _best_overlap(one, lesson.labels) <= _best_overlap(one, labels)
            ]
    return labels, events


def _best_overlap(event: Found, labels: list[Label]) -> float:
    return overlaps(event.start, event.end, labels).max(initial=_TOUCHING)


def _is_within(time: float, stretches: list[tuple[float, float]]) -> bool:
    return any(first <= time <= last for first, last in stretches)


def _spans(
    labels: list[Label], events: list[Found], ignored: list[tuple[float, float]], complete: bool
) -> Confusion:
    """Each label in turn takes the event that overlaps it most. The events that remain are false."""
    cells, unmatched = Confusion(), events.copy()
    for start, end, name in labels:
        shares = overlaps(start, end, unmatched)
        is_found = shares.max(initial=0) >= _MATCHING
        cells[name, unmatched.pop(shares.argmax()).label if is_found else None] += 1
    for event in unmatched:
        if not _is_within(event.anchor, ignored) and (complete or _best_overlap(event, labels) > _TOUCHING):
            cells[None, event.label] += 1
    return cells


def _moments(
    labels: list[Label], events: list[Found], ignored: list[tuple[float, float]], task: Task
) -> Confusion:
    """Labels and events within the tolerance of each other are matched one to one, the nearest first."""
    events = sorted(events, key=lambda event: event.anchor)
    marks, anchors = np.array([one.start for one in labels]), np.array([one.anchor for one in events])
    if task.offset and events:
        anchors += _best_offset(marks, anchors, task.tolerance)
    near = (anchors >= marks[:, None] - task.tolerance) & (anchors < marks[:, None] + task.tolerance)
    answers: dict[int, str | None] = {}
    unmatched = set(range(len(events)))
    for mark, event in sorted(np.argwhere(near).tolist(), key=lambda at: abs(anchors[at[1]] - marks[at[0]])):
        if mark not in answers and event in unmatched:
            answers[mark] = events[event].label
            unmatched.remove(event)
    cases = [(label.start, label.name, answers.get(mark)) for mark, label in enumerate(labels)]
    cases += [(anchors[event], None, events[event].label) for event in unmatched]
    return Confusion((truth, answer) for time, truth, answer in cases if not _is_within(time, ignored))


def _best_offset(marks: Floats, anchors: Floats, tolerance: float) -> float:
    """The shift, of up to 2.5 tolerances, that brings the events nearest to the marks."""
    shifts = np.linspace(-2.5 * tolerance, 2.5 * tolerance, 41)
    errors = [np.abs((anchors + shift)[:, None] - marks).min(axis=1).clip(max=tolerance) for shift in shifts]
    return shifts[np.argmin([error.sum() for error in errors])]


def _states(labels: list[Label], events: list[Found]) -> Confusion:
    """Check evenly spaced moments, clear of each state's ends, against the nearest window that holds them."""
    cells = Confusion()
    if not labels:
        return cells
    starts, ends, anchors = np.reshape([event[:3] for event in events], (-1, 3)).T
    spacing = np.median([label.end - label.start for label in labels]) / _CHECKS_A_STATE
    for start, end, name in labels:
        edge = min((end - start) / 8, 1.0)  # seconds in which the state may still be changing
        for time in np.arange(start + edge, end - edge, spacing):
            distances = np.where((starts <= time) & (time <= ends), np.abs(anchors - time), np.inf)
            is_covered = np.isfinite(distances).any()
            cells[name, events[distances.argmin()].label if is_covered else None] += 1
    return cells


def _counts(true: Counter[str], events: list[Found]) -> Confusion:
    """Repetitions have no marks of their own, so only the number of each name is compared."""
    cells, named = Confusion(), Counter(event.label for event in events if event.label)
    for name in true | named:
        right = min(true[name], named[name])
        cells.update(
            {(name, name): right, (name, None): true[name] - right, (None, name): named[name] - right}
        )
    return +cells
