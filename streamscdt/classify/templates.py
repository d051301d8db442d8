"""Sketches of taught movements, against which windows of a stream are matched at an elastic pace."""

import math

import numpy as np

from streamscdt.arrays import Floats, Singles
from streamscdt.cuts import Cuts
from streamscdt.kernels import movements
from streamscdt.kernels.movements import BINS, ENERGY, LEVELS, LOG_SECONDS, WEIGHTS

_LANES = 8


def new_plan(weights: Floats, centres: Floats) -> Floats:
    return np.concatenate([np.zeros(WEIGHTS), weights, centres])


def sketch(cuts: Cuts, plan: Floats) -> Singles:
    sketches = np.empty((len(cuts.bounds), _sketch_size(cuts.samples.shape[1])), np.float32)
    movements.sketch_spans(cuts.samples, cuts.bounds, cuts.rates, plan, sketches)
    return sketches


def _sketch_size(channels: int) -> int:
    return (2 * BINS + 1) * channels + LEVELS


def traits(sketches: Singles) -> Singles:
    channels = (sketches.shape[1] - LEVELS) // (2 * BINS + 1)
    return sketches[:, 2 * BINS * channels :]


class Templates:
    """Grows while other threads read `held`, which is replaced whole: the columns and their plan."""

    def __init__(self, plan: Floats) -> None:
        plan = plan.copy()
        plan[[movements.LEAST_ENERGY, movements.FIRST_LENGTH]] = np.inf
        self.held = np.zeros((_sketch_size((len(plan) - WEIGHTS) // 2), _LANES), np.float32), plan

    def append(self, sketches: Singles) -> None:
        if not len(sketches):
            return
        columns, plan = self.held[0], self.held[1].copy()
        count = int(plan[movements.COUNT])
        plan[movements.COUNT] = end = count + len(sketches)
        if end > columns.shape[1]:
            wider = np.zeros((len(columns), (end + end // 2) // _LANES * _LANES + _LANES), np.float32)
            wider[:, :count], columns = columns[:, :count], wider
        columns[:, count:end] = sketches.T
        energies, lengths = traits(sketches)[:, ENERGY], traits(sketches)[:, LOG_SECONDS]
        # A quarter of the faintest example's amplitude is rest, which must never be named.
        least_energy = max(float(energies.min()) / 10, 1e-6)
        plan[movements.LEAST_ENERGY] = min(plan[movements.LEAST_ENERGY], least_energy)
        plan[movements.FIRST_LENGTH] = min(plan[movements.FIRST_LENGTH], _step(lengths.min() + math.log(0.7)))
        plan[movements.LAST_LENGTH] = max(plan[movements.LAST_LENGTH], _step(lengths.max() + math.log(1.43)))
        self.held = columns, plan

    def distances(self, sketches: Singles) -> Singles:
        """(cases, templates): about 0 for the same movement, and about 1 for an unrelated one."""
        columns, plan = self.held
        distances = np.empty((len(sketches), int(plan[movements.COUNT])), np.float32)
        movements.compare_sketches(sketches, columns, distances)
        return distances


def _step(log_seconds: float) -> int:
    return max(0, round((log_seconds - math.log(movements.SHORTEST_SECONDS)) / math.log(movements.LENGTH_STEP)))
