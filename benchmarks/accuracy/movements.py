"""Movements that have a start and an end, and lasting activities."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.accuracy.scores import (
    UNJUDGED,
    Figures,
    Labelled,
    f1_and_delay,
    files,
    first_tries,
    from_first_tries,
    labelled,
    leaving_out,
    share_right,
    taught,
)
from streamscdt import BACKGROUND, Model, Recording, evaluate, read
from streamscdt.common.labels import Label
from streamscdt.sources.labels import read_labels

_NEVER_TAUGHT = ("Baseball Throw", "Midair S")
_ONE_SENSOR = "gesturelogs*.csv"  # twelve people who held the same sensor
_COUNTS = 8192 / 9.81  # of that sensor, for 1 m/s² of the watches
_AROUND_A_FALL = 2.0  # seconds that are no everyday movement


def gestures(data: Path) -> Figures:
    """Teach two tries of each gesture of a session, and score its other tries."""
    return f1_and_delay(from_first_tries("motion", *session) for session in labelled(data / "gestures"))


def unknown(data: Path) -> Figures:
    """The same with two gestures never taught."""
    return leaving_out("motion", labelled(data / "gestures"), [_NEVER_TAUGHT], tries=2)


def turned(data: Path) -> Figures:
    """Teach two tries, then rotate the recording by 45 to 180 degrees about a random axis."""
    rng, results = np.random.default_rng(0), []
    for recording, labels in labelled(data / "gestures", _ONE_SENSOR):
        first, others = first_tries(labels, 2)
        axis, angle = rng.normal(size=3), rng.uniform(np.pi / 4, np.pi)
        samples = recording.samples @ Rotation.from_rotvec(angle * axis / np.linalg.norm(axis)).as_matrix()
        model = taught("gesture", [(recording, first)], partial=True)
        results.append(evaluate(model, _like(recording, samples), others, partial_labels=True))
    return f1_and_delay(results)


def _like(recording: Recording, samples: np.ndarray) -> Recording:
    return Recording(samples, recording.rate, recording.channels, name=recording.name)


def _watches(data: Path, pattern: str) -> list[Labelled]:
    """In the units of the gestures' sensor."""
    return [(_like(one, one.samples * _COUNTS), falls) for one, falls in labelled(data / "falls", pattern)]


def _common(sessions: Sequence[Labelled]) -> list[Labelled]:
    """Without the gesture that each person made up."""
    return [(one, [label for label in labels if label.name != "Custom"]) for one, labels in sessions]


@cache
def _six_people(data: Path) -> Model:
    model = taught("gesture", _common(labelled(data / "gestures", _ONE_SENSOR)[:6]), partial=True)
    for recording, _ in _watches(data, "teach_*.csv"):
        model.learn(recording, label=BACKGROUND)
    return model


def new_hands(data: Path) -> Figures:
    """Six people teach nine gestures, three others' everyday movement is background, and six are scored."""
    others = _common(labelled(data / "gestures", _ONE_SENSOR)[6:])
    return f1_and_delay(evaluate(_six_people(data), *session, partial_labels=True) for session in others)


def false_alarms(data: Path) -> Figures:
    """Gestures that are named in the everyday wrist movement between other people's falls."""
    days = [
        (recording, [Label(max(a - _AROUND_A_FALL, 0), b + _AROUND_A_FALL, UNJUDGED) for a, b, _ in falls])
        for recording, falls in _watches(data, "test_*.csv")
    ]
    hours = sum(day.duration - sum(end - start for start, end, _ in falls) for day, falls in days) / 3600

    def an_hour(model: Model) -> float:
        return sum(evaluate(model, *day).false_alarms for day in days) / hours

    own = [
        an_hour(taught("gesture", [(recording, first_tries(labels, 2)[0])], partial=True))
        for recording, labels in labelled(data / "gestures", _ONE_SENSOR)[6:]
    ]
    return {
        "an hour, with the model of new_hands": an_hour(_six_people(data)),
        "an hour, with two tries and no background": float(np.mean(own)),
        "hours": hours,
    }


def activities(data: Path) -> Figures:
    """Teach the first half of a session in which every movement has a label, and score the second."""
    results = []
    for recording, labels in labelled(data / "activities"):
        before, after = labels[len(labels) // 2 - 1 :][:2]
        middle = (before.end + after.start) / 2
        model = taught("motion", [(recording.part(0, middle), labels)])
        results.append(evaluate(model, recording.part(middle, None), labels))
    return f1_and_delay(results)


def _by_other_people(folder: Path) -> Figures:
    model = taught("motion", labelled(folder, "teach_*.csv"))
    return f1_and_delay(evaluate(model, *session) for session in labelled(folder, "test_*.csv"))


def transitions(data: Path) -> Figures:
    """Twelve people teach changes of posture, with walking as background. Eight others are scored."""
    return _by_other_people(data / "transitions")


def falls(data: Path) -> Figures:
    """Three people teach falls, with everyday movement as background. The others are scored."""
    return _by_other_people(data / "falls")


def states(data: Path) -> Figures:
    """Twelve people teach six activities. Others' windows are scored, but for a second at either end."""

    def sessions(pattern: str) -> list[Labelled]:
        recordings = {path.stem: read(path) for path in files(data / "transitions", pattern)}
        return [
            (one, read_labels(data / "states" / f"{name}.labels.csv", one))
            for name, one in recordings.items()
        ]

    model, results = taught("activity", sessions("teach_*.csv"), partial=True), []
    for recording, labels in sessions("test_*.csv"):
        inner = [Label(start + 1, end - 1, name) for start, end, name in labels if end - start > 2]
        results.append(evaluate(model, recording, inner, partial_labels=True))
    return {"windows right": share_right(results)}


SUITES = (
    gestures,
    unknown,
    turned,
    new_hands,
    false_alarms,
    activities,
    transitions,
    falls,
    states,
)
