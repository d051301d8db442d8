"""Having every kernel compiled and loaded before live samples arrive."""

import numpy as np

from streamscdt import simulate
from streamscdt.common.arrays import Floats
from streamscdt.model.model import Model


def warm_up(model: Model) -> None:
    """Rehearse on a model of the same kind in memory: find events, be taught them, and name them."""
    samples, rate = _rehearsal(model.preset)
    with Model.create(None, model.preset, rate, samples.shape[1], method=model.method) as stand_in:
        stream = stand_in.stream(on_notice=lambda _: None)
        for _ in range(2):
            for number, event in enumerate([*stream.push(samples), *stream.flush()][:4]):
                stream.teach(event, "ab"[number % 2])


def _rehearsal(preset: str) -> tuple[Floats, float]:
    if preset == "motion":
        return simulate.session(["wave", "flick"] * 2)[0], simulate.RATE
    rate = 256
    pulses = np.exp(-0.5 * ((np.arange(6 * rate) / rate % 0.8 - 0.4) / 0.012) ** 2)
    return np.random.default_rng(0).normal(pulses, 0.005)[:, None], rate
