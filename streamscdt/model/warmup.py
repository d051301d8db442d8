"""Having the kernels that teaching needs compiled and loaded before live samples arrive."""

import numpy as np

from streamscdt.model.model import Model

_SECONDS = 0.5  # of an example
_LEAST_ROWS = 64


def warm_up(model: Model) -> None:
    """Teach noise to a model of the same kind in memory, and open a stream on it."""
    shape = max(round(_SECONDS * model.rate), _LEAST_ROWS), len(model.channels)
    with Model.create(None, model.recipe, model.rate, shape[1], method=model.method) as stand_in:
        for noise in np.random.default_rng(0).normal(size=(2, *shape)):
            stand_in.add(noise, "noise")
        stand_in.stream()
