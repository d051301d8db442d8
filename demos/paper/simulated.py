"""The paper's generative model: templates under random warps of time that preserve mass."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import sawtooth, square
from scipy.special import ndtr

from demos.paper.datasets import Cases, Floats

Template = Callable[[Floats], Floats]

TIMES = np.linspace(-0.5, 1.5, 1024)  # wide enough that few warped signals run off an end
_WIDTHS = (0.2, 0.4)  # of a warp's Gaussians; the paper gives none
_FINE = 2  # a sample is the mean of this many points, so that a jump is placed between samples


class Warps(NamedTuple):
    most_terms: int
    centre_spread: float
    most_dilation: float
    most_shift: float


NARROW = Warps(5, 0.2, 0.1, 0.05)
WIDE = Warps(10, 0.3, 0.25, 0.1)


def _apodised(wave: Template, cycles: float) -> Template:
    """A wave under a Gaussian window. Every template has mass 1, so that size gives no class away."""

    def shape(time: Floats) -> Floats:
        return wave(2 * np.pi * cycles * (time - 0.5)) * np.exp(-0.5 * ((time - 0.5) / 0.05) ** 2)

    mass = np.abs(shape(np.linspace(0, 1, 10_000))).mean()
    return lambda time: shape(time) / mass


_WAVES = {"Gabor": np.sin, "sawtooth": lambda phase: -sawtooth(phase), "square": square}
ONE_TEMPLATE = {name: [_apodised(wave, 10)] for name, wave in _WAVES.items()}
TWO_TEMPLATES = {name: [_apodised(wave, 10), _apodised(wave, -6)] for name, wave in _WAVES.items()}


def warped(template: Template, warps: Warps, rng: np.random.Generator) -> Floats:
    """g' times the template at g, where g is a shifted, dilated mix of Gaussians' distribution functions."""
    terms = rng.integers(2, warps.most_terms + 1)
    weights = rng.dirichlet(np.ones(terms))
    centres, widths = rng.normal(0.5, warps.centre_spread, terms), rng.uniform(*_WIDTHS, terms)
    dilation = 1 + rng.uniform(-1, 1) * warps.most_dilation
    times = np.linspace(TIMES[0], TIMES[-1], _FINE * len(TIMES))
    g = dilation * ndtr((times[:, None] - centres) / widths) @ weights + rng.uniform(-1, 1) * warps.most_shift
    return (np.gradient(g, times) * template(g)).reshape(-1, _FINE).mean(axis=1)


def simulate(classes: dict[str, list[Template]], count: int, warps: Warps, rng: np.random.Generator) -> Cases:
    """`count` signals a class, from each of its templates in turn."""
    signals = [
        warped(templates[number % len(templates)], warps, rng)[None]
        for templates in classes.values()
        for number in range(count)
    ]
    return Cases(signals, np.repeat(list(classes), count))
