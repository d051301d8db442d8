"""Finding the frequency band in which the labelled events live, as sleep spindles do in a raw EEG."""

from collections.abc import Sequence

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.model.auto.form import Span
from streamscdt.presets import Preset
from streamscdt.stages import BandPass, Envelope, Spans

_FEWEST_SPANS, _FEWEST_ROWS = 3, 32  # for spectra that are worth comparing
_FEWEST_CYCLES = 3  # in an event; anything slower is its shape, which the plain signal shows
_GAIN = 2.0  # the weak events have this many times the band's power of the strong stretches beside them
_PLAIN = 10.0  # events with this many times the whole power of the signal beside them need no filter


def band_preset(spans: Sequence[Span], rate: float) -> Preset | None:
    """A recipe for the strength of one band, if the events stand out there and not in the plain signal."""
    rows = int(np.median([len(span.inside) for span in spans] or [0]))
    sides = [side for span in spans for side in span.beside if 2 * len(side) >= rows]
    if min(len(spans), len(sides)) < _FEWEST_SPANS or rows < _FEWEST_ROWS:
        return None
    inside, rest = (
        np.array([_spectrum(x, rows) for x in some]) for some in ([s.inside for s in spans], sides)
    )
    # Medians, because other events may lie beside a label, and an artefact inside one.
    contrasts = np.median(inside, axis=0) / (np.median(rest, axis=0) + 1e-9 * inside.max() + 1e-300)
    contrasts[:_FEWEST_CYCLES] = contrasts[-1] = 0
    peak, channel = np.unravel_index(contrasts.argmax(), contrasts.shape)
    # The band ends where the contrast has fallen to half its peak, in decibels.
    (weak,) = np.nonzero(contrasts[:, channel] <= np.sqrt(contrasts.max()))
    first, stop = weak[weak < peak].max(initial=0) + 1, weak[weak > peak].min(initial=rows)
    inside, rest = inside[:, :, channel], rest[:, :, channel]
    apart = np.quantile(inside[:, first:stop].sum(1), 0.25) > _GAIN * np.quantile(
        rest[:, first:stop].sum(1), 0.75
    )
    if not apart or np.median(inside.sum(1)) > _PLAIN * np.median(rest.sum(1)):
        return None
    edges = min(first - 0.5, 0.95 * peak) / rows, min(max(stop - 0.5, 1.05 * peak) / rows, 0.49)
    low, high, seconds = (float(f"{one:.3g}") for one in (edges[0] * rate, edges[1] * rate, rows / rate / 4))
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
