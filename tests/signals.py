"""A simulated, labelled recording for any preset, and a preset for any stage."""

import doctest
import inspect
from functools import cache

import numpy as np

from streamscdt import Preset, Recording, recipes, simulate, stages
from streamscdt.common.stage import Stage
from streamscdt.embed.stage import Embedder
from streamscdt.project.projectors import Projector
from streamscdt.segment.stage import Segmenter
from streamscdt.smooth.stage import Smoother

STAGES = [
    stage
    for stage in map(vars(stages).get, stages.__all__)
    if inspect.isclass(stage) and issubclass(stage, Stage) and stage in stages._BUILT_IN.values()
]


def example_of(stage):
    """The stage with its defaults, or else as its docstring makes it."""
    try:
        return stage()
    except (TypeError, ValueError):
        examples = doctest.DocTestParser().get_examples(stage.__doc__)
        return eval(
            next(one.source for one in examples if one.source.startswith(stage.__name__)), vars(stages)
        )


def stages_of(preset):
    return [stage for _, stage in preset._stages()]


def preset_around(stage):
    """The simplest preset that has this stage."""
    one = example_of(stage)
    if isinstance(one, Segmenter):
        return Preset(segment=one)
    if isinstance(one, Smoother):
        return Preset(segment=stages.Windows(), smooth=one, signal="vibration")
    parts = {
        stages.Condition: "condition",
        Embedder: "embed",
        Projector: "project",
        stages.Threshold: "decide",
    }
    part = next(name for base, name in parts.items() if isinstance(one, base))
    return Preset(**{part: one}, segment=stages.Spans())


def every_preset():
    """By name, the built-in presets, and one around each stage that none of them has."""
    presets = {name: Preset.load(name) for name in recipes.NAMES}
    used = {type(stage) for preset in presets.values() for stage in stages_of(preset)}
    return presets | {stage.__name__: preset_around(stage) for stage in STAGES if stage not in used}


def _cycles(seed, rate, seconds, shapes, channel):
    """Cycles of about `seconds` with no rest, each labelled at its peak. Every fifth has the second shape."""
    rng, parts, labels, row = np.random.default_rng(seed), [], [], 0
    for number in range(40):
        name, shape = list(shapes.items())[number % 5 == 4]
        wave = shape(np.linspace(0, 1, round(seconds * rate * rng.uniform(0.95, 1.05)), endpoint=False))
        labels.append(((row + wave.argmax()) / rate,) * 2 + (name,))
        parts.append(rng.normal(wave, 0.005))
        row += len(wave)
    return Recording(np.concatenate(parts), rate, [channel]), labels


def _bump(phase, at, width):
    return np.exp(-0.5 * ((phase - at) / width) ** 2)


def pulses(seed):
    shapes = {
        "usual": lambda phase: _bump(phase, 0.25, 0.07) + 0.35 * _bump(phase, 0.55, 0.1),
        "wide": lambda phase: 1.3 * _bump(phase, 0.35, 0.12),
    }
    return _cycles(seed, 100, 0.85, shapes, "ppg")


def breaths(seed):
    shapes = {
        "quiet": lambda phase: np.sin(np.pi * phase) ** 2,
        "sigh": lambda phase: 2 * np.sin(np.pi * phase**0.7) ** 2,
    }
    return _cycles(seed, 25, 4, shapes, "resp")


def poses(seed):
    """Four muscles at 200 Hz: noise whose strength on each tells the pose."""
    rng, strengths = np.random.default_rng(seed), {"fist": (1, 0.8, 0.1, 0.1), "spread": (0.1, 0.2, 0.7, 1)}
    envelope, labels = np.full((200 * 75, 4), 0.02), []
    for number, name in enumerate(list(strengths) * 5):
        start = 4 + 7 * number
        envelope[200 * start : 200 * (start + 3)] += np.multiply(strengths[name], rng.uniform(0.9, 1.1))
        labels.append((start, start + 3, name))
    return Recording(rng.normal(0, envelope), 200), labels


def activities(seed):
    """A body's accelerometer at 50 Hz, 20 s an activity."""
    rng, time = np.random.default_rng(seed), np.arange(1000)[:, None] / 50
    swings = {"walk": (1.8, (0.3, 0.1, 0.2)), "sit": (0.2, (0.01, 0, 0)), "run": (2.8, (0.9, 0.4, 1.1))}
    parts, labels = [], []
    for number, name in enumerate(list(swings) * 2):
        hertz, sizes = swings[name]
        parts.append(
            simulate.rest(20, rng) + np.sin(2 * np.pi * hertz * rng.uniform(0.97, 1.03) * time) * sizes
        )
        labels.append((20 * number, 20 * number + 20, name))
    return Recording(np.concatenate(parts), 50, simulate.CHANNELS), labels


_SIMULATORS = {
    "ecg": lambda seed: simulate.heartbeats("NNNNV" * 9, seed=seed),
    "pulse": pulses,
    "breath": breaths,
    "emg": poses,
    "sound": lambda seed: simulate.sounds(seed=seed),
    "vibration": lambda seed: simulate.motor(seconds=5, seed=seed),
    "gestures": lambda seed: simulate.gestures(seed=seed),
    "repetitions": lambda seed: simulate.repetitions(seed=seed),
    "activities": activities,
}


def simulated(preset, seed):
    """A recording of the signal that this preset is for, and its labels."""
    signal = preset.signal
    if signal in (None, "motion"):
        by_events = {"moments": "repetitions", "windows": "activities"}
        signal = (
            "gestures"
            if isinstance(preset.segment, stages.Spans)
            else by_events.get(preset.segment.events, "gestures")
        )
        signal = {"reps": "repetitions", "activity": "activities"}.get(preset.name, signal)
    return _simulated(signal, seed)


@cache
def _simulated(signal, seed):
    return _SIMULATORS[signal](seed)
