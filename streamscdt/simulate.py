"""A simulated wrist sensor: the paper's three templates under random warps of time, with rest between."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from streamscdt.common.arrays import Floats

RATE = 50.0
CHANNELS = ("x", "y", "z")

_NOISE = 0.015  # in g
_FINE = 8  # a sample is the mean of this many points, as a sensor's filter would have it
_erf = np.vectorize(math.erf)

# A wave of the phase in cycles, its cycles, and how far it swings each axis.
_TEMPLATES: dict[str, tuple[Callable[[Floats], Floats], float, tuple[float, float, float]]] = {
    "wave": (lambda phase: np.sin(2 * np.pi * phase), 3.0, (1.0, 0.4, 0.1)),
    "flick": (lambda phase: 1 - 2 * (phase % 1), 2.0, (0.2, -1.0, 0.6)),
    "knock": (lambda phase: np.sign(np.sin(2 * np.pi * phase)), 4.0, (-0.3, 0.1, 0.9)),
}
GESTURES = tuple(_TEMPLATES)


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
