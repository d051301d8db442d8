"""The signed cumulative distribution transform with a uniform reference, in linear time."""

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import kernel


@kernel
def transform(signals: Floats, quantiles: Floats, masses: Floats) -> None:
    """Fill `quantiles` (signals, 2, levels) and `masses` (signals, 2), the positive part first.

    A signal is constant over each sample's cell of [0, 1]. Level j is (j + 1/2) / levels.
    A part with no mass gets zeros.
    """
    length, levels = signals.shape[1], quantiles.shape[2]
    for row in range(signals.shape[0]):
        signal = signals[row]
        for part in range(2):
            sign, out = 1.0 - 2.0 * part, quantiles[row, part]
            total = 0.0
            for cell in range(length):
                total += max(sign * signal[cell], 0.0)
            masses[row, part] = total / length
            cell, before, height = 0, 0.0, max(sign * signal[0], 0.0)
            for level in range(levels):
                wanted = (level + 0.5) / levels * total
                while before + height < wanted and cell < length - 1:
                    before += height
                    cell += 1
                    height = max(sign * signal[cell], 0.0)
                out[level] = (cell + (wanted - before) / height) / length if height > 0.0 else 0.0
