"""Simulated sensors, for trying streamscdt without one. They are far cleaner than real ones.

Each function takes the names of what is to happen, in order, and returns a recording and its labels, as rows
of (start, end, name). The same seed gives the same recording.

>>> from streamscdt import simulate
>>> recording, labels = simulate.gestures(["wave", "knock"], seed=1)
>>> recording.channels, [name for start, end, name in labels]
(['x', 'y', 'z'], ['wave', 'knock'])
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.errors import InputError
from streamscdt.sources.recording import Recording

__all__ = ["gestures", "heartbeats", "motor", "repetitions", "sounds"]

Labelled = tuple[Recording, list[Label]]

RATE = 50.0  # of the wrist sensor; smart watches give about this
CHANNELS = ("x", "y", "z")

_NOISE = 0.015  # in g
_FINE = 8  # a sample is the mean of this many points, as a sensor's filter would have it
_erf = np.vectorize(math.erf)

# The paper's three templates: a wave of the phase in cycles, its cycles, and how far it swings each axis.
_TEMPLATES: dict[str, tuple[Callable[[Floats], Floats], float, tuple[float, float, float]]] = {
    "wave": (lambda phase: np.sin(2 * np.pi * phase), 3.0, (1.0, 0.4, 0.1)),
    "flick": (lambda phase: 1 - 2 * (phase % 1), 2.0, (0.2, -1.0, 0.6)),
    "knock": (lambda phase: np.sign(np.sin(2 * np.pi * phase)), 4.0, (-0.3, 0.1, 0.9)),
}
GESTURES = tuple(_TEMPLATES)

# A lift's seconds, and each axis's swing in g at once and at twice a repetition.
_LIFTS = {
    "curl": (2.2, (0.9, 0.1, -0.5), (0.1, 0.0, 0.25)),
    "squat": (2.8, (0.05, 0.15, 0.3), (0.0, -0.05, -0.2)),
    "press": (1.8, (-0.1, 0.6, 0.2), (0.15, 0.1, 0.0)),
}

_ECG_RATE = 250.0
_BEAT_SECONDS = 0.85
# The interval before and after a beat as shares of the usual one, and its waves as (delay s, width s, mV).
_NARROW = [(-0.03, 0.008, -0.1), (0.0, 0.011, 1.0), (0.03, 0.009, -0.2), (0.25, 0.05, 0.22)]
_BEATS = {
    "N": (1.0, 1.0, [(-0.17, 0.025, 0.12), *_NARROW]),
    "S": (0.65, 1.1, [(-0.12, 0.02, -0.08), *_NARROW]),
    "V": (0.7, 1.3, [(0.0, 0.032, 1.4), (0.07, 0.03, -0.4), (0.24, 0.06, -0.45)]),
}

_SOUND_RATE = 16_000.0
_SOUND_SECONDS = {"knock": 0.25, "clap": 0.2, "whistle": 0.6}

_MOTOR_RATE = 4000.0
_STATES = ("healthy", "imbalance", "bearing")
_SHAFT_HZ = 29.5  # a four-pole motor on 60 Hz mains, under load
_IMPACTS_A_TURN = 3.585  # a fault on the outer race of a 6205 bearing
_RINGING_HZ = 1300.0


def gestures(names: Sequence[str] = GESTURES * 4, *, seed: int = 0) -> Labelled:
    """A wrist's accelerometer at 50 Hz, in g. The gestures are "wave", "flick" and "knock", with rests.

    >>> recording, labels = gestures(["wave"] * 3)
    >>> recording.rate, len(labels)
    (50.0, 3)
    """
    samples, rows = session(_checked(names, GESTURES), seed)
    return Recording(samples, RATE, CHANNELS, name="simulated wrist"), [Label(*row) for row in rows]


def repetitions(names: Sequence[str] = tuple(_LIFTS), *, count: int = 8, seed: int = 0) -> Labelled:
    """The same wrist in sets of `count` repetitions of "curl", "squat" or "press". Each has a label.

    >>> recording, labels = repetitions(["curl", "squat"], count=5)
    >>> len(labels)
    10
    """
    rng = np.random.default_rng(seed)
    parts: list[tuple[Floats, str]] = []
    for name in _checked(names, _LIFTS):
        parts.append((rest(rng.uniform(10, 14), rng), ""))
        parts += [(_lift(name, rng), name) for _ in range(count)]
    return _joined([*parts, (rest(10, rng), "")], RATE, CHANNELS, "simulated gym")


def heartbeats(names: Sequence[str] = "NNNNNNVNNNNS" * 10, *, seed: int = 0) -> Labelled:
    """One ECG lead at 250 Hz, in mV. Beats are "N" (normal), "S" (early) and "V" (early and wide).

    A label is the moment of the R peak.

    >>> recording, labels = heartbeats("NNNV" * 5)
    >>> labels[3].name, labels[3].start == labels[3].end
    ('V', True)
    """
    rng = np.random.default_rng(seed)
    labels, now, pause = [], 0.0, 1.0
    for name in _checked(names, _BEATS):
        before, after, _ = _BEATS[name]
        breathing = 1 + 0.04 * math.sin(2 * math.pi * now / 4.5) + rng.normal(0, 0.012)
        now += _BEAT_SECONDS * breathing * (pause if before == 1 else before)
        now, pause = round(now * _ECG_RATE) / _ECG_RATE, after
        labels.append(Label(now, now, name))
    time = np.arange(round((now + 0.8) * _ECG_RATE)) / _ECG_RATE
    samples = rng.normal(0.05 * np.sin(2 * np.pi * time / 4.5), 0.01)
    for peak, _, name in labels:
        near, size = slice(*time.searchsorted((peak - 0.4, peak + 0.6))), rng.uniform(0.95, 1.05)
        for delay, width, height in _BEATS[name][2]:
            samples[near] += size * height * np.exp(-0.5 * ((time[near] - peak - delay) / width) ** 2)
    return Recording(samples, _ECG_RATE, ["ecg"], name="simulated heart"), labels


def sounds(names: Sequence[str] = tuple(_SOUND_SECONDS) * 4, *, seed: int = 0) -> Labelled:
    """A microphone at 16 kHz in a quiet room. The sounds are "knock", "clap" and "whistle".

    >>> recording, labels = sounds(["knock", "whistle"])
    >>> recording.rate, recording.channels
    (16000.0, ['sound'])
    """
    rng = np.random.default_rng(seed)
    parts = [(np.zeros(round(1.5 * _SOUND_RATE)), "")]
    for name in _checked(names, _SOUND_SECONDS):
        parts += [(_sound(name, rng), name), (np.zeros(round(rng.uniform(1.0, 1.5) * _SOUND_RATE)), "")]
    noisy = [(rng.normal(samples, 0.002), name) for samples, name in parts]
    return _joined(noisy, _SOUND_RATE, ["sound"], "simulated room")


def motor(names: Sequence[str] = _STATES, *, seconds: float = 10.0, seed: int = 0) -> Labelled:
    """A motor's vibration at 4 kHz, in g. It is "healthy", or has an "imbalance" or a bad "bearing".

    Each state lasts `seconds`, and has one label.

    >>> recording, labels = motor(["healthy", "bearing"], seconds=5)
    >>> labels[1]
    Label(start=5.0, end=10.0, name='bearing')
    """
    rng = np.random.default_rng(seed)
    states, rows = _checked(names, _STATES), round(seconds * _MOTOR_RATE)
    turns = np.arange(len(states) * rows) / _MOTOR_RATE * _SHAFT_HZ * rng.uniform(0.995, 1.005)
    parts = []
    for name, turn in zip(states, np.split(turns, len(states)), strict=True):
        harmonics = {1: 0.6 if name == "imbalance" else 0.1, 2: 0.05, 12: 0.08}
        samples = rng.normal(sum(size * np.sin(2 * np.pi * n * turn) for n, size in harmonics.items()), 0.04)
        if name == "bearing":
            since_impact = turn * _IMPACTS_A_TURN % 1 / (_IMPACTS_A_TURN * _SHAFT_HZ)
            samples += 0.6 * _ringing(since_impact, _RINGING_HZ, 0.0015)
        parts.append((samples, name))
    return _joined(parts, _MOTOR_RATE, ["vibration"], "simulated motor")


def _checked(names: Iterable[str], known: Collection[str]) -> list[str]:
    chosen = [names] if isinstance(names, str) and names in known else list(names)
    for name in chosen or [""]:
        if name not in known:
            raise InputError(f"Cannot simulate {name!r}. Choose from {', '.join(known)}.")
    return chosen


def _joined(parts: Sequence[tuple[Floats, str]], rate: float, channels: Sequence[str], name: str) -> Labelled:
    """The parts in turn, with a label for each that has a name."""
    labels, row = [], 0
    for samples, label in parts:
        if label:
            labels.append(Label(row / rate, (row + len(samples)) / rate, label))
        row += len(samples)
    return Recording(np.concatenate([samples for samples, _ in parts]), rate, channels, name=name), labels


def _lift(name: str, rng: np.random.Generator) -> Floats:
    seconds, once, twice = _LIFTS[name]
    rows = round(seconds * rng.uniform(0.9, 1.1) * RATE)
    phase = 2 * np.pi * (np.arange(rows) / rows) ** rng.uniform(0.9, 1.1)
    swing = np.outer((1 - np.cos(phase)) / 2, once) + np.outer(np.sin(2 * phase), twice)
    return rest(rows / RATE, rng) + rng.uniform(0.9, 1.1) * swing


def _sound(name: str, rng: np.random.Generator) -> Floats:
    time = np.arange(round(_SOUND_SECONDS[name] * rng.uniform(0.85, 1.15) * _SOUND_RATE)) / _SOUND_RATE
    pitch, share = rng.uniform(0.95, 1.05), time / time[-1]
    if name == "knock":
        wave = 0.6 * _ringing(time, 190 * pitch, 0.05) + 0.4 * _ringing(time, 520 * pitch, 0.03)
    elif name == "clap":
        wave = rng.normal(0, 0.3, len(time)) * np.exp(-time / 0.04)
    else:
        wave = 0.5 * np.sin(2 * np.pi * pitch * time * (1400 + 400 * share)) * np.sin(np.pi * share)
    return rng.uniform(0.4, 0.7) * wave


def _ringing(time: Floats, hertz: float, decay_seconds: float) -> Floats:
    return np.sin(2 * np.pi * hertz * time) * np.exp(-time / decay_seconds)


def gesture(name: str, rng: np.random.Generator, rate: float = RATE, speed: float = 1.0) -> Floats:
    """One try of about 1.3 s, (time, 3): g' times the template at g, for a random warp g."""
    wave, cycles, axes = _TEMPLATES[name]
    rows = round(rng.uniform(1.15, 1.45) * rate / speed)
    time = np.linspace(0, 1, rows * _FINE)
    warp = _erf((time[:, None] - rng.normal(0.5, 0.2, 3)) / 0.9) @ rng.dirichlet(np.ones(3))
    warp = (warp - warp[0]) / (warp[-1] - warp[0])
    shape = np.gradient(warp, time) * wave(cycles * (warp - 0.5)) * np.exp(-0.5 * ((warp - 0.5) / 0.22) ** 2)
    swings = np.multiply(axes, rng.uniform(0.85, 1.15)) + rng.normal(0, 0.04, 3)
    return rest(rows / rate, rng, rate) + np.outer(shape.reshape(rows, _FINE).mean(axis=1), swings)


def rest(seconds: float, rng: np.random.Generator, rate: float = RATE) -> Floats:
    return rng.normal((0, 0, 1), _NOISE, (round(seconds * rate), 3))


def session(
    names: Sequence[str], seed: int = 0, rate: float = RATE, speed: float = 1.0
) -> tuple[Floats, list[tuple[float, float, str]]]:
    """The samples of these gestures in turn, and each one's start, end and name."""
    rng = np.random.default_rng(seed)
    parts, labels, rows = [], [], 0
    for name in names:
        pause, move = rest(rng.uniform(2.0, 2.6), rng, rate), gesture(name, rng, rate, speed)
        parts += [pause, move]
        rows += len(pause) + len(move)
        labels.append(((rows - len(move)) / rate, (rows - 1) / rate, name))
    return np.concatenate([*parts, rest(2.5, rng, rate)]), labels
