"""Sketches of taught movements, against which windows of a stream are matched at an elastic pace."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Singles
from streamscdt.common.lanes import LANES, aligned_zeros
from streamscdt.common.segments import Segments
from streamscdt.embed.dtw_kernels import BINS, ENERGY, LEVELS, LOG_SECONDS, compare_all, sketch_spans

# The cells of a plan, which says what to look for in a stream. Lengths are in seconds.
COUNT, LIMIT, LEAST_ENERGY, SHORTEST, LONGEST, LEAST_ACTIVITY, PLAN_CELLS = range(7)

_SLOWEST, _QUICKEST = 1.63, 0.61  # the lengths looked for, as shares of the taught ones


def sketch(segments: Segments, units: Floats) -> Singles:
    sketches = np.empty((len(segments.bounds), _sketch_size(len(units))), np.float32)
    sketch_spans(segments.samples, segments.bounds, segments.rates, units, sketches)
    return sketches


def _sketch_size(channels: int) -> int:
    return (2 * BINS + 1) * channels + LEVELS


def trait(sketches: Singles, which: int) -> Singles:
    channels = (sketches.shape[1] - LEVELS) // (2 * BINS + 1)
    return sketches[:, 2 * BINS * channels + which]


class Templates:
    """Grows while other threads read `held`, which is replaced whole: blocks, plan and units."""

    def __init__(self, units: Floats, least_activity: float = 0.0) -> None:
        plan = np.zeros(PLAN_CELLS)
        plan[LEAST_ACTIVITY] = least_activity
        plan[[LEAST_ENERGY, SHORTEST]] = np.inf
        self.held = aligned_zeros(1, _sketch_size(len(units)), LANES), plan, units

    def __len__(self) -> int:
        return int(self.held[1][COUNT])

    def set_threshold(self, threshold: float) -> None:
        self.held[1][LIMIT] = threshold

    def append(self, sketches: Singles) -> None:
        if not len(sketches):
            return
        blocks, plan, units = self.held
        places, plan = len(self) + np.arange(len(sketches)), plan.copy()
        if places[-1] >= len(blocks) * LANES:
            wider = aligned_zeros(3 * places[-1] // (2 * LANES) + 1, *blocks.shape[1:])
            wider[: len(blocks)], blocks = blocks, wider
        blocks[places // LANES, :, places % LANES] = sketches
        plan[COUNT] += len(sketches)
        # A third of the faintest example's amplitude is rest, which must never be named.
        least_energy = max(float(trait(sketches, ENERGY).min()) / 10, 1e-6)
        plan[LEAST_ENERGY] = min(plan[LEAST_ENERGY], least_energy)
        seconds = np.exp(trait(sketches, LOG_SECONDS))
        plan[SHORTEST] = min(plan[SHORTEST], seconds.min() * _QUICKEST)
        plan[LONGEST] = max(plan[LONGEST], seconds.max() * _SLOWEST)
        self.held = blocks, plan, units

    def distances(self, sketches: Singles, threshold: float = math.inf) -> Singles:
        """(cases, templates): about 0 for the same movement, and about 1 for an unrelated one.

        Those past `threshold` may be understated, but stay past it.
        """
        blocks, plan, _ = self.held
        count = int(plan[COUNT])
        distances = np.empty((len(sketches), -(-count // LANES), LANES), np.float32)
        compare_all(sketches, blocks, threshold, distances)
        return distances.reshape(len(sketches), distances.shape[1] * LANES)[:, :count].copy()
