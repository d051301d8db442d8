"""Heartbeats, pulses and breaths."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.accuracy.scores import UNJUDGED, Figures, Labelled, empty, files, labelled, percent, taught
from streamscdt import Evaluation, Model, Recording, evaluate, read
from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.matching import TOLERANCE_SECONDS
from streamscdt.sources.labels import read_labels

_LESSON = Label(0, 300, UNJUDGED)  # ANSI/AAMI EC57 gives a detector the first five minutes to learn in
_QUIET_MINUTES = (Label(420, 540, UNJUDGED), Label(660, 780, UNJUDGED))  # of the noisy records


def ecg_records(folder: Path, lead: int = 0) -> list[Labelled]:
    """PhysioNet's own annotations are preferred, since they mark ventricular flutter as unjudged."""
    records = []
    for path in files(folder, "*.hea"):
        recording, original = read(path, channels=[lead]), path.with_suffix(".atr")
        records.append((recording, read_labels(original if original.exists() else None, recording)))
    return records


def _model(records: Iterable[Labelled]) -> Model:
    return taught("ecg", [(recording.part(0, _LESSON.end), labels) for recording, labels in records])


def _scored(model: Model, record: Labelled, skipped: Sequence[Label] = ()) -> Evaluation:
    recording, labels = record
    skipped = [_LESSON, *skipped]
    kept = [label for label in labels if not any(start <= label.start < end for start, end, _ in skipped)]
    return evaluate(model, recording, sorted([*skipped, *kept]))


def _figures(results: Iterable[Evaluation]) -> Figures:
    """As in EC57, a fusion or unclassifiable beat that is called V is no false V."""
    cells = sum((Counter(result.confusion) for result in results), Counter())

    def count(wanted: Callable[[str, str], bool]) -> int:
        return sum(number for cell, number in cells.items() if wanted(*cell))

    def f1(name: str, excused: Sequence[str] = ()) -> float:
        called = count(lambda truth, answer: answer == name and truth not in excused)
        return percent(2 * cells[name, name], called + count(lambda truth, _: truth == name))

    found = count(lambda truth, answer: truth != "(no label)" and answer != "(missed)")
    return {
        "sensitivity": percent(found, count(lambda truth, _: truth != "(no label)")),
        "precision": percent(found, count(lambda _, answer: answer != "(missed)")),
        "F1 of V": f1("V", excused=("F", "Q")),
        "F1 of S": f1("S"),
    }


def beats(data: Path) -> Figures:
    """Teach the first five minutes of a record's first lead, and score the rest."""
    return _figures(_scored(_model([record]), record) for record in ecg_records(data / "beats"))


def second_lead(data: Path) -> Figures:
    """The same on the second lead, to which the naming's constants were not fitted."""
    return _figures(_scored(_model([record]), record) for record in ecg_records(data / "beats", lead=1))


def svdb(data: Path) -> Figures:
    """As beats, on records with many supraventricular beats."""
    return _figures(_scored(_model([record]), record) for record in ecg_records(data / "svdb"))


def noisy(data: Path) -> Figures:
    """As beats, in the minutes into which noise was mixed."""
    return _figures(
        _scored(_model([record]), record, _QUIET_MINUTES) for record in ecg_records(data / "noisy")
    )


def new_hearts(data: Path) -> Figures:
    """Every second record teaches a model for the other records, and those teach one in return."""
    records = ecg_records(data / "beats")
    models = _model(records[1::2]), _model(records[::2])
    return _figures(_scored(models[place % 2], record) for place, record in enumerate(records))


def _anchors(preset: str, recording: Recording) -> Floats:
    return np.sort([event.anchor for event in evaluate(empty(preset, recording), recording, []).events])


def _detection(pairs: Iterable[tuple[Floats, Floats]], tolerance: float) -> Figures:
    """Match true and found moments one to one. `evaluate` takes neither a peer's nor another tolerance."""
    matched = true = given = 0
    for truth, found in pairs:
        true, given, at = true + len(truth), given + len(found), 0
        for time in truth:
            at = max(at, int(found.searchsorted(time - tolerance)))
            if at < len(found) and found[at] <= time + tolerance:
                matched, at = matched + 1, at + 1
    return {"sensitivity": percent(matched, true), "precision": percent(matched, given)}


def _sleepecg(recording: Recording) -> Floats:
    from sleepecg import detect_heartbeats

    return detect_heartbeats(recording.samples[:, 0].astype(float), recording.rate) / recording.rate


def _neurokit(recording: Recording) -> Floats:
    from neurokit2 import ecg_clean, ecg_peaks

    rate = round(recording.rate)
    return ecg_peaks(ecg_clean(recording.samples[:, 0].astype(float), rate), rate)[1]["ECG_R_Peaks"] / rate


def _judged(labels: Sequence[Label], found: Floats) -> tuple[Floats, Floats]:
    times = [np.array([label.start for label in labels if label.name]), found]
    for start, end, _ in [_LESSON, *(label for label in labels if not label.name)]:
        times = [some[(some < start) | (some >= end)] for some in times]
    return times[0], times[1]


def detectors(data: Path) -> Figures:
    """Find beats with an empty model, beside two peers that see the whole record at once."""
    finders = {"streamscdt": lambda one: _anchors("ecg", one), "sleepecg": _sleepecg, "NeuroKit2": _neurokit}
    figures = {}
    for lead in (0, 1):
        records = ecg_records(data / "beats", lead)
        for name, find in finders.items():
            pairs = (_judged(labels, find(recording)) for recording, labels in records)
            for what, value in _detection(pairs, TOLERANCE_SECONDS).items():
                figures[f"{name}, lead {lead + 1}: {what}"] = value
    return figures


def _cycles(folder: Path, preset: str, tolerance: float, settling: float) -> Figures:
    """The marks lie at another point of the cycle than our anchors, so each record gets one offset."""
    pairs = []
    for recording, labels in labelled(folder, "*.hea"):
        marks, found = np.array([label.start for label in labels]), _anchors(preset, recording)
        offsets = tolerance * np.linspace(-2.5, 2.5, 41)
        errors = [
            np.abs(marks - (found + offset)[:, None]).min(axis=1).clip(max=tolerance) for offset in offsets
        ]
        found += offsets[np.sum(errors, axis=1).argmin()]
        # The edges lie between marks, so that they part no pair.
        between = (marks[1:] + marks[:-1]) / 2
        first, last = between[(between >= settling) & (between < marks[-1] - 3)][[0, -1]]
        pairs.append((marks[(first < marks) & (marks < last)], found[(first < found) & (found < last)]))
    return _detection(pairs, tolerance)


def pulses(data: Path) -> Figures:
    """Find pulses with an empty model, to within 0.15 s, after the first 30 s."""
    return _cycles(data / "pulses", "pulse", tolerance=0.15, settling=30)


def breaths(data: Path) -> Figures:
    """Find breaths with an empty model, to within 0.75 s, after the first minute."""
    return _cycles(data / "breaths", "breath", tolerance=0.75, settling=60)


SUITES = beats, second_lead, svdb, noisy, new_hearts, detectors, pulses, breaths
