"""The DTW distance between sounds, each heard through the other's noise.

Taught sketches are held as (blocks, ROWS, bands, LANES), so that one vector compares with sixteen of them.
"""

from typing import Any

import numpy as np

from streamscdt.common.arrays import Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.lanes import LANES, fma, load, load_one, root, splat, store
from streamscdt.embed.spectrogram_sketch import FRAMES, NOISE, RANGE, ROWS, SHARE, SHOWN

# These were chosen on three speakers' digits, clean and in noise.
MASKED = 0.13  # times the noise: what stays hidden after it is subtracted
_EVEN_STEP = 1.25  # times the cost of a step in one sound alone
_BEND_COST = 0.15  # of the two frames' energy, for such a step
_LEVEL_GAIN = 3.0  # a clap has little but its level, so in the whole energy that counts for more
_FAR = 1e30


@inline
def _cepstra(gains: Singles, basis: Singles, powers: Singles, out: Singles, frame: int) -> None:
    """Fill a frame of `out` (frames, cepstra + 1, LANES). Its energy comes last."""
    count, bands = basis.shape
    for band in range(bands):
        # The eighth root is near enough to a logarithm, and far quicker.
        over = fma(load(powers, band * LANES), load(gains, band * LANES), splat(1))
        store(powers, band * LANES, root(root(root(over))) - splat(1))
    energy = splat(0)
    for one in range(count):
        value = splat(0)
        for band in range(bands):
            value = fma(load(powers, band * LANES), load_one(basis, one * bands + band), value)
        store(out, (frame * (count + 1) + one) * LANES, value)
        energy = fma(value, value, energy)
    store(out, (frame * (count + 1) + count) * LANES, energy)


@inline
def _whole_energy(cepstra: Singles, at: int, count: int) -> Any:
    level = load(cepstra, at)
    return fma(level * level, splat(_LEVEL_GAIN), load(cepstra, at + count * LANES))


@kernel
def compare(
    sketch: Singles, length: int, blocks: Singles, lengths: Ints, basis: Singles, out: Singles
) -> None:
    """Fill `out` (blocks, LANES): 0 for the same sound, and about 1 for an unrelated one.

    `lengths` is the frames of each block's longest sketch. `basis` is (cepstra, bands).
    """
    count, bands = basis.shape
    width = (count + 1) * LANES
    ours, theirs = np.empty(FRAMES * width, np.float32), np.empty(FRAMES * width, np.float32)
    our_gains, their_gains = np.empty(bands * LANES, np.float32), np.empty(bands * LANES, np.float32)
    powers, path = np.empty(bands * LANES, np.float32), np.empty(FRAMES * LANES, np.float32)
    for block in range(len(out)):
        first = block * ROWS * bands
        # Loudness is matched over the bands that both show.
        our_loudness = their_loudness = splat(RANGE)
        for band in range(bands):
            shown, share = (first + SHOWN * bands + band) * LANES, (first + SHARE * bands + band) * LANES
            our_loudness += load_one(sketch, SHARE * bands + band) * load(blocks, shown)
            their_loudness += load_one(sketch, SHOWN * bands + band) * load(blocks, share)
        for band in range(bands):
            our_mask = load_one(sketch, NOISE * bands + band) / our_loudness
            their_mask = load(blocks, (first + NOISE * bands + band) * LANES) / their_loudness
            both = load_one(sketch, SHOWN * bands + band) * load(
                blocks, (first + SHOWN * bands + band) * LANES
            )
            gain = both / max(max(our_mask, their_mask) * splat(MASKED), splat(RANGE))
            store(our_gains, band * LANES, gain / our_loudness)
            store(their_gains, band * LANES, gain / their_loudness)
        energy = splat(1e-12)
        for frame in range(length):
            for band in range(bands):
                store(powers, band * LANES, load_one(sketch, frame * bands + band))
            _cepstra(our_gains, basis, powers, ours, frame)
            energy += _whole_energy(ours, frame * width, count)
        for frame in range(lengths[block]):
            for band in range(bands):
                store(powers, band * LANES, load(blocks, (first + frame * bands + band) * LANES))
            _cepstra(their_gains, basis, powers, theirs, frame)
            energy += _whole_energy(theirs, frame * width, count)
            store(path, frame * LANES, splat(_FAR))
        # Both end in silence, so the silence that pads a block's shorter sketches costs nothing.
        cost = splat(0)
        for frame in range(length):
            diagonal, cost = splat(_FAR if frame else 0.0), splat(_FAR)
            for other in range(lengths[block]):
                product = splat(0)
                for at in range(0, count * LANES, LANES):
                    product = fma(load(ours, frame * width + at), load(theirs, other * width + at), product)
                both = load(ours, frame * width + count * LANES) + load(theirs, other * width + count * LANES)
                apart, above = max(fma(product, splat(-2), both), splat(0)), load(path, other * LANES)
                bent = min(above, cost) + fma(both, splat(_BEND_COST), apart)
                diagonal, cost = above, min(fma(apart, splat(_EVEN_STEP), diagonal), bent)
                store(path, other * LANES, cost)
        store(out, block * LANES, (cost + splat(1e-12)) / energy)
