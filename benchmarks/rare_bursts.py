"""A user's recipe against a tuned threshold, on simulated rare bursts: python -m benchmarks.rare_bursts

Bursts of 12 to 14.5 Hz come about every 24 s in pink noise whose strength drifts. Both methods learn from ten
labelled minutes, and are scored on twenty others. The threshold has the recipe's envelope, and gets the level
that does best on the labelled minutes. A second one is also tuned for the shortest burst that it reports.
"""

from itertools import product

import numpy as np

from streamscdt import Model, Preset, Recording
from streamscdt.common.arrays import Floats
from streamscdt.condition.stage import Chain
from streamscdt.stages import BandPass, Envelope, Spans

RATE = 200
RECIPE = Preset(condition=[BandPass(low=11, high=16), Envelope(seconds=0.2)], segment=Spans(longest=3))
_LAG = 0.2  # seconds by which the envelope follows the signal
_PADDING = 0.1  # a burst is faint at its ends


def night(seed: int, minutes: int, size: float, artefacts: bool) -> tuple[Floats, Floats]:
    """The samples, and each burst's start and end. `size` is a burst's peak over the noise in its band."""
    rng, seconds = np.random.default_rng(seed), 60 * minutes
    hertz = np.fft.rfftfreq(seconds * RATE, 1 / RATE)
    spectrum = np.fft.rfft(rng.normal(size=seconds * RATE)) / np.maximum(hertz, 0.5) ** 0.8
    samples = np.fft.irfft(spectrum) / np.fft.irfft(spectrum * (hertz > 11) * (hertz < 16)).std()
    drift = rng.normal(0, 0.2, 2 * minutes)
    samples *= np.exp(np.interp(np.linspace(0, len(drift) - 1, len(samples)), range(len(drift)), drift))
    spans, start = [], 5.0
    while (start := start + 3 + rng.exponential(21)) < seconds - 5:
        time = np.arange(0, length := rng.uniform(0.5, 1.8), 1 / RATE)
        wave = np.sin(np.pi * time / length) ** 0.7 * np.sin(2 * np.pi * rng.uniform(12, 14.5) * time)
        samples[int(start * RATE) :][: len(time)] += size * rng.lognormal(0, 0.25) * wave
        spans.append((start, start + length))
    for start in rng.uniform(5, seconds - 9, minutes * artefacts):
        length, strength = [(0.1, 25), (0.2, 25), (3, 9), (5, 9)][rng.integers(4)]
        rows = int(length * RATE)
        samples[int(start * RATE) :][:rows] += rng.normal(0, strength, rows) * np.hanning(rows)
    return samples[:, None], np.array(spans)


def f1(found: Floats, truth: Floats) -> float:
    """A burst is found when an event shares three tenths of the time that the two cover."""
    shared = np.minimum(found[:, 1:], truth[:, 1]) - np.maximum(found[:, :1], truth[:, 0])
    covered = np.maximum(found[:, 1:], truth[:, 1]) - np.minimum(found[:, :1], truth[:, 0])
    return float(200 * (shared >= 0.3 * covered).any(axis=0).sum() / (len(found) + len(truth)))


def by_recipe(lesson: Floats, spans: Floats, test: Floats) -> Floats:
    model = Model.create(None, RECIPE, RATE, 1)
    model.learn(Recording(lesson, RATE), [(start, end, "burst") for start, end in spans])
    stream = model.stream()
    named = [(event.start, event.end) for event in stream.push(test) + stream.flush() if event.label]
    return np.array(named).reshape(-1, 2)


def by_threshold(lesson: Floats, spans: Floats, test: Floats, shortest: tuple[float, ...]) -> Floats:
    chain = Chain(RECIPE.condition, RATE, 1)

    def above(envelope: Floats, level: float, shortest: float) -> Floats:
        runs = np.flatnonzero(np.diff(np.r_[0, envelope > level, 0])).reshape(-1, 2) / chain.rate - _LAG
        lengths = runs[:, 1] - runs[:, 0]
        return runs[(lengths >= shortest) & (lengths <= 3)] + (-_PADDING, _PADDING)

    taught, tested = (chain.start()(samples)[:, 0] for samples in (lesson, test))
    settings = product(np.arange(1.4, 5, 0.2), shortest)
    return above(tested, *max(settings, key=lambda setting: f1(above(taught, *setting), spans)))


def scores(seed: int, size: float, artefacts: bool) -> list[float]:
    """The F1 of the recipe, and of the two thresholds."""
    lesson, (test, truth) = night(seed, 10, size, artefacts), night(seed + 100, 20, size, artefacts)
    peers = [by_threshold(*lesson, test, shortest) for shortest in ((0,), (0.2, 0.35, 0.5))]
    return [f1(found, truth) for found in (by_recipe(*lesson, test), *peers)]


if __name__ == "__main__":
    print("| Burst over noise | Artefacts | Recipe | Tuned level | Tuned level and length |")
    print("| --- " * 5 + "|")
    for size, artefacts in product((3.2, 4.5, 6), (False, True)):
        figures = np.mean([scores(seed, size, artefacts) for seed in range(5)], axis=0).round(1)
        print(f"| {size}", "one a minute" if artefacts else "none", *figures, sep=" | ", end=" |\n")
