"""Fit the weights of the `ecg` preset, and print them: python -m benchmarks.fit_beats odds|contrasts

`odds` fits ODDS_WEIGHTS in streamscdt/segment/qrs/detect.py, by logistic regression on the peaks of both
leads of the MIT-BIH arrhythmia records and of the noisy records. The other ECG sets can check the result.

`contrasts` fits WEIGHTS and SETTINGS in streamscdt/embed/beat_contrast.py, for the best figures in the
suites in `_REFERENCE`. The second lead of the arrhythmia records takes no part, so it can check the result.

Both start from the present values, and take a minute or two.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from benchmarks.accuracy.hearts import ecg_records
from benchmarks.accuracy.scores import Labelled, labelled
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel
from streamscdt.common.segments import Segments, pack
from streamscdt.decide.classifier import Classifier, Examples
from streamscdt.decide.threshold import LIMITS, decide
from streamscdt.embed.beat_context import NAMES
from streamscdt.embed.beat_contrast import EARLY, SETTINGS, UNLIKE, WEIGHTS, BeatContrast
from streamscdt.embed.scorer import LEAVE_NONE_OUT, Taught
from streamscdt.presets import Pipeline, Preset
from streamscdt.segment.cutter import Cutter
from streamscdt.segment.qrs.detect import BEAT, MOST_A_BLOCK, ODDS_WEIGHTS, scan
from streamscdt.segment.qrs.stage import first_state
from streamscdt.segment.stage import Search

_CLASSES = ("", "N", "S", "V", "F", "Q")  # The first is for a false beat.
# The figures with the scorer of release 0.2.0, in the order of `_figures`; NaN for one that is not to count.
# The three people are taught under the names N, S and V.
_REFERENCE = {
    "beats": (np.nan, 82.1, 93.1, 75.9),
    "svdb": (np.nan, 80.8, 83.6, 48.6),
    "noisy": (np.nan, 87.9, 79.0, 29.7),
    "beats, taught by others": (np.nan, 53.6, 85.9, np.nan),
    "svdb, taught by others": (92.5, 47.5, 74.0, np.nan),
    "cpsc2021, taught by others": (97.8, 3.8, 28.6, np.nan),
    "three people": (95.0, 95.0, 95.0, np.nan),
}
_THINNING = 9  # To save time, a large model is tested on one in so many of the plainly normal beats.
_ECG = Preset.load("ecg")


def _nearest(times: Floats, record: Labelled) -> tuple[Floats, Ints]:
    """The seconds from each time to the nearest labelled beat, NaN in unjudged stretches, and its class."""
    beats = [label for label in record[1] if label.name]
    marks = np.array([label.start for label in beats])
    nearest = ((marks[1:] + marks[:-1]) / 2).searchsorted(times)
    distances = np.abs(marks[nearest] - times)
    for start, end, _ in (label for label in record[1] if not label.name):
        distances[(start <= times) & (times <= end)] = np.nan
    return distances, np.array([_CLASSES.index(label.name) for label in beats])[nearest]


@kernel
def _log_peaks(state: Any, leads: Any, samples: Floats, beats: Any, peaks: Floats) -> int:
    """Run the detector a tick at a time. Fill a row with the terms and time of each peak that gets odds."""
    heart, count = state[0], 0
    for end in range(heart.step, len(samples), heart.step):
        heart.terms[0] = 0
        scan(state, leads, samples, 0, end, beats)
        if heart.terms[0]:
            for term in range(len(heart.terms)):
                peaks[count, term] = heart.terms[term]
            peaks[count, -1] = (heart.ticks - heart.wait - 1) / heart.tick_rate
            count += 1
    return count


def _peaks(record: Labelled, weights: Floats) -> tuple[Floats, Floats]:
    """The terms of a record's peaks, and whether each is a beat. Those 75 to 150 ms from one are left out."""
    state, leads = first_state(record[0].rate, 1.0, 1)
    state["weights"], samples = weights, np.array(record[0].samples, np.float64, order="C")
    peaks = np.empty((len(samples) // 4, len(weights) + 1))
    peaks = peaks[: _log_peaks(state, leads, samples, np.empty(2 * MOST_A_BLOCK, BEAT), peaks)]
    distances, _ = _nearest(peaks[:, -1], record)
    used = (distances < 0.075) | (distances > 0.15)
    return peaks[used, :-1], distances[used] < 0.075


def odds() -> dict[str, float]:
    records = [*ecg_records(DATA / "beats"), *ecg_records(DATA / "beats", 1), *ecg_records(DATA / "noisy")]
    weights = np.array(list(ODDS_WEIGHTS.values()))
    for _ in range(4):  # the weights decide which peaks the detector learns from, so the fit is repeated
        terms, is_beat = map(np.concatenate, zip(*(_peaks(one, weights) for one in records), strict=True))
        regression = LogisticRegression(C=100, fit_intercept=False, solver="newton-cholesky")
        weights = (weights + regression.fit(terms, is_beat).coef_[0]) / 2  # half steps keep it steady
    return dict(zip(ODDS_WEIGHTS, weights.round(1).tolist(), strict=True))


class _Beats(NamedTuple):
    """Those that the detector finds in one record."""

    segments: Segments
    classes: Ints
    taught: Ints  # positions among them
    tested: Ints


class _Trial(NamedTuple):
    """A model, and a sample of the beats that it is to name."""

    scorer: BeatContrast
    thresholds: Floats
    contrasts: Singles
    residuals: Singles
    closest: Ints
    classes: Ints
    weights: Ints  # how many beats each stands for


def _beats(record: Labelled, lesson_end: float, is_tested: Callable[[Floats], Any]) -> _Beats:
    recording = record[0]
    chain = Pipeline(_ECG, recording.rate, len(recording.channels)).chain(recording.rate)
    found = Cutter(chain, _ECG.segment, Search(recording.rate)).push(np.array(recording.samples, np.float64))
    assert found is not None
    times = found.marks[:, 2] / recording.rate
    distances, classes = _nearest(times, record)
    taught, tested = (distances < 0.15) & (times < lesson_end), (distances >= 0) & is_tested(times)
    return _Beats(found.segments, classes * (distances < 0.15), taught.nonzero()[0], tested.nonzero()[0])


def _trial(teachers: Sequence[_Beats], tests: Sequence[_Beats]) -> _Trial:
    segments = pack([one.segments.one(at) for one in teachers for at in one.taught])
    classes = np.concatenate([one.classes[one.taught] for one in teachers])
    recordings = np.arange(len(teachers)).repeat([len(one.taught) for one in teachers])
    examples = Examples(segments, classes, recordings)
    thresholds = Classifier(_ECG.embed, _ECG.project, _ECG.decide, examples, 360.0, NAMES).thresholds
    embedding, store = _ECG.project.start(_ECG.embed.fit(segments, classes, 360.0))
    store.add(embedding.embed(segments), classes)
    parts = []
    for test in tests:
        vectors, _, details, *_ = embedding.embed(test.segments.some(test.tested))
        rows, truth = details["contrasts"], test.classes[test.tested]
        is_plain = (truth == 1) & (rows[:, EARLY] > -0.08) & (rows[:, UNLIKE] < 0.2)
        weights = np.where(is_plain, _THINNING if len(teachers) > 1 else 1, 1)
        kept = np.arange(len(truth)) % weights == 0
        parts.append((rows[kept], *store._subspaces.match(vectors[kept]), truth[kept], weights[kept]))
    scorer = BeatContrast(Taught(classes, np.arange(len(classes)), store.scorer.taught.details))
    return _Trial(scorer, thresholds, *map(np.concatenate, zip(*parts, strict=True)))


def _is_noisy(times: Floats) -> Any:
    return (times > 300) & ((times - 300) // 120 % 2 == 0)


def _suites() -> dict[str, list[_Trial]]:
    """The trials of each suite in _REFERENCE."""
    beats, svdb = (
        [_beats(record, 300, lambda times: times > 300) for record in ecg_records(DATA / name)]
        for name in ("beats", "svdb")
    )
    noisy = [_beats(record, 300, _is_noisy) for record in ecg_records(DATA / "noisy")]
    holters = [_beats(record, np.inf, np.isfinite) for record in labelled(DATA / "trials/cpsc2021", "*.hea")]
    people = [holters[first : first + 3] for first in range(0, len(holters), 3)]
    # Classes that differ in shape alone must stay apart too: here, the normal beats of three people.
    normals = [
        one._replace(classes=np.full_like(one.classes, 1 + place % 3))._replace(
            taught=one.taught[one.classes[one.taught] == 1], tested=one.tested[one.classes[one.tested] == 1]
        )
        for place, one in enumerate(svdb[:18])
    ]

    def swapped(records: list[_Beats]) -> list[_Trial]:
        return [_trial(records[::2], records[1::2]), _trial(records[1::2], records[::2])]

    others = [[one for rest in people if rest is not person for one in rest] for person in people]
    return {
        "beats": [_trial([one], [one]) for one in beats],
        "svdb": [_trial([one], [one]) for one in svdb],
        "noisy": [_trial([one], [one]) for one in noisy],
        "beats, taught by others": swapped(beats),
        "svdb, taught by others": swapped(svdb),
        "cpsc2021, taught by others": list(map(_trial, others, people)),
        "three people": [_trial(normals[at : at + 3], normals[at : at + 3]) for at in range(0, 18, 3)],
    }


def _figures(trials: Sequence[_Trial], values: Floats) -> Floats:
    """The F1 of N, S and V, and the share of misnamed beats that are less confident than 95% of the rest."""
    size = len(_CLASSES)
    cells, doubted, misnamed = np.full((size, size), 1e-9), 0, 0  # by true and given class
    for scorer, thresholds, rows, residuals, closest, classes, weights in trials:
        scorer.weights[:], scorer.settings[0] = values[: len(WEIGHTS)], tuple(values[len(WEIGHTS) :])
        confidence, found = np.empty(len(rows)), np.empty((3, len(rows)), np.int64)
        evidence = scorer.weigh({"contrasts": rows}, residuals, LEAVE_NONE_OUT)
        decide(*evidence, closest, thresholds, LIMITS[scorer.name].wariness, confidence, found)
        given = found[0] * (confidence >= 0.5) * (1 - found[2])
        cells += np.bincount(classes * size + given, weights, size * size).reshape(size, size)
        right, wrong = (given == classes) & (given > 0), (given != classes) & (given * classes > 0)
        doubt = np.percentile(confidence[right].repeat(weights[right]), 5)
        doubted, misnamed = doubted + weights @ (wrong & (confidence < doubt)), misnamed + weights @ wrong
    cells[_CLASSES.index("F") :, _CLASSES.index("V")] = 0  # as in ANSI/AAMI EC57, these are no false V
    f1 = 200 * cells.diagonal() / (cells.sum(axis=0) + cells.sum(axis=1))
    return np.r_[f1[1:4], 100 * doubted / max(misnamed, 1)]


def contrasts() -> dict[str, float]:
    """A search along one value at a time. A loss against the reference weighs far more than a gain."""
    suites, present = _suites(), WEIGHTS | SETTINGS

    def merit(values: Floats) -> float:
        gains = np.array([_figures(suites[name], values) for name in _REFERENCE]) - list(_REFERENCE.values())
        return float(np.nansum(15 * np.minimum(gains + 0.3, 0) + 10 * np.tanh(gains / 20)))

    values = np.array(list(present.values()))
    best = merit(values)
    for step in (1.4, 1.2, 1.1):
        for place in range(len(values)):
            for factor in (step, 1 / step):
                tried = values * np.where(np.arange(len(values)) == place, factor, 1)
                if (found := merit(tried)) > best + 0.3:  # a smaller gain is likely chance
                    values, best = tried, found
                    break
    for name, trials in suites.items():
        print(f"{name}: {_figures(trials, values).round(1)}", file=sys.stderr)
    return {name: float(f"{value:.3g}") for name, value in zip(present, values, strict=True)}


if __name__ == "__main__":
    print({"odds": odds, "contrasts": contrasts}[sys.argv[1]]())
