"""What an engineer might write in an hour: window features, logistic regression and peak finding.

There is one method for each kind of task, with one setting for all sets. Its time scale comes from the taught
labels or from the task's tolerance. Unlike streamscdt, it sees a whole recording at once.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import find_peaks
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.accuracy.trials.scoring import overlaps
from benchmarks.accuracy.trials.tasks import Finder, Found, Lesson, Task
from streamscdt import Recording, read
from streamscdt.common.arrays import Floats, Ints

_BANDS = 32  # at most, in a frame's spectrum
_PARTS = 4  # of a window, whose features are kept apart so that their order counts
_FRAMES_A_SPAN = 8  # in the median span of the shortest class
_STATE_SECONDS = 2.0
_NOTHING = ""  # the class of what has no label


@contextmanager
def taught(task: Task) -> Iterator[Finder]:
    yield {"spans": _spans, "states": _states, "moments": _moments, "counts": _counts}[task.kind](task)


def _recording(lesson: Lesson) -> Recording:
    return read(lesson.path).part(None, lesson.end)


def _fitted(features: ArrayLike, classes: ArrayLike) -> Pipeline:
    regression = LogisticRegression(class_weight="balanced", max_iter=1000)
    return make_pipeline(StandardScaler(), regression).fit(features, classes)


def _frames(recording: Recording, size: int) -> Floats:
    """For each frame of `size` samples, every channel's mean and its log power in bands of equal width."""
    samples = np.nan_to_num(recording.samples.astype(float))
    frames = samples[: len(samples) // size * size].reshape(-1, size, samples.shape[1])
    means = frames.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft((frames - means) * np.hamming(size)[:, None], axis=1)) ** 2
    edges = np.unique(np.linspace(1, power.shape[1], _BANDS, endpoint=False).astype(int))
    bands = np.log(np.add.reduceat(power, edges, axis=1) + 1e-6)
    return np.concatenate([means, bands], axis=1).reshape(len(frames), -1)


def _windows(frames: Floats, starts: Ints, length: int) -> Floats:
    """The mean frame of each part of each window, and of one more part on either side of it."""
    part = max(1, round(length / _PARTS))
    middles = starts[:, None] + ((np.arange(-1, _PARTS + 1) + 0.5) * length / _PARTS).astype(int)
    return uniform_filter1d(frames, part, axis=0)[middles.clip(0, len(frames) - 1)].reshape(len(starts), -1)


def _spans(task: Task) -> Finder:
    """Slide a window of each class's median length, and keep the likeliest windows that do not overlap."""
    labels, rate = [one for lesson in task.teach for one in lesson.labels], read(task.teach[0].path).rate
    seconds = {
        name: np.median([label.end - label.start for label in labels if label.name == name])
        for name in sorted({label.name for label in labels})
    }
    size = max(2, round(min(seconds.values()) * rate / _FRAMES_A_SPAN))
    lessons = [(lesson, _frames(_recording(lesson), size)) for lesson in task.teach]

    def slid(frames: Floats, name: str) -> tuple[Floats, Floats, Floats]:
        """The start, the end and the features of each window of a class."""
        length = max(1, round(seconds[name] * rate / size))
        starts = np.arange(0, len(frames), max(1, length // _FRAMES_A_SPAN))
        return starts * size / rate, (starts + length) * size / rate, _windows(frames, starts, length)

    def detector(name: str) -> Pipeline:
        features, answers = [], []
        for lesson, frames in lessons:
            starts, ends, windows = slid(frames, name)
            is_hit, is_miss = _hits_and_misses(lesson, name, starts, ends)
            features.append(windows[is_hit | is_miss])
            answers.append(is_hit[is_hit | is_miss])
        return _fitted(np.concatenate(features), np.concatenate(answers))

    detectors = {name: detector(name) for name in seconds}

    def find(path: Path) -> list[Found]:
        frames, candidates = _frames(read(path), size), []
        for name, classifier in detectors.items():
            starts, ends, windows = slid(frames, name)
            odds = classifier.decision_function(windows)
            candidates += [(odds[at], starts[at], ends[at], name) for at in find_peaks(odds, height=0)[0]]
        events: list[Found] = []
        for _, start, end, name in sorted(candidates, reverse=True):
            if overlaps(start, end, events).max(initial=0) < 0.1:
                events.append(Found(start, end, (start + end) / 2, name))
        return events

    return find


def _hits_and_misses(lesson: Lesson, name: str, starts: Floats, ends: Floats) -> tuple[NDArray, NDArray]:
    """Which windows are examples of a class, and which are examples of something else.

    Where only some events have labels, a miss must touch a label: a window elsewhere may hold an event.
    """
    is_hit, is_near, is_known = np.zeros((3, len(starts)), bool)
    for start, end, label in lesson.labels:
        shared = np.minimum(end, ends) - np.maximum(start, starts)
        is_known |= shared > 0
        if label == name:
            share = shared / (np.maximum(end, ends) - np.minimum(start, starts))
            is_hit |= share >= 0.8 * share.max()
            is_near |= share >= 0.5 * share.max()
    return is_hit, ~is_near & (is_known | (not lesson.partial))


def _states(task: Task, unlabelled_is_a_class: bool = False) -> Finder:
    """Name each window of 2 s, or of a quarter of the median label if that is less, or of 4 samples."""
    median = np.median([one.end - one.start for lesson in task.teach for one in lesson.labels])
    rate = read(task.teach[0].path).rate
    size = max(4, round(min(_STATE_SECONDS, median / 4) * rate))
    half = size / rate / 2

    def cut(recording: Recording) -> tuple[Floats, Floats]:
        frames = _frames(recording, size)
        return (2 * np.arange(len(frames)) + 1) * half, frames

    features, classes = [], []
    for lesson in task.teach:
        for middle, frame in zip(*cut(_recording(lesson)), strict=True):
            name = next((one.name for one in lesson.labels if one.start <= middle < one.end), _NOTHING)
            if name or unlabelled_is_a_class:
                features.append(frame)
                classes.append(name)
    classifier = _fitted(features, classes)

    def find(path: Path) -> list[Found]:
        middles, frames = cut(read(path))
        named = zip(middles, classifier.predict(frames).tolist(), strict=True)
        return [Found(middle - half, middle + half, middle, name or None) for middle, name in named]

    return find


def _rises(recording: Recording, tolerance: float) -> Floats:
    """The times at which the first channel rises most steeply, at least two tolerances apart."""
    rows = tolerance * recording.rate
    blur = min(rows / 16, 4)  # in samples; more would take the high tones out of a sound
    slope = gaussian_filter1d(np.nan_to_num(recording.samples[:, 0].astype(float)), blur, order=1)
    rise = gaussian_filter1d(slope.clip(min=0), rows / 8)
    return find_peaks(rise, height=0.3 * np.percentile(rise, 99), distance=2 * rows)[0] / recording.rate


def _moments(task: Task) -> Finder:
    """Find steep rises, and name each by the window around it and by the time to its two neighbours."""

    def described(recording: Recording) -> tuple[Floats, Floats]:
        times = _rises(recording, task.tolerance)
        size = round(task.tolerance * recording.rate / 2)
        starts = (times * recording.rate / size).round().astype(int) - _PARTS // 2
        gaps = np.log(np.diff(times) / np.median(np.diff(times)))
        windows = _windows(_frames(recording, size), starts, _PARTS)
        return times, np.column_stack([windows, np.r_[0, gaps], np.r_[gaps, 0]])

    if not task.teach:
        return lambda path: [Found(time, time, time, None) for time in _rises(read(path), task.tolerance)]
    features, classes = [], []
    for lesson in task.teach:
        marks = np.array([label.start for label in lesson.labels])
        for time, window in zip(*described(_recording(lesson)), strict=True):
            nearest = lesson.labels[np.abs(marks - time).argmin()]
            features.append(window)
            classes.append(nearest.name if abs(nearest.start - time) <= task.tolerance else _NOTHING)
    classifier = _fitted(features, classes) if len(set(classes)) > 1 else None

    def find(path: Path) -> list[Found]:
        times, windows = described(read(path))
        names = classifier.predict(windows).tolist() if classifier else classes[:1] * len(times)
        return [Found(time, time, time, name or None) for time, name in zip(times, names, strict=True)]

    return find


def _counts(task: Task) -> Finder:
    """Name the exercise as a state, and count the peaks of the main direction of movement while it lasts."""
    find_states = _states(task, unlabelled_is_a_class=True)

    def find(path: Path) -> list[Found]:
        windows = [window for window in find_states(path) if window.label]
        if not windows:
            return []
        ((name, _),) = Counter(window.label for window in windows).most_common(1)
        own = [window for window in windows if window.label == name]
        exercise = read(path).part(own[0].start, own[-1].end)
        smooth = gaussian_filter1d(np.nan_to_num(exercise.samples), 0.25 * exercise.rate, axis=0)
        main = np.linalg.svd(smooth - smooth.mean(axis=0), full_matrices=False)[0][:, 0]
        times = own[0].start + find_peaks(main, prominence=main.std())[0] / exercise.rate
        return [Found(time, time, time, name) for time in times]

    return find
