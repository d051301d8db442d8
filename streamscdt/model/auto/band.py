"""Finding the frequency band in which the labelled events live, as sleep spindles do in a raw EEG."""

from collections.abc import Sequence

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.model.auto.form import Span
from streamscdt.presets import Preset
from streamscdt.stages import BandPass, Envelope, Spans

_FEWEST_SPANS, _FEWEST_ROWS = 3, 32  # for a spectrum that is worth comparing
_FEWEST_CYCLES = 3  # in an event; anything slower is its shape, which the plain signal shows
_GAIN = 3.0  # events must stand out by this many times more power in the band than in the whole signal
_PLAIN = 10.0  # events with this many times the power of the rest need no filter


def band_preset(spans: Sequence[Span], rate: float) -> Preset | None:
    """A recipe for the strength of one band, if the events stand out there and not in the plain signal."""
    rows = int(np.median([len(span.inside) for span in spans] or [0]))
    sides = [_spectrum(side, rows) for span in spans for side in span.beside if 2 * len(side) >= rows > 0]
    if min(len(spans), len(sides)) < _FEWEST_SPANS or rows < _FEWEST_ROWS:
        return None
    # Medians, because other events may lie beside a label, and an artefact inside one.
    inside, rest = np.median([_spectrum(span.inside, rows) for span in spans], 0), np.median(sides, 0)
    rest += 1e-9 * inside.max() + 1e-300
    contrasts = inside / rest
    contrasts[:_FEWEST_CYCLES] = contrasts[-1] = 0
    peak, channel = np.unravel_index(contrasts.argmax(), contrasts.shape)
    # The band ends where the contrast has fallen halfway to none, in decibels.
    (weak,) = np.nonzero(contrasts[:, channel] <= np.sqrt(contrasts.max()))
    low, high = weak[weak < peak].max(initial=0) + 1, weak[weak > peak].min(initial=rows)
    in_band, overall = (inside[at, channel].sum() / rest[at, channel].sum() for at in (slice(low, high), ...))
    if in_band < _GAIN * max(overall, 1) or overall > _PLAIN:
        return None
    low, high, seconds = (
        float(f"{one:.3g}") for one in (*(np.r_[low, high] - 0.5) * rate / rows, rows / rate / 4)
    )
    return Preset(
        condition=[BandPass(low, high), Envelope(seconds)],
        segment=Spans(),
        name="band",
        description=f"events in the strength of the signal from {low:g} to {high:g} Hz",
    )


def _spectrum(samples: Floats, rows: int) -> Floats:
    """The power of the middle rows, as (frequencies, channels), smoothed over three frequencies."""
    middle = samples[max(len(samples) - rows, 0) // 2 :][:rows]
    tapered = (middle - middle.mean(axis=0)) * np.hanning(len(middle))[:, None]
    power = np.pad(np.abs(np.fft.rfft(tapered, rows, axis=0)) ** 2 / len(middle), ((1, 1), (0, 0)), "edge")
    return power[:-2] + power[1:-1] + power[2:]
