"""A sound's bands without its noise and its loudness.

A *sketch* is (ROWS, bands): a silent frame, the sound's frames of power, silence, and the rows named below.
"""

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import kernel, vector_kernel

FRAMES = 64
# For each band: the power of its noise, its share of the loudness, and 1 if the rate shows it.
NOISE, SHARE, SHOWN, ROWS = range(FRAMES, FRAMES + 4)

# Lengths are in rows of `MelBands`, which are 10 ms apart for words and closer for shorter sounds.
_FRAME_ROWS = 2  # more in a sound that would not fit otherwise
_LEAST_MARGIN, _MOST_MARGIN = 5, 25  # from which noise is measured
# These were chosen on three speakers' digits, clean and in noise.
RANGE = 10**-4.8  # of the loudness: what is fainter is silence
_HEARD, _HEARD_BANDS = 4.0, 1 / 8  # times the noise, in more than this share of the bands
_PAD_ROWS = 8  # kept around what is plainly heard, since a faint consonant may lie there
_SUBTRACTED = 1.3  # times the noise
_NEIGHBOUR = 8.0  # times the power beside a sound: what is louder in its margin is another sound
_NOISE_IN_A_CLIP = 0.01  # of its peak, at most: with no margins, its ends may be all sound


@vector_kernel
def _mean_power(samples: Floats, first: int, stop: int, power: Floats) -> float:
    """Fill `power` for these rows, and return its sum."""
    total, share = 0.0, 1 / (stop - first)
    for band in range(len(power)):
        power[band] = 0
    for row in range(np.uint64(first), np.uint64(stop)):
        for band in range(len(power)):
            power[band] += samples[row, band] * samples[row, band] * share
    for band in range(len(power)):
        total += power[band]
    return total


@kernel
def _quiet_rows(samples: Floats, nearest: int, step: int, rows: int, least: int, power: Floats) -> int:
    """How many of a margin's rows, from the `nearest` outward, come before another sound."""
    beside = 0.0
    for count in range(rows):
        total = _mean_power(samples, nearest + step * count, nearest + step * count + 1, power)
        if count < least:
            beside += total / least
        elif total > _NEIGHBOUR * beside:
            return max(count - least // 2, least)  # that sound began a little sooner
    return rows


@kernel
def _measure_noise(
    samples: Floats, bounds: Ints, least: int, peak: float, noise: Floats, power: Floats
) -> None:
    """Each band's power in the quieter margin, or else at the quieter end."""
    first, start, end, stop = bounds[0], bounds[1], bounds[2], bounds[3]
    before, after = start - first >= least, stop - end >= least
    _mean_power(samples, first, start if before else min(first + least, stop), noise)
    _mean_power(samples, end if after else max(stop - least, first), stop, power)
    total = 1e-300
    for band in range(len(noise)):
        quieter = min(noise[band], power[band])
        noise[band] = quieter if before == after else noise[band] if before else power[band]
        total += noise[band]
    for band in range(0 if before or after else len(noise)):
        noise[band] *= min(1.0, _NOISE_IN_A_CLIP * peak / total)


@kernel
def _is_heard(samples: Floats, row: int, noise: Floats, peak: float) -> bool:
    count = 0
    for band in range(len(noise)):
        count += samples[row, band] * samples[row, band] > _HEARD * noise[band] + RANGE * peak
    return count > _HEARD_BANDS * len(noise)


@kernel
def sketch(
    samples: Floats, bounds: Ints, rates: Floats, out: Singles, lengths: Ints, seconds: Floats
) -> None:
    """Fill `out` (segments, ROWS, bands), which holds zeros, and each sketch's frames and seconds."""
    bands, own = samples.shape[1], np.empty(4, np.int64)
    noise, power, shares = (
        np.empty(bands, np.float64),
        np.empty(bands, np.float64),
        np.empty(bands, np.float64),
    )
    for case in range(len(bounds)):
        start, end, rate, peak = bounds[case, 1], bounds[case, 2], rates[case], 1e-300
        for row in range(start, end):
            peak = max(peak, _mean_power(samples, row, row + 1, power))
        least = _LEAST_MARGIN
        own[0] = start - _quiet_rows(
            samples, start - 1, -1, min(start - bounds[case, 0], _MOST_MARGIN), least, power
        )
        own[1], own[2] = start, end
        own[3] = end + _quiet_rows(samples, end, 1, min(bounds[case, 3] - end, _MOST_MARGIN), least, power)
        _measure_noise(samples, own, least, peak, noise, power)
        # A label may be loose, so the sound is cut to what is heard.
        first = start
        while first < end and not _is_heard(samples, first, noise, peak):
            first += 1
        while first < end and not _is_heard(samples, end - 1, noise, peak):
            end -= 1
        start = max((first if first < end else start) - _PAD_ROWS, own[0])
        rows = min(end + _PAD_ROWS, own[3]) - start
        count = min(max(1, rows // _FRAME_ROWS), FRAMES - 2)
        lengths[case], seconds[case] = count + 2, rows / rate
        _mean_power(samples, start, start + rows, power)
        for band in range(bands):
            out[case, SHOWN, band], shares[band] = power[band] > 0, 0.0
        # Loudness is the mean power of the frames, each weighed by its own. All is in units of the peak.
        totals = squares = 0.0
        for frame in range(count):
            _mean_power(samples, start + frame * rows // count, start + (frame + 1) * rows // count, power)
            total = 0.0
            for band in range(bands):
                power[band] = min(max(power[band] - _SUBTRACTED * noise[band], 0.0) / peak, 1e30)
                total += power[band]
            for band in range(bands):
                out[case, frame + 1, band] = power[band]
                shares[band] += total * power[band]
            totals, squares = totals + total, squares + total * total
        for band in range(bands if squares > 1e-30 else 0):
            out[case, SHARE, band] = shares[band] / squares
            out[case, NOISE, band] = min(noise[band] / peak * totals / squares, 1e3)
        for frame in range(count if squares > 1e-30 else 0):
            for band in range(bands):
                out[case, frame + 1, band] *= totals / squares
