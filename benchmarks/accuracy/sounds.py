"""Spoken digits."""

from pathlib import Path

import numpy as np

from benchmarks.accuracy.scores import UNJUDGED, Figures, f1, first_tries, labelled, leaving_out, taught
from streamscdt import Evaluation, Recording, evaluate

_TAKES = 3
_NOISE_DECIBELS = (20, 10)  # below the mean power of the words


def words(data: Path) -> Figures:
    """Teach three takes of each digit, and score that speaker's other takes and the pauses between.

    Then add simulated white noise to what is scored, and not to what is taught.
    """
    rng = np.random.default_rng(0)
    results: dict[str, list[Evaluation]] = {}
    for recording, labels in labelled(data / "digits", "*.wav"):
        first, others = first_tries(labels, _TAKES)
        model = taught("sound", [(recording, first)], partial=True)
        spoken = np.concatenate([recording.part(start, end).samples for start, end, _ in labels])
        heard = {"F1": recording}
        for decibels in _NOISE_DECIBELS:
            noisy = rng.normal(recording.samples, spoken.std() / 10 ** (decibels / 20))
            heard[f"F1, noise at {decibels} dB"] = Recording(noisy, recording.rate, recording.channels)
        judged = others + [label._replace(name=UNJUDGED) for label in first]
        for name, signal in heard.items():
            results.setdefault(name, []).append(evaluate(model, signal, judged))
    return {name: f1(some) for name, some in results.items()}


def unknown_words(data: Path) -> Figures:
    """The same in quiet, with each third digit left untaught, in three turns."""
    sessions = labelled(data / "digits", "*.wav")
    digits = sorted({label.name for label in sessions[0][1]})
    return leaving_out("sound", sessions, [digits[turn::3] for turn in range(3)], _TAKES)


SUITES = words, unknown_words
